"""Hantek's DSO5000 family: three settings, then seconds and one channel, mostly in millivolts.

    #timebase=500000000(ps)
    ,#voltbase=1000000(uV)
    #size=4064
    1.00000E-05,3300.000

The units in brackets are those of the screen's divisions, and not of the columns.
"""

import re
from dataclasses import replace

from backlight_gym.lab.captures.formats.layout import Head, Layout
from backlight_gym.lab.captures.formats.timebase import first_values

_MOST_DIVISIONS = 20  # from 0 V, of a trace that is on the screen


def recognise(head: Head) -> Layout | None:
    """Know the file by its `#timebase`, and give the columns their units.

    Args:
        head: The file's first lines.

    Returns:
        The layout, or None for another instrument's file.
    """
    settings = " ".join(head.lines[:20]).casefold()
    if not re.search(r"# ?timebase ?=", settings):
        return None
    plain = head.plain
    units = [_unit(plain, column, settings) for column in range(1, plain.width)]
    return replace(plain, headings=[], units=["s", *units], times=(0,))


def _unit(plain: Layout, column: int, settings: str) -> str:
    found = re.search(r"voltbase ?= ?(\d{1,12}) ?\(([^)]*)\)", settings)
    if not found:
        return "bits of the logic pod"
    if found[2] in ("uv", "μv"):
        return "mV"
    # Other firmware labels the same microvolts "mv/100", and some of it writes volts. One step of
    # the converter is 1/25 of a division, so millivolts taken for volts are far off the screen.
    peak = max(map(abs, first_values(plain, column)), default=0.0)
    if found[2] != "mv/100" or not peak:
        return "unknown"
    return "mV" if peak > _MOST_DIVISIONS * int(found[1]) * 1e-6 else "V"
