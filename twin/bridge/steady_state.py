"""The tanks' periodic steady state, as a sum of harmonics, for the design checks.

The chip's limits act on peaks, and the drive is a three-level wave. The first harmonic alone puts
the secondary's peak current a quarter too low.
"""

from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.bridge import equations
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.parts.input_stage import supply_at_board

_HARMONICS = np.arange(1, 64, 2)
#: Each harmonic's phasor at the instants of half a period. The other half is its mirror image.
_PHASORS = np.exp(1j * np.outer(_HARMONICS, np.linspace(0, np.pi, 96, endpoint=False)))
#: Pulse widths at which the lamp current is tabulated, as shares of the widest.
_WIDTHS = np.linspace(0, 1, 25)
#: The conductances of an open and of a shorted lamp, S.
OPEN, SHORTED = 0.0, 1e3


class Peaks(NamedTuple):
    """The crests of one tank's waveforms.

    Attributes:
        voltage: Across the lamp, V.
        current: In the secondary, A.
    """

    voltage: float
    current: float


class Drive(NamedTuple):
    """Where the loop settles.

    Attributes:
        duty: The pulse's share of a half period. It stops at the chip's maximum.
        conductances: That of each burning lamp, S.
        shortfall: The current that LI asks for over what the widest pulse gives. Above 1, the lamps
            are dim.
    """

    duty: float
    conductances: list[float]
    shortfall: float


def _waves(board: Board, duties: Floats, conductance: float, clock: float) -> tuple[Floats, Floats]:
    """Return the lamp's voltage and the secondary's current over half a period, a row a duty."""
    jw = 2j * np.pi * clock * _HARMONICS
    series = equations.tank_resistance(board) + jw * board["parts.leakage"]
    series += 1 / (jw * equations.series_capacitance(board))
    shunt = conductance + jw * board["parts.c_parallel"]
    height = 4 / np.pi * board["parts.turns_ratio"] * supply_at_board(board) / _HARMONICS
    current = height * np.sin(np.pi / 2 * np.outer(duties, _HARMONICS)) / (series + 1 / shunt)
    return ((current / shunt) @ _PHASORS).real, (current @ _PHASORS).real


def peaks(board: Board, duty: float, conductance: float, clock: float | None = None) -> Peaks:
    """Work out the crests of one tank, at the board's supply.

    Args:
        board: The board, at nominal or with one unit's own values.
        duty: The pulse's share of a half period.
        conductance: The lamp's, S, such as `OPEN` or `SHORTED`.
        clock: The bridge's frequency, Hz. The default is the lamp clock.

    Returns:
        The crests.
    """
    waves = _waves(board, np.array([duty]), conductance, clock or equations.lamp_clock(board))
    return Peaks(*(float(np.abs(wave).max()) for wave in waves))


def regulate(board: Board, dark: int = 0) -> Drive:
    """Find the pulse width at which LI is at its reference, at full brightness.

    Args:
        board: The board, whose supply must be above 0 V.
        dark: How many lamps, from the first on, carry nothing. At least one must burn. LI sees the
            mean of all, so the others make up for them.

    Returns:
        The loop's operating point.
    """
    scales = board.each("lamps.voltage_scale")[dark:]
    target = board["silicon.v_li_full"] / board["parts.r_lamp_sense"] * board.loads / len(scales)
    volts = board["lamps.run_voltage"] * float(np.mean(scales))
    duties, clock = _WIDTHS * board["silicon.max_duty"], equations.lamp_clock(board)
    # A lamp holds its rms voltage, so its conductance depends on the shape of the wave.
    conductance = equations.FORM_FACTOR * target / volts
    for _ in range(3):
        wave = _waves(board, duties[1:], conductance, clock)[0]
        mean = np.abs(wave).mean(axis=1)
        currents = conductance * np.append(0, mean)
        duty = float(np.interp(target, np.maximum.accumulate(currents), duties))
        form = float(np.interp(duty, duties[1:], np.sqrt((wave**2).mean(axis=1)) / mean))
        conductance = form * target / volts
    each = [form * target / (board["lamps.run_voltage"] * scale) for scale in scales]
    return Drive(duty, each, target / currents.max())


def highest_open_voltage(board: Board) -> float:
    """Work out the most that the widest pulse and the sweep can put on a lamp that has not struck.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The crest, V, with LV's and SI's limits left aside.
    """
    return peaks(board, board["silicon.max_duty"], OPEN, _sweep(board)[-1]).voltage


def open_current(board: Board, volts: float) -> float:
    """Work out the secondary's current as the voltage on a dark lamp reaches a given crest.

    The pulse widens first, and the clock sweeps if the widest is not enough.

    Args:
        board: The board, at nominal or with one unit's own values.
        volts: The crest, V, which must not be above `highest_open_voltage`.

    Returns:
        The current's crest, A.
    """
    for clock in _sweep(board):
        waves = _waves(board, _WIDTHS * board["silicon.max_duty"], OPEN, clock)
        voltages, currents = (np.abs(wave).max(axis=1) for wave in waves)
        if voltages.max() >= volts:
            break
    return float(np.interp(volts, np.maximum.accumulate(voltages), currents))


def _sweep(board: Board) -> list[float]:
    """Return clocks from the set one to the sweep's nearest approach to the resonance, Hz."""
    low, high = equations.lamp_clock(board), equations.highest_clock(board)
    nearest = min(max(equations.unloaded_resonance(board), low), high)
    return [low + (nearest - low) * step / 16 for step in range(17)]
