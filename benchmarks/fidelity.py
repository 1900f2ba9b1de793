"""Measure the twins against their datasheets and ngspice, and renew the docs' tables and plots.

A page keeps each table between `<!-- table: NAME -->` and `<!-- end -->`.
"""

import argparse
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))  # the tests' own bench takes the measurements

from fidelity_plots import draw  # noqa: E402
from fidelity_tables import CHIPS, MEASURED, TABLES  # noqa: E402

from backlight_gym.configs.files import written_whole  # noqa: E402

DOCS = ROOT / "docs"
_TABLE = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def renewed(page: Path, measure: bool) -> str:
    """A page's text with fresh tables. A chip's page is named after its chip."""

    def fill(match: re.Match[str]) -> str:
        if match[2] in MEASURED and not measure:
            return match[0]
        return f"{match[1]}{TABLES[match[2]](page.stem)}{match[3]}"

    return _TABLE.sub(fill, page.read_text("utf-8"))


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
            with written_whole(page) as partial:
                partial.write_text(text, "utf-8")
    if not check:
        for chip in CHIPS:
            draw(chip, DOCS / "images/chips" / f"{chip}.png")
    return int(check and stale)


if __name__ == "__main__":
    sys.exit(main())
