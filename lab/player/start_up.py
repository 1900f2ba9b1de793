"""How to light a board on the bench, and how long it then takes to settle."""

import math

from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.topology import settling_time
from backlight_gym.twin.parts.power_up import DEFAULT_PWM_FREQUENCY

_LEAST_SETTLE = 0.04  # s


def pwm_frequency(board: Board) -> float:
    """Choose the PWM frequency for tests. An RC filter needs a period far below its time constant.

    Args:
        board: The nominal board.

    Returns:
        The frequency, Hz.
    """
    filtered = 10 * math.ceil(0.5 / board.dimming_pin.lag) if board.dimming == "rc" else 0
    return max(DEFAULT_PWM_FREQUENCY, filtered)


def settle_time(board: Board) -> float:
    """Work out how long a board may take to settle after a start, or after any other step.

    Args:
        board: The nominal board.

    Returns:
        The time, s.
    """
    figures = board.design().figures
    v_out = figures["v_out"].value if "v_out" in figures else 0.0
    return max(
        _LEAST_SETTLE,
        # An RC filter starts at many times its final level, and so needs longer than usual.
        settling_time(board.dimming_pin, pwm_frequency(board), time_constants=8),
        4 * board.get("silicon.soft_start"),
        3 * board.get("parts.r_vcc") * board.get("parts.c_vcc"),
        5 * board["parts.r_supply"] * board["parts.c_in"],
        2 * board.get("parts.c_out") * v_out / (board.reference_current * board.loads),
    )
