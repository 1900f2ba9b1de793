"""Operating points from ngspice netlists that were written independently of the twins."""

import tomllib
from pathlib import Path

POINTS_FILE = Path(__file__).with_name("points.toml")
#: That file's content: each point under `points`, and the default tolerances under `tolerance`.
REFERENCE = tomllib.loads(POINTS_FILE.read_text("utf-8"))


def tolerance(name: str, figure: str) -> float:
    """Look up how far the twin may be from a stored figure.

    Args:
        name: The point's name.
        figure: One of its figures, such as `v_out`.

    Returns:
        The relative error that is allowed.
    """
    own = REFERENCE["points"][name].get("tolerance", {})
    return float(own.get(figure) or REFERENCE["tolerance"][figure])
