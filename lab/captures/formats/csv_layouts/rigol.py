"""Rigol, whose families have three layouts besides plain columns.

An index, with the time between samples in a column of its own:

    X,CH1,Start,Increment,
    Sequence,Volt,-3.0e-07,5.0e-10
    0,3.28e+00,

No index, and the same two settings beside the names:

    CH1V,CH2V,t0 =-1.0e-03, tInc = 1.0e-05,
    +3.3e+00,+1.2e+01,,

The names some lines above the units:

    "Channel Data","CH 1","CH 2"
    "Time (s)","Voltage (V)","Voltage (V)"
"""

import re
from dataclasses import replace

import numpy as np

from backlight_gym.common.tables.headings import name_and_unit
from backlight_gym.lab.captures.formats.layout import Head, Layout
from backlight_gym.lab.captures.formats.timebase import first_values, sample_interval

_JOINED_UNIT = re.compile(r"((?:CH|MATH) ?\d)([mu]?[VAWU])", re.IGNORECASE)


def recognise(head: Head) -> Layout | None:
    """Know the file by `Increment`, `tInc`, `Channel Data`, or names such as `CH1V`.

    Args:
        head: The file's first lines.

    Returns:
        The layout, or None for another instrument's file.
    """
    plain = head.plain
    layout = _with_increment(plain) or _with_tinc(plain) or _with_names_above(plain)
    if not layout and not any(map(_JOINED_UNIT.fullmatch, plain.headings)):
        return None
    layout = layout or plain
    units, aliases = list(layout.units), dict(layout.aliases)
    for n, heading in enumerate(layout.headings):
        if joined := _JOINED_UNIT.fullmatch(heading):
            units[n], aliases[n] = joined[2], (joined[1],)
    return replace(layout, units=units, aliases=aliases)


def _with_increment(plain: Layout) -> Layout | None:
    for names, values in zip(plain.above, plain.above[1:], strict=False):
        folded = [name.casefold() for name in names]
        if "increment" in folded[: len(values)] and "start" in folded:
            count = folded.index("start")
            indexed = plain.units[0] or (np.diff(first_values(plain, 0)) == 1).all()
            timed = name_and_unit(f"x ({values[0]})")[1] not in ("", "sequence")
            return replace(
                plain,
                headings=_first(count, names, plain),
                units=_first(count, values, plain),
                counter=0 if indexed and not timed and plain.cells(0) else None,
                interval=sample_interval(values[folded.index("increment")]),
            )
    return None


def _with_tinc(plain: Layout) -> Layout | None:
    for row in plain.above:
        settings = [n for n, cell in enumerate(row) if re.match(r"(?i)t(?:0|inc) *=", cell)]
        if settings and settings[0]:
            return replace(
                plain,
                headings=_first(settings[0], row, plain),
                interval=sample_interval(plain.setting("tinc") or ""),
            )
    return None


def _with_names_above(plain: Layout) -> Layout | None:
    names = plain.labelled_row("channel data")
    if not names or not plain.headings or names == plain.headings:
        return None
    return replace(
        plain,
        headings=[plain.headings[0], *names[1:]],
        units=[plain.units[0], *plain.headings[1:]],
        aliases={n: (name_and_unit(x)[0],) for n, x in enumerate(plain.headings)},
    )


def _first(count: int, cells: list[str], plain: Layout) -> list[str]:
    """The first cells of a line, and empty ones in the place of its settings."""
    return (cells[:count] + [""] * plain.width)[: plain.width]
