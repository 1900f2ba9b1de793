"""Run ngspice and the twin on the cases of the tests, and write the table in docs/spice.md."""

import re
import subprocess
import sys
from pathlib import Path

from backlight_gym.configs.files import shipped, written_whole
from backlight_gym.twin.keys import engineering

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from spice.agreement import CASES, TOLERANCE  # noqa: E402

PAGE = ROOT / "docs/spice.md"
MARKS = "<!-- agreement -->", "<!-- /agreement -->"


def share_of_tolerance(row):
    *_, unit, spice, twin = row
    return abs(twin / spice - 1) / TOLERANCE[unit]


def table_rows(name):
    """For a reference board, the worst of each unit in each phase; for a variant, its worst."""
    print(f"running {name}", file=sys.stderr)
    groups = {}
    for row in CASES[name].compare():
        groups.setdefault((row[0], row[2]) if name in shipped("chip") else None, []).append(row)
    for group in groups.values():
        phase, quantity, unit, spice, twin = max(group, key=share_of_tolerance)
        values = " | ".join(engineering(value, unit) for value in (spice, twin))
        yield f"| {name} | {phase} | {quantity} | {values} | {100 * (twin / spice - 1):+.1f} % |"


def main():
    about = subprocess.run(["ngspice", "--version"], capture_output=True, text=True, check=True)
    version = re.search(r"ngspice-\S+", about.stdout)[0]
    lines = [
        f"| Board | Phase | Quantity | {version} | Twin | Error |",
        "|---|---|---|--:|--:|--:|",
    ]
    lines += [line for name in CASES for line in table_rows(name)]
    before, _, rest = PAGE.read_text("utf-8").partition(MARKS[0])
    after = rest.partition(MARKS[1])[2]
    with written_whole(PAGE) as partial:
        partial.write_text(before + "\n".join([MARKS[0], *lines, MARKS[1]]) + after, "utf-8")


if __name__ == "__main__":
    main()
