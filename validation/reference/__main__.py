"""Regenerate the reference points from their netlists, and compare them with the stored ones.

It needs ngspice. It exits with 1 if a figure moved by more than a quarter of the error that the
twin is allowed at that point, unless --write stores the new figures.
"""

import argparse
import re
import sys
from collections.abc import Mapping

from backlight_gym.common.writing import write_text
from validation.reference import POINTS_FILE, REFERENCE, tolerance
from validation.reference.measuring import NETLISTS, REPEATABILITY, measure, stored


def _write(name: str, figures: Mapping[str, float]) -> None:
    """Replace one line of the file, which keeps its comments."""
    table = ", ".join(f"{figure} = {float(f'{x:.6g}')}" for figure, x in figures.items())
    line = rf'(?ms)(^\[points\."{re.escape(name)}"\].*?^(?:expected|startup) = )[^\n]*'
    text = re.sub(line, rf"\1{{ {table} }}", POINTS_FILE.read_text("utf-8"), count=1)
    write_text(POINTS_FILE, text)


def _main() -> int:
    parser = argparse.ArgumentParser("python -m validation.reference", description=__doc__)
    parser.add_argument("points", nargs="*", help="by default, all that have a netlist")
    parser.add_argument("--write", action="store_true", help=f"store them in {POINTS_FILE.name}")
    options, moved = parser.parse_args(), False
    for name in set(options.points) - NETLISTS.keys():
        parser.error(f"{name} has no netlist; these have one: {', '.join(NETLISTS)}")
    print("| Point | Figure | Stored | ngspice | Change |\n|---|---|--:|--:|--:|")
    for name in options.points or NETLISTS:
        found = measure(name)
        for figure, before in stored(name).items():
            change = found[figure] / before - 1
            far = abs(change) > REPEATABILITY * tolerance(name, figure)
            cells = f"{before:g} | {found[figure]:g} | {100 * change:+.3f} %{', too far' * far}"
            print(f"| {name} | {figure} | {cells} |", flush=True)
            moved |= far
        if options.write:
            _write(name, found)
    for name in REFERENCE["points"].keys() - NETLISTS.keys():
        print(f"{name} has no netlist, and was not checked", file=sys.stderr)
    return int(moved and not options.write)


if __name__ == "__main__":
    sys.exit(_main())
