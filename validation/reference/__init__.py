"""Operating points from ngspice netlists that were written independently of the twins."""

import tomllib
from pathlib import Path

POINTS_FILE = Path(__file__).with_name("points.toml")
#: That file's content: each point under `points`, and the default tolerances under `tolerance`.
REFERENCE = tomllib.loads(POINTS_FILE.read_text("utf-8"))
