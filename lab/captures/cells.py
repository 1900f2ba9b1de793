"""The cells of a table: separators, numbers, clock times, and the units in headings."""

import csv
import functools
import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime

from backlight_gym.common.tables import SPREADSHEET_ERROR
from backlight_gym.common.units import parse_value

COMMENT = re.compile(rf'\s*"?(?:(?!{SPREADSHEET_ERROR})#|[*%]|//|```|;\s*[^\W\d_])')
CLOCK_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d)(?:[.,](\d+))?\s*([Zz]|[+-]\d\d(?::?\d\d)?)?"
)
_NUMBER = re.compile(r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?\s*(?:[^\W\d]{1,4})?")
_UNIT = re.compile(r"(.*?)(?:\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]|(?:\s+in\s+|\s*/\s*|[_ ])([^\W_]+))")
_JOINED = re.compile(r"(.{0,20}time(?:stamp)?)(\w{2,12})", re.IGNORECASE)

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_WORDS = {"": 1.0, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
#: Keys are case-folded, which also unifies the two micro signs.
SECONDS = {
    **{prefix + end: x for prefix, x in _PREFIXES.items() for end in ("s", "sec")},
    **{word + end: x for word, x in _WORDS.items() for end in ("second", "seconds")},
    "millis": 1e-3,
    "micros": 1e-6,
    "min": 60.0,
}
VOLTS = {"v": 1.0, "volt": 1.0, "volts": 1.0, "v dc": 1.0, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6}
COUNTS = ("sequence", "sample", "samples", "index")


def separator(lines: Sequence[str]) -> str | None:
    """That of the rows of numbers among these lines. None stands for spaces."""
    rows = [line for line in lines if not COMMENT.match(line) and re.search(r"\d", line)][-200:]
    rows = [row for row in rows if not re.search(r"[^\W\d_]{5}", row)] or rows
    bare = [re.sub(r'"[^"]*"', "0", CLOCK_TIME.sub("0", row)).strip() for row in rows]

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, row)) for row in bare) > len(bare)

    if mostly(";"):
        return ";"
    if mostly(r"[^,\s] *\t+ *[^,\s]"):
        return "\t"
    return "," if mostly(",") and not mostly(r"^[^\s,]+(,\d\S*)? +[-+]?\d") else None


def split(line: str, by: str | None) -> list[str]:
    """A row's cells, without the empty ones at its end."""
    if '"' in line:
        try:
            text = line if by else " ".join(line.split())
            cells = next(csv.reader([text], delimiter=by or " ", skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(by)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    cell = unicodedata.normalize("NFKC", cell)
    return len(cell) < 64 and bool(_NUMBER.fullmatch(cell) or CLOCK_TIME.fullmatch(cell))


def as_unit(cell: str) -> str:
    return cell.strip("()[] ").casefold()


def name_and_unit(heading: str) -> tuple[str, str]:
    """`Time [ms]`, `t_us`, `timeMs` and `CH1(V)` in two parts. An unknown unit is left empty."""
    if len(heading) < 200 and (match := _UNIT.fullmatch(heading)):
        unit = as_unit(match[2] or match[3] or "")
        if unit in SECONDS or unit in VOLTS or unit in COUNTS:
            return match[1], unit
    if (match := _JOINED.fullmatch(heading)) and match[2].casefold() in SECONDS:
        return match[1], match[2].casefold()
    return heading, ""


def number(cell: str, unit: str, scale: float) -> float:
    """A cell in `unit`. `scale` is its column's, and gives way to a unit typed in the cell."""
    try:
        return parse_value(float(cell.replace(",", "."))) * scale
    except ValueError:
        # No capture holds megaseconds or megavolts, so `MS` and `MV` are milli.
        cell = re.sub(r"M(?=[SsVv]?$)", "m", cell)
        return parse_value(cell, unit) * (1.0 if cell[-1].isalpha() else scale)


def sample_rate(text: str) -> float:
    """Hz from `4 MHz` or `1GSa/s`, or 0 if that cannot be read. An m is always mega here."""
    try:
        return max(parse_value(re.sub(r"SA?/S$", "", text.upper()), "Hz"), 0.0)
    except ValueError:
        return 0.0


def clock_time(cell: str) -> int:
    """An ISO 8601 time in nanoseconds since 1970, which a float could not hold."""
    match = CLOCK_TIME.fullmatch(cell)
    if not match:
        raise ValueError(f"cannot read {cell!r:.60} as a date and time")
    whole, fraction, zone = match.groups("")
    return _epoch_seconds(whole + zone) * 10**9 + int(fraction[:9].ljust(9, "0"))


@functools.lru_cache(maxsize=16)
def _epoch_seconds(text: str) -> int:
    moment = datetime.fromisoformat(text.upper())
    return round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
