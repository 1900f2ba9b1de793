"""A small table of values, with or without a column of times."""

import re

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.files import Source
from backlight_gym.common.tables.cells import is_number
from backlight_gym.common.tables.headings import (
    COUNTED,
    as_unit,
    mentions_time,
    names_span,
    names_time,
)
from backlight_gym.common.tables.table import Table, load_table

_ROW_NUMBER = re.compile(r"|#|n|no\.?|nr\.?|id|idx|index|row|sample|step|frame|unnamed: 0")


def read_table(source: Source, units: dict[int, tuple[str, ...]]) -> tuple[list[str], Floats]:
    """Read all of a table's columns of numbers, such as a time and a value.

    Columns that the headings show to be remarks or row numbers are left out.

    Args:
        source: The file's path.
        units: For each number of columns that is allowed, the unit of each, such as
            `{1: ("V",), 2: ("s", "V")}`. The "s" goes to the column that is headed as a time.

    Returns:
        "time" or "value" for each column, or nothing if there are no headings; and the rows.

    Raises:
        ValueError: If the table has another number of columns, counts its time in steps or ticks,
            or has a unit or a cell that cannot be read.
    """
    table = load_table(source)
    header = table.header
    places = [n for n in range(header.width) if holds_values(table, n)]
    if len(places) not in units:
        expected = " or ".join(map(str, units))
        raise ValueError(f"{table.path} has {len(places)} columns of numbers; expected {expected}")
    wanted = list(units[len(places)])
    titles = [f"{header.heading(n)} {header.units[n]}".strip() for n in places]
    times = [n for n, title in enumerate(titles) if names_time(title)]
    if "s" in wanted:
        times = times or [n for n, title in enumerate(titles) if mentions_time(title)]
        wanted.insert(times[0] if times else wanted.index("s"), wanted.pop(wanted.index("s")))
        place = places[wanted.index("s")]
        title = header.heading(place).casefold()
        counts = COUNTED.search(title) or (title and _ROW_NUMBER.fullmatch(title))
        if counts and all(cell[-1].isdigit() for cell in header.cells(place)):
            raise ValueError(
                f"{table.path}: the column {title!r:.60} counts; give times, or else one row a step"
            )
        # Under `Duration`, times that start at 0 can only be those since the start.
        if names_span(title) and table.column(place, "s")[0]:
            raise ValueError(
                f"{table.path}: the column {title!r:.60} may hold how long each row lasts; give "
                "each row's time since the start, and head the column Time"
            )
    elif times and as_unit(titles[times[0]]) != "x":
        raise ValueError(f"{table.path} has times, and no column of values")
    columns = [table.column(n, unit) for n, unit in zip(places, wanted, strict=True)]
    names = ["time" if unit == "s" else "value" for unit in wanted]
    return names if header.headings else [], np.column_stack(columns)


def holds_values(table: Table, place: int) -> bool:
    """Tell whether a column is neither blank, nor remarks, nor the rows' numbers.

    Args:
        table: The table.
        place: The column's place, from 0.

    Returns:
        True if it holds values.
    """
    header = table.header
    heading, found = header.heading(place), header.cells(place)
    if not heading and not found:
        return False
    if not header.headings or header.width == 1 or names_time(heading):
        return True
    if not any(is_number(cell) or cell[0].isdigit() for cell in found):
        # Words in the place of the times or of the values are damage, which reading will report.
        if place == 0:
            return not any(map(mentions_time, header.headings[1:]))
        return place == 1 and mentions_time(header.headings[0])
    if _ROW_NUMBER.fullmatch(heading.casefold()) and all(map(str.isdigit, found)):
        numbers = table.column(place, "")
        return not (numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())
    return True
