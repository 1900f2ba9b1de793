"""Measure the twins against their datasheets and ngspice, and renew the docs' tables and plots."""

import argparse
import sys
from pathlib import Path

from backlight_gym.common.writing import write_text
from validation import ROOT
from validation.fidelity.plots import draw
from validation.fidelity.tables import CHIPS, MEASURED, TABLES
from validation.pages import DOCS, filled


def renewed(page: Path, measure: bool) -> str:
    """A page's text with fresh tables. A chip's page is named after its chip."""
    skipped = () if measure else MEASURED
    return filled(page, lambda name: None if name in skipped else TABLES[name](page.stem))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--check",
        action="store_true",
        help="write nothing; exit with 1 if a table of keys or rows is out of date",
    )
    check, stale = parser.parse_args().check, False
    for page in [DOCS / "fidelity.md", DOCS / "boards.md", *sorted(DOCS.glob("chips/*.md"))]:
        text = renewed(page, measure=not check)
        if text == page.read_text("utf-8"):
            continue
        print(
            f"{page.relative_to(ROOT)} {'is out of date' if check else 'renewed'}", file=sys.stderr
        )
        stale = True
        if not check:
            write_text(page, text)
    if not check:
        for chip in CHIPS:
            draw(chip, DOCS / "images/chips" / f"{chip}.png")
    return int(check and stale)


if __name__ == "__main__":
    sys.exit(main())
