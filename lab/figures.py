"""What the lab's plots share. Matplotlib is loaded only once one is drawn."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from backlight_gym.configs.files import written_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, PASSED, FAILED = "#0072b2", "#e69f00", "#009e73", "#c00000"


def new_figure(width: float, height: float) -> "Figure":
    """Of this size in inches, and apart from pyplot's state."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: "Figure", path: Path) -> None:
    with written_whole(path) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a user's name for something
        figure.savefig(partial, dpi=110)
