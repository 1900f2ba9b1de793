"""The hidden state of faults and latches, which costs and privileged observations read.

A *load* is a string or a lamp. The chip *marks* a load when it switches it off for a fault.
"""

import math
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints, Mask, Records, record_type
from backlight_gym.envs.control.history import NOMINAL, TRUSTED, HistoryState
from backlight_gym.envs.control.step import Hidden
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.engine.jit import block, kernel
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.inputs import FAULTS
from backlight_gym.twin.model.measurements import Measurements

_HIDDEN = record_type(Hidden)
_SAGGED = 0.75  # of the nominal supply


class Damage:
    """The harm that faults do to each board's loads. A fault of the power stage harms them all.

    Args:
        count: The number of boards.
        loads: The number of strings or lamps on each.

    Attributes:
        faulty: Whether each load has a fault, in the shape (boards, loads).
        intact: The share of its light that each load could still give.
        supply: Each board's supply: its voltage with no load, V, and its resistance, Ω.
    """

    def __init__(self, count: int, loads: int) -> None:
        self.faulty = np.zeros((count, loads), np.bool_)
        self.intact = np.ones((count, loads))
        self.supply = np.zeros((count, 2))

    def clear(self, boards: int | slice) -> None:
        """Make some boards whole.

        Args:
            boards: Their place in the batch.
        """
        self.faulty[boards], self.intact[boards] = False, 1.0

    def add(self, boards: int | slice, board: Board, load: int | None, leds: int | None) -> None:
        """Note a fault by hand, where no `DamageProbe` reads it from the twins.

        Args:
            boards: The place in the batch of the boards that have it.
            board: Their design.
            load: The string or lamp, from 1, or None for all.
            leds: How many LEDs it shorts. Any other fault takes all of the load's light.
        """
        hit = boards, slice(None) if load is None else slice(load - 1, load)
        left = 1 - leds / board["leds.per_string"] if leds else 0.0
        self.faulty[hit], self.intact[hit] = True, np.minimum(self.intact[hit], left)


class DamageProbe(NamedTuple):
    """Reads a `Damage` from the faults that a batch of twins has."""

    faulty: Mask
    intact: Floats
    supply: Floats
    rows: Floats  # the twins' state
    columns: Ints  # (kinds of fault, loads): where a row holds each fault's size
    total: Floats  # (boards, kinds of fault): the size that takes all of a load's light
    supply_columns: Ints  # where a row holds the two values of `supply`

    @classmethod
    def on(cls, twins: TwinBatch, damage: Damage) -> "DamageProbe":
        """Connect a damage to the twins.

        Args:
            twins: The batch.
            damage: The damage of as many boards, which `update` then overwrites.

        Returns:
            The probe.
        """
        port, board = twins.port(), twins.board(0)
        kinds, loads = board.topology.faults, range(1, board.loads + 1)
        columns = np.array([[port.fault(kind, load) for load in loads] for kind in kinds])
        total = np.ones((len(twins), len(kinds)))
        harm, supply = (damage.faulty, damage.intact, damage.supply), np.array(port.supply()[:2])
        probe = cls(*harm, port.rows.array, columns, total, supply)
        for i in range(len(twins)):
            probe.follow(twins, i)
        return probe

    def follow(self, twins: TwinBatch, i: int) -> None:
        """Take note of a new board in the batch.

        Args:
            twins: The batch.
            i: The new board's index.
        """
        board = twins.board(i)
        self.supply[i] = board["vin"], board["parts.r_supply"]
        for n, kind in enumerate(board.topology.faults):
            if "leds" in FAULTS[kind][1]:
                self.total[i, n] = board["leds.per_string"]

    def update(self) -> None:
        """Read the damage of every board."""
        _read_all(self)


@block
def read_damage(probe: DamageProbe, i: int) -> None:
    """Bring the damage of board i up to its twin's faults and supply."""
    for n in range(len(probe.supply_columns)):
        probe.supply[i, n] = probe.rows[i, probe.supply_columns[n]]
    for j in range(probe.columns.shape[1]):
        lost = 0.0
        for n in range(len(probe.columns)):
            lost = max(lost, probe.rows[i, probe.columns[n, j]] / probe.total[i, n])
        probe.faulty[i, j], probe.intact[i, j] = lost > 0, 1 - lost


@kernel
def _read_all(probe: DamageProbe) -> None:
    for i in range(len(probe.rows)):
        read_damage(probe, i)


class TruthState(NamedTuple):
    """A `Truth` as kernels see it. The marks have the shape (boards, loads)."""

    records: Records
    faulty: Mask
    intact: Floats
    supply: Floats
    marked: Mask  # by the chip, at the end of the last step
    held: Mask  # marked, or unmarked only because EN is low


@block
def assess(truth: TruthState, i: int) -> None:
    """Sum up the faults and marks that board i has now."""
    capacity, faulty, latched = 0.0, 0, 0
    loads = truth.faulty.shape[1]
    for j in range(loads):
        capacity += 0.0 if truth.marked[i, j] else truth.intact[i, j]
        faulty += truth.faulty[i, j]
        latched += truth.marked[i, j] and not truth.faulty[i, j]
    hidden: Hidden = truth.records[i]
    hidden.capacity, hidden.faulty = capacity / loads, faulty / loads
    hidden.latched = latched / loads
    hidden.source, hidden.resistance = truth.supply[i, 0], truth.supply[i, 1]


@block
def follow_truth(truth: TruthState, i: int, light: float, history: HistoryState) -> None:
    """Take in the step of board i, while the faults are still that step's."""
    assess(truth, i)
    hidden: Hidden = truth.records[i]
    hidden.unrecovered = intact = 0.0
    for j in range(truth.held.shape[1]):
        # EN low clears the chip's marks, but a load has not recovered until EN is back.
        waiting = truth.held[i, j] and not history.records[i].enable
        truth.held[i, j] = truth.marked[i, j] or waiting
        hidden.unrecovered += truth.held[i, j] and not truth.faulty[i, j]
        intact += truth.intact[i, j]
    steady = hidden.capacity == hidden.last_capacity and hidden.capacity * light > 0
    if steady and history.expected[i, TRUSTED, 0] > 0:
        hidden.gain = math.log2(light / (history.expected[i, NOMINAL, 0] * hidden.capacity))
    hidden.last_capacity, hidden.intact = hidden.capacity, intact / truth.held.shape[1]


class Truth:
    """The hidden state of a batch.

    Args:
        damage: The faults of its boards.

    Attributes:
        state: What the blocks work on.
    """

    def __init__(self, damage: Damage) -> None:
        records = np.zeros(len(damage.faulty), _HIDDEN)
        marked, held = np.zeros_like(damage.faulty), np.zeros_like(damage.faulty)
        self.state = TruthState(records, damage.faulty, damage.intact, damage.supply, marked, held)

    def reset(self, boards: Ints) -> None:
        """Begin anew on some boards.

        Args:
            boards: Their indices.
        """
        for array in (self.state.records, self.state.marked, self.state.held):
            array[boards] = 0


def is_impaired(problem: Problem, m: Measurements) -> Mask:
    """Tell from a step's measurements which boards could not give their light, whatever the policy.

    Args:
        problem: The problem, with its nominal board.
        m: The step's `marked` and `v_in`.

    Returns:
        Whether each has a load that its chip has switched off, or a supply that has sagged.
    """
    return np.asarray(m["marked"].any(axis=1) | (m["v_in"] < _SAGGED * problem.board["vin"]))
