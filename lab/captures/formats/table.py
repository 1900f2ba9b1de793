"""Columns of numbers: the CSV of sigrok, Saleae, Rigol and Tektronix, and plain ones."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.captures import cells
from backlight_gym.lab.captures.capture import Capture, Channel, Kind, Samples, Timing
from backlight_gym.lab.captures.cells import COMMENT, VOLTS
from backlight_gym.lab.captures.header import Header
from backlight_gym.lab.captures.text import Text, read_blocks
from backlight_gym.lab.captures.timebase import Timebase, read_timebase

_QUOTED_COMMA = re.compile(r'"([-+]?\d*),(\d[^",]*)"')


def open_table(path: Path, header: Header, timing: Timing) -> Capture:
    timebase = read_timebase(header, timing)
    columns = [n for n in range(len(header.units)) if n != timebase.column]
    headings = _sigrok_names(header, len(columns)) or [
        header.headings[n] if header.headings else str(place + 1) for place, n in enumerate(columns)
    ]
    everywhere = cells.as_unit(header.setting("vertical units") or "")
    channels, scales = [], {}
    for n, heading in zip(columns, headings, strict=True):
        if heading and any(row[n] for row in header.rows):
            unit = header.units[n] or everywhere
            kind: Kind = "volts" if unit in VOLTS else "logic" if unit == "logic" else "either"
            node = re.fullmatch(r"[Vv]\((.+)\)", heading)  # as SPICE names a voltage
            alias = node[1] if node else cells.name_and_unit(heading)[0]
            channels.append(Channel(heading, "volts" if node else kind, (alias,)))
            scales[n] = VOLTS.get(unit, 1.0)

    def read(wanted: Sequence[int]) -> Iterator[Samples]:
        chosen = [list(scales.items())[n] for n in wanted]
        reader = _Rows(header, timebase, dict(chosen))
        for block in read_blocks(path, header.skip):
            times, values = reader.parse(block)
            if len(times):
                for n, column in zip(wanted, values.T, strict=True):
                    yield Samples(n, times, column, block.done)

    return Capture(path.name, "table", tuple(channels), read, named=bool(header.headings))


def _sigrok_names(header: Header, count: int) -> list[str]:
    """By default, sigrok heads its columns with their units and names them in a comment."""
    listed = re.search(r"channels \(\d+/\d+\):(.*)", header.text, re.IGNORECASE)
    names = [name.strip() for name in re.split(r"[,;\t]", listed[1])] if listed else []
    unnamed = all(cells.as_unit(x) in ("logic", *VOLTS) for x in header.headings[-count:])
    return names if unnamed and len(names) == count else []


class _Rows:
    """Turns block after block into seconds since the first row, and the wanted columns."""

    def __init__(self, header: Header, timebase: Timebase, scales: dict[int, float]) -> None:
        self._header, self._timebase = header, timebase
        timed = {} if timebase.column is None else {timebase.column: timebase.tick}
        self._scales = timed | scales  # by column
        self._rows = 0
        self._epoch: int | None = None  # of clock times, ns
        self._first: float | None = None
        self._last = -np.inf

    def parse(self, block: Text) -> tuple[Floats, Floats]:
        table = self._all_at_once(block.text)
        if table is None:
            table = self._row_by_row(block)
        before, self._rows = self._rows, self._rows + len(table)
        if self._timebase.column is None or not len(table):
            return np.arange(before, self._rows, dtype=np.float64) * self._timebase.tick, table
        if self._first is None:
            self._first = table[0, 0]
        self._last = table[-1, 0]
        return table[:, 0] - self._first, table[:, 1:]

    def _all_at_once(self, text: str) -> Floats | None:
        """The quick way. None where anything is out of the ordinary."""
        by, columns = self._header.separator, list(self._scales)
        if self._timebase.clock or not text.strip():
            return None
        if by != ",":
            text = text.replace(",", ".")
        elif '"' in text:
            text = _QUOTED_COMMA.sub(r"\1.\2", text)
        width, rows = len(self._header.units), text.split("\n")
        try:
            table = np.loadtxt(
                rows,
                delimiter=by,
                usecols=columns if by else None,
                quotechar='"',
                comments=None,
                ndmin=2,
            )
        except ValueError:
            return None
        if by is None:
            if table.shape[1] != width:
                return None
            table = table[:, columns]
        elif text.count(by) - text.count(by + "\n") != len(table) * self._separators():
            return None
        with np.errstate(over="ignore"):
            table = table * list(self._scales.values())
        if not np.isfinite(table).all():
            return None
        timed = self._timebase.column is not None
        return None if timed and (np.diff(table[:, 0], prepend=self._last) < 0).any() else table

    def _separators(self) -> int:
        """Those between the cells of a row. Rigol's rows are shorter than its headings."""
        return max(n for row in self._header.rows[:9] for n, cell in enumerate(row) if cell)

    def _row_by_row(self, block: Text) -> Floats:
        """The way that reads units and clock times, skips what is no row, and names each fault."""
        header, table, last = self._header, [], self._last
        for line, text in enumerate(block.text.split("\n"), block.line):
            row = cells.split(text, header.separator)
            if not row or COMMENT.match(text):
                continue
            if len(row) > len(header.units):
                raise ValueError(
                    f"line {line} has {len(row)} cells where the table has {len(header.units)}; "
                    "with decimal commas, separate the cells by semicolons"
                )
            values = [self._cell(row, column, line) for column in self._scales]
            if self._timebase.column is not None:
                if values[0] < last:
                    raise ValueError(f"line {line}: time runs backwards; sort the rows by time")
                last = values[0]
            table.append(values)
        return np.array(table).reshape(-1, len(self._scales))

    def _cell(self, row: list[str], column: int, line: int) -> float:
        is_time = column == self._timebase.column
        try:
            if column >= len(row) or not row[column]:
                raise ValueError("the cell is empty")
            if is_time and self._timebase.clock:
                nanoseconds = cells.clock_time(row[column])
                self._epoch = nanoseconds if self._epoch is None else self._epoch
                return (nanoseconds - self._epoch) / 1e9
            return cells.number(row[column], "s" if is_time else "V", self._scales[column])
        except ValueError as error:
            raise ValueError(f"line {line}, column {column + 1}: {error}") from None
