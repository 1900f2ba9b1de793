"""The `PWL(…)` voltage sources of a SPICE netlist, read as ngspice reads them."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import located
from backlight_gym.common.tables.text import read_blocks
from backlight_gym.lab.captures.capture import Capture, Channel, Samples, Timing
from backlight_gym.lab.captures.formats.pwl import PairReader, spice_number
from backlight_gym.lab.captures.limits import LARGEST_HEADER, MOST_POINTS, check_count, check_size

_COMMENT = re.compile(r"^[ \t]*(?:[*#]|```).*|(?:;|(?<!\S)\$|//).*")
_NUMBER = r"[-+]?\.?\d\S*+"
#: A source's values for the operating point and for AC analysis, which a transient does not use.
_STEADY = rf"(?:dc[ =]+[^\s=]++|ac(?:[ =]+{_NUMBER}){{0,2}})"
_SOURCE = re.compile(
    rf"(?:(v\S*) (\S+) (\S+) (?:(?:{_STEADY}|{_NUMBER}) ){{0,3}})?pwl ?(?=[(\d+.{{]|file|$)(.*)",
    re.IGNORECASE,
)
_ANY_SOURCE = re.compile(r"v\S* (\S+) \S+ (?!(?:dc[ =]+)?0v?$)", re.IGNORECASE)
_OPTION = re.compile(r"(?<![^\s(),])(r|td) ?=? ?([-+.\d][^\s(),]*)")
_TRAN = re.compile(r"\.?tran \S+ (\S+)", re.IGNORECASE)
_GROUND = ("0", "gnd")


class _Source(NamedTuple):
    name: str
    plus: str
    minus: str
    points: str
    nested: bool  # within a subcircuit, whose nodes are its own


def is_netlist(head: Sequence[str]) -> bool:
    """Tell whether a file is a netlist.

    Args:
        head: Its first lines.

    Returns:
        True if they have a PWL source or a `.tran` line.
    """
    text = "\n".join(head).casefold()
    if "pwl" not in text and ".tran" not in text:
        return False
    return any(_SOURCE.match(x) or x.lower().startswith(".tran ") for x in _statements(head))


def open_netlist(path: Path, timing: Timing) -> Capture:
    """Offer each PWL voltage source as a channel, by its own name or by its node's.

    Args:
        path: The netlist.
        timing: The user's options, none of which applies.

    Returns:
        The capture, whose points are read when it is replayed.

    Raises:
        ValueError: If the netlist has no PWL voltage source.
    """
    timing.allow("PWL")
    check_size("the netlist", path.stat().st_size, LARGEST_HEADER)
    statements = _statements("".join(block.text for block in read_blocks(path)).split("\n"))
    steps = (x.lower().startswith(".subckt") - x.lower().startswith(".ends") for x in statements)
    placed = list(zip(statements, itertools.accumulate(steps), strict=True))
    sources = [
        _Source(x[1] or "", x[2] or "", x[3] or "", x[4], depth > 0)
        for text, depth in placed
        if (x := _SOURCE.match(text))
    ]
    if not sources:
        raise ValueError(
            "the netlist has no PWL voltage source; simulate it, and replay the saved waveforms"
        )
    outermost = (_ANY_SOURCE.match(text) for text, depth in placed if depth < 1)
    driven = {x[1].lower() for x in outermost if x}.difference(_GROUND)
    stop = next((x[1].lower() for x in map(_TRAN.match, statements) if x), None)
    channels = tuple(
        Channel(source.name or str(n), "volts", _nodes(source, driven))
        for n, source in enumerate(sources, 1)
    )

    def read(wanted: Sequence[int]) -> Iterator[Samples]:
        for n in wanted:
            with located(channels[n].name):
                times, values = _waveform(sources[n].points.casefold(), stop)
            if len(times):
                upside_down = sources[n].plus.lower() in _GROUND
                yield Samples(n, times, -values if upside_down else values, 1.0)

    named = any(source.name for source in sources)
    return Capture(path.name, "pwl", channels, read, linear=True, named=named)


def _statements(lines: Sequence[str]) -> list[str]:
    """The lines without comments, each joined with those that continue it."""
    statements: list[list[str]] = []
    open_ended = after_semicolon = False
    for line in lines:
        text = " ".join(_COMMENT.sub("", line).split())
        if not text:
            after_semicolon = after_semicolon or line.lstrip().startswith(";")
        elif statements and (open_ended or re.match(r"\+|\.?\d|\)", text)):
            statements[-1] += [";"] * after_semicolon + [text.removeprefix("+").rstrip("\\")]
        else:
            statements.append([text.rstrip("\\")])
        if text:
            open_ended, after_semicolon = text.endswith("\\\\"), False
    return [" ".join(" ".join(parts).split()) for parts in statements]


def _nodes(source: _Source, driven: set[str]) -> tuple[str, ...]:
    """The node whose voltage the source sets. One that stands on another source sets none."""
    if source.nested and source.plus.lower() in driven:
        return ()
    if source.plus.lower() in _GROUND:
        return (source.minus,)
    return () if source.minus.lower() in driven else (source.plus,)


def _waveform(text: str, stop: str | None) -> tuple[Floats, Floats]:
    """A source's points, with its delay `td` and its repeats from the time `r`."""
    options = {name: spice_number(value) for name, value in _OPTION.findall(text)}
    text = re.sub(rf"(?<![^\s)]){_STEADY}(?!\S)", "", _OPTION.sub("", text))
    if ";" in text:
        raise ValueError(
            "a line within it starts with a semicolon, at which ngspice drops the rest and other "
            "simulators do not; start that comment with *"
        )
    if infix := re.search(r"(?<![\w.])\d+(?:meg|[tgkmuμnpfv])\d+", text):
        raise ValueError(f"simulators differ on {infix[0]!r:.40}; write it with a decimal point")
    times, values = _points(text)
    if len(times) and options.get("r", -1) >= 0:
        if stop is None:
            raise ValueError(
                "it repeats for ever; add a .tran line, or write repeats out as points"
            )
        times, values = _repeated(
            times, values, options["r"], spice_number(stop) - options.get("td", 0)
        )
    times = times + options.get("td", 0.0)
    if len(times) and times[0] < 0:
        raise ValueError("it starts at a negative time")
    return times, values


def _points(text: str) -> tuple[Floats, Floats]:
    """ngspice takes a plus for a sign. Where the time would then not rise, it is LTspice's step."""
    for relative in (False, True):
        reader = PairReader(relative)
        try:
            times, values = reader.parse(f"({text}")
        except ValueError:
            if relative or "+" not in text:
                raise
            continue
        if relative or "+" not in text or (np.diff(times) > 0).all():
            break
    reader.finish()
    return times, values


def _repeated(times: Floats, values: Floats, since: float, end: float) -> tuple[Floats, Floats]:
    """The points from `since` to the last, again and again until `end`."""
    first = int(np.argmin(np.abs(times - since)))
    period = times[-1] - times[first]
    if not math.isclose(times[first], since, rel_tol=1e-9) or not period:
        raise ValueError(f"r={since:g} must be the time of one of its points before the last")
    if not end > times[-1]:
        return times, values
    count = math.ceil(min((end - times[-1]) / period, MOST_POINTS))
    check_count("the points of its repeats", count * (len(times) - first), MOST_POINTS)
    later = np.add.outer(np.arange(1, count + 1) * period, times[first:]).ravel()
    times = np.maximum.accumulate(np.append(times, later))
    values = np.append(values, np.tile(values[first:], count))
    kept = times < end
    return np.append(times[kept], end), np.append(values[kept], np.interp(end, times, values))
