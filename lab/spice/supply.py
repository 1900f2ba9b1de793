"""What lies before the board in a netlist: the parts in its supply, and the source's waves."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.spice.syntax import EDGE, continued, heading, number
from backlight_gym.twin.model import waves
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.supply import CLAMP, CLAMP_FORWARD_DROP, DIODE, FUSE, LIMIT
from backlight_gym.twin.timeline import WaveStart

_PHASE_ERROR = 1e-3  # turns, of the straight pieces that stand for a sweep's phase
_NODES = ("wave_keeps", "wave_offset", "wave_amplitude", "wave_turns")


def supply_parts(board: Board) -> tuple[list[str], list[str]]:
    """Choose the circuit for a supply that has parts, or that is opened.

    Args:
        board: The board.

    Returns:
        The names of its templates, and the lines that depend on which parts it has.
    """
    diode, limit, fuse, clamp = (key in board.values for key in (DIODE, LIMIT, FUSE, CLAMP))
    lines = [
        *heading("The parts in the supply"),
        f".param feed_drop = {'{supply_diode_drop}' if diode else 0}",
        f".param i_feed_max = {'{supply_limit}' if limit else '1g'}",
        f".param i_feed_min = {0 if diode else '{-i_feed_max}'}",
        *[f".param clamp_forward_drop = {CLAMP_FORWARD_DROP}"] * clamp,
        *["Vblown blown 0 0"] * (not fuse),
    ]
    return ["supply_parts", *["supply_fuse"] * fuse, *["supply_clamp"] * clamp], lines


def wave_sources(starts: Sequence[WaveStart]) -> list[str]:
    """Write the source that lays waves over the node `vin_set`.

    Args:
        starts: The waves in time order. Each ends the one before it.

    Returns:
        The lines that drive the node `supply`.
    """
    ends = [start.time / 1e9 for start in starts[1:]] + [math.inf]
    rows = [np.array([[0.0, 1, 0, 0, 0], [starts[0].time / 1e9, 1, 0, 0, 0]])]
    for start, end in zip(starts, ends, strict=True):
        rows += _pieces(start, end)
    table = np.vstack(rows)
    table = table[np.append(True, np.diff(table[:, 0]) > 0)]
    lines = [
        "Bsupply supply 0 V = v(wave_keeps)*v(vin_set) + v(wave_offset)",
        "+ + v(wave_amplitude)*sin(2*pi*v(wave_turns))",
    ]
    for node, values in zip(_NODES, table.T[1:], strict=True):
        moves = np.diff(values) != 0
        kept = np.append(True, moves) | np.append(moves, False)
        pairs = zip(table[kept, 0], values[kept], strict=True)
        points = " ".join(f"{number(time)} {number(value)}" for time, value in pairs)
        lines.append(
            continued(f"V{node} {node} 0 {f'PWL({points})' if moves.any() else values[0]}")
        )
    return lines


def _pieces(start: WaveStart, end: float) -> Iterator[Floats]:
    """Yield rows of a time and a value for each of `_NODES`, which straight lines may join."""
    segments, turns = start.wave.segments, 0.0
    begins = (segments[:, waves.START] + start.time) / 1e9
    for segment, begin, until in zip(segments, begins, [*begins[1:], begins[-1] + 1], strict=True):
        if (length := min(until, end) - begin) > 0:
            chirp = segment[waves.CHIRP]
            count = math.ceil(length * math.sqrt(abs(chirp) / (4 * _PHASE_ERROR)))
            t = np.linspace(0, length, max(count, 1) + 1)
            t[0] = min(EDGE, t[1] / 2)
            phase = turns + (segment[waves.FREQUENCY] + chirp * t) * t
            line, ones = segment[waves.OFFSET] + segment[waves.SLOPE] * t, np.ones(len(t))
            keeps, amplitude = ones * segment[waves.KEEPS], ones * segment[waves.AMPLITUDE]
            yield np.column_stack([begin + t, keeps, line.round(9), amplitude, phase])
            turns = phase[-1]
