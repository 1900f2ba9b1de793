"""Reading a small table of numbers, as spreadsheets and people save it."""

import csv
import re
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.files import Source, decode, user_path
from backlight_gym.common.units import parse_value

_LARGEST = 2**25  # bytes
_LONGEST_LINE = 10_000  # characters
# A spreadsheet's errors, such as #N/A and #REF!, are cells and no comments.
SPREADSHEET_ERROR = r"#(?:N/A|NV\b|[A-Z/0]+[!?])"
_COMMENT = re.compile(rf"\s*(?:(?!{SPREADSHEET_ERROR})#|```)")
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,eE+-]*+\s*+(?:%|[^\W\d]{0,3})")
_DAMAGED = re.compile(
    rf"(?i:[-+]?(?:nan|inf|infinity)|n/?a|null)|{SPREADSHEET_ERROR}|.* \d+\.\d+|\w[.,]\d+"
)
_DECIMAL_COMMA = re.compile(r"\d+(,\d+)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WORD = re.compile(r"[^;,|\t]*?[^\W\d]{4}")
_TIME = re.compile(r"(?:t|zeit|temps)(?![^\W_])|.*time")
_COUNTER = re.compile(r"|#|n|no\.?|index|row|sample|step|frame")
#: Headings of times that are counted, in a unit that the file does not give.
COUNTED = re.compile(r"(?<![a-z])(?:tick|clock|cycle|count|step|frame|sample)s(?![a-z])|ticks?$")
_SCALES = {
    "s": {
        "s|secs?|seconds?": 1.0,
        "ms|msecs?|millis(?:econds?)?": 1e-3,
        "[uμ]s|[uμ]secs?|micros(?:econds?)?": 1e-6,
        "ns|nanoseconds?": 1e-9,
        "min|minutes?": 60.0,
    },
    "": {"%|percent|pct": 0.01, "-": 1.0},
}


class _Line(NamedTuple):
    number: int
    cells: list[str]


def read_table(source: Source, units: dict[int, tuple[str, ...]]) -> tuple[list[str], Floats]:
    """The columns' names, if they have any, and the rows in SI units.

    `units` has those of each allowed width. Lines above the first row of numbers are a title, a
    header and its units. Columns that a header shows to be remarks or row numbers are left out.
    """
    path = user_path(source)
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    if path.stat().st_size > _LARGEST:
        raise ValueError(f"{path} is over {_LARGEST // 2**20} MB")
    try:
        above, rows = _split(decode(path.read_bytes()).split("\n"), 1 in units)
        return _values(_headings(above, len(rows[0].cells)), rows, units)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None


def _split(texts: list[str], may_be_one_column: bool) -> tuple[list[_Line], list[_Line]]:
    """The lines above the rows, and the rows."""
    if max(map(len, texts)) > _LONGEST_LINE:
        raise ValueError(f"a line is over {_LONGEST_LINE:,} characters; write one row a line")
    delimiter = _delimiter(texts, may_be_one_column)
    above: list[_Line] = []
    rows: list[_Line] = []
    for number, text in enumerate(texts, 1):
        joined = re.sub(r" (?=[(\[])", "", text) if delimiter == " " else text  # "time (ms)"
        (cells,) = csv.reader([joined.strip(" ")], delimiter=delimiter, skipinitialspace=True)
        while cells and not cells[-1].strip():
            cells.pop()
        if text.strip() == '""':  # the empty cell of a table with one column
            cells = [""]
        if cells and not _COMMENT.match(text):
            line = _Line(number, [cell.strip() for cell in cells])
            (rows if rows or _starts_with_number(text) else above).append(line)
    if not rows:
        raise ValueError("it has no row of numbers")
    # A damaged first row must be reported, not taken for a header.
    while above and _is_damaged_row(above[-1].cells, len(rows[0].cells), len(above) > 1):
        rows.insert(0, above.pop())
    return above, rows


def _delimiter(texts: list[str], may_be_one_column: bool) -> str:
    numeric = [text for text in texts if _starts_with_number(text)]
    if not numeric:
        return ","
    delimiter = next((mark for mark in ";\t|," if mark in numeric[-1]), " ")
    if delimiter == "," and all(_DECIMAL_COMMA.fullmatch(text.strip()) for text in numeric):
        above = [text for text in texts[: texts.index(numeric[0])] if text.strip()]
        if not above and may_be_one_column:
            raise ValueError(
                f"{numeric[-1].strip()!r} may be two cells, or one with a decimal comma; "
                "add a header that names each column"
            )
        return "," if not above or "," in above[-1] else ";"
    return delimiter


def _starts_with_number(text: str) -> bool:
    """And not with a word after it, as a title that begins with a year would."""
    start = text.lstrip(' \t";,|+-.−')
    return start[:1].isdigit() and not _WORD.match(start)


def _is_damaged_row(cells: list[str], width: int, below_text: bool) -> bool:
    if len(cells) != width:
        return below_text and bool(_DAMAGED.fullmatch(" ".join(cells)))
    return not any(cells) or any(_NUMBER.fullmatch(x) or _DAMAGED.fullmatch(x) for x in cells)


def _headings(above: list[_Line], width: int) -> list[str]:
    """One for each column, in lower case and with its unit; none if there is only a title."""
    folded = [[cell.casefold() for cell in line.cells] for line in above]
    before, last = [[], [], *folded][-2:]
    every_unit = "|".join(unit for scales in _SCALES.values() for unit in scales)
    if before and all(re.fullmatch(rf"[(\[]?(?:{every_unit}|)[)\]]?", cell) for cell in last):
        last = [f"{name} {unit}" for name, unit in zip(before, last + [""] * width, strict=False)]
    # A heading may stand over a column that is empty in the first row.
    named = len(last) == width or (len(last) > width and _TIME.match(last[0]))
    return last if named else []


def _values(
    headings: list[str], rows: list[_Line], units: dict[int, tuple[str, ...]]
) -> tuple[list[str], Floats]:
    width = len(headings) or len(rows[0].cells)
    columns = [n for n in range(width) if not headings or _is_wanted(n, headings, rows)]
    if len(columns) not in units:
        expected = " or ".join(map(str, units))
        raise ValueError(f"it has {len(columns)} columns of numbers; expected {expected}")
    titles = [headings[n] if headings else "" for n in columns]
    wanted = list(units[len(columns)])
    if times := [n for n, title in enumerate(titles) if _TIME.match(title)]:
        if "s" not in wanted:
            raise ValueError("it has times, and no column of values")
        wanted.insert(times[0], wanted.pop(wanted.index("s")))
    for n, title, unit in zip(columns, titles, wanted, strict=True):
        if unit == "s" and _counts(n, title, rows):
            raise ValueError(f"the column {title!r} counts; give times, or else one row a step")
    scales = list(map(_scale, titles, wanted))
    cells = (cell for row in rows for cell in row.cells)
    commas = any("," in x and _NUMBER.fullmatch(x) and not _GROUPED.fullmatch(x) for x in cells)

    table = []
    for number, row in rows:
        if not columns[-1] < len(row) <= width:
            cells_seen = f"{len(row)} cells" if len(row) > width else "an empty or missing cell"
            raise ValueError(f"line {number} has {cells_seen}; expected {width} cells")
        try:
            each = zip(columns, wanted, scales, strict=True)
            table.append([_value(row[n], unit, scale, commas) for n, unit, scale in each])
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    names = ["time" if unit == "s" else "value" for unit in wanted]
    return names if headings else [], np.array(table)


def _cells(column: int, rows: list[_Line]) -> list[str]:
    return [row.cells[column] for row in rows if column < len(row.cells)]


def _is_wanted(column: int, headings: list[str], rows: list[_Line]) -> bool:
    cells = _cells(column, rows)
    remarks = column > 0 and cells and not any(map(_NUMBER.fullmatch, cells))
    if remarks and not (column == 1 and _TIME.match(headings[0])):
        return False
    counted = cells in ([str(n + first) for n in range(len(rows))] for first in (0, 1))
    return not (counted and len(headings) > 1 and _COUNTER.fullmatch(headings[column]))


def _counts(column: int, heading: str, rows: list[_Line]) -> bool:
    """Whether its heading names steps or ticks, and no cell has a unit of its own."""
    named = COUNTED.search(heading) or (heading and _COUNTER.fullmatch(heading))
    return bool(named) and all(cell[-1:].isdigit() for cell in _cells(column, rows))


def _scale(heading: str, unit: str) -> float:
    """The factor that a heading such as `time (ms)` gives its column."""
    words = re.findall(r"time(?:stamp)?|[^\W\d_]+|%", heading)  # `timems` is two
    scales = _SCALES.get(unit, {}).items()
    return next((x for word in words[::-1] for name, x in scales if re.fullmatch(name, word)), 1.0)


def _value(cell: str, unit: str, scale: float, decimal_commas: bool) -> float:
    """A unit in the cell takes the place of its column's."""
    if decimal_commas and _GROUPED.fullmatch(cell):
        if "." in cell:
            raise ValueError(f"{cell!r} is ambiguous among decimal commas; write it without a dot")
        cell = cell.replace(",", ".")
    return parse_value(cell, unit) * (scale if cell[-1:].isdigit() or cell.endswith(".") else 1.0)
