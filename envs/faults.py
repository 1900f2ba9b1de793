"""The faults of an episode, and their arrival on the boards."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from backlight_gym.configs.task_file import Faults
from backlight_gym.configs.values import parse_value
from backlight_gym.envs.draws import choose
from backlight_gym.twin.arrays import Ints
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.board import Board
from backlight_gym.twin.inputs import FAULTS, fault_place, whole_number
from backlight_gym.twin.keys import unknown


@dataclass(frozen=True)
class Fault:
    """A fault that is present from `start` to `end`, s. The other fields are those of `inject`."""

    fault: str
    start: float
    end: float = math.inf
    string: int | None = None
    leds: int | None = None
    lamp: int | None = None


#: Faults, or tables of their fields, or a function from a random generator to those.
OwnFaults = (
    Iterable[Fault | Mapping[str, Any]]
    | Callable[[np.random.Generator], Iterable[Fault | Mapping[str, Any]]]
)


def own_faults(given: OwnFaults, board: Board, rng: np.random.Generator) -> tuple[Fault, ...]:
    """The user's schedule, checked against the board."""
    listed = given(rng) if callable(given) else given
    if isinstance(listed, str | Mapping) or not isinstance(listed, Iterable):
        raise ValueError(f"faults must be a list of Fault, or a function; got {listed!r:.80}")
    try:
        return tuple(_checked(fault, board) for fault in listed)
    except ValueError as error:
        raise ValueError(f"faults: {error}") from None


def _checked(given: object, board: Board) -> Fault:
    fields = asdict(given) if isinstance(given, Fault) else given
    if not isinstance(fields, Mapping) or not {"fault", "start"} <= fields.keys():
        raise ValueError(f"expected a Fault, or a dict with fault and start; got {given!r:.80}")
    for name in fields.keys() - Fault.__dataclass_fields__.keys():
        raise unknown("key", name, Fault.__dataclass_fields__)
    fault = Fault(**fields)
    start = parse_value(fault.start, "s")
    end = math.inf if fault.end in (None, math.inf) else parse_value(fault.end, "s")
    if not 0 <= start < end:
        raise ValueError(f"{fault.fault} must start at 0 s or later, and before its end")
    place = {"string": fault.string, "leds": fault.leds, "lamp": fault.lamp}
    fault_place(board, fault.fault, place, clearing=False)
    if fault.leds is not None:
        whole_number("leds", fault.leds, 1, int(board["leds.per_string"]))
    return replace(fault, start=start, end=end)


def draw_faults(
    spec: Faults, board: Board, duration: float, rng: np.random.Generator
) -> tuple[Fault, ...]:
    faults = []
    for _ in range(choose(spec.count, rng)):
        kind, start = choose(spec.kinds, rng), duration * rng.uniform(*spec.onset)
        hit = rng.permutation(board.loads)[: choose(spec.loads, rng)] + 1
        names = FAULTS[kind][1]
        everything = len(hit) == board.loads or not names
        places = [{names[0]: load} for load in sorted(hit.tolist())] if names else [{}]
        if "leds" in names:
            leds = min(spec.shorted_leds, int(board["leds.per_string"]))
            places = [place | {"leds": leds} for place in places]
            everything &= board.loads > 1  # a lone string stays lit
        for begin, end in _spells(spec, start, everything, rng):
            faults += [Fault(kind, begin, end, **place) for place in places if begin < duration]
    return tuple(faults)


def _spells(
    spec: Faults, start: float, everything: bool, rng: np.random.Generator
) -> list[tuple[float, float]]:
    # Nothing could be done about a fault that takes all the light for good.
    permanent = 0.0 if everything else spec.permanent
    odds = {"brief": spec.brief, "intermittent": spec.intermittent, "permanent": permanent}
    course = choose(odds, rng)
    if course == "permanent":
        return [(start, math.inf)]
    spells = 1 if course == "brief" else int(rng.integers(*spec.spells, endpoint=True))
    times = (start + np.cumsum([0.0, *rng.uniform(*spec.length, 2 * spells - 1)])).tolist()
    return list(zip(times[::2], times[1::2], strict=True))


class FaultInjector:
    """Plays each board's faults, at the first control step that starts at or after their times."""

    def __init__(self, twins: TwinBatch, control_period: float) -> None:
        self._twins, self._period = twins, control_period
        count, loads = len(twins), twins.boards[0].loads
        #: Each board's faults, with the steps at which they come and go.
        self._spells: list[Sequence[tuple[Fault, float, float]]] = [()] * count
        self._present: list[list[Fault]] = [[] for _ in range(count)]
        self._next_change = np.full(count, math.inf)
        #: Whether a fault is on each string or lamp; one on the power stage is on all of them.
        self.faulty = np.zeros((count, loads), np.bool_, order="F")  # like a measurement
        #: The share of its light that each could still give.
        self.intact = np.ones((count, loads))

    def reset(self, index: int, faults: Sequence[Fault]) -> None:
        # Where two shorts overlap on one string, the larger comes last, and holds.
        ordered = sorted(faults, key=lambda fault: fault.leds or 0)
        self._spells[index] = [(f, self._step(f.start), self._step(f.end)) for f in ordered]
        self._present[index], self._next_change[index] = [], 0

    def update(self, steps: Ints) -> None:
        """Bring the faults up to each board's coming step."""
        for i in (steps >= self._next_change).nonzero()[0].tolist():
            step, spells = steps.item(i), self._spells[i]
            changes = [start if start > step else end for _, start, end in spells if end > step]
            self._next_change[i] = min(changes, default=math.inf)
            self._apply(i, [fault for fault, start, end in spells if start <= step < end])

    def _step(self, time: float) -> float:
        return math.ceil(time / self._period - 1e-9) if time < math.inf else math.inf

    def _apply(self, i: int, present: list[Fault]) -> None:
        for old in self._present[i]:
            self._twins.clear(old.fault, old.string, lamp=old.lamp, boards=i)
        self._present[i], self.faulty[i], self.intact[i] = present, False, 1.0
        for new in present:
            self._twins.inject(new.fault, new.string, new.leds, lamp=new.lamp, boards=i)
            load = new.string or new.lamp
            hit = slice(None) if load is None else slice(load - 1, load)
            left = 1 - new.leds / self._twins.board(i)["leds.per_string"] if new.leds else 0.0
            self.faulty[i, hit] = True
            self.intact[i, hit] = np.minimum(self.intact[i, hit], left)
