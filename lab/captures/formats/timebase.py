"""When each row of a table was sampled, by what the instrument wrote or the user says."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from backlight_gym.common.errors import printable, unknown
from backlight_gym.common.tables import cells
from backlight_gym.common.tables.header import Header
from backlight_gym.common.tables.headings import (
    COUNTED,
    COUNTS,
    as_unit,
    mentions_time,
    name_and_unit,
    names_span,
    names_time,
)
from backlight_gym.common.units import parse_value, unit_factor
from backlight_gym.lab.captures.capture import Timing
from backlight_gym.lab.captures.formats.layout import Layout
from backlight_gym.lab.captures.limits import LONGEST_CAPTURE

#: Whole numbers without a unit that span more than this are more likely ticks than seconds.
_PLAUSIBLE_SECONDS = 60
_LATEST = 1e10  # s since 1970; a larger time stamp is in a smaller unit


@dataclass(frozen=True)
class Timebase:
    """How a table's rows are timed.

    Attributes:
        column: The place of the column of times or sample numbers. None if the rows are counted.
        tick: The seconds in one unit of that column, or between two rows.
        clock: Whether the column holds dates and times.
    """

    column: int | None
    tick: float
    clock: bool = False


def read_timebase(header: Header, timing: Timing, column: int | None = None) -> Timebase:
    """Work out the seconds that a column of times, or else each row, stands for.

    Args:
        header: The table's header, or its `Layout`.
        timing: The user's options, which go before what the file says.
        column: One of `time_columns`. By default, the first.

    Returns:
        The time base.

    Raises:
        ValueError: If the file leaves the unit or the rate open. The message names the option that
            settles it. Also if an option would have no effect.
    """
    layout = Layout.of(header)
    if column is None:
        column = next(iter(time_columns(layout, timing)), None)
    if column is None or _counts(layout, column, timing):
        interval = 1 / timing.sample_rate if timing.sample_rate else stated_interval(layout)
        if interval is None:
            _refuse_unread_times(layout)
            raise ValueError(
                "there is neither a time column nor a sample rate; add the rate, such as "
                "--sample-rate 1MHz, or name the column with --time-column"
            )
        timing.allow("a table without times", "sample_rate", "time_column")
        return Timebase(column, interval)
    timing.allow("a table with a time column", "time_unit", "time_column")
    if any(map(cells.CLOCK_TIME.fullmatch, layout.cells(column)[:2])):
        timing.allow("dates and times", "time_column")
        return Timebase(column, 1.0, clock=True)
    return Timebase(column, timing.time_unit or layout.tick or _tick(layout, column))


def time_columns(header: Header, timing: Timing) -> list[int]:
    """Find the columns that hold times or sample numbers.

    Args:
        header: The table's header, or its `Layout`.
        timing: The user's options.

    Returns:
        Their places. There are several only where each serves the channels to its right, and none
        where the rows must be counted.

    Raises:
        ValueError: If `--time-column` names no column, or is needed to choose one.
    """
    layout = Layout.of(header)
    if timing.time_column is not None:
        return _chosen(layout, timing.time_column)
    if layout.times or layout.counter is not None:
        return list(layout.times) or [layout.counter or 0]
    columns = [n for n in range(layout.width) if any(map(cells.is_number, layout.cells(n)[:100]))]
    timely = [n for n in columns if mentions_time(_title(layout, n))]
    timely = [n for n in timely if not names_span(layout.heading(n))]
    if own := _one_for_each_channel(layout, timely):
        return own
    named = [n for n in timely if names_time(layout.heading(n))]
    in_seconds = [n for n in timely if _has_unit(layout, n)]
    found = [n for n in named if n in in_seconds] + named + in_seconds
    if not found:
        found = [n for n in columns if _unit_word(layout, n) in COUNTS]
    if not found:
        found = _unnamed(layout, timing, columns)
    if found:
        _refuse_rivals(layout, found[0], timely)
    return found[:1]


def first_values(header: Header, column: int) -> list[float]:
    """Read the plain numbers among a column's first cells, to tell what kind of column it is.

    Args:
        header: The table's header.
        column: The column's place.

    Returns:
        The numbers as they are written, without any factor.
    """
    values = []
    for cell in header.cells(column):
        with suppress(ValueError):
            values.append(parse_value(float(cell.replace(",", "."))))
    return values


def sample_rate(text: str) -> float:
    """Read a sample rate as instruments write it. An m is always mega here.

    Args:
        text: Such as `4 MHz`, `1GSa/s` or `(2.5MS/s)`.

    Returns:
        Hz, or 0 if the text is no rate.
    """
    try:
        bare = re.sub(r"(?:SA?|SAMPLES|PTS)/S$|SPS$", "", text.upper().strip("() "))
        return max(parse_value(bare, "Hz"), 0.0)
    except ValueError:
        return 0.0


def sample_interval(text: str) -> float | None:
    """Read the time between samples as instruments write it. An M is always milli here.

    Args:
        text: Such as `1.0e-05` or `10.00uS`.

    Returns:
        Seconds, or None if the text is no time above 0.
    """
    try:
        seconds = parse_value(text.lower(), "s")
    except ValueError:
        return None
    return seconds if seconds > 0 else None


def stated_interval(header: Header) -> float | None:
    """Find the time between samples in the settings above a table.

    Args:
        header: The table's header, or its `Layout`.

    Returns:
        Seconds, or None if the file gives neither that nor a rate, or gives two that disagree.
    """
    if own := Layout.of(header).interval:
        return own
    interval = sample_interval(header.setting("sampl(?:e|ing)[ _]?(?:interval|period)|tinc") or "")
    rate = sample_rate(header.setting("sampl(?:e|ing)[ _]?(?:rate|frequency)") or "")
    if not rate:
        return interval
    return None if interval and abs(interval * rate - 1) > 0.01 else interval or 1 / rate


def _refuse_unread_times(layout: Layout) -> None:
    for n, heading in enumerate(layout.headings):
        if names_time(heading) and (found := layout.cells(n)) and not cells.is_number(found[0]):
            raise ValueError(
                f"cannot read {found[0]!r:.40} as a time; write seconds or ISO 8601 dates and "
                "times, or add the rate, such as --sample-rate 1MHz"
            )


def _title(layout: Layout, column: int) -> str:
    unit = layout.units[column].strip("()[] ")
    return f"{layout.heading(column)} ({unit})" if unit else layout.heading(column)


def _unit_word(layout: Layout, column: int) -> str:
    heading = layout.heading(column)
    numbered = re.sub(r"(?i)(?<=sample)[ _]?(?:number|no\.?|nr|#)$", "", heading)
    return name_and_unit(heading)[1] or as_unit(layout.units[column] or numbered)


def _has_unit(layout: Layout, column: int) -> bool:
    return bool(unit_factor(_unit_word(layout, column), "s"))


def _counts(layout: Layout, column: int, timing: Timing) -> bool:
    """Whether a column numbers the samples, by the file's word or by the user's."""
    if column == layout.counter or _unit_word(layout, column) in COUNTS:
        return True
    whole = all(value.is_integer() for value in first_values(layout, column))
    chosen = timing.time_column is not None and timing.sample_rate is not None
    return chosen and whole and not _has_unit(layout, column)


def _tick(layout: Layout, column: int) -> float:
    """The seconds in one unit of a column of times."""
    heading, ask = layout.heading(column), "add its unit, such as --time-unit"
    if not any(cell[-1].isdigit() for cell in layout.cells(column)):
        return 1.0  # each cell has a unit of its own
    if COUNTED.search(heading.casefold()) and not _has_unit(layout, column):
        raise ValueError(f"the column {heading!r:.60} counts; {ask} 10ns")
    try:
        tick = layout.factor(column, "s")
    except ValueError as error:
        raise ValueError(f"{error}; {ask} ms") from None
    times = first_values(layout, column)
    if tick is None and len(times) > 1:
        whole = all(x.is_integer() for x in times)
        if whole and _PLAUSIBLE_SECONDS < times[-1] - times[0] <= LONGEST_CAPTURE:
            raise ValueError(
                f"the times are whole numbers up to {times[-1]:g}, with no unit; {ask} us"
            )
        if times[0] > _LATEST:
            raise ValueError(f"the times start at {times[0]:g}, with no unit; {ask} ms")
    return tick or 1.0


def _chosen(layout: Layout, name: str) -> list[int]:
    """The columns that `--time-column` names, by heading or else by number."""
    numbers = [str(n + 1) for n in range(layout.width)]
    for names in (layout.headings, [name_and_unit(x)[0] for x in layout.headings], numbers):
        if found := [n for n, known in enumerate(names) if known.casefold() == name.casefold()]:
            own = _one_for_each_channel(layout, found)
            return own or (list(layout.times) if found[0] in layout.times else found[:1])
    raise unknown("time column", name, map(printable, (layout.headings or numbers)[:40]))


def _one_for_each_channel(layout: Layout, timely: list[int]) -> list[int]:
    """These columns, if they are alike and each has channels to its right; otherwise none."""

    def kind(column: int) -> str:  # `CH1 time (s)` before `CH1` is of the kind "time"
        name = name_and_unit(layout.heading(column))[0].casefold()
        channel = name_and_unit(layout.heading(column + 1))[0].casefold()
        words = re.findall(r"[^\W\d_]+", name)
        return " ".join(x for x in words if x not in re.findall(r"[^\W\d_]+", channel))

    if len(timely) < 2 or timely[-1] == layout.width - 1 or min(np.diff(timely)) < 2:
        return []
    before = [n for n in range(timely[0]) if layout.heading(n)]
    if any(_unit_word(layout, n) not in COUNTS for n in before):
        return []
    return timely if len(set(map(kind, timely))) == 1 else []


def _rises(layout: Layout, column: int, strictly: bool = False) -> bool:
    values = first_values(layout, column)
    if len(set(values)) < 3:
        return False
    least = np.diff(values).min()
    return bool(least > 0 if strictly else least >= 0)


def _refuse_rivals(layout: Layout, column: int, timely: list[int]) -> None:
    """A second clock that stands among the channels may be the one that some of them follow."""
    for other in timely:
        if abs(other - column) > 1 and _rises(layout, other) and _differ(layout, column, other):
            raise ValueError(
                f"columns {column + 1} and {other + 1} both hold times, which differ; "
                "name the one to use with --time-column"
            )


def _differ(layout: Layout, *columns: int) -> bool:
    """Whether two columns of times differ by more than their starts and their units."""
    one, other = (np.array(first_values(layout, n)) for n in columns)
    if len(one) != len(other):
        return True
    ticks = [unit_factor(_unit_word(layout, n), "s") for n in columns]
    if ticks[0] and ticks[1]:
        one, other = one * ticks[0], other * ticks[1]
    elif len({_title(layout, n) for n in columns}) > 1:  # in units that are not known
        one, other = one * np.ptp(other), other * np.ptp(one)
    return not np.allclose(one - one[0], other - other[0], rtol=0, atol=1e-3 * np.ptp(one))


def _unnamed(layout: Layout, timing: Timing, columns: list[int]) -> list[int]:
    """The first column, if no heading names a time and that one can be nothing else."""
    if len(columns) < 2:
        return []
    first = columns[0]
    if cells.CLOCK_TIME.fullmatch(layout.cells(first)[0]):
        return [first]
    values = first_values(layout, first)
    steps = np.diff(values if len(values) > 1 else [0.0, 0.5])
    logic = len(values) > 1 and set(values) <= {0, 1}
    heading = layout.heading(first)
    if timing.sample_rate or stated_interval(layout):
        # Sample numbers with gaps are a list of changes, whose rows must not be counted.
        if (steps > 0).all() and (steps > 1).any() and len(values) > 2 and not (steps % 1).any():
            raise ValueError(
                f"column {first + 1} only rises, so it may number the samples; "
                "if so, name it with --time-column, and if not, remove it"
            )
        if timing.sample_rate:
            return []
    counts = (steps == 1).all() and not timing.time_unit
    rising = (steps > 0).mean() > 0.5 or ((steps >= 0).all() and len(set(values)) > 2)
    if not rising or counts or logic:
        return []
    if heading and (names_span(heading) or not mentions_time(heading)):
        if stated_interval(layout):
            return []
        raise ValueError(
            f"no heading names the time; if {heading!r:.60} holds it, say so with --time-column, "
            "or else add the rate, such as --sample-rate 1MHz"
        )
    others = range(2, layout.width, 2) if not heading and layout.width % 2 == 0 else []
    if others and all(_rises(layout, n, strictly=True) for n in others):
        raise ValueError(
            "every other column rises, so each channel may have times of its own; if so, head "
            "those columns Time, and if not, add --time-column 1"
        )
    return [first]
