"""A table's columns as a capture's channels, whichever instrument's layout it has."""

import bisect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.tables import cells
from backlight_gym.common.tables.header import Header
from backlight_gym.common.tables.headings import as_unit, name_and_unit, spice_node
from backlight_gym.common.tables.rows import Column, RowReader
from backlight_gym.common.tables.text import Text, read_blocks
from backlight_gym.lab.captures.capture import Capture, Channel, Kind, Samples, Timing
from backlight_gym.lab.captures.formats.layout import Layout
from backlight_gym.lab.captures.formats.no_data import recorded_part
from backlight_gym.lab.captures.formats.timebase import Timebase, read_timebase, time_columns


def open_table(path: Path, header: Header, timing: Timing) -> Capture:
    """Offer each column of a table as a channel, the columns of times aside.

    Args:
        path: The file.
        header: Its header, or the `Layout` that `find_layout` made of it.
        timing: What the user says about its time axis.

    Returns:
        The capture, whose rows are read when it is replayed.
    """
    layout = Layout.of(header)
    times = time_columns(layout, timing)
    timebases = [read_timebase(layout, timing, n) for n in times]
    timebases = timebases or [read_timebase(layout, timing)]
    others = sorted(set(range(layout.width)).difference(times))
    names = {n: layout.heading(n) if layout.headings else str(k) for k, n in enumerate(others, 1)}
    empty = [n for n in others if not any(row[n] for row in layout.rows)]
    places = [n for n in sorted(set(others).difference(empty)) if names[n]]
    labels = layout.labelled_row("labels?|channel|source")
    described = [_describe(layout, n, names[n], labels[n : n + 1]) for n in places]
    channels = tuple(channel for channel, _ in described)

    def read_all(wanted: Sequence[int]) -> Iterator[Samples]:
        by_clock: dict[int, dict[int, Column]] = {}
        for n in wanted:
            clock = max(bisect.bisect(times, places[n]) - 1, 0)
            by_clock.setdefault(clock, {})[n] = described[n][1]
        groups = [_Group(layout, timebases, clock, columns) for clock, columns in by_clock.items()]
        return _samples(path, layout.skip, groups)

    def read(wanted: Sequence[int]) -> Iterator[Samples]:
        if layout.no_data or len(timebases) > 1:
            return recorded_part(read_all(wanted), {n: channels[n].name for n in wanted})
        return read_all(wanted)

    blank = tuple(names[n] for n in empty if names[n])
    return Capture(path.name, "table", channels, read, named=bool(layout.headings), blank=blank)


def _describe(layout: Layout, place: int, name: str, labels: list[str]) -> tuple[Channel, Column]:
    """A column's channel, and how its cells become volts."""
    factor, doubt, other = None, "", None
    try:
        factor = layout.factor(place, "V")
    except ValueError as error:
        doubt, other = str(error), _other_unit(layout, place)
    below = layout.units[place]
    is_logic = "logic" in (as_unit(below), as_unit(name))
    kind: Kind = "volts" if factor else "logic" if is_logic else "either"
    short = spice_node(name) or name_and_unit(name)[0]
    aliases = (short, name.partition("(")[0], *layout.aliases.get(place, ()), *labels, below)
    channel = Channel(name, kind, tuple(filter(None, map(str.strip, aliases))), doubt, other)
    return channel, Column(place, "V", factor or 1.0)


def _other_unit(layout: Layout, place: int) -> tuple[str, float] | None:
    """Read the unit of a column that holds a current or a share, and its factor."""
    for unit in ("A", ""):
        with suppress(ValueError):
            if factor := layout.factor(place, unit):
                return unit, factor
    return None


class _Group:
    """The wanted channels that share one time base."""

    def __init__(
        self, layout: Layout, timebases: list[Timebase], clock: int, columns: Mapping[int, Column]
    ) -> None:
        self.channels = list(columns)
        self._timebase = timebase = timebases[clock]
        self._count = 0  # rows so far
        read = list(columns.values())
        if timebase.column is not None:
            epoch = _epoch(layout, timebases) if timebase.clock else None
            read.insert(0, Column(timebase.column, "s", timebase.tick, epoch))
        # Where each channel has its own times, the shorter ones end in empty cells.
        missing = layout.no_data + ("",) * (len(timebases) > 1)
        self._reader = RowReader(layout, read, timebase.column is not None, missing)

    def parse(self, block: Text) -> tuple[Floats, Floats]:
        table = self._reader.parse(block)
        if self._timebase.column is None:
            before, self._count = self._count, self._count + len(table)
            return np.arange(before, self._count, dtype=np.float64) * self._timebase.tick, table
        if (untimed := np.isnan(table[:, 0])).any():
            if not np.isnan(table[untimed]).all():
                raise ValueError(f"a sample has no time in column {self._timebase.column + 1}")
            table = table[~untimed]
        return table[:, 0], table[:, 1:]


def _epoch(layout: Layout, timebases: list[Timebase]) -> int:
    """The table's first date and time, in nanoseconds since 1970."""
    column = next(x.column for x in timebases if x.clock)
    assert column is not None
    return cells.clock_time(next(filter(cells.CLOCK_TIME.fullmatch, layout.cells(column))))


def _samples(path: Path, skip: int, groups: list[_Group]) -> Iterator[Samples]:
    start = None
    for block in read_blocks(path, skip):
        parsed = [(group, *group.parse(block)) for group in groups]
        for group, times, values in parsed:
            if not len(times):
                continue
            if start is None:
                start = min(first[0] for _, first, _ in parsed if len(first))
            if times[0] < start:
                raise ValueError(f"after line {block.line}, a channel starts before all the others")
            for n, column in zip(group.channels, values.T, strict=True):
                yield Samples(n, times - start, column, block.done)
