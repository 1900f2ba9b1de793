"""Turning a table's rows into numbers, block by block."""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.tables import cells
from backlight_gym.common.tables.cells import COMMENT
from backlight_gym.common.tables.header import Header
from backlight_gym.common.tables.text import Text

_QUOTED_COMMA = re.compile(r'"([-+]?\d*),(\d[^",]*)"')
_SUMMARY = re.compile(r'[ "]*(?i:totals?|sum|summe|average|mean)[: "]*[,;|\t]')
#: A row that was commented out or sums up the others. Leading with a line feed makes it quick.
_NO_SAMPLE = re.compile(rf"\n(?![,\d])(?:\s*[#*%/;]|{_SUMMARY.pattern})")


class Column(NamedTuple):
    """How to read one column.

    Attributes:
        place: Its place in the table, from 0.
        unit: The symbol of the unit to return, in which a cell with its own unit is read.
        factor: What the other cells are multiplied by.
        epoch: For dates and times, the moment that is 0 s, in nanoseconds since 1970.
    """

    place: int
    unit: str
    factor: float = 1.0
    epoch: int | None = None


def _marks(header: Header, rows: list[list[str]], place: int) -> str:
    """The decimal marks that a column proves to be in use, or else that these rows do."""
    if own := cells.decimal_marks(header.cells(place)):
        return own
    others = [cell for row in rows for cell in row]
    if header.separator != ";" or header.width == 1:
        return cells.decimal_marks(others)
    # Semicolons come from lands where 3.300 is 3300, and where 1.0E-04 may have stayed a text.
    plain = cells.decimal_marks(cell for cell in others if "e" not in cell.lower())
    grouped = any(map(cells.GROUPED.match, header.cells(place)))
    return plain or (",." if grouped else "")


class RowReader:
    """Reads some of a table's columns from one block of text after another.

    Args:
        header: The table's header.
        columns: The columns to read. Cells of other columns may hold anything.
        timed: Whether the first of `columns` is a time, which must not run backwards.
        missing: The texts, in lower case, of cells that mean "no data". They are read as NaN.
    """

    def __init__(
        self,
        header: Header,
        columns: Sequence[Column],
        timed: bool = False,
        missing: Collection[str] = (),
    ) -> None:
        self._header, self._columns = header, columns
        self._timed, self._missing = timed, missing
        self._last = -math.inf  # the latest time
        first = header.rows[: max(2, 20_000 // header.width)]
        self._marks = [_marks(header, first, column.place) for column in columns]
        # Some instruments' rows are shorter than their line of headings.
        self._filled = max((n + 1 for row in first[:9] for n, x in enumerate(row) if x), default=1)
        self._numeric = max(
            (n + 1 for row in first[:9] for n, x in enumerate(row) if cells.is_number(x)), default=1
        )

    def parse(self, block: Text) -> Floats:
        """Read the next block. Comments and empty lines are left out.

        Args:
            block: Whole lines, from the table's first row on.

        Returns:
            One row for each of the block's, with one value for each of the columns.

        Raises:
            ValueError: With the line's number, if a cell that is needed is empty, damaged or
                ambiguous, a row has too many cells, or the time runs backwards.
        """
        table = self._all_at_once(block.text)
        if table is None:
            return self._row_by_row(block)
        if self._timed and len(table):
            self._last = table[-1, 0]
        return table

    def _all_at_once(self, text: str) -> Floats | None:
        """The quick way, which gives None if anything is out of the ordinary."""
        by, places = self._header.separator, [column.place for column in self._columns]
        if not text.strip() or any(column.epoch is not None for column in self._columns):
            return None
        if any("," in marks for marks in self._marks):
            if "." in text or any(marks != "," for marks in self._marks):
                return None
            text = _QUOTED_COMMA.sub(r"\1.\2", text) if by == "," else text.replace(",", ".")
        try:
            table = np.loadtxt(
                text.split("\n"),
                delimiter=by,
                usecols=places if by else None,
                quotechar='"',
                comments=None,
                ndmin=2,
            )
        except ValueError:
            return None
        if by is None:
            if table.shape[1] != self._header.width:
                return None
            table = table[:, places]
        elif text.count(by) - text.count(by + "\n") != len(table) * (self._filled - 1):
            return None
        if 0 not in places and _NO_SAMPLE.search("\n" + text):
            return None
        with np.errstate(over="ignore"):
            table = table * [column.factor for column in self._columns]
        if not np.isfinite(table).all():
            return None
        backwards = self._timed and (np.diff(table[:, 0], prepend=self._last) < 0).any()
        return None if backwards else table

    def _row_by_row(self, block: Text) -> Floats:
        """The slow way, which reads units and clock times, and names each fault."""
        header, table = self._header, []
        for line, text in enumerate(block.text.split("\n"), block.line):
            row = cells.split(text, header.separator)
            # A spreadsheet writes the empty cell of a lone column as a pair of quotes.
            if not (row or (header.width == 1 and text.strip() == '""')) or COMMENT.match(text):
                continue
            if _SUMMARY.match(text):
                raise ValueError(f"line {line} sums up the others; remove it")
            # Between spaces, nothing shows which cell is missing.
            shifted = header.separator is None and len(row) < self._numeric
            if len(row) > header.width or shifted:
                hint = "; with decimal commas, separate the cells by semicolons"
                raise ValueError(
                    f"line {line} has {len(row)} cells where the table has {header.width}"
                    + hint * (header.separator == ",")
                )
            each = zip(self._columns, self._marks, strict=True)
            values = [self._cell(row, column, marks, line) for column, marks in each]
            if self._timed and not math.isnan(values[0]):
                if values[0] < self._last:
                    raise ValueError(f"line {line}: time runs backwards; sort the rows by time")
                self._last = values[0]
            table.append(values)
        return np.array(table).reshape(-1, len(self._columns))

    def _cell(self, row: list[str], column: Column, marks: str, line: int) -> float:
        cell = row[column.place] if column.place < len(row) else ""
        if self._missing and cell.lower() in self._missing:
            return math.nan
        try:
            if column.epoch is not None:
                return (cells.clock_time(cell) - column.epoch) / 1e9
            return cells.number(cell, column.unit, column.factor, marks)
        except ValueError as error:
            raise ValueError(self._fault(line, column.place, cell, str(error))) from None

    def _fault(self, line: int, place: int, cell: str, problem: str) -> str:
        """The message for a cell that cannot be read."""
        column = f", column {place + 1}" * (self._header.width > 1)
        return f"line {line}{column}: {problem if cell else 'the cell is empty'}"
