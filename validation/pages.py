"""Generated tables in the docs. Each stands between `<!-- table: NAME -->` and `<!-- end -->`."""

import re
import subprocess
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from backlight_gym.agents.evaluation.comparison import Estimate
from backlight_gym.common.writing import write_text
from validation import ROOT

DOCS = ROOT / "docs"
_TABLE = re.compile(r"(<!-- table: (\w+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)


def filled(page: Path, table: Callable[[str], str | None]) -> str:
    """A page's text with each table renewed by name. None keeps a table as it is."""
    return _TABLE.sub(lambda m: m[1] + (table(m[2]) or m[3]) + m[4], page.read_text("utf-8"))


def renew(page: Path, table: Callable[[str], str | None]) -> None:
    write_text(page, filled(page, table))


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> str:
    """A table whose first `labels` columns are text, and whose others are numbers."""
    rule = "|" + "---|" * labels + "--:|" * (len(header) - labels)
    first, *rest = (f"| {' | '.join(cells)} |" for cells in (header, *rows))
    return "\n".join([first, rule, *rest]) + "\n"


def cell(estimate: Estimate, sign: str = "", digits: int = 1, scale: float = 1.0) -> str:
    return estimate.text(sign, digits, scale).replace("-", "−")


def ngspice_version() -> str:
    banner = subprocess.run(["ngspice", "-v"], capture_output=True, text=True, check=True).stdout
    return banner.split("ngspice-")[1].split()[0]
