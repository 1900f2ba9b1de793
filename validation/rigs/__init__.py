"""Bench measurements of the twins, which the tests and the fidelity table both take."""

from validation.rigs import boost, bridge, ngspice, pfm

#: What each chip's datasheet says, and how it is measured.
DATASHEETS = {**boost.READINGS, "is31lt3948": pfm.READINGS, "mp1048": bridge.READINGS}
#: The same for each figure of the reference points.
NGSPICE = ngspice.READINGS
