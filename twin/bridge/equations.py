"""The datasheet's equations that both the kernel's set-up and the design report rest on."""

import math

from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.topology import Dimming

#: Rms over mean absolute, for a sine: the datasheet's 1.33 V over 1.2 V.
FORM_FACTOR = 1.33 / 1.2
#: A lamp's conductance stays above this share of that at rated current.
LEAST_IONISATION = 0.2


def lamp_clock(board: Board) -> float:
    """Work out the lamp clock from the resistor on LCS.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The frequency once the lamps have struck, Hz.
    """
    return board["silicon.osc_gain"] / board["parts.r_osc"]


def highest_clock(board: Board) -> float:
    """Work out the top of the sweep that strikes the lamps.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The frequency, Hz. With LCC grounded it is the lamp clock.
    """
    return lamp_clock(board) * (board["silicon.sweep_max"] if board["parts.c_lcc"] else 1.0)


def lamp_current(board: Board) -> float:
    """Work out the lamp current from the resistor on LI, as if it were a sine.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The current at full brightness, A rms.
    """
    return FORM_FACTOR * board["silicon.v_li_full"] / board["parts.r_lamp_sense"]


def open_lamp_limit(board: Board) -> float:
    """Work out the lamp voltage at which LV trips.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The voltage, V peak.
    """
    return board["silicon.v_lv"] * (1 + board["parts.c_lv_low"] / board["parts.c_lv_high"])


def secondary_limit(board: Board) -> float:
    """Work out the secondary's current at which SI trips.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The current, A peak.
    """
    return board["silicon.v_si"] / board["parts.r_secondary_sense"]


def timeouts(board: Board) -> tuple[float, float]:
    """Work out how long the fault timer takes to latch the chip off.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The times for an open lamp and for an over-current, s.
    """
    slow, fast = board["parts.c_fault"], board["parts.c_fault_fast"]
    volts, in_series = board["silicon.v_fault"], slow * fast / (slow + fast) or slow
    return (
        slow * volts / board["silicon.i_open_lamp"],
        in_series * volts / board["silicon.i_over_current"],
    )


def series_capacitance(board: Board) -> float:
    """Refer the capacitor in series with the primary to the secondary.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The capacitance, F.
    """
    return board["parts.c_series"] / board["parts.turns_ratio"] ** 2


def tank_resistance(board: Board) -> float:
    """Add up both windings and two MOSFETs, referred to the secondary.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The resistance, Ω.
    """
    primary = board["parts.r_primary"] + 2 * board["parts.r_switch"]
    return board["parts.r_secondary"] + primary * board["parts.turns_ratio"] ** 2


def unloaded_resonance(board: Board) -> float:
    """Work out the tank's resonance before its lamp has struck.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The frequency, Hz.
    """
    elastance = 1 / series_capacitance(board) + 1 / board["parts.c_parallel"]
    return math.sqrt(elastance / board["parts.leakage"]) / (2 * math.pi)


def has_bursts(board: Board) -> bool:
    """Say whether the chip's own burst oscillator runs.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        True in the modes "burst" and "analog+burst".
    """
    return "burst" in board.dimming


def burst_times(board: Board) -> tuple[float, float]:
    """Work out the two parts of the burst oscillator's period.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        Its rise, which is the shortest burst, and its fall, s.
    """
    low, high = board["silicon.v_brs_low"], board["silicon.v_brs_high"]
    resistor, capacitor = board["parts.r_brs"], board["parts.c_brs"]
    charging = max(board["silicon.i_brs"] - (low + high) / 2 / resistor, 1e-9)
    return capacitor * (high - low) / charging, resistor * capacitor * math.log(high / low)


def burst_frequency(board: Board) -> float | None:
    """Work out the burst oscillator's rate.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The frequency, Hz, or None in a mode without it.
    """
    return 1 / sum(burst_times(board)) if has_bursts(board) else None


def dimming(board: Board) -> Dimming:
    """Say how the board is dimmed.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        Its dimming input, with that input's range and speed.
    """
    full = board["silicon.v_brightness"]
    analog = Dimming("analog", 0.0, full, latency=0.0)
    if board.dimming == "analog":
        return analog
    second = analog if "analog" in board.dimming else None
    if has_bursts(board):
        return Dimming("level", 0.0, full, burst_frequency(board), latency=0.5, second=second)
    return Dimming(second=second)
