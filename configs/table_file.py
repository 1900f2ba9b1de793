"""Reading a small table of numbers, as spreadsheets and people save it."""

import csv
import re
from pathlib import Path

import numpy as np

from backlight_gym.configs.files import Source, decode
from backlight_gym.configs.values import parse_value
from backlight_gym.twin.arrays import Floats

_LARGEST = 2**25  # bytes
_DECIMAL_COMMA = re.compile(r"\d+(,\d+)?")
_WORD = re.compile(r"[^\W\d]{4}")


def read_table(source: Source, units: dict[int, tuple[str, ...]]) -> tuple[list[str], Floats]:
    """The header's cells, if there is one, and the rows. `units` has those of each allowed width.

    Lines above the first row of numbers are a title or a header. Below it, every cell must be a
    number.
    """
    path = Path(source).expanduser()
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    if path.stat().st_size > _LARGEST:
        raise ValueError(f"{path} is over {_LARGEST // 2**20} MB")
    try:
        header, rows = _parse(decode(path.read_bytes()).split("\n"), units)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    return header, np.array(rows)


def _parse(
    lines: list[str], units: dict[int, tuple[str, ...]]
) -> tuple[list[str], list[list[float]]]:
    numeric = [line for line in lines if _starts_with_number(line)]
    if not numeric:
        raise ValueError("it has no row of numbers")
    delimiter = next((mark for mark in ";\t|," if mark in numeric[-1]), " ")
    if delimiter == "," and all(_DECIMAL_COMMA.fullmatch(line.strip()) for line in numeric):
        above = [line for line in lines[: lines.index(numeric[0])] if line.strip()]
        if not above and 1 in units:
            raise ValueError(
                f"{numeric[-1].strip()!r} may be two cells, or one with a decimal comma; "
                "add a header that names each column"
            )
        delimiter = "," if not above or "," in above[-1] else ";"
    header: list[str] = []
    rows: list[list[float]] = []
    for number, line in enumerate(lines, 1):
        (cells,) = csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True)
        while cells and not cells[-1].strip():
            cells.pop()
        if not cells or line.lstrip().startswith("#"):
            continue
        if not rows and not _starts_with_number(line):
            header = [cell.strip() for cell in cells]
            continue
        widths = [len(rows[0])] if rows else list(units)
        if len(cells) not in widths:
            expected = " or ".join(map(str, widths))
            raise ValueError(f"line {number} has {len(cells)} cells; expected {expected}")
        try:
            rows.append(list(map(parse_value, cells, units[len(cells)])))
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return header, rows


def _starts_with_number(line: str) -> bool:
    """And holds no word, as a title that begins with a year would."""
    return line.lstrip(' \t";,|+-.−')[:1].isdigit() and not _WORD.search(line)
