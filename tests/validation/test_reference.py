import pytest
from pytest import approx

from bench import needs_ngspice
from validation.reference import POINTS_FILE, REFERENCE, tolerance
from validation.reference.measuring import NETLISTS, REPEATABILITY, measure, stored


def test_each_netlist_has_its_point_and_only_one_point_has_no_netlist():
    assert set(POINTS_FILE.with_name("netlists").iterdir()) == set(NETLISTS.values())
    assert REFERENCE["points"].keys() - NETLISTS.keys() == {"is31lt3948_rc_200hz_half"}


@pytest.mark.spice
@needs_ngspice
@pytest.mark.parametrize("name", NETLISTS)
def test_a_stored_point_is_what_its_netlist_gives(name):
    found = measure(name)
    for figure, value in stored(name).items():
        assert found[figure] == approx(value, rel=REPEATABILITY * tolerance(name, figure)), figure
