"""Value change dumps (IEEE 1364), from logic analysers and simulators.

pyvcd's reader takes a byte at a time and only ASCII, which rules out long or re-saved files.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from backlight_gym.common.tables.text import read_blocks
from backlight_gym.common.units import parse_value, unit_factor
from backlight_gym.lab.captures.capture import Capture, Channel, Samples, Timing
from backlight_gym.lab.captures.formats.no_data import gap_error
from backlight_gym.lab.captures.limits import (
    LARGEST_HEADER,
    MOST_CHANNELS,
    check_count,
    check_size,
)

#: The words that end the declarations. Migen writes no `$enddefinitions`.
_END_OF_HEADER = re.compile(r"\$enddefinitions|\$dump(?:vars|all|on|off)|#\d[\d.e+-]*")
_FRACTIONAL_TIME = re.compile(r"\d+(?:[.,]\d*)?(?:[eE][-+]?\d{1,2})?")
#: Sections among the value changes whose words are no changes.
_REMARKS = ("$comment", "$date", "$version", "$attrbegin", "$timezero")
_LEVELS = {"0": 0.0, "1": 1.0} | dict.fromkeys("lL", 0.0) | dict.fromkeys("hH", 1.0)
_LEVELS |= dict.fromkeys("xXzZuUwW-", math.nan)
_DEEPEST = 100
_WIDEST = 64  # bits of a vector that are offered as channels


@dataclass(frozen=True)
class _Variable:
    code: str
    bit: int | None  # from the least significant; None for a real


class _Header(NamedTuple):
    declarations: list[tuple[str, list[str]]]  # each keyword, with its words
    lines: int  # before the one in which the value changes start
    words: int  # of that line, before the changes


def is_vcd(head: Sequence[str]) -> bool:
    """Tell whether a file is a VCD.

    Args:
        head: Its first lines.

    Returns:
        True if one of them starts with a VCD's declaration.
    """
    keyword = re.compile(r"\s*\$(?:var|timescale|scope|enddefinitions)\b", re.IGNORECASE)
    return any(map(keyword.match, head))


def open_vcd(path: Path, timing: Timing) -> Capture:
    """Offer each wire, each real and each bit of a vector as a channel.

    Args:
        path: The VCD.
        timing: The user's options. `time_unit` takes the place of `$timescale`.

    Returns:
        The capture, whose value changes are read when it is replayed.

    Raises:
        ValueError: If the declarations are damaged, or give no single unit of time.
    """
    timing.allow("VCD", "time_unit")
    header = _header(path)
    scopes: list[str] = []
    found: dict[_Variable, tuple[str, list[str]]] = {}
    ticks = {timing.time_unit} if timing.time_unit else set()
    for keyword, words in header.declarations:
        if keyword == "$timescale" and not timing.time_unit:
            ticks.add(_timescale("".join(words)))
        elif keyword == "$scope":
            scopes.append(words[-1] if words else "")
            check_count("the nested scopes", len(scopes), _DEEPEST)
        elif keyword == "$upscope":
            del scopes[-1:]
        elif keyword == "$var":
            for variable, name in _variables(words):
                # One net may be declared in several scopes, under one code.
                _, aliases = found.setdefault(variable, (name, []))
                plain = name.removeprefix("\\").removesuffix("[0:0]")
                for form in dict.fromkeys([name, plain]):
                    aliases += [".".join([*scopes, form]), form]
            check_count("the channels", len(found), MOST_CHANNELS)
    if len(ticks) != 1:
        problem = "more than one" if ticks else "no"
        raise ValueError(f"there is {problem} $timescale; add the unit, such as --time-unit 1ns")
    tick = ticks.pop()

    owners = Counter(name for name, _ in found.values())
    channels = tuple(
        Channel(
            name if owners[name] == 1 else aliases[0],
            "volts" if variable.bit is None else "logic",
            tuple(aliases),
        )
        for variable, (name, aliases) in found.items()
    )
    variables = list(found)

    def read(wanted: Sequence[int]) -> Iterator[Samples]:
        return _changes(path, header, {n: variables[n] for n in wanted}, tick)

    return Capture(path.name, "vcd", channels, read)


def _header(path: Path) -> _Header:
    declarations, size = list[tuple[str, list[str]]](), 0
    keyword, words = "", list[str]()
    for block in read_blocks(path):
        for before, line in enumerate(block.text.split("\n"), block.line - 1):
            size += len(line)
            check_size("the VCD's header", size, LARGEST_HEADER)
            for place, word in enumerate(line.split()):
                folded = word.lower()
                # A title above the declarations may hold anything.
                if not keyword and declarations and _END_OF_HEADER.fullmatch(folded):
                    return _Header(declarations, before, place)
                if folded == "$end":
                    declarations += [(keyword, words)] * bool(keyword)
                    keyword, words = "", []
                elif keyword:
                    words.append(word)
                elif word.startswith("$"):
                    keyword = folded
    raise ValueError("there are no value changes after the declarations; the VCD is cut short")


def _timescale(text: str) -> float:
    match = re.fullmatch(r"(\d{1,9}(?:[.,]\d+)?)(\D+)", text.casefold())
    unit = unit_factor(match[2], "s") if match else None
    if not match or not unit or not (count := float(match[1].replace(",", "."))):
        raise ValueError(f"cannot read the $timescale {text!r:.40}; give --time-unit")
    return count * unit


def _variables(words: list[str]) -> list[tuple[_Variable, str]]:
    """A declaration's channels: one for a wire or a real, and one for each bit of a vector."""
    if len(words) < 4 or not re.fullmatch(r"\d{1,9}", words[1]):
        raise ValueError(f"cannot read the declaration {' '.join(['$var', *words])!r:.80}")
    kind, size, code = words[0].lower(), int(words[1]), words[2]
    name = re.sub(r" (?=\[[-\d:]+\]$)", "", " ".join(words[3:]))
    if "real" in kind:
        return [(_Variable(code, None), name)]
    if kind in ("string", "event") or size > _WIDEST:
        return []
    if size == 1:
        return [(_Variable(code, 0), name)]
    least, step = 0, 1
    if bounds := re.search(r"\[(-?\d{1,9}):(-?\d{1,9})\]$", name):
        name, least = name[: bounds.start()], int(bounds[2])
        step = 1 if int(bounds[1]) >= least else -1
    return [(_Variable(code, bit), f"{name}[{least + step * bit}]") for bit in range(size)]


def _value(text: str, bit: int | None) -> float:
    """A variable's value from `1`, `b1010` or `r3.3`. NaN stands for an unknown one."""
    if bit is None:
        number = float(text.lstrip("rR").replace(",", "."))
        return number if math.isnan(number) else parse_value(number)
    digits = text[1:] if text[0] in "bB" else text
    if digits[0] not in _LEVELS:
        raise ValueError("a wire has no real or string value")
    if bit < len(digits):
        return _LEVELS[digits[-1 - bit]]
    return _LEVELS[digits[0]] * 0.0  # extended with zeros, or with x or z


class _Dump:
    """Follows the wanted variables through the value changes, line by line."""

    def __init__(self, wanted: dict[int, _Variable], tick: float) -> None:
        self.now: float = 0  # ticks since the recording started
        self.changes: dict[int, list[tuple[float, float]]] = {n: [] for n in wanted}
        self._tick = tick
        self._watched: dict[str, list[tuple[int, int | None]]] = {}
        for n, variable in wanted.items():
            self._watched.setdefault(variable.code, []).append((n, variable.bit))
        self._known: set[int] = set()  # the channels that have had a value
        self._start: float | None = None
        self._stamp: float = 0  # the latest time, as the file counts it
        self._off = False  # between `$dumpoff` and `$dumpon`
        self._pending = ""  # a value whose code is the next word
        self._in_remark = False

    def read(self, words: list[str]) -> None:
        for word in words:
            first = word[0]
            if self._in_remark:
                self._in_remark = word.lower() != "$end"
            elif self._pending:
                self._change(word, self._pending)
                self._pending = ""
            elif first == "#":
                self._advance(word)
            elif first in _LEVELS and len(word) > 1:
                if word[1:] in self._watched:
                    self._change(word[1:], first)
            elif first in "bBrRsS" or first in _LEVELS:
                self._pending = word
            elif first == "$":
                self._command(word.lower())
            elif first != "`":
                raise ValueError(f"cannot read {word!r:.60} as a value change")

    def _command(self, word: str) -> None:
        if word in _REMARKS:
            self._in_remark = True
        elif word == "$dumpoff":
            self._off = True
        elif word == "$dumpon" and self._off:
            self._off = False
            if not self.now:  # nothing was recorded before, so the capture starts here
                self._start = self._stamp
            elif self._stamp - (self._start or 0) > self.now:
                raise gap_error("after $dumpoff, the recording", self.now * self._tick)

    def _advance(self, word: str) -> None:
        text = word[1:]
        if len(word) > 30 or not (text.isdecimal() or _FRACTIONAL_TIME.fullmatch(text)):
            raise ValueError(f"cannot read {word!r:.60} as a time")
        time = int(text) if text.isdecimal() else float(text.replace(",", "."))
        if self._start is None:
            self._start = 0 if self._known else time
        if time < self._stamp:
            raise ValueError("time runs backwards")
        self._stamp = time
        if not self._off:
            self.now = time - self._start

    def _change(self, code: str, text: str) -> None:
        for n, bit in () if self._off else self._watched.get(code, ()):
            try:
                value = _value(text, bit)
            except (ValueError, LookupError):
                raise ValueError(f"cannot read {text!r:.60} as a value") from None
            if bit is None and math.isnan(value):
                if n in self._known:
                    raise ValueError("a real turns NaN, which is no voltage")
                continue  # it has not been set yet
            self._known.add(n)
            changes = self.changes[n]
            if changes and changes[-1][0] == self.now and math.isnan(changes[-1][1]):
                changes.pop()  # an x that lasts no time
            changes.append((self.now, value))


def _changes(
    path: Path, header: _Header, wanted: dict[int, _Variable], tick: float
) -> Iterator[Samples]:
    dump, last, skip = _Dump(wanted, tick), dict[int, float](), header.words
    for block in read_blocks(path, header.lines):
        for line, text in enumerate(block.text.split("\n"), block.line):
            try:
                dump.read(text.split()[skip:] if skip else text.split())
            except ValueError as error:
                raise ValueError(f"line {line}: {error}") from None
            skip = 0
        for n, changes in dump.changes.items():
            if changes:
                if n not in last and changes[0][0] > 0 and wanted[n].bit is not None:
                    changes.insert(0, (0, math.nan))
                times, values = np.array(changes, dtype=np.float64).T
                last[n] = values[-1]
                changes.clear()
                yield Samples(n, times * tick, values, block.done)
    for n, held in last.items():
        yield Samples(n, np.array([dump.now * tick]), np.array([held]), 1.0)
