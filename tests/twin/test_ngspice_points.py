import tomllib
from pathlib import Path

import pytest

from bench import lit

REFERENCE = tomllib.loads((Path(__file__).parent / "ngspice_points.toml").read_text())


@pytest.mark.parametrize("name", REFERENCE["points"])
def test_steady_state_matches_ngspice(name):
    point = REFERENCE["points"][name]
    m = lit(point["board"], point["overrides"]).run(0.01)
    for signal, expected in point["expected"].items():
        tolerance = point.get("tolerance", REFERENCE["tolerance"][signal])
        assert m[signal] == pytest.approx(expected, rel=tolerance), signal
