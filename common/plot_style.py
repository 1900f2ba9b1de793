"""What all plots share. Matplotlib is loaded only once one is drawn."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from backlight_gym.common.errors import printable, unknown
from backlight_gym.common.writing import written_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, PASSED, FAILED = "#0072b2", "#e69f00", "#009e73", "#c00000"
PLOT_FORMATS = (".png", ".svg", ".pdf")


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in PLOT_FORMATS:
        raise unknown("kind of plot file", path.suffix or path.name, PLOT_FORMATS)


def plot_text(text: str) -> str:
    """Matplotlib reads what stands between dollar signs as a formula."""
    return printable(text).replace("$", r"\$")


def new_figure(width: float, height: float) -> "Figure":
    """Of this size in inches, and apart from pyplot's state."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: "Figure", path: Path) -> None:
    check_plot_path(path)
    with written_whole(path) as partial, warnings.catch_warnings():
        # A user's name for something may have letters that the font lacks.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(partial, dpi=110)
