"""Finding a table's headings, units and first row among titles, settings and comments."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from backlight_gym.common.errors import located
from backlight_gym.common.tables import cells
from backlight_gym.common.tables.cells import COMMENT
from backlight_gym.common.tables.headings import (
    COUNTS,
    as_unit,
    heading_factor,
    mentions_time,
    name_and_unit,
    names_time,
)
from backlight_gym.common.tables.notes import Notes
from backlight_gym.common.units import is_unit, unit_factor

#: What stands where a number is missing or mistyped.
_DAMAGED = re.compile(
    rf"[-+]?(?:nan|inf|infinity)|n/?a|null|none|{cells.SPREADSHEET_ERROR}"
    r"|\w[.,]\d+|[^=:]* \d+\.\d+",
    re.IGNORECASE,
)
#: Nothing at or above such a line is a heading.
_PREAMBLE = re.compile(r'"?; +[^\W\d]|```')
#: Words that instruments put in a row of units, in the place of one.
_NO_UNIT = (*COUNTS, "logic", "value", "voltage", "-", "")
_SETTING = re.compile(r"[^(\[]*=\s*[-+]?\.?\d.*|sep=.?")

_Shape = tuple[int, ...]  # the columns in which a line has numbers


@dataclass(frozen=True)
class Header:
    """What a table's first lines say about it.

    Attributes:
        separator: What stands between cells, or None for spaces.
        headings: One for each column, or none at all.
        units: For each column, its cell in a row of units. Empty where there is none.
        skip: How many lines come before the first row of numbers.
        rows: The cells of the first rows, as many in each as there are columns.
        above: The cells of the lines before those rows.
    """

    separator: str | None
    headings: list[str]
    units: list[str]
    skip: int
    rows: list[list[str]]
    above: list[list[str]]

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.units)

    @property
    def text(self) -> str:
        """All that stands above the rows, with a tab between cells."""
        return "\n".join("\t".join(row) for row in self.above)

    def heading(self, column: int) -> str:
        """Give a column's heading.

        Args:
            column: Its place, from 0.

        Returns:
            The heading, which is empty if the table has none.
        """
        return self.headings[column] if self.headings else ""

    def cells(self, column: int) -> list[str]:
        """Give a column's first cells.

        Args:
            column: Its place, from 0.

        Returns:
            Those that are not empty.
        """
        return [row[column] for row in self.rows if row[column]]

    def setting(self, label: str) -> str | None:
        """Find a value above the rows, such as in `Samplerate: 4 MHz` or `Interval (us),10`.

        Args:
            label: A regular expression for the label, in any letter case.

        Returns:
            The value, followed by its unit if the label or the next cell has one. None if there
            is no such label.
        """
        found = re.search(
            rf"(?<![^\W_])(?:{label}) *(?:[(\[]([^()\[\]\n]*)[)\]] *)?[:=\t][:= \t]*"
            r"([^\t\n]+)\t?([^\t\n]*)(\t?)",
            self.text,
            re.IGNORECASE,
        )
        if not found or (self.headings and found[2] in self.headings):
            return None
        value, after = found[2].strip(), as_unit(found[3])
        # A last word on the line may be a unit, whether or not it is known.
        may_be_unit = is_unit(after) or after.endswith("/s") or (after.isalpha() and not found[4])
        beside = found[3].strip("()[] ") if may_be_unit else ""
        return f"{value} {found[1] or beside}".strip() if value[-1:].isdigit() else value

    def labelled_row(self, label: str) -> list[str]:
        """Find a line above the rows that has a label in its first cell and a cell for each column.

        Args:
            label: A regular expression for the label, in any letter case.

        Returns:
            The last such line's cells, the label included, or none.
        """
        fits = re.compile(rf"(?:{label})[\s:=]*", re.IGNORECASE).fullmatch
        found = [row for row in self.above if fits(row[0])]
        return _padded(found[-1], self.width) if found else []

    def factor(self, column: int, unit: str) -> float | None:
        """Read a column's unit from its heading, the row of units, or a note above the table.

        Args:
            column: Its place, from 0.
            unit: The symbol of the unit that the column is wanted in. Empty for a ratio.

        Returns:
            The factor from the column's numbers to `unit`, or None if the file gives no unit.

        Raises:
            ValueError: If the file gives a unit of another kind, or one that is not understood.
        """
        heading, below = self.heading(column), self.units[column].strip("()[] ")
        full = (
            f"{heading} ({below})".strip() if below and heading != self.units[column] else heading
        )
        named = f"{full!r:.80}" if full else f"column {column + 1}"
        with located(f"cannot tell the unit of {named}"):
            alone = heading_factor(heading, unit)
            stated = heading_factor(f"({below})", unit) if below else None
            if alone and stated and alone != stated:
                raise ValueError("it has two different units")
            if alone or stated:
                return alone or stated
            beside = self.cells(column + 1) if column + 1 < self.width else []
            for word in set(beside) if beside and is_unit(beside[0]) else ():
                if unit_factor(word, unit) not in (None, 1):
                    raise ValueError(f"{word!r} in the next column may be its unit")
            return self._notes.factor(column, unit)

    @functools.cached_property
    def _notes(self) -> Notes:
        own = (self.headings, self.units)
        return Notes([row for row in self.above if _padded(row, self.width) not in own])


def read_header(
    lines: Sequence[str], separator: str | None = None, ignored: Collection[int] = ()
) -> Header:
    """Find a table's separator, headings, units and first row.

    The rows are known by the columns in which they have numbers. A row with a damaged or empty
    cell is still a row, so that reading it reports the fault and never skips it.

    Args:
        lines: The file's first lines.
        separator: What stands between cells, if that is known.
        ignored: Columns that are no part of the table, such as settings beside it. They are left
            empty.

    Returns:
        The header.

    Raises:
        ValueError: If there are no rows of numbers, or the headings do not fit them.
    """
    by = separator or cells.separator(lines)
    rows = [_without(ignored, cells.split(line, by)) for line in lines]
    shapes = [
        () if COMMENT.match(line) else tuple(n for n, x in enumerate(row) if cells.is_number(x))
        for line, row in zip(lines, rows, strict=True)
    ]
    shape = _usual_shape(shapes)
    first = shapes.index(shape)
    for n in reversed(range(first)):
        if lines[n].strip() == '""' or (rows[n] and not COMMENT.match(lines[n])):
            if not _is_row(rows[n], shape):
                break
            first = n

    above = [_without(ignored, _cells_above(line, by, shape[-1] + 1)) for line in lines[:first]]
    # Headings may stand in a comment, as numpy writes them, but not in sigrok's comments.
    preamble = [n for n in range(first) if _PREAMBLE.match(lines[n]) and not _has_time(above[n])]
    start = max(preamble, default=-1) + 1
    widest = max(len(row) for row, found in zip(rows, shapes, strict=True) if found == shape)
    commented = bool(first and COMMENT.match(lines[first - 1]))
    at, unit_rows = _heading_rows([[]] * start + above[start:], shape, by, widest, commented)
    headings = [] if at is None else above[at]
    if at is not None:
        first = next((n for n in range(max(at, *unit_rows, 0) + 1, first) if shapes[n]), first)
    unit_rows = [n for n in unit_rows if n == at or not COMMENT.match(lines[n]) or by is None]
    data = [
        row
        for line, row in zip(lines[first:], rows[first:], strict=True)
        if row and not COMMENT.match(line)
    ]
    width = max(len(rows[shapes.index(shape)]), len(headings))
    stated = [_padded(above[n], width) for n in unit_rows]
    return Header(
        by,
        _padded(headings, width) if headings else [],
        [" ".join(row[n] for row in stated).strip() for n in range(width)],
        first,
        [_padded(row, width) for row in data],
        [row for row in above[:first] if row],
    )


def _padded(row: list[str], width: int) -> list[str]:
    return (row + [""] * width)[:width]


def _without(ignored: Collection[int], row: list[str]) -> list[str]:
    if ignored:
        row = ["" if n in ignored else cell for n, cell in enumerate(row)]
        while row and not row[-1]:
            row.pop()
    return row


def _usual_shape(shapes: list[_Shape]) -> _Shape:
    """That of the rows. Settings have numbers too, but after a label and before the rows."""
    latest = [shape for shape in shapes if shape][-200:]
    if not latest:
        raise ValueError(f"there are no rows of numbers in the first {len(shapes):,} lines")
    counts = Counter(latest)
    unlabelled = [shape for shape, _ in counts.most_common() if shape[0] == 0]
    last_is_usual = latest[-1][0] > 0 and counts[latest[-1]] == max(counts.values())
    if last_is_usual:
        return latest[-1]
    return unlabelled[0] if unlabelled else counts.most_common(1)[0][0]


def _is_row(row: list[str], shape: _Shape) -> bool:
    """Whether a line just above the rows is one of them, with empty or damaged cells."""
    row = _padded(row, shape[-1] + 1)
    found = [row[n] for n in shape]
    if not any(row) or cells.is_number(found[0]):
        return True
    labelled = any(row[: shape[0]]) and not any(map(cells.is_number, row[: shape[0]]))
    # An X is no data beside a fraction, but heads the times beside channels' numbers.
    blank = ("", "x") if any(cells.decimal_marks([x]) for x in found) else ("",)
    damaged = all(x.lower() in blank or cells.is_number(x) or _DAMAGED.fullmatch(x) for x in found)
    return damaged and not labelled and any(row)


def _has_time(row: list[str]) -> bool:
    return len(row) > 1 and any(map(names_time, row))


def _cells_above(line: str, by: str | None, width: int) -> list[str]:
    """A line's cells, without the mark of a comment."""
    row = cells.split(line, by)
    # In `% light,time`, the sign is a unit.
    if COMMENT.match(line) and not (line.startswith("%") and _has_time(["", *row[1:]])):
        row = [] if re.fullmatch(r"[-=|:+\s]*", line) else cells.split(line.lstrip("#%/* "), by)
    if by == "\t" and len(row) == 1 < width:  # ngspice's `print` aligns its headings with spaces
        spaced = _cells_above(line, None, width)
        return spaced if len(spaced) == width and _has_time(spaced) else row
    if by is not None or len(row) <= width:
        return row
    # Between spaces, a heading of several words looks like several headings.
    joined = row[:1]
    for word in row[1:]:
        numbered = word.isdigit() and re.fullmatch(r"(?i)ch(?:annel)?", joined[-1])
        if numbered or is_unit(word) or word in ("in", "/") or joined[-1].endswith((" in", " /")):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    aligned = re.split(r"\s{2,}", line.lstrip("#%/* ").rstrip())
    if len(aligned) == width:
        return aligned
    if width == 2 < len(joined) and names_time(joined[0]) and name_and_unit(joined[0])[1]:
        return [joined[0], " ".join(joined[1:])]
    return joined


def _heading_rows(
    above: list[list[str]], shape: _Shape, by: str | None, cells_in_rows: int, commented: bool
) -> tuple[int | None, list[int]]:
    """The place of the line of headings, if there is one, and those of the lines of units.

    `commented` says whether the line just above the rows is a comment.
    """
    width = shape[-1] + 1
    filled = [n for n, row in enumerate(above) if row]

    def has_values(row: list[str]) -> bool:
        return any(cells.is_number(x) or _SETTING.fullmatch(x) for x in row[:width])

    for n in reversed(filled[-2:]):
        row = [as_unit(cell) for cell in above[n][:width]]
        if any(row) and all(cell in _NO_UNIT or is_unit(cell) for cell in row):
            before = max((k for k in filled if k < n), default=None)
            names = [] if before is None else above[before]
            if len(names) >= width and (_has_time(names) or not has_values(names)):
                return before, [n]
            if len(above[n]) >= width:
                return n, [n] if any(len(cell) > 1 or cell in "sv%" for cell in row) else []
    for n in reversed(filled):
        row = above[n]
        if by is None and len(row) > cells_in_rows and _has_time(row):
            if n == len(above) - 1 and not commented and not names_time(row[0]):
                raise ValueError(
                    f"line {n + 1} has {len(row)} words over {cells_in_rows} columns; separate "
                    "the headings by tabs, or put an empty line under a title"
                )
            continue  # nothing shows which words head which column
        if _has_time(row) and len(row) >= width:
            # Whatever stands in the cells under the headings may be a unit.
            below = (k for k in filled if k > n and not any(map(_SETTING.fullmatch, above[k])))
            under = itertools.takewhile(lambda k: not has_values(above[k]), below)
            return n, [k for k in under if len(above[k]) > 1 or above[k][0][0] in "(["]
        if _has_time(row) and n == filled[-1] and not has_values(row):
            raise ValueError(
                f"line {len(above) + 1} has {width} cells under {len(row)} headings; head each "
                "column, or with decimal commas, separate the cells by semicolons"
            )
    plain = []
    for n in filled[-2:]:
        row = above[n]
        if re.fullmatch(r"(?i)units?:", row[0]):
            continue
        title = above[n + 1 : n + 2] == [[]] and " " in (by or " ").join(row)
        bracketed = by is not None and width > 1 and row[0].endswith((")", "]"))
        with_units = bracketed or any(name_and_unit(cell)[1] for cell in row)
        # Columns of remarks have headings too.
        wider = len(row) <= cells_in_rows or with_units or mentions_time(row[0])
        fits = len(row) == width or (len(row) > width and by is not None and wider)
        if fits and not has_values(row) and (with_units or not title):
            plain.append(n)
    if len(plain) == 2 and width > 1 and any(map(is_unit, map(as_unit, above[plain[1]]))):
        return plain[0], plain[1:]
    return (plain[-1] if plain else None), []
