"""Measure the twins against their datasheets and ngspice, and renew the docs' tables and plots."""

import argparse
import sys

from backlight_gym.common.writing import write_text
from validation import ROOT
from validation.fidelity.plots import draw
from validation.fidelity.tables import CHIPS, PAGES, renewed
from validation.pages import DOCS


def _main() -> int:
    parser = argparse.ArgumentParser("python -m validation.fidelity", description=__doc__)
    parser.add_argument(
        "--check", action="store_true", help="write nothing; exit with 1 if a table is out of date"
    )
    check = parser.parse_args().check
    stale = {page: text for page in PAGES if (text := renewed(page)) != page.read_text("utf-8")}
    for page, text in stale.items():
        print(page.relative_to(ROOT), "is out of date" if check else "renewed", file=sys.stderr)
        if not check:
            write_text(page, text)
    if check:
        return int(bool(stale))
    for chip in CHIPS:
        draw(chip, DOCS / "images/chips" / f"{chip}.png")
    return 0


if __name__ == "__main__":
    sys.exit(_main())
