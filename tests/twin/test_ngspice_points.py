import tomllib
from pathlib import Path

import numpy as np
import pytest

from bench import lit

REFERENCE = tomllib.loads((Path(__file__).parent / "ngspice_points.toml").read_text())
POINTS, TOLERANCE = REFERENCE["points"], REFERENCE["tolerance"]


@pytest.mark.parametrize("name", [name for name in POINTS if "expected" in POINTS[name]])
def test_steady_state_matches_ngspice(name):
    point = POINTS[name]
    m = lit(point["board"], point["overrides"]).run(0.02)
    for signal, expected in point["expected"].items():
        tolerance = point.get("tolerance", TOLERANCE[signal])
        assert m[signal] == pytest.approx(expected, rel=tolerance), signal


@pytest.mark.parametrize("name", [name for name in POINTS if "startup" in POINTS[name]])
def test_start_up_matches_ngspice(name):
    point = POINTS[name]
    twin = lit(point["board"], point["overrides"], settle=0)
    m = twin.run(0.02, trace=["i_strings"])
    reached = np.argmax(m.trace["i_strings"][:, 0] >= 0.9 * twin.board.reference_current)
    expected = point["startup"]
    assert m.trace["time"][reached + 1] == pytest.approx(
        expected["time_to_90_percent"], rel=TOLERANCE["time_to_90_percent"]
    )
    assert m.i_l_peak == pytest.approx(expected["i_l_peak"], rel=point["peak_tolerance"])
