"""From a board's values to its lane at time 0."""

from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.topology import Fields
from backlight_gym.twin.parts.boost_stage import ovp_ratio, stage_fields
from backlight_gym.twin.parts.idle_stage import leak_fields
from backlight_gym.twin.parts.input_stage import supply_at_board
from backlight_gym.twin.parts.leds import string_fields
from backlight_gym.twin.parts.mosfet import commutation_time
from backlight_gym.twin.parts.power_up import common_fields, silicon
from backlight_gym.twin.pfm import equations


def power_up(board: Board) -> Fields:
    """Work out a board's state at time 0, with the supply settled and EN low.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The values of the kernel's fields, by name. The others start at 0.
    """
    horizon, v_cc = equations.longest_step(board), _settled_vcc(board)
    stage = stage_fields(board, equations.switch_resistance(board))
    i_chip = (supply_at_board(board) - v_cc) / board["parts.r_vcc"]
    return {
        **common_fields(board, horizon * 1e9),
        **stage,
        **leak_fields(board, horizon),
        **string_fields(board),
        **silicon(board, "t_blank", "adj_low", "adj_high", "v_clamp", "i_quiescent", "i_shutdown"),
        **{name: board[f"parts.{name}"] for name in ("r_fb", "r_vcc", "c_vcc", "gate_charge")},
        "dt": horizon,
        "fastest_pwm": equations.FASTEST_PWM,
        "half_commutation": commutation_time(board, board["silicon.v_clamp"]) / 2,
        "t_off_min": equations.minimum_off_time(board),
        "i_peak_full": equations.peak_current(board),
        "v_sense_full": board["silicon.v_fb"],
        "v_ovp": board["silicon.v_ovp"] * ovp_ratio(board),
        "v_cc": v_cc,
        "g_vcc": 1 / board["parts.r_vcc"],
        "i_chip": i_chip,
        "p_in": supply_at_board(board) * (stage["i_in"] + i_chip),
        "pwm_dimming": board.dimming == "pwm",
        "adj_dimming": board.dimming == "adj",
        **(_rc_filter(board) if board.dimming == "rc" else {}),
    }


def _settled_vcc(board: Board) -> float:
    running, locked_out = (
        supply_at_board(board) - board["parts.r_vcc"] * board[f"silicon.{current}"]
        for current in ("i_quiescent", "i_shutdown")
    )
    v_cc = max(running, min(locked_out, board["silicon.uvlo"]), 0.0)
    return min(v_cc, board["silicon.v_clamp"])


def _rc_filter(board: Board) -> Fields:
    """Start the filter settled with the PWM pin high, which is dark in this mode."""
    r6, r7, r8 = (board[f"parts.r_rc_{end}"] for end in ("sense", "fb", "pwm"))
    return {
        "duty": 1,
        "duty_preload": 1,
        "logic_high": board["logic_high"],
        "v_filter": board["logic_high"] * (r6 + r7) / (r6 + r7 + r8),
        "filter_weight": r6 / r7,
        "v_sense_full": board["silicon.v_fb"] * (1 + r6 / r7),
        "filter_rate_pwm": 1 / (r8 * board["parts.c_rc"]),
        "filter_rate_sense": 1 / ((r6 + r7) * board["parts.c_rc"]),
    }
