"""Value change dumps (IEEE 1364), from logic analysers and simulators.

pyvcd's reader takes a byte at a time and only ASCII, which rules out long or re-saved files.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from backlight_gym.common.units import parse_value
from backlight_gym.lab.captures.capture import Capture, Channel, Samples, Timing
from backlight_gym.lab.captures.cells import SECONDS
from backlight_gym.lab.captures.limits import (
    LARGEST_HEADER,
    MOST_CHANNELS,
    check_count,
    check_size,
)
from backlight_gym.lab.captures.text import read_blocks

_END_OF_HEADER = re.compile(r"\$enddefinitions", re.IGNORECASE)
_LEVELS = {"0": 0.0, "1": 1.0} | dict.fromkeys("lL", 0.0) | dict.fromkeys("hH", 1.0)
_LEVELS |= dict.fromkeys("xXzZuUwW-", math.nan)
_DEEPEST = 100
_WIDEST = 64  # bits of a vector that are offered as channels


@dataclass(frozen=True)
class _Variable:
    code: str
    bit: int | None  # from the least significant; None for a real


def is_vcd(head: Sequence[str]) -> bool:
    keyword = re.compile(r"\s*\$(?:var|timescale|scope|enddefinitions)\b", re.IGNORECASE)
    return any(map(keyword.match, head))


def open_vcd(path: Path, timing: Timing) -> Capture:
    timing.allow("VCD", "time_unit")
    header = _header(path)
    scopes: list[str] = []
    found: dict[_Variable, tuple[str, list[str]]] = {}
    tick = timing.time_unit
    for keyword, words in _declarations(header):
        if keyword == "$timescale":
            tick = tick or _timescale("".join(words))
        elif keyword == "$scope":
            scopes.append(words[-1] if words else "")
            check_count("the nested scopes", len(scopes), _DEEPEST)
        elif keyword == "$upscope":
            del scopes[-1:]
        elif keyword == "$var":
            for variable, name in _variables(words):
                # One net may be declared in several scopes, under one code.
                _, aliases = found.setdefault(variable, (name, []))
                aliases += [".".join([*scopes, name]), name]
            check_count("the channels", len(found), MOST_CHANNELS)
    if tick is None:
        raise ValueError("there is no $timescale; add the unit, such as --time-unit 1ns")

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
        return _changes(path, header.count("\n"), {n: variables[n] for n in wanted}, tick)

    return Capture(path.name, "vcd", channels, read)


def _header(path: Path) -> str:
    text = ""
    for block in read_blocks(path):
        if end := _END_OF_HEADER.search(block.text):
            return text + block.text[: end.start()]
        text += block.text
        check_size("the VCD's header", len(text), LARGEST_HEADER)
    raise ValueError("there is no $enddefinitions; the VCD is cut short")


def _declarations(header: str) -> Iterator[tuple[str, list[str]]]:
    keyword, words = "", list[str]()
    for word in header.split():
        if not keyword:
            keyword = word.lower() if word.startswith("$") else ""
        elif word.lower() == "$end":
            yield keyword, words
            keyword, words = "", []
        else:
            words.append(word)


def _timescale(text: str) -> float:
    match = re.fullmatch(r"(\d{1,9}(?:[.,]\d+)?)(\D+)", text.casefold())
    if not match or match[2] not in SECONDS or not (count := float(match[1].replace(",", "."))):
        raise ValueError(f"cannot read the $timescale {text!r:.40}; give --time-unit")
    return count * SECONDS[match[2]]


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
    """A variable's value from `1`, `b1010` or `r3.3`."""
    if bit is None:
        return parse_value(float(text.lstrip("rR").replace(",", ".")))
    digits = text.lstrip("bB")
    if bit < len(digits):
        return _LEVELS[digits[-1 - bit]]
    return _LEVELS[digits[0]] * 0.0  # extended with zeros, or with x or z


class _Dump:
    """Follows the wanted variables through the value changes, line by line."""

    def __init__(self, wanted: dict[int, _Variable]) -> None:
        self.now = 0  # ticks since the first time stamp
        self.changes: dict[int, list[tuple[int, float]]] = {n: [] for n in wanted}
        self._watched: dict[str, list[tuple[int, int | None]]] = {}
        for n, variable in wanted.items():
            self._watched.setdefault(variable.code, []).append((n, variable.bit))
        self._start: int | None = None
        self._vector = ""  # a value whose code is still to come
        self._skip_to = "$enddefinitions"

    def read(self, line: str) -> None:
        for word in line.split():
            first = word[0]
            if self._skip_to:
                if word.lower() == self._skip_to:
                    self._skip_to = ""
            elif self._vector:
                self._change(word, self._vector)
                self._vector = ""
            elif first == "#":
                self._advance(word)
            elif first in _LEVELS:
                if word[1:] in self._watched:
                    self._change(word[1:], first)
            elif first in "bBrRsS":
                self._vector = word
            elif word.lower() == "$comment":
                self._skip_to = "$end"
            elif first not in "$`":
                raise ValueError(f"cannot read {word!r:.60} as a value change")

    def _advance(self, word: str) -> None:
        if not word[1:].isdecimal() or len(word) > 30:
            raise ValueError(f"cannot read {word!r:.60} as a time")
        time = int(word[1:])
        if self._start is None:
            self._start = 0 if any(self.changes.values()) else time
        if time - self._start < self.now:
            raise ValueError("time runs backwards")
        self.now = time - self._start

    def _change(self, code: str, value: str) -> None:
        for n, bit in self._watched.get(code, ()):
            try:
                self.changes[n].append((self.now, _value(value, bit)))
            except (ValueError, LookupError):
                raise ValueError(f"cannot read {value!r:.60} as a value") from None


def _changes(path: Path, skip: int, wanted: dict[int, _Variable], tick: float) -> Iterator[Samples]:
    dump, last = _Dump(wanted), dict[int, float]()
    for block in read_blocks(path, skip):
        for line, text in enumerate(block.text.split("\n"), block.line):
            try:
                dump.read(text)
            except ValueError as error:
                raise ValueError(f"line {line}: {error}") from None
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
