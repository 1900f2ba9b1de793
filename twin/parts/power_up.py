"""The state at time 0 of the fields that every lane has."""

import math
from typing import cast

from backlight_gym.twin.model.board import Board
from backlight_gym.twin.parts.input_stage import supply_at_board

DEFAULT_PWM_FREQUENCY = 200.0  # Hz
DEFAULT_ANALOG = 1.2  # V


def power_up_inputs(board: Board) -> dict[str, float]:
    """List the value that each input has until it is set.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The values, by the names in `board.inputs`.
    """
    values = {"enable": 0.0, "pwm_frequency": DEFAULT_PWM_FREQUENCY, "analog": DEFAULT_ANALOG}
    values |= {"duty": float(board.dimming_pin.dark), "level": 0.0}
    values |= {"vin": board["vin"], "ambient": board["ambient"]}
    return {name: values[name] for name in board.inputs}


def silicon(board: Board, *names: str) -> dict[str, float]:
    """Copy entries of the chip's table into fields of the same names.

    Args:
        board: The board, at nominal or with one unit's own values.
        *names: The entries, without "silicon.".

    Returns:
        The board's values for them, by name.
    """
    return {name: board[f"silicon.{name}"] for name in names}


def common_fields(board: Board, horizon: float, frequency: float | None = None) -> dict[str, float]:
    """Work out the state at time 0 of the fields that every topology has.

    Args:
        board: The board, at nominal or with one unit's own values.
        horizon: The longest step, ns.
        frequency: The rate of the bursts that the chip makes itself, Hz, if it makes any.

    Returns:
        The values of the fields of `Lane`, by name.
    """
    period = 1e9 / (frequency or DEFAULT_PWM_FREQUENCY)
    v_in = supply_at_board(board)
    return {
        "horizon": horizon,
        "fastest_pwm": 0.5e9 / horizon,  # at most one dimming period may end within a step
        "loads": board.loads,
        "analog": DEFAULT_ANALOG,
        "vin": board["vin"],
        "ambient": board["ambient"],
        "faults_changed": 1,
        "period": period,
        "period_preload": period,
        "v_in": v_in,
        "v_board": v_in,
        "t_knot": math.inf,
        "r_supply": board["parts.r_supply"],
        "rc_supply": board["parts.r_supply"] * board["parts.c_in"],
        "in_uvlo": 1,
        "uvlo_rising": board["silicon.uvlo"],
        "uvlo_falling": board["silicon.uvlo"] - board["silicon.uvlo_hysteresis"],
        "t_shutdown": board.get("silicon.t_shutdown", math.inf),
        "t_hysteresis": board.get("silicon.t_hysteresis"),
        "theta_ja": board["silicon.theta_ja"],
        "tau_die": board["silicon.tau_die"],
        "t_die": board["ambient"],
        "i_chip": board["silicon.i_shutdown"],
        "p_in": board["vin"] * board["silicon.i_shutdown"],
    }


def longest_step(board: Board) -> float:
    """Look up the longest step that a board's kernel takes.

    Args:
        board: Any board.

    Returns:
        Its length, s. On a fixed-frequency boost, every cycle has it.
    """
    return cast(float, board.topology.power_up(board)["horizon"]) / 1e9
