"""A script's repeats, ramps and random faults, spelt out as single changes in time order."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.scenario import RAMP_STEPS, At, FaultPlace, RandomFaults, Script
from backlight_gym.configs.readers.scenario_values import nanoseconds
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.inputs import FAULTS
from backlight_gym.twin.parts.power_up import power_up_inputs

T = TypeVar("T")


class Setting(NamedTuple):
    """An input becomes `value`, plus the share `kept` of its value at power-up.

    So one timeline serves boards whose own supply or ambient differ.
    """

    time: int  # ns
    input: str
    value: float
    kept: float = 0.0


class FaultChange(NamedTuple):
    """A fault comes or goes."""

    time: int  # ns
    fault: str
    load: int | None  # the string or lamp, from 1
    size: int  # shorted LEDs, or else 1; 0 clears it

    @property
    def arguments(self) -> dict[str, int | None]:
        """Those of `inject` or `clear`."""
        return dict(zip(FAULTS[self.fault][1], (self.load, self.size or None), strict=False))


Change = Setting | FaultChange


def initial_inputs(board: Board) -> dict[str, float]:
    """The twin's inputs and a policy's target, until a scenario sets them."""
    return power_up_inputs(board) | {"target": 0.0}


def timeline(script: Script, board: Board) -> list[Change]:
    """The changes before the scenario's end. Those at one time keep the file's order."""
    tables = list(script.at)
    for n, table in enumerate(script.random_faults):
        # Python promises this generator's `random` for all versions; NumPy does not.
        tables += _draw(table, board, script.duration, random.Random(f"{script.seed}/{n}"))
    turns = []
    for n, at in enumerate(tables):
        for start in at.starts(script.duration):
            turns.append((start, True, n))
            if at.lasting:
                turns.append((start + nanoseconds(at.lasting), False, n))
    inputs, faults = _Inputs(), _Faults(board.loads)
    changes: list[Change] = []
    for time, begins, n in sorted(turns):
        for part in (inputs, faults):
            changes += (part.begin if begins else part.end)(time, n, tables[n])
    end = nanoseconds(script.duration)
    return sorted((change for change in changes if change.time < end), key=lambda c: c.time)


class _Inputs:
    def __init__(self) -> None:
        self._now: dict[str, tuple[float, float]] = {}  # `value` and `kept`
        self._before: dict[tuple[int, str], tuple[float, float]] = {}  # a lasting setting's
        self._held: dict[str, tuple[int, int]] = {}  # until when, and by which table

    def begin(self, time: int, n: int, at: At) -> Iterator[Setting]:
        for name in dict.fromkeys([*at.set, *at.ramp]):
            until, holder = self._held.get(name, (0, n))
            if time < until:
                raise ValueError(
                    f"[[at]] {n + 1} changes {name} at {engineering(time / 1e9, 's')}, while "
                    f"[[at]] {holder + 1} ramps or holds it until {engineering(until / 1e9, 's')}"
                )
            self._before[n, name] = self._now.get(name, (0.0, 1.0))
            length = at.over if name in at.ramp else at.lasting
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

    def end(self, time: int, n: int, at: At) -> Iterator[Setting]:
        for name in at.set:
            yield self._set(time, name, *self._before[n, name])

    def _set(self, time: int, name: str, value: float, kept: float = 0.0) -> Setting:
        self._now[name] = (value, kept)
        return Setting(time, name, value, kept)


class _Faults:
    """Faults may overlap in one place. The newest holds, and its end brings back the one before."""

    def __init__(self, loads: int) -> None:
        self._loads = loads
        self._present: dict[tuple[str, int | None], dict[int, int]] = {}  # sizes, by table

    def begin(self, time: int, n: int, at: At) -> Iterator[FaultChange]:
        for place in at.clear:
            load = place.string or place.lamp
            everywhere = load is None and FAULTS[place.fault][1]
            for one in range(1, self._loads + 1) if everywhere else [load]:
                if self._present.pop((place.fault, one), None):
                    yield FaultChange(time, place.fault, one, 0)
        for place in at.inject:
            sizes = self._sizes(place)
            sizes.pop(n, None)
            sizes[n] = place.leds or 1
            yield FaultChange(time, place.fault, place.string or place.lamp, sizes[n])

    def end(self, time: int, n: int, at: At) -> Iterator[FaultChange]:
        for place in at.inject:
            sizes = self._sizes(place)
            if sizes.pop(n, None):
                left = next(reversed(sizes.values()), 0)
                yield FaultChange(time, place.fault, place.string or place.lamp, left)

    def _sizes(self, place: FaultPlace) -> dict[int, int]:
        return self._present.setdefault((place.fault, place.string or place.lamp), {})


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
    """The time for which a fault was present, s."""

    fault: str
    index: int | None  # the string or lamp
    leds: int | None
    start: float
    end: float


def spells(changes: Sequence[Change], duration: float) -> list[Spell]:
    """The faults of a timeline, by their start."""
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
