"""The datasheets' equations that both the kernel's set-up and the design report rest on."""

import math
from collections.abc import Mapping

from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.topology import Dimming
from backlight_gym.twin.parts import mosfet


def switching_frequency(board: Board) -> float:
    """Work out the oscillator's frequency from the resistor on OSC.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The frequency, Hz.
    """
    return board["silicon.osc_gain"] / board["parts.r_osc"]


def string_current(board: Board) -> float:
    """Work out the sinks' current from the resistor on ISET.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The current of one string at full amplitude, A.
    """
    return board["silicon.iset_gain"] / (board["parts.r_set"] + board["silicon.iset_offset"])


def dimming_frequency(board: Board) -> float | None:
    """Work out the frequency of the PWM that the chip makes itself in DC dimming.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The frequency, Hz, or None in any other mode.
    """
    return board["silicon.bosc_gain"] / board["parts.c_bosc"] if board.dimming == "dc" else None


def dimming(board: Board) -> Dimming:
    """Say how the board is dimmed.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        Its dimming input, with that input's range and speed.
    """
    if board.dimming != "dc":
        return Dimming(latency=2.0 if board.dimming == "mixed" else 1.0)
    dark, full = board["silicon.level_dark"], board["silicon.level_full"]
    return Dimming("level", dark, full, dimming_frequency(board), latency=0.5)


def regulation_voltage(board: Board) -> float:
    """Work out the voltage at which the loop holds the lowest LED pin.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The voltage at the set current, V.
    """
    above_knee = max(string_current(board) - board["silicon.regulation_knee"], 0.0)
    return board["silicon.v_regulation"] + board["silicon.regulation_slope"] * above_knee


def external_switch(board: Board) -> bool:
    """Say where the power switch is.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        True for a MOSFET on the board, and False for a switch inside the chip.
    """
    return "external_switch" in board.chip.features


def switch_resistance(board: Board) -> float:
    """Add up the resistance from the switch node to ground while the switch is on.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The resistance with any sense resistor, Ω.
    """
    if external_switch(board):
        return board["parts.r_switch"] + board["parts.r_sense"]
    return board["silicon.r_switch"]


def commutation_time(board: Board) -> float:
    """Work out how long one edge of the switch takes, which sets the switching loss.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The time, s.
    """
    if external_switch(board):
        return mosfet.commutation_time(board, board["silicon.v_cc"])
    return board["silicon.t_commutation"]


def turn_on_time(board: Board) -> float:
    """Work out the shortest pulse in which the sinks lose no current.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The datasheet's shortest pulse, s, or the assumed turn-on time where it gives none.
    """
    return board["silicon.min_pulse"] or board["silicon.t_turn_on"]


def sink_pulse(board: Board, inputs: Mapping[str, float]) -> float:
    """Work out the width of the pulses that the sinks are asked for.

    Args:
        board: The board, at nominal or with one unit's own values.
        inputs: The dimming inputs of `Twin.set`, by name.

    Returns:
        The width, s. It is 0 in the dark, and infinite where the sinks stay on.
    """
    if board.dimming == "dc":
        dark, full = board["silicon.level_dark"], board["silicon.level_full"]
        duty = (inputs["level"] - dark) / (full - dark)
        frequency = board["silicon.bosc_gain"] / board["parts.c_bosc"]
    elif board.dimming == "mixed":
        duty, frequency = inputs["duty"] / board["silicon.transfer_point"], board["silicon.f_chop"]
    else:
        duty, frequency = inputs["duty"], inputs["pwm_frequency"]
    return max(duty, 0.0) / frequency if duty < 1 else math.inf


def current_limit(board: Board) -> float:
    """Work out the cycle-by-cycle current limit.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The switch's current at which a pulse ends, A.
    """
    if external_switch(board):
        return board["silicon.v_sense_limit"] / board["parts.r_sense"]
    return board["silicon.i_limit"]


def sense_gain(board: Board) -> float:
    """Work out the gain from the switch's current to the PWM comparator.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The gain, V/A.
    """
    if external_switch(board):
        return board["silicon.sense_amplifier"] * board["parts.r_sense"]
    return board["silicon.sense_gain"]


def chips(board: Board) -> int:
    """Count the chips that the board's strings need.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        1, or more for a cascade.
    """
    return -(-board.loads // board.chip.channels)
