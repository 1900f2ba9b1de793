"""The cells of a table: separators, comments, numbers and clock times."""

import csv
import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from backlight_gym.common.units import is_unit, parse_value

#: A spreadsheet's errors, such as #N/A and #REF!, are cells and no comments.
SPREADSHEET_ERROR = r"#(?i:N/A|NV\b|[A-Z/0]+[!?])"
#: The start of a comment, or a line that only rules off the headings. `**0.5**` is a cell in bold.
COMMENT = re.compile(
    rf'\s*"?(?:(?!{SPREADSHEET_ERROR})#|\*(?!\*[-+.\d][^*]*\*\*)|%(?! *(?:[",;|\t]|$))'
    r"|//|```|;\s*[^\W\d_]|[|:+ ]*[-=]{3}[-=|:+\s]*$)"
)
CLOCK_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d)(?:[.,](\d+))?\s*([Zz]|[+-]\d\d(?::?\d\d)?)?"
)
_NUMBER = re.compile(r"[-+−]?(?:\d++[.,]?\d*+|[.,]\d++)(?:[eE][-+]?\d+)?\s*(\D*)")
_SHORT_SUFFIX = re.compile(r"[^\W\d]{0,3}")
#: Its mark may be a decimal mark, or may set the thousands apart.
GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}(?![\d.,]|[eE][-+\d])")
_SPACED_CELL = re.compile(r"(?:\s*+(?:\([^()]*+\)|\[[^\[\]]*+\])|\S)++")


def separator(lines: Sequence[str]) -> str | None:
    """Find what separates the cells in a table's rows of numbers.

    Args:
        lines: The table's first lines, titles and comments included.

    Returns:
        A semicolon, tab, bar or comma, or None for spaces. A table with one column gets a
        semicolon, which keeps each heading and decimal comma whole.
    """
    rows = [line for line in lines if not COMMENT.match(line) and re.search(r"\d", line)][-200:]
    numeric = [row for row in rows if re.match(r'[\s",;|]*[-+−]?[.,]?\d', row)]
    rows = [row for row in numeric if not re.search(r"[^\W\d_]{5}", row)] or numeric or rows
    bare = [re.sub(r'"[^"]*"', "0", CLOCK_TIME.sub("0", row)).strip() for row in rows]

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, row)) for row in bare) > len(bare)

    # After two numbers and two commas, a semicolon or a bar is part of a remark.
    for mark in ";|":
        if mostly(re.escape(mark)) and not mostly(r"^[-+\d.eE ]+,[-+\d.eE ]+,"):
            return mark
    if mostly(r"[^,\s] *\t+ *[^,\s]"):
        return "\t"
    if mostly(",") and not mostly(r"^[^\s,]+(,\d\S*)? +[-+]?\d"):
        return ","
    return None if any(len(split(row, None)) > 1 for row in bare) else ";"


def split(line: str, by: str | None) -> list[str]:
    """Split a line into cells.

    Args:
        line: One line of a table.
        by: The separator, or None for spaces. A unit then stays with the number before it, and
            brackets with the word before them.

    Returns:
        The cells without quotes and padding, and without the empty ones at the line's end.
    """
    if '"' in line:
        try:
            text = line if by else " ".join(line.split())
            cells = next(csv.reader([text], delimiter=by or " ", skipinitialspace=True))
        except csv.Error:
            cells = [line]
    elif by is None and re.search(r"\s[^-+.\d\s]", line):
        cells = _with_units(_SPACED_CELL.findall(line))
    else:
        cells = line.split(by)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _with_units(words: list[str]) -> list[str]:
    cells: list[str] = []
    for word in words:
        if cells and cells[-1][-1].isdigit() and is_number(cells[-1]) and is_unit(word):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def is_number(cell: str) -> bool:
    """Tell whether a cell looks like a value.

    Args:
        cell: Its text.

    Returns:
        True for a number with or without a unit, and for an ISO 8601 time.
    """
    if len(cell) >= 64:
        return False
    cell = unicodedata.normalize("NFKC", cell)
    if match := _NUMBER.fullmatch(cell):
        return not match[1] or bool(_SHORT_SUFFIX.fullmatch(match[1])) or is_unit(match[1])
    return bool(CLOCK_TIME.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> str:
    """Find which decimal marks some cells prove to be in use.

    Args:
        cells: Any cells. One such as `1,500` proves nothing, since it may be 1500.

    Returns:
        "", ".", "," or ",.".
    """
    proofs = [x for x in cells if _NUMBER.fullmatch(x) and is_number(x) and not GROUPED.match(x)]
    return "".join(mark for mark in ",." if any(mark in cell for cell in proofs))


def number(cell: str, unit: str, scale: float, marks: str = ",") -> float:
    """Read a cell as a number.

    Args:
        cell: Its text. A unit in it takes the place of `scale`.
        unit: The symbol of the unit to return, such as "V".
        scale: The factor from the column's unit to `unit`.
        marks: The column's `decimal_marks`, which settle whether `1,500` is 1.5.

    Returns:
        A finite value in `unit`.

    Raises:
        ValueError: If the cell is no number, is ambiguous, or is in another unit.
    """
    if "," in cell or "," in marks:
        if (grouped := GROUPED.match(cell)) and grouped[1] != marks:
            raise ValueError(
                f"{cell!r:.60} is ambiguous; write thousands without a mark, "
                "or a fraction with a fourth decimal"
            )
        cell = cell.replace(",", ".") if cell.count(",") == 1 and "." not in cell else cell
    try:
        plain = float(unicodedata.normalize("NFKC", cell).replace("−", "-"))
    except ValueError:
        if word := re.match(r"[^\W\d]+(?=\s)", cell):
            raise ValueError(f"cannot read {word[0]!r:.60} as a number") from None
        # No table holds megaseconds or megavolts, so `MS` and `MV` are milli.
        milli = unit in ("s", "V", "A", "W")
        return parse_value(re.sub(r"M(?![eE])", "m", cell) if milli else cell, unit)
    if not math.isfinite(plain * scale):
        raise ValueError(f"cannot read {cell!r:.60} as a finite number")
    return plain * scale


def clock_time(cell: str) -> int:
    """Read an ISO 8601 date and time. One without a zone is taken as UTC.

    Args:
        cell: Such as `2025-03-01T12:00:00.000000123+01:00`.

    Returns:
        Nanoseconds since 1970, as an int, since a float would lose the last digits.

    Raises:
        ValueError: If the cell is no date and time.
    """
    match = CLOCK_TIME.fullmatch(cell)
    if not match:
        raise ValueError(f"cannot read {cell!r:.60} as a date and time")
    whole, fraction, zone = match.groups("")
    return _epoch_seconds(whole + zone) * 10**9 + int(fraction[:9].ljust(9, "0"))


@functools.lru_cache(maxsize=16)
def _epoch_seconds(text: str) -> int:
    moment = datetime.fromisoformat(text.upper())
    return round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
