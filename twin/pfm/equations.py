"""The datasheet's equations that both the kernel's set-up and the design report rest on."""

import math

from backlight_gym.twin.model.board import Board, tolerance_of
from backlight_gym.twin.model.topology import Dimming

LONGEST_STEP = 20e-6  # s
FASTEST_PWM = 100e3  # Hz


def string_current(board: Board, duty: float = 0.0) -> float:
    """Work out the LED current by equation 2, or with the RC filter by equation 4.

    Args:
        board: The board, at nominal or with one unit's own values.
        duty: The PWM signal's duty, 0 to 1. It matters only with the RC filter.

    Returns:
        The current, A. It is negative where the filter more than turns the string off.
    """
    v_sense = board["silicon.v_fb"]
    if board.dimming == "rc":
        ratio = board["parts.r_rc_sense"] / (board["parts.r_rc_fb"] + board["parts.r_rc_pwm"])
        v_sense -= ratio * (board["logic_high"] * duty - v_sense)
    return v_sense / board["parts.r_fb"]


def highest_dark_current(board: Board) -> float:
    """Work out equation 4 at 100 % duty, with each tolerance at the end that gives most current.

    Args:
        board: A nominal board with the RC filter.

    Returns:
        The current, A.
    """

    def end(key: str, sign: int) -> float:
        return board[key] * (1 + sign * board[tolerance_of(key)])

    fixed = "silicon.v_fb" in board.given
    v_fb = board["silicon.v_fb"] if fixed else board.chip.table["v_fb"].max
    above = end("logic_high", -1) - v_fb
    sign = 1 if above > 0 else -1
    series = end("parts.r_rc_fb", sign) + end("parts.r_rc_pwm", sign)
    v_sense = v_fb - end("parts.r_rc_sense", -sign) / series * above
    return max(v_sense, 0.0) / end("parts.r_fb", -1)


def minimum_off_time(board: Board) -> float:
    """Work out the minimum off time by equation 7.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The time, s.
    """
    return board["silicon.off_gain"] * board["parts.r_toff"]


def peak_current(board: Board) -> float:
    """Work out the inductor's current at which a pulse ends, with ADJ open.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The current, A.
    """
    return board["silicon.v_cs"] / board["parts.r_sense"]


def switch_resistance(board: Board) -> float:
    """Add up the resistance from the switch node to ground while the MOSFET is on.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The resistance with the sense resistor, Ω.
    """
    return board["parts.r_switch"] + board["parts.r_sense"]


def load_resistance(board: Board) -> float:
    """Add up the dynamic resistance of the string and its feedback resistor.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The resistance, Ω.
    """
    return board["leds.per_string"] * board["leds.dynamic_resistance"] + board["parts.r_fb"]


def filter_time_constant(board: Board) -> float:
    """Work out the RC filter's time constant while the loop holds FB.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The time, s, or infinity without the filter. It is longer while the string is dark.
    """
    if board.dimming != "rc":
        return math.inf
    return board["parts.c_rc"] / (1 / board["parts.r_rc_fb"] + 1 / board["parts.r_rc_pwm"])


def step_needs(board: Board) -> dict[str, float]:
    """Work out the longest step that each part of the circuit allows.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        Each time, s, by the keys that set it.
    """
    inductor, c_out = board["parts.inductor"], board["parts.c_out"]
    resistance = board["parts.inductor_dcr"] + max(
        switch_resistance(board), board["parts.c_out_esr"]
    )
    return {
        "parts.inductor, parts.c_out": 2 * math.pi * math.sqrt(inductor * c_out) / 32,
        "parts.inductor, parts.inductor_dcr": 0.1 * inductor / resistance,
        "parts.c_out, leds.dynamic_resistance": 0.1 * c_out * load_resistance(board),
        "parts.c_rc": 0.025 * filter_time_constant(board),
    }


def longest_step(board: Board) -> float:
    """Choose the kernel's longest step. No oscillator sets it, so a fast circuit gets less.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The time, s.
    """
    return min(LONGEST_STEP, *step_needs(board).values())


def shortest_step(board: Board) -> float:
    """Bound the kernel's mean step from below, to size a trace.

    Each pulse ends a step. So may each longest step and each edge of the PWM timer, and those are
    counted twice for safety.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The time, s.
    """
    pulses = 1 / (board["silicon.t_blank"] + minimum_off_time(board))
    return 1 / (pulses + 2 / longest_step(board) + 4 * FASTEST_PWM)


def dimming(board: Board) -> Dimming:
    """Say how the board is dimmed.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        Its dimming input, with that input's range and speed.
    """
    if board.dimming == "rc":
        return Dimming(dark=1.0, full=0.0, lag=filter_time_constant(board))
    if board.dimming == "adj":
        lag = board["parts.c_out"] * load_resistance(board)
        return Dimming("level", 0.0, board["silicon.adj_high"], latency=0.0, lag=lag)
    return Dimming()
