"""Units that stand in the titles, settings and comments above a table, and not in its headings.

A note that plainly gives a column's unit is read. Any other loose unit may be meant for a column
that has none, so it is refused. The unit of a setting's own value, as in `Range: 500 mV`, is not
loose.
"""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from backlight_gym.common.tables.headings import heading_factor
from backlight_gym.common.units import unit_factor

_TIMES = r"horizontal|[xh]|times?(?: ?stamps?)?"
_VALUES = r"vertical|[yv]|(?:value|voltage|level|amplitude)s?"
_RATIOS = r"light|brightness|(?:value|level)s?"
_WORD = r"[^\W\d_]+|[%‰]"
#: A word where a unit would stand: in brackets, alone in a cell, or after "in" or a mark.
_LOOSE = re.compile(
    rf"(?:(?:^|[\t(\[/_:=,;]|\bin |\bare ) *({_WORD})|\b([^\W\d_]{{4,}}))(?![\w/])", re.IGNORECASE
)
_AFTER_A_NUMBER = re.compile(r"(?<![^\W\d_])\d[ \t(\[]*(?:[^\W\d_]+|[%‰])(?:/\w+)?")
_BEFORE_A_NUMBER = re.compile(rf"(?:{_WORD})[)\] ]*[:=\t][:=\t ]*(?=[-+.]?\d)")
_TIME_AND_BRACKETS = re.compile(r"time ?[(\[]([^()\[\]]+)[)\]](?![:=\s]*[-+.]?\d)", re.IGNORECASE)
_LONGEST = 1000  # characters of a line that are looked at


class _Said(NamedTuple):
    """What the notes say of one kind of unit."""

    by_column: list[Sequence[str]]  # lines with a unit over each column
    for_all: set[str]
    loose: str


class Notes:
    """The lines above a table's rows, without its headings and its row of units.

    Args:
        rows: The cells of those lines.
    """

    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        self._said = functools.cache(functools.partial(_read, rows))

    def factor(self, column: int, unit: str) -> float | None:
        """Read a column's unit from notes such as `Vertical Units,mV` or `# times in ms`.

        Args:
            column: The column's place, from 0.
            unit: The symbol of the unit that the column is wanted in. Empty for a ratio.

        Returns:
            The factor from the column's numbers to `unit`, or None if the notes give no unit.

        Raises:
            ValueError: If a note gives a unit that is not understood, notes disagree, or another
                multiple of `unit` stands in them without saying what it is for.
        """
        said = self._said(unit)
        own = {row[column or 1] for row in said.by_column if column < len(row)}
        factors = {heading_factor(f"({word})", unit) for word in own | said.for_all} - {None}
        if len(factors) > 1:
            raise ValueError("the lines above the table give it two different units")
        if said.loose and not factors:
            raise ValueError(f"{said.loose!r} above the table may be its unit")
        return factors.pop() if factors else None


def _read(rows: Sequence[Sequence[str]], unit: str) -> _Said:
    subject = {"s": _TIMES, "V": _VALUES, "": _RATIOS}.get(unit, "values?")
    by_column, for_all, loose = [], set(), ""
    for row in rows:
        line = "\t".join(row)[:_LONGEST]
        if re.fullmatch(rf"(?:{subject})[ _-]?units?[\s:=]*", row[0], re.IGNORECASE):
            values = list(filter(None, row[1:]))
            if len(values) > 1:
                by_column.append(row)
            else:
                for_all.update(values)
        else:
            for_all.update(_stated(line, subject, unit))
            loose = loose or _loose(line, unit)
    return _Said(by_column, for_all, loose)


def _loose(line: str, unit: str) -> str:
    """The first multiple of `unit` that belongs to no number. `min` and `h` are mostly words."""
    words = map("".join, _LOOSE.findall(_BEFORE_A_NUMBER.sub("", _AFTER_A_NUMBER.sub("0", line))))
    found = (word for word in words if unit_factor(word, unit) not in (None, 1))
    return next((word for word in found if word.casefold() not in ("h", "min")), "")


def _stated(line: str, subject: str, unit: str) -> list[str]:
    """The words that a sentence gives as the unit of all columns of one kind."""
    if listed := re.match(r"units?(?: are| in)?[:=\s](.*)", line, re.IGNORECASE):
        return [word for word in re.findall(_WORD, listed[1]) if unit_factor(word, unit)]
    if unit == "s" and (headed := _TIME_AND_BRACKETS.match(line)):
        return [headed[1]]
    clause = rf"(?:^|[\t,;.:] *|\band )(?:all |the )*(?:{subject})"
    says = r"(?:[ _-]?units? *[:=] *|(?: is| are)? in |(?: is| are) (?=\w*(?:second|volt)))"
    found = re.findall(rf"{clause}{says}([^\s,;]+?)\.?( [^\W\d]|[\s,;]|$)", line, re.IGNORECASE)
    # In `time in the lab`, the sentence goes on and the word is no unit.
    return [word for word, after in found if len(after) < 2 or unit_factor(word, unit)]
