"""A small table, whose columns are read whole, by name or by place."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import located, unknown
from backlight_gym.common.files import Source, user_path
from backlight_gym.common.tables.cells import COMMENT, is_number, split
from backlight_gym.common.tables.header import Header, read_header
from backlight_gym.common.tables.headings import name_and_unit
from backlight_gym.common.tables.rows import Column, RowReader
from backlight_gym.common.tables.text import read_blocks, read_head

LARGEST_TABLE = 2**25  # bytes
_GAPS = ("", "-", "\u2013", "n/a", "#n/a", "nan")
_ONE_COMMA = re.compile(r"[-+]?\d+(?:,\d+)?\s*%?")


class _SmallRows(RowReader):
    """People type small tables, so a message quotes the cell before it counts columns."""

    def _fault(self, line: int, place: int, cell: str, problem: str) -> str:
        width = self._header.width
        if width == 1:
            return f"line {line}: {problem}"
        if not cell:
            return (
                f"line {line} has an empty or missing cell; expected {width} (column {place + 1})"
            )
        return f"line {line}: {problem} (column {place + 1})"


@dataclass(frozen=True)
class Table:
    """A file's table, as `load_table` returns it.

    Attributes:
        path: The file.
        header: Its headings, units and first rows.
    """

    path: Path
    header: Header

    @property
    def names(self) -> list[str]:
        """The columns' headings without their units. Empty if the table has no headings."""
        return [name_and_unit(heading)[0] for heading in self.header.headings]

    def column(self, which: str | int, unit: str | None, gaps: bool = False) -> Floats:
        """Read a column in the unit that the caller needs.

        Args:
            which: Its name in any letter case, such as `i_in` for `i_in (mA)`, or its place from 0.
            unit: Such as "A", or empty for a ratio. A column without a unit is taken to be in it.
                None reads the numbers as they stand, whatever the heading says.
            gaps: Whether a cell may be empty or a dash, and is then NaN.

        Returns:
            One number for each row.

        Raises:
            ValueError: If no column or several have that name, the column's unit is of another
                kind or is not understood, or one of its cells cannot be read.
        """
        with located(self.path):
            place = self._find(which) if isinstance(which, str) else which
            column = Column(place, unit or "", 1.0 if unit is None else self._factor(place, unit))
            reader = _SmallRows(self.header, [column], missing=_GAPS if gaps else ())
            blocks = [reader.parse(block) for block in read_blocks(self.path, self.header.skip)]
        return np.concatenate(blocks)[:, 0]

    def _find(self, name: str) -> int:
        if not self.header.headings:
            raise ValueError(f"there is no column {name!r}, since the table has no headings")
        for names in (self.header.headings, self.names):
            found = [n for n, known in enumerate(names) if known.casefold() == name.casefold()]
            if len(found) > 1:
                raise ValueError(f"{len(found)} columns are named {name!r}")
            if found:
                return found[0]
        raise unknown("column", name, filter(None, self.names[:100]))

    def _factor(self, place: int, unit: str) -> float:
        try:
            return self.header.factor(place, unit) or 1.0
        except ValueError as error:
            if not any(cell[-1].isdigit() for cell in self.header.cells(place)):
                return 1.0  # each cell has a unit of its own
            raise ValueError(
                f"{error}; head it with a name and a unit, such as ({unit or '%'})"
            ) from None


def load_table(source: Source) -> Table:
    """Open a table of up to 32 MB, and read its header.

    Args:
        source: The path of a text file, such as a spreadsheet's CSV.

    Returns:
        The table, from which `column` reads the numbers.

    Raises:
        ValueError: If the file is missing or too large, has no rows of numbers, or leaves open
            where its rows start or its cells end.
    """
    path = user_path(source)
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    with located(path):
        if path.stat().st_size > LARGEST_TABLE:
            raise ValueError(f"the file is over the limit of {LARGEST_TABLE // 2**20} MB")
        lines = read_head(path)
        header = read_header(lines, ";" if _has_one_column_of_fractions(lines) else None)
        # An instrument may put a setting there, but a small table has none.
        above = lines[header.skip - 1] if header.skip and not header.headings else ""
        row = [] if COMMENT.match(above) else split(above, header.separator)
        if len(row) == header.width and any(map(is_number, row)):
            raise ValueError(f"line {header.skip} is neither headings nor a row of numbers")
    return Table(path, header)


def _has_one_column_of_fractions(lines: Sequence[str]) -> bool:
    """Tell rows such as `0,5` from pairs of whole numbers, by the line of headings above them."""
    filled = [line.strip() for line in lines if line.strip() and not COMMENT.match(line)]
    first = next((n for n, line in enumerate(filled) if _ONE_COMMA.fullmatch(line)), len(filled))
    rows = filled[first:]
    if not all(map(_ONE_COMMA.fullmatch, rows)) or not any("," in row for row in rows):
        return False
    above = [line for line in map(str.strip, lines) if line]
    above = above[: above.index(rows[0])]
    if above and "," in re.sub(r'"[^"]*"', "", above[-1]):
        return False
    wholes = [int(re.split(r"[,\s%]", row)[0][:20]) for row in rows]
    could_be_times = len(set(wholes)) > 2 and wholes == sorted(wholes)
    if not above or (could_be_times and not name_and_unit(above[-1].strip('"'))[1]):
        raise ValueError(
            f"{next(row for row in rows if ',' in row)!r:.40} may be two cells, or one with a "
            "decimal comma; add a header that names each column, with its unit"
        )
    return True
