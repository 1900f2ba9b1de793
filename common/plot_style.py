"""What all plots share. Matplotlib is loaded only once one is drawn."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from backlight_gym.common.errors import printable, unknown
from backlight_gym.common.writing import written_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, PASSED, FAILED = "#0072b2", "#e69f00", "#009e73", "#c00000"
#: For several runs in one plot. Readers who are colour-blind can tell them apart.
SERIES_COLOURS = (BLUE, "#d55e00", PASSED, "#cc79a7", ORANGE, "#56b4e9")
PLOT_FORMATS = (".png", ".svg", ".pdf")


def check_plot_path(path: Path) -> None:
    """Refuse a plot's file name before any work is done for it.

    Args:
        path: The file to draw into.

    Raises:
        ValueError: Unless it ends in `.png`, `.svg` or `.pdf`.
    """
    if path.suffix.lower() not in PLOT_FORMATS:
        raise unknown("kind of plot file", path.suffix or path.name, PLOT_FORMATS)


def plot_text(text: str) -> str:
    """Make a user's text safe to draw.

    Args:
        text: Any text, such as a board's name.

    Returns:
        The text with control characters and dollar signs escaped. Matplotlib would read what stands
        between dollar signs as a formula.
    """
    return printable(text).replace("$", r"\$")


def new_figure(width: float, height: float) -> "Figure":
    """Make an empty figure that does not touch pyplot's global state.

    Args:
        width: In inches.
        height: In inches.

    Returns:
        The figure, with a layout that makes room for its labels.
    """
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a figure to a file, whole or not at all.

    Args:
        figure: The finished figure.
        path: A PNG, SVG or PDF file.
    """
    check_plot_path(path)
    with written_whole(path) as partial, warnings.catch_warnings():
        # A user's name for something may have letters that the font lacks.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(partial, dpi=110)
