"""Finding a table's headings, units and first row among titles, settings and comments."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from backlight_gym.lab.captures import cells
from backlight_gym.lab.captures.cells import COMMENT, COUNTS, SECONDS, VOLTS

_TIME = re.compile(r"t|x|x-axis|(?:(?:sample|elapsed|rel\w*)[ _]?)?time(?: ?stamp)?|zeit|temps")
_DAMAGED = re.compile(r"\d|^(?:[-+]?(?:nan|inf\w*)|n/a|#.*|)$", re.IGNORECASE)
_PREAMBLE = re.compile(r'"?; +[^\W\d]|```')
_UNITS = {*SECONDS, *VOLTS, *COUNTS, "logic", "a", "ma", "-", ""}


@dataclass(frozen=True)
class Header:
    separator: str | None
    headings: list[str]  # one a column, or none at all
    units: list[str]  # one a column, case-folded; empty where the file is silent
    skip: int  # lines before the first row
    rows: list[list[str]]  # the first few
    above: list[list[str]]  # the cells of the lines before them

    @property
    def text(self) -> str:
        """All that stands above the rows, with a tab between cells."""
        return "\n".join("\t".join(row) for row in self.above)

    def setting(self, label: str) -> str | None:
        """The value after a label, such as in `Samplerate: 4 MHz` or `Sample Interval,1e-6`."""
        found = re.search(rf"\b(?:{label}) *[:=\t][ \t]*([^\t\n]+)", self.text, re.IGNORECASE)
        return found[1].strip() if found else None


def names_time(heading: str) -> bool:
    return bool(_TIME.fullmatch(cells.name_and_unit(heading)[0].casefold()))


def read_header(lines: Sequence[str]) -> Header:
    by = cells.separator(lines)
    rows = [cells.split(line, by) for line in lines]
    shapes = [
        () if COMMENT.match(line) else tuple(n for n, x in enumerate(row) if cells.is_number(x))
        for line, row in zip(lines, rows, strict=True)
    ]
    # Rows are known by where their numbers stand. Of two shapes as common, the later one wins.
    common = Counter([shape for shape in reversed(shapes) if shape][:200]).most_common()
    if not common:
        raise ValueError("there are no rows of numbers")
    shape = next((shape for shape, _ in common if shape[0] == 0), None)
    if shape is None or shapes[-1] == common[0][0]:
        shape = common[0][0]
    if _settings_beside_rows(rows):
        return _tektronix_tds(by, rows)

    first = shapes.index(shape)
    width = len(rows[first])
    above = [cells.split(line.lstrip("#%/* "), by) for line in lines[:first]]
    # Headings may stand in a comment, as numpy writes them, but only below sigrok's comments.
    below = max((n + 1 for n in range(first) if _PREAMBLE.match(lines[n])), default=0)
    at, unit_row = _heading_row([[]] * below + above[below:], shape[-1] + 1, by)
    headings = [] if at is None else above[at]
    # A damaged first row must be reported, not taken for a part of the header.
    if at is not None:
        after = range((at if unit_row is None else unit_row) + 1, first)
        first = next((n for n in after if shapes[n]), first)
    elif first and shapes[first - 1] and all(map(_DAMAGED.search, rows[first - 1])):
        first -= 1
    width = max(width, len(headings))
    stated = _padded([] if unit_row is None else above[unit_row], width)
    units = [
        cells.name_and_unit(heading)[1] or cells.as_unit(unit)
        for heading, unit in zip(_padded(headings, width), stated, strict=True)
    ]
    data = [row for row, found in zip(rows[first:], shapes[first:], strict=True) if found]
    headings = _padded(headings, width) if headings else []
    return Header(
        by, headings, units, first, [_padded(row, width) for row in data], [*filter(None, above)]
    )


def _padded(row: list[str], width: int) -> list[str]:
    return (row + [""] * width)[:width]


def _heading_row(
    above: list[list[str]], width: int, by: str | None
) -> tuple[int | None, int | None]:
    """The places of the row of headings and of the row of units, where there are such."""
    filled = [n for n, row in enumerate(above) if row]
    unit_row = None
    for n in filled[-2:]:
        row = [cells.as_unit(cell) for cell in above[n][:width]]
        if all(cell in _UNITS for cell in row) and any(row):
            unit_row = n
    if unit_row is not None:
        before = [n for n in filled if n < unit_row][-1:]
        if before and len(above[before[0]]) >= width:
            return before[0], unit_row
        return unit_row, unit_row
    for n in reversed(filled):
        row = above[n]
        if len(row) > 1 and any(map(names_time, row)):
            if len(row) >= width:
                return n, None
            if n == filled[-1] and not any(map(cells.is_number, row)):
                raise ValueError(
                    f"line {len(above) + 1} has {width} cells under {len(row)} headings; "
                    "with decimal commas, separate the cells by semicolons"
                )
    for n in reversed(filled[-2:]):
        row = above[n]
        title = above[n + 1 : n + 2] == [[]] and " " in (by or " ").join(row)
        if len(row) == width and not title and not any(map(cells.is_number, row)):
            return n, None
    return None, None


def _settings_beside_rows(rows: list[list[str]]) -> bool:
    return any(
        len(row) == 5 and row[0].casefold() == "record length" and cells.is_number(row[4])
        for row in rows[:10]
    )


def _tektronix_tds(by: str | None, rows: list[list[str]]) -> Header:
    """Older Tektronix scopes put their settings in three columns to the left of the samples."""
    first = next(n for n, row in enumerate(rows) if len(row) == 5)
    data = [row for row in rows[first:] if len(row) == 5]
    name = next((row[1] for row in data if row[0].casefold() == "source"), "CH1")
    return Header(by, ["", "", "", "Time", name], ["", "", "", "s", "v"], first, data, [])
