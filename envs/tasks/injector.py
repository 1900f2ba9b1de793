"""The arrival of faults on the boards, and the true harm that they do."""

import math
from collections.abc import Sequence

import numpy as np

from backlight_gym.common.arrays import Ints
from backlight_gym.envs.control.delay_line import steps_in
from backlight_gym.envs.tasks.faults import Fault
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.model.board import Board


class Damage:
    """Of each board's strings or lamps. A fault on the power stage is on all of them."""

    def __init__(self, count: int, loads: int) -> None:
        self.faulty = np.zeros((count, loads), np.bool_, order="F")  # like a measurement
        #: The share of its light that each could still give.
        self.intact = np.ones((count, loads))

    def clear(self, boards: int | slice) -> None:
        self.faulty[boards], self.intact[boards] = False, 1.0

    def add(self, boards: int | slice, board: Board, load: int | None, leds: int | None) -> None:
        """A fault on this string or lamp, from 1. Unless it shorts `leds`, it takes all light."""
        hit = boards, slice(None) if load is None else slice(load - 1, load)
        left = 1 - leds / board["leds.per_string"] if leds else 0.0
        self.faulty[hit], self.intact[hit] = True, np.minimum(self.intact[hit], left)


class FaultInjector:
    """Plays each board's faults, at the first control step that starts at or after their times."""

    def __init__(self, twins: TwinBatch, control_period: float) -> None:
        self._twins, self._period = twins, control_period
        count, loads = len(twins), twins.board(0).loads
        #: Each board's faults, with the steps at which they come and go.
        self._spells: list[Sequence[tuple[Fault, float, float]]] = [()] * count
        self._present: list[list[Fault]] = [[] for _ in range(count)]
        self._next_change = np.full(count, math.inf)
        self.damage = Damage(count, loads)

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
        return steps_in(time, self._period) if time < math.inf else math.inf

    def _apply(self, i: int, present: list[Fault]) -> None:
        for old in self._present[i]:
            self._twins.clear(old.fault, old.string, lamp=old.lamp, boards=i)
        self._present[i] = present
        self.damage.clear(i)
        for new in present:
            self._twins.inject(new.fault, new.string, new.leds, lamp=new.lamp, boards=i)
            self.damage.add(i, self._twins.board(i), new.string or new.lamp, new.leds)
