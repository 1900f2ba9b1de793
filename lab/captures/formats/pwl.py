"""SPICE's piecewise-linear sources: a file of time and value pairs, or `PWL(…)` in a netlist."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import located
from backlight_gym.lab.captures.capture import Capture, Channel, Kind, Samples, Timing
from backlight_gym.lab.captures.header import Header
from backlight_gym.lab.captures.limits import LARGEST_HEADER, check_size
from backlight_gym.lab.captures.text import read_blocks, read_head

# SPICE ignores case, so M is milli, and any letters after the scale factor.
_NUMBER = re.compile(
    r"([-+]?(?:\d++(?:\.\d*+)?|\.\d++)(?:e[-+]?\d++)?)(meg|mil|[tgkmuμnpf])?(?:([a-z]*)|(?<=\D)(\d+))"
)
_SCALES = {"t": 1e12, "g": 1e9, "meg": 1e6, "k": 1e3, "mil": 25.4e-6, "m": 1e-3, "u": 1e-6}
_SCALES |= {"μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15, "": 1.0}
_COMMENTS = re.compile(r"^[ \t]*(?:[*#]|```).*|;(?![ \t]*[-+.]?\d).*", re.MULTILINE)
_CONTINUED = re.compile(r"^[ \t]*\+(?=\s)", re.MULTILINE)
_SOURCE = re.compile(
    r"^[ \t]*(?:(v\S*)[ \t]+(\S+)[ \t]+\S+[ \t]+(?:dc[ \t]+\S+[ \t]+)?)?pwl[ \t]*(?=[(\d+.]|$)(.*)",
    re.MULTILINE | re.IGNORECASE,
)
_SPICE_TIME = re.compile(r"\+[\d.].*|[\d.,]+(?:meg|[muμnpf])(?:s|\d*)")


def is_netlist(head: Sequence[str]) -> bool:
    return bool(_SOURCE.search(re.sub(r"\n[ \t]*\+", " ", "\n".join(head))))


def has_spice_times(header: Header) -> bool:
    """Scale factors or relative times, which only SPICE writes."""
    times = [row[0].casefold() for row in header.rows]
    relative = not times[0].startswith("+")  # some scopes sign every number
    return any(_SPICE_TIME.fullmatch(x) and (relative or x[0] != "+") for x in times)


def open_pairs(path: Path, header: Header, timing: Timing, kind: Kind) -> Capture:
    timing.allow("PWL")
    # Pairs may be spread over lines in any way, so start at the first that holds only numbers.
    above = enumerate(map(_words, read_head(path)[: header.skip]))
    opening = (n for n, words in above if words and all(map(_NUMBER.fullmatch, words)))
    skip = next(opening, header.skip)
    decimal_comma = header.separator != ","

    def read(_: Sequence[int]) -> Iterator[Samples]:
        pairs, first = _Pairs(), None
        for block in read_blocks(path, skip):
            text = block.text.replace(",", ".") if decimal_comma else block.text
            times, values = pairs.parse(text, block.line)
            if len(times):
                first = min(times[0], 0.0) if first is None else first
                yield Samples(0, times - first, values, block.done)
        pairs.finish()

    return Capture(path.name, "pwl", (Channel("1", kind),), read, linear=True, named=False)


def open_netlist(path: Path, timing: Timing) -> Capture:
    """Each PWL voltage source is a channel, by its own name or its first node's."""
    timing.allow("PWL")
    check_size("the netlist", path.stat().st_size, LARGEST_HEADER)
    text = _COMMENTS.sub("", "".join(block.text for block in read_blocks(path)))
    text = "\n".join(filter(None, map(str.strip, text.split("\n"))))
    text = re.sub(r"\n(?:\+|(?=\.?\d|\)))", " ", text)  # continued lines
    sources = _SOURCE.findall(text)
    channels = tuple(
        Channel(name or str(n + 1), "volts", (node,)) for n, (name, node, _) in enumerate(sources)
    )

    def read(wanted: Sequence[int]) -> Iterator[Samples]:
        for n in wanted:
            pairs = _Pairs()
            times, values = pairs.parse(sources[n][2], None)
            pairs.finish()
            if len(times) and times[0] < 0:
                raise ValueError(f"{channels[n].name} starts at a negative time")
            if len(times):
                yield Samples(n, times, values, 1.0)

    named = any(name for name, _, _ in sources)
    return Capture(path.name, "pwl", channels, read, linear=True, named=named)


def _words(text: str) -> list[str]:
    if any(mark in text for mark in "*#`;"):
        text = _COMMENTS.sub("", text)
    if "+" in text:
        text = _CONTINUED.sub("", text)
    for mark in '(),;"':
        text = text.replace(mark, " ")
    return text.casefold().split()


def _value(word: str) -> float:
    match = _NUMBER.fullmatch(word) if len(word) < 64 else None
    if not match:
        repeats = word.startswith(("repeat", "r=", "td=")) or word in ("r", "td")
        hint = "; write repeats and delays out as points" if repeats else ""
        raise ValueError(f"cannot read {word!r:.60} as a SPICE number{hint}")
    digits = f"{match[1]}.{match[4]}" if match[4] else match[1]  # 1m5 is 1.5m
    return float(digits) * _SCALES[match[2] or ""]


class _Pairs:
    """Reads times and values from text that may end between the two."""

    def __init__(self) -> None:
        self._spare: list[str] = []
        self._last: float | None = None

    def parse(self, text: str, line: int | None) -> tuple[Floats, Floats]:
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
        words = self._spare + _words(text)
        try:
            numbers = np.array(words, dtype=np.float64)
        except ValueError:
            numbers = np.array([_value(word) for word in words])
        if not np.isfinite(numbers).all():
            raise ValueError("a time or value is not a finite number")
        whole = len(words) // 2 * 2
        times, values = numbers[:whole:2], numbers[1:whole:2]
        last = self._last
        for n, word in enumerate(words[:whole:2]):
            if word[0] == "+":
                times[n] += times[n - 1] if n else last or 0.0
        # A sum of relative times may pass the next absolute one by a rounding error.
        ordered = np.maximum.accumulate(np.append(times[:1] if last is None else last, times))[1:]
        if (ordered - times > 1e-12).any():
            raise ValueError(f"time runs backwards, to {times[np.argmax(ordered - times)]:g} s")
        self._spare, self._last = words[whole:], ordered[-1] if whole else last
        return ordered, values

    def finish(self) -> None:
        if self._spare:
            raise ValueError(f"the last time, {self._spare[0]}, has no value")
