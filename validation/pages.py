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
    """Fill a page's tables anew, without writing it.

    Args:
        page: A Markdown file.
        table: Gives a table's text from its name, or None to keep it as it is.

    Returns:
        The page's text.
    """
    return _TABLE.sub(lambda m: m[1] + (table(m[2]) or m[3]) + m[4], page.read_text("utf-8"))


def renew(page: Path, table: Callable[[str], str | None]) -> None:
    """Write a page with its tables filled anew.

    Args:
        page: A Markdown file.
        table: Gives a table's text from its name, or None to keep it as it is.
    """
    write_text(page, filled(page, table))


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> str:
    """Lay out a Markdown table.

    Args:
        header: The columns' titles.
        rows: The cells of each row.
        labels: How many columns on the left hold text. The others hold numbers, and align right.

    Returns:
        The table, with a newline at its end.
    """
    rule = "|" + "---|" * labels + "--:|" * (len(header) - labels)
    first, *rest = (f"| {' | '.join(cells)} |" for cells in (header, *rows))
    return "\n".join([first, rule, *rest]) + "\n"


def cell(estimate: Estimate, sign: str = "", digits: int = 1, scale: float = 1.0) -> str:
    """Write an estimate and its interval for a table, with a true minus sign.

    Args:
        estimate: The estimate.
        sign: `"+"` to mark a positive mean too.
        digits: How many follow the point.
        scale: A factor, such as 1000 for milliseconds.

    Returns:
        The cell's text.
    """
    return estimate.text(sign, digits, scale).replace("-", "−")


def ngspice_version() -> str:
    """Ask the ngspice on the PATH for its version.

    Returns:
        The number, such as `39`.
    """
    banner = subprocess.run(["ngspice", "-v"], capture_output=True, text=True, check=True).stdout
    return banner.split("ngspice-")[1].split()[0]


def environment_label(env_id: str) -> str:
    """Name an environment for a table.

    Args:
        env_id: Its id, such as `Backlight/MP3397-Recovery-v0`.

    Returns:
        Its chip and task, such as `MP3397 Recovery`.
    """
    return env_id.removeprefix("Backlight/").removesuffix("-v0").replace("-", " ")
