"""Each figure of each datasheet and of ngspice, measured on the twin as on a bench."""

import pytest
from pytest import approx

from backlight_gym.configs.readers.chip import load_chip
from backlight_gym.configs.readers.toml_files import shipped
from validation.rigs import DATASHEETS, NGSPICE
from validation.rigs.reading import Rig


def cases(source):
    return [pytest.param(chip, r, id=f"{chip}: {r.what}") for chip in source for r in source[chip]]


@pytest.mark.parametrize("chip", shipped("chip"))
def test_each_row_is_measured_or_left_out_with_its_reason(chip):
    table = load_chip(chip).table
    measured = {entry for reading in DATASHEETS[chip] for entry in reading.entries.split()}
    assert measured == {name for name, row in table.items() if row.source and not row.left_out}
    limited = {e for r in DATASHEETS[chip] if any(r.limits) for e in r.entries.split()}
    assert limited >= {name for name in measured if table[name].min != table[name].max}


@pytest.mark.parametrize(("chip", "reading"), cases(DATASHEETS) + cases(NGSPICE))
def test_typical(chip, reading):
    assert reading.measure(Rig(chip)) == approx(reading.expected, rel=reading.tolerance)


@pytest.mark.parametrize(("chip", "reading"), [x for x in cases(DATASHEETS) if any(x[0][1].limits)])
def test_corners_keep_the_limits(chip, reading):
    for corner, limit in zip(("min", "max"), reading.limits, strict=True):
        if reading.within:
            assert reading.limits[0] <= reading.measure(Rig(chip, corner)) <= reading.limits[1]
        elif limit is not None:
            assert reading.measure(Rig(chip, corner)) == approx(limit, rel=reading.tolerance)
