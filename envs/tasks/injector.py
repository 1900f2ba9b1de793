"""The arrival of an episode's faults, and of its supply's changes, on its board."""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.envs.control.delay_line import steps_in
from backlight_gym.envs.control.truth import Damage, DamageProbe, read_damage
from backlight_gym.envs.tasks.supply import SupplyChange
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.engine.jit import kernel
from backlight_gym.twin.engine.port import Rows, set_fault
from backlight_gym.twin.timeline import Fault, fault_changes

_STEP, _COLUMN, _SIZE = range(3)
_NEVER = (math.inf, 0, 0)


class FaultQueues(NamedTuple):
    """A `FaultInjector` as its kernel sees it."""

    changes: Floats  # (boards, changes, 3): each one's step, column and size, up to `_NEVER`
    done: Ints  # how many of each board's have been applied
    probe: DamageProbe


@kernel
def inject_due(queues: FaultQueues, rows: Rows, steps: Ints) -> None:
    """Bring the faults of the twins, and their damage, up to each board's coming step.

    Args:
        queues: The changes that each board has before it.
        rows: The twins' state.
        steps: The number of steps that each board has made.
    """
    for i in range(len(steps)):
        before = queues.done[i]
        while queues.changes[i, queues.done[i], _STEP] <= steps[i]:
            change = queues.changes[i, queues.done[i]]
            set_fault(rows, i, int(change[_COLUMN]), change[_SIZE])
            queues.done[i] += 1
        if queues.done[i] > before:
            read_damage(queues.probe, i)


class FaultInjector:
    """Applies each change of a board's faults at the first control step that starts no earlier.

    Args:
        twins: The batch.
        control_period: The length of a step, s.
        damage: The damage to keep up to date. By default the injector makes its own.

    Attributes:
        damage: The harm that the present faults do.
        queues: What `inject_due` takes. A reset may replace it.
    """

    def __init__(
        self, twins: TwinBatch, control_period: float, damage: Damage | None = None
    ) -> None:
        self._twins, self._port, self._period = twins, twins.port(), control_period
        count = len(twins)
        self.damage = damage or Damage(count, twins.board(0).loads)
        changes, done = np.full((count, 1, 3), _NEVER), np.zeros(count, np.int64)
        self.queues = FaultQueues(changes, done, DamageProbe.on(twins, self.damage))

    def reset(
        self, index: int, faults: Sequence[Fault], supply: Sequence[SupplyChange] = ()
    ) -> None:
        """Queue the faults of a freshly powered board.

        Args:
            index: The board's place in the batch.
            faults: Its episode's faults, already checked.
            supply: The changes of its supply.
        """
        changes: list[tuple[int, int, float]] = [
            # The time was rounded to a nanosecond, which must not put it after a step's start.
            (steps_in((time - 0.5) / 1e9, self._period), self._port.fault(fault, load), size)
            for time, fault, load, size in fault_changes(faults)
        ]
        if supply:
            changes += self._supply_changes(index, supply)
            changes.sort(key=itemgetter(_STEP))
        if (lacking := len(changes) + 1 - self.queues.changes.shape[1]) > 0:
            longer = np.pad(self.queues.changes, ((0, 0), (0, lacking), (0, 0)))
            self.queues = self.queues._replace(changes=longer)
        self.queues.changes[index, : len(changes) + 1] = [*changes, _NEVER]
        self.queues.done[index] = 0
        self.queues.probe.follow(self._twins, index)
        self.damage.clear(index)

    def _supply_changes(
        self, index: int, supply: Sequence[SupplyChange]
    ) -> list[tuple[int, int, float]]:
        board, columns = self._twins.board(index), self._port.supply()
        vin, ohms, farads = board["vin"], board["parts.r_supply"], board["parts.c_in"]
        return [
            (steps_in(time, self._period), column, value)
            for time, voltage, resistance in supply
            for column, value in zip(
                columns, (vin * voltage, ohms * resistance, ohms * resistance * farads), strict=True
            )
        ]

    def skip_to(self, index: int, step: int) -> None:
        """Count a board's changes up to a step as applied, because its twin is a copy with them.

        Args:
            index: The board's place in the batch.
            step: The number of steps that it has made.
        """
        self.queues.done[index] = np.argmax(self.queues.changes[index, :, _STEP] > step)

    def update(self, steps: Ints) -> None:
        """Bring the faults up to each board's coming step.

        Args:
            steps: The number of steps that each board has made.
        """
        inject_due(self.queues, self._port.rows, np.full(len(self._twins), steps, np.int64))
