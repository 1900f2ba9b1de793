"""A script's repeats, ramps and random faults, spelt out as single changes in time order."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.scenario import RAMP_STEPS, At, RandomFaults, Script
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.inputs import FAULTS
from backlight_gym.twin.timeline import (
    Change,
    Fault,
    FaultChange,
    FaultRecorder,
    Setting,
    WaveStart,
    fault_changes,
    nanoseconds,
)

T = TypeVar("T")


def script_changes(script: Script, board: Board) -> list[Change]:
    """Spell a script out as single changes.

    Args:
        script: The scenario's tables.
        board: Its board, among whose faults, loads and LEDs the random faults are drawn.

    Returns:
        The changes before the scenario's end, in time order. Settings at one time keep the
        file's order.
    """
    tables = list(script.at)
    for n, table in enumerate(script.random_faults):
        # Python promises this generator's `random` for all versions; NumPy does not.
        tables += _draw(table, board, script.duration, random.Random(f"{script.seed}/{n}"))
    turns = []
    for n, at in enumerate(tables):
        for start in at.starts(script.duration):
            turns.append((start, True, n))
            if at.lasting and at.set:
                turns.append((start + nanoseconds(at.lasting), False, n))
    inputs, faults = _Inputs(), FaultRecorder()
    changes: list[Change] = []
    for time, begins, n in sorted(turns):
        changes += (inputs.begin if begins else inputs.end)(time, n, tables[n])
        if begins:
            _record_faults(faults, time, tables[n])
    changes += fault_changes(faults.faults)
    end = nanoseconds(script.duration)
    return sorted((change for change in changes if change.time < end), key=lambda c: c.time)


def _record_faults(faults: FaultRecorder, time: int, at: At) -> None:
    start = time / 1e9
    end = (time + nanoseconds(at.lasting)) / 1e9 if at.lasting else math.inf
    for place in at.clear:
        faults.clear(start, place.fault, place.string or place.lamp)
    for place in at.inject:
        faults.inject(Fault(place.fault, start, end, place.string, place.leds, place.lamp))


class _Inputs:
    """Turns the `set`, `ramp` and `wave` of each table, numbered `n`, into changes."""

    def __init__(self) -> None:
        self._now: dict[str, tuple[float, float]] = {}  # `value` and `kept`
        self._before: dict[tuple[int, str], tuple[float, float]] = {}  # what `lasting` restores
        self._held: dict[str, tuple[int, int]] = {}  # until when, and by which table

    def begin(self, time: int, n: int, at: At) -> Iterator[Change]:
        lengths = dict.fromkeys(at.set, at.lasting) | dict.fromkeys(at.ramp, at.over)
        if wave := at.supply_wave:
            lengths |= dict.fromkeys(["the wave", *["vin"] * wave.replaces_vin], wave.duration)
        for name, length in lengths.items():
            until, holder = self._held.get(name, (0, n))
            if time < until:
                raise ValueError(
                    f"[[at]] {n + 1} changes {name} at {engineering(time / 1e9, 's')}, while "
                    f"[[at]] {holder + 1} ramps or holds it until {engineering(until / 1e9, 's')}"
                )
            self._before[n, name] = self._now.get(name, (0.0, 1.0))
            self._held[name] = (time + nanoseconds(length or 0), n)
        for name, value in at.set.items():
            yield self._set(time, name, value)
        for name, (first, last) in at.ramp.items():
            if first is not None:
                yield self._set(time, name, first)
            value, kept = self._now.get(name, (0.0, 1.0))
            steps, over = at.steps or RAMP_STEPS, nanoseconds(at.over or 0)
            for step in range(1, steps):
                share = step / steps
                between = value + (last - value) * share
                yield self._set(time + over * step // steps, name, between, kept * (1 - share))
            yield self._set(time + over, name, last)
        if wave:
            yield WaveStart(time, wave)

    def end(self, time: int, n: int, at: At) -> Iterator[Setting]:
        for name in at.set:
            yield self._set(time, name, *self._before[n, name])

    def _set(self, time: int, name: str, value: float, kept: float = 0.0) -> Setting:
        self._now[name] = (value, kept)
        return Setting(time, name, value, kept)


def _draw(table: RandomFaults, board: Board, duration: float, rng: random.Random) -> Iterator[At]:
    def pick(choices: Sequence[T]) -> T:
        return choices[int(rng.random() * len(choices))]

    def within(low: float, high: float) -> float:
        return low + (high - low) * rng.random()

    fewest, most = table.leds or (1, max(int(board.get("leds.per_string")), 1))
    for _ in range(table.count):
        # Every draw is made for each fault, so that one choice leaves the others as they were.
        fault, load = pick(table.faults or board.topology.faults), pick(range(board.loads)) + 1
        arguments = zip(FAULTS[fault][1], (load, pick(range(fewest, most + 1))), strict=False)
        time, lasting = within(*table.between or (0, duration)), within(*table.lasting or (0, 0))
        place = {"fault": fault, **dict(arguments)}
        yield At.model_validate({"time": time, "inject": place, "lasting": lasting or None})


@dataclass(frozen=True)
class Spell:
    """A stretch of time in which one fault held, at one size.

    Attributes:
        fault: The fault's name.
        index: Its string or lamp, from 1, if it has one.
        leds: The number of shorted LEDs, for `short_leds`.
        start: When it began to hold, s.
        end: When it went or changed its size, or else the scenario's end, s.
    """

    fault: str
    index: int | None  # the string or lamp
    leds: int | None
    start: float
    end: float


def spells(changes: Sequence[Change], duration: float) -> list[Spell]:
    """List the faults that hold in a timeline, for a report.

    Args:
        changes: The timeline's changes, in time order.
        duration: The length of the run, s.

    Returns:
        The spells, by their start.
    """
    found = []
    ends: dict[tuple[str, int | None], float] = {}
    for change in reversed(changes):
        if isinstance(change, FaultChange):
            place, time = (change.fault, change.load), change.time / 1e9
            if change.size:
                leds = change.arguments.get("leds")
                found.append(Spell(*place, leds, time, ends.get(place, duration)))
            ends[place] = time
    return found[::-1]
