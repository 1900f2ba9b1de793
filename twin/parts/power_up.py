"""The state at time 0 of the fields that every lane has."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from backlight_gym.twin.model.board import Board

DEFAULT_PWM_FREQUENCY = 200.0  # Hz
DEFAULT_ANALOG = 1.2  # V


def power_up_inputs(board: "Board") -> dict[str, float]:
    """Each input's value until it is set."""
    values = {"enable": 0.0, "pwm_frequency": DEFAULT_PWM_FREQUENCY, "analog": DEFAULT_ANALOG}
    values |= {"duty": float(board.dimming_pin.dark), "level": 0.0}
    values |= {"vin": board["vin"], "ambient": board["ambient"]}
    return {name: values[name] for name in board.inputs}


def silicon(board: "Board", *names: str) -> dict[str, float]:
    """Fields that are entries of the chip's table as they stand."""
    return {name: board[f"silicon.{name}"] for name in names}


def common_fields(
    board: "Board", horizon: float, frequency: float | None = None
) -> dict[str, float]:
    """`horizon` is the longest step, ns; `frequency` is that of the chip's own bursts, Hz."""
    period = 1e9 / (frequency or DEFAULT_PWM_FREQUENCY)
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
        "v_in": board["vin"],
        "v_board": board["vin"],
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
    }
