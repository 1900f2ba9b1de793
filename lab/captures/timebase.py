"""When each row of a table was sampled, by what the instrument wrote or the user says."""

import re
from dataclasses import dataclass

import numpy as np

from backlight_gym.common.errors import printable, unknown
from backlight_gym.common.tables import COUNTED
from backlight_gym.common.units import parse_value
from backlight_gym.lab.captures import cells
from backlight_gym.lab.captures.capture import Timing
from backlight_gym.lab.captures.cells import COUNTS, SECONDS
from backlight_gym.lab.captures.header import Header, names_time
from backlight_gym.lab.captures.limits import LONGEST_CAPTURE

#: Whole numbers without a unit that span more than this are more likely ticks than seconds.
_PLAUSIBLE_SECONDS = 60


@dataclass(frozen=True)
class Timebase:
    column: int | None  # None: the rows are counted
    tick: float  # s for each unit of that column, or for each row
    clock: bool = False  # the column holds dates and times


def read_timebase(header: Header, timing: Timing) -> Timebase:
    column = _time_column(header, timing)
    if column is None or _counts(header, column):
        interval = 1 / timing.sample_rate if timing.sample_rate else _stated_interval(header)
        if interval is None:
            raise ValueError(
                "there is neither a time column nor a sample rate; add the rate, such as "
                "--sample-rate 1MHz, or name the column with --time-column"
            )
        timing.allow("a table without times", "sample_rate", "time_column")
        return Timebase(column, interval)
    timing.allow("a table with a time column", "time_unit", "time_column")
    if any(cells.CLOCK_TIME.fullmatch(row[column]) for row in header.rows[:2]):
        timing.allow("dates and times", "time_column")
        return Timebase(column, 1.0, clock=True)
    if timing.time_unit:
        return Timebase(column, timing.time_unit)
    tick = SECONDS.get(_unit(header, column))
    heading = _heading(header, column)
    if tick is None and COUNTED.search(heading.casefold()):
        raise ValueError(f"the column {heading!r} counts; add its unit, such as --time-unit 10ns")
    times = _first_values(header, column)
    if len(times) > 1 and all(x.is_integer() for x in times):
        if re.search(r"libsigrok\b", header.text, re.I) and (interval := _stated_interval(header)):
            return Timebase(column, _sigrok_tick(header, interval, tick))
        if tick is None and _PLAUSIBLE_SECONDS < times[-1] - times[0] <= LONGEST_CAPTURE:
            raise ValueError(
                f"the times are whole numbers up to {times[-1]:g}, with no unit; "
                "add it, such as --time-unit us"
            )
    return Timebase(column, tick or 1.0)


def _heading(header: Header, column: int) -> str:
    return header.headings[column] if header.headings else ""


def _unit(header: Header, column: int) -> str:
    return header.units[column] or cells.as_unit(_heading(header, column))


def _counts(header: Header, column: int) -> bool:
    """Whether the column numbers the samples."""
    if "increment" in map(str.casefold, header.headings) and not header.units[column]:
        return bool((np.diff(_first_values(header, column)) == 1).all())
    return _unit(header, column) in COUNTS


def _time_column(header: Header, timing: Timing) -> int | None:
    columns = range(len(header.units))
    if timing.time_column is not None:
        names = header.headings or [str(n + 1) for n in columns]
        for n, name in enumerate(names):
            forms = (name.casefold(), cells.name_and_unit(name)[0].casefold())
            if timing.time_column.casefold() in forms:
                return n
        raise unknown("time column", timing.time_column, map(printable, names))
    named = [n for n, heading in enumerate(header.headings) if names_time(heading)]
    found = [n for n in named if _unit(header, n) in SECONDS] + named
    found += [n for n in columns if _unit(header, n) in SECONDS]
    found += [n for n in columns if _unit(header, n) in COUNTS]
    if found:
        return found[0]
    if timing.sample_rate or len(columns) < 2:
        return None
    if cells.CLOCK_TIME.fullmatch(header.rows[0][0]):
        return 0
    # Failing a name, a first column that only ever rises is the time, unless it just counts.
    steps = np.diff(_first_values(header, 0))
    counts = (steps == 1).all() and not timing.time_unit
    rising = (steps > 0).all() or (not header.headings and (steps > 0).mean() > 0.5)
    logic = set(_first_values(header, 0)) <= {0, 1}
    return 0 if rising and not counts and not logic else None


def _first_values(header: Header, column: int) -> list[float]:
    values = []
    for row in header.rows:
        try:
            values.append(float(row[column].replace(",", ".")))
        except ValueError:
            continue
    return values if len(values) > 1 else [0.0, 0.5]


def _stated_interval(header: Header) -> float | None:
    """The time between samples, s, as sigrok, Rigol or Tektronix state it."""
    rate, interval = header.setting("sample ?rate"), header.setting("sample interval|tinc")
    for headings, values in zip(header.above, header.above[1:], strict=False):
        for heading, value in zip(headings, values, strict=False):
            if heading.casefold() == "increment":
                interval = value
    if not interval:
        hertz = cells.sample_rate(rate or "")
        return 1 / hertz if hertz else None
    try:
        seconds = parse_value(interval.lower(), "s")
    except ValueError:
        return None
    return seconds if seconds > 0 else None


def _sigrok_tick(header: Header, interval: float, stated: float | None) -> float:
    """sigrok counts in the largest of s, ms, µs and so on that is no longer than a sample."""
    unit = 1.0
    while unit > interval * (1 + 1e-9):
        unit /= 1000
    if stated and not np.isclose(stated, unit, atol=0):
        return stated
    if re.search(r"libsigrok 0\.[0-5]\.", header.text, re.IGNORECASE):
        # These versions add a whole number for each sample: 41 ns at 24 MHz, not 41.67.
        return interval / int(interval / unit + 1e-6)
    return unit
