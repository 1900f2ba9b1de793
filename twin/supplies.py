"""The supplies of a batch's boards: their optional parts, a cut in them, and their waveform."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.common.errors import located
from backlight_gym.common.units import engineering
from backlight_gym.twin.engine.store import Store
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.inputs import input_values, source_range
from backlight_gym.twin.model.supply import DIODE, SUPPLY_PARTS
from backlight_gym.twin.model.topology import OPEN_SUPPLY
from backlight_gym.twin.model.waves import START, SupplyWave
from backlight_gym.twin.parts.input_stage import input_fields
from backlight_gym.twin.parts.power_up import longest_step

#: A sine on the supply has at least so many steps in each period.
STEPS_A_PERIOD = 4


class SupplyStress(NamedTuple):
    """The most that each board's supply has asked of its parts so far.

    Attributes:
        v_in: The voltage at the board, V. Without parts, a cut or a wave, it is the present `vin`.
        v_blocked: The reverse voltage across the series diode, V.
        clamp_energy: All that the clamp has taken, J.
        fuse_heat: The fuse's ∫(i² − `parts.fuse_current`²) dt, A²s. It blows at `parts.fuse_i2t`.
    """

    v_in: Floats
    v_blocked: Floats
    clamp_energy: Floats
    fuse_heat: Floats


class Supplies:
    """Turns on as much of the supply's model as a batch needs, since each part of it costs time.

    Args:
        store: The batch's state.
        boards: The batch's own list of its boards.

    Attributes:
        segments: Those of the latest wave, on the batch's clock.
        limits: The lowest and the highest voltage of each board's source, as (2, boards).
    """

    def __init__(self, store: Store, boards: Sequence[Board]) -> None:
        self._store, self._boards = store, boards
        self._flags = {"sagging": False, "staging": False}  # whether any board has needed each
        self.segments = np.zeros((0, 0))
        self.limits = np.zeros((2, len(boards)))

    def admit(self, places: Ints) -> None:
        """Take note of boards whose state has just been written anew.

        Args:
            places: Their indices.
        """
        store = self._store
        for i in places.tolist():
            board = self._boards[i]
            self.limits[:, i] = source_range(board)
            if board["parts.r_supply"]:
                self._need("sagging")
            if not SUPPLY_PARTS.isdisjoint(board.values) or self._is_staged(i):
                self._stage(i)
        for name, needed in self._flags.items():
            store.write(name, needed, places)

    def _is_staged(self, i: int) -> bool:
        return self._store.is_extended and bool(self._store["staged"][i])

    def _need(self, *flags: str) -> None:
        for name in flags:
            if not self._flags[name]:
                self._flags[name] = True
                self._store.write(name, 1)

    def _stage(self, i: int) -> None:
        """Give a board the input stage, for good."""
        store, board = self._store, self._boards[i]
        self._need("sagging", "staging")
        if not self._is_staged(i):
            store.extend()
            if not store["rc_supply"][i]:  # a stiff supply that was just set is there already
                store["v_in"][i] = max(store["vin"][i] - board.get(DIODE), 0.0)
            for name, value in input_fields(board).items():
                store[name][i] = value

    def cut(self, places: Ints, is_open: bool) -> None:
        """Open the supply of some boards, or close it again, which also fits a new fuse.

        Args:
            places: Their indices.
            is_open: Whether the source is cut off from now on.

        Raises:
            ValueError: If a board's `c_in` alone is too small to hold its supply over a cycle.
        """
        if is_open:
            plain = [i for i in places.tolist() if not self._is_staged(i)]
            with located(OPEN_SUPPLY):
                for i in plain:
                    self._boards[i].varied({"parts.r_supply": 1e3})
            for i in plain:
                self._stage(i)
        if self._store.is_extended:
            self._store.write(OPEN_SUPPLY, is_open, places)
            if not is_open:
                self._store.write("fuse_heat", 0, places)

    def drive(self, wave: SupplyWave, clock: int) -> None:
        """Have the source of every board follow a waveform.

        Args:
            wave: The waveform.
            clock: The batch's time, ns, at which it starts.

        Raises:
            ValueError: If the wave is too fast for a board's steps, or goes too far.
        """
        if not isinstance(wave, SupplyWave):
            raise ValueError(f"expected a SupplyWave, got {wave!r:.60}")
        store, everyone = self._store, np.arange(len(self._boards))
        fastest = 1e9 / (STEPS_A_PERIOD * float(store["horizon"].max()))
        if wave.highest_frequency > fastest * (1 + 1e-9):
            raise ValueError(
                f"a ripple of {engineering(wave.highest_frequency, 'Hz')} is too fast for this "
                f"board, whose twin follows the supply up to {engineering(fastest, 'Hz')}"
            )
        levels, own = np.unique(store["vin"], return_inverse=True)
        for reached in np.array([wave.extremes(level) for level in levels]).round(9).T:
            input_values("vin", reached[own], everyone, len(everyone), *self.limits)
        for i in everyone.tolist():
            self._stage(i)
        self.segments = wave.segments.copy()
        self.segments[:, START] += clock
        store.write("segment", 0)
        store.write("t_knot", -math.inf)

    def stress(self) -> SupplyStress:
        """Read the stresses.

        Returns:
            A copy of each, with one value a board.
        """
        store = self._store
        if not store.is_extended:
            return SupplyStress(store["vin"].copy(), *np.zeros((3, len(self._boards))))
        staged, rest = store["staged"] > 0, ("max_v_blocked", "clamp_energy", "max_fuse_heat")
        v_in = np.where(staged, store["max_v_board"], store["vin"])
        return SupplyStress(v_in, *(np.where(staged, store[name], 0.0) for name in rest))


def fastest_ripple(board: Board) -> float:
    """Work out how fast a sine on the supply may be, since the twin reads it once a step.

    Args:
        board: Any board.

    Returns:
        The highest frequency, Hz.
    """
    return 1 / (STEPS_A_PERIOD * longest_step(board))
