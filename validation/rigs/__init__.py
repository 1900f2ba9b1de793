"""Bench measurements of the twins, shared by the tests and by `python -m validation.fidelity`."""

from validation.rigs import boost, bridge, ngspice, pfm

#: What each chip's datasheet says, and how it is measured.
DATASHEETS = {**boost.READINGS, "is31lt3948": pfm.READINGS, "mp1048": bridge.READINGS}
NGSPICE = ngspice.READINGS
