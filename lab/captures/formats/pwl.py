"""SPICE's piecewise-linear (PWL) files: pairs of a time and a value, joined by straight lines."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import located
from backlight_gym.common.tables.cells import COMMENT
from backlight_gym.common.tables.header import Header
from backlight_gym.common.tables.headings import mentions_time
from backlight_gym.common.tables.text import read_blocks, read_head
from backlight_gym.lab.captures.capture import Capture, Channel, Kind, Samples, Timing
from backlight_gym.lab.captures.formats.timebase import first_values

# SPICE has a grammar of its own: it ignores case, so M is milli, and any letters after the scale.
_NUMBER = re.compile(
    r"([-+]?(?:\d++(?:\.\d*+)?|\.\d++)(?:e[-+]?\d++)?)(meg|mil|[tgkmuμnpf])?(?:([a-z]*)|(?<=\D)(\d+))"
)
_SCALES = {"t": 1e12, "g": 1e9, "meg": 1e6, "k": 1e3, "mil": 25.4e-6, "m": 1e-3, "u": 1e-6}
_SCALES |= {"μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15, "": 1.0}
_COMMENTS = re.compile(r"^[ \t]*(?:[*#]|```).*|(?:\$|//|;(?![ \t]*[-+.]?\d)).*", re.MULTILINE)
_SEMICOLON_COMMENT = re.compile(r";.*")
_COMMENTED_PAIR = re.compile(r"([ \t]*[-+.\d][^\s;]*[ \t]+[-+.\d][^;$/]*)(?:[;$]|//).*")
_CONTINUED = re.compile(r"^[ \t]*\+(?=\s)", re.MULTILINE)
_SCALED_TIME = re.compile(r"\+?[\d.,]+(?:meg|[muμnpf])(?:s|\d*)")


def without_comments(lines: Sequence[str]) -> list[str]:
    """Remove the comments that follow pairs, so that their numbers are not taken for columns.

    Args:
        lines: A file's first lines.

    Returns:
        The lines, with `0 1 ; 2 3` cut to `0 1`.
    """
    return [pair[1] if (pair := _COMMENTED_PAIR.fullmatch(line)) else line for line in lines]


def pairs_kind(path: Path, lines: Sequence[str], header: Header, timing: Timing) -> Kind | None:
    """Tell a PWL file from a table of samples.

    Args:
        path: The file, whose suffix is a hint.
        lines: Its first lines.
        header: Their header, if they are taken as a table.
        timing: The user's options, which only a table takes.

    Returns:
        The kind of the PWL's channel, or None for a table.
    """
    bare = not header.headings or all(COMMENT.match(x) for x in lines[: header.skip] if x.strip())
    if path.suffix.lower() == ".pwl":
        # There, SPICE's seconds and volts hold against any comment but a plain note of units.
        spice = bare and has_spice_times(header)
        return "volts" if spice or not _has_other_units(header, if_unclear=not bare) else None
    titles = [*header.headings, *header.units]
    if any(map(mentions_time, titles)) or header.width % 2 or timing.time_column:
        return None
    if has_spice_times(header):
        return "volts" if bare or not _has_other_units(header, if_unclear=True) else None
    spaced = header.separator in (None, "\t") and path.suffix.lower() != ".csv"
    if not (spaced and bare and header.width == 2 and timing == Timing()):
        return None
    signed = any(cell[0] == "+" for cell in header.cells(0)) and _has_signed_times(header)
    return None if signed or _has_other_units(header, if_unclear=True) else "either"


def _has_other_units(header: Header, if_unclear: bool) -> bool:
    """Whether the headings or the notes give other units than SPICE's seconds and volts."""
    try:
        factors = [header.factor(n, unit) for n, unit in enumerate("sV"[: header.width])]
    except ValueError:
        return if_unclear
    return any(factor not in (None, 1) for factor in factors)


def has_spice_times(header: Header) -> bool:
    """Tell whether a first column has scale factors or relative times, as only SPICE writes them.

    Args:
        header: The file's header, if it is taken as a table.

    Returns:
        True for times such as `10u`, or `+1e-5` where the plus cannot be a sign.
    """
    scaled = any(_SCALED_TIME.fullmatch(cell.casefold()) for cell in header.cells(0))
    # A first time has no point before it to count from.
    plus = any(x[0] == "+" for x in header.cells(0)) and header.cells(0)[0][0] != "+"
    return scaled or (plus and not _has_signed_times(header))


def _has_signed_times(header: Header) -> bool:
    """Whether a plus is a sign, as some scopes write it, and not "after the last point"."""
    cells, times = header.cells(0), first_values(header, 0)
    if not times or any(_SCALED_TIME.fullmatch(cell.casefold()) for cell in cells):
        return False
    if any(cell[0].isdigit() and re.match(r"[0.,]*[1-9]", cell) for cell in cells):
        return False  # a scope signs every time but zero
    if times[0] < 0 or (header.width > 1 and any(x[0] == "+" for x in header.cells(1))):
        return True
    steps = np.diff(times)
    if not len(steps) or not (
        (steps > 0).mean() > 0.9 or (steps.min() >= 0 and len(set(times)) > 3)
    ):
        return False
    evenly = len(steps) > 3 and np.ptp(steps) < 0.1 * steps.mean()
    if cells[0][0] == "+" or evenly:
        return True
    if any(cell[0] == "+" for cell in cells[2:]):
        raise ValueError(
            f"the time {cells[-1]!r:.40} may be signed, or relative as in a PWL file; add "
            "--time-column 1 if it is signed, or else end the file's name in .pwl"
        )
    return False


def open_pairs(path: Path, header: Header, timing: Timing, kind: Kind) -> Capture:
    """Open a PWL file as one channel.

    Args:
        path: The file.
        header: Its header, if it is taken as a table, which shows where the pairs start.
        timing: The user's options, none of which applies.
        kind: Whether the values are surely volts.

    Returns:
        The capture, whose pairs are read when it is replayed.
    """
    timing.allow("PWL")
    semicolons = header.separator == ";" and header.width > 1
    # Pairs may be spread over lines in any way, so start at the first that holds only numbers.
    above = (_words(line, semicolons) for line in read_head(path)[: header.skip])
    opening = (n for n, words in enumerate(above) if words and all(map(_NUMBER.fullmatch, words)))
    skip = next(opening, header.skip)
    decimal_comma = header.separator != ","
    # Where the name says PWL, only a file that starts with a signed time can be a scope's.
    may_be_signed = path.suffix.lower() != ".pwl" or header.rows[0][0].startswith(("+", "-"))
    signed = may_be_signed and _has_signed_times(header)

    def read(_: Sequence[int]) -> Iterator[Samples]:
        pairs, first = PairReader(relative=not signed, semicolons=semicolons), None
        for block in read_blocks(path, skip):
            text = block.text.replace(",", ".") if decimal_comma else block.text
            times, values = pairs.parse(text, block.line)
            if len(times):
                first = min(times[0], 0.0) if first is None else first
                yield Samples(0, times - first, values, block.done)
        pairs.finish()

    return Capture(path.name, "pwl", (Channel("1", kind),), read, linear=True, named=False)


def spice_number(word: str) -> float:
    """Read a number as SPICE does.

    Args:
        word: In lower case, such as `10u`, `1meg`, `3.3v` or `1m5`.

    Returns:
        Its value.

    Raises:
        ValueError: If the word is no number.
    """
    match = _NUMBER.fullmatch(word) if len(word) < 64 else None
    if not match:
        hint = ""
        if word.startswith(("repeat", "r=", "td=")) or word in ("r", "td"):
            hint = "; write repeats and delays out as points"
        elif word.startswith(("{", "'", "file")):
            hint = "; write the points out as numbers"
        raise ValueError(f"cannot read {word!r:.60} as a SPICE number{hint}")
    digits = f"{match[1]}.{match[4]}" if match[4] else match[1]  # 1m5 is 1.5m
    return float(digits) * _SCALES[match[2] or ""]


def _words(text: str, semicolons: bool) -> list[str]:
    if ";" in text and not semicolons:
        text = _SEMICOLON_COMMENT.sub("", text)
    if any(mark in text for mark in "*#`;$/"):
        text = _COMMENTS.sub("", text)
    if "+" in text:
        text = _CONTINUED.sub("", text)
    for mark in '(),;"':
        text = text.replace(mark, " ")
    return text.casefold().split()


class PairReader:
    """Reads times and values from pieces of text, which may end between the two.

    Args:
        relative: Whether a time with a plus counts from the point before it.
        semicolons: Whether a semicolon separates numbers. Otherwise it starts a comment.
    """

    def __init__(self, relative: bool = True, semicolons: bool = False) -> None:
        self._relative, self._semicolons = relative, semicolons
        self._spare: list[str] = []
        self._last: float | None = None

    def parse(self, text: str, line: int | None = None) -> tuple[Floats, Floats]:
        """Read the next piece.

        Args:
            text: Whole lines.
            line: The number of the first of them, for messages.

        Returns:
            The times, s, and the values of the pairs that are complete.

        Raises:
            ValueError: If a word is no number, or the time runs backwards.
        """
        try:
            return self._parse(text)
        except ValueError:
            if line is None:
                raise
        for n, one in enumerate(text.split("\n"), line):
            with located(f"line {n}"):
                self._parse(one)
        raise ValueError(f"cannot read the pairs from line {line} on")

    def _parse(self, text: str) -> tuple[Floats, Floats]:
        words = self._spare + _words(text, self._semicolons)
        try:
            numbers = np.array(words, dtype=np.float64)
        except ValueError:
            numbers = np.array([spice_number(word) for word in words])
        if not np.isfinite(numbers).all():
            raise ValueError("a time or value is not a finite number")
        whole = len(words) // 2 * 2
        times, values = numbers[:whole:2], numbers[1:whole:2]
        last = self._last
        for n, word in enumerate(words[:whole:2] if self._relative else ()):
            if word[0] == "+":
                times[n] += times[n - 1] if n else last or 0.0
        # A sum of relative times may pass the next absolute one by a rounding error.
        ordered = np.maximum.accumulate(np.append(times[:1] if last is None else last, times))[1:]
        if (ordered - times > 1e-12).any():
            raise ValueError(f"time runs backwards, to {times[np.argmax(ordered - times)]:g} s")
        self._spare, self._last = words[whole:], ordered[-1] if whole else last
        return ordered, values

    def finish(self) -> None:
        """Check that the text ended with a whole pair.

        Raises:
            ValueError: If a time is left over.
        """
        if self._spare:
            raise ValueError(f"the last time, {self._spare[0]}, has no value")
