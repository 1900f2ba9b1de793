"""From a board's values to its lane at time 0."""

import math

from backlight_gym.twin.boost import equations
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.topology import Fields
from backlight_gym.twin.parts.boost_stage import ovp_ratio, stage_fields
from backlight_gym.twin.parts.idle_stage import leak_fields
from backlight_gym.twin.parts.leds import string_fields
from backlight_gym.twin.parts.power_up import common_fields, silicon

_FROM_TABLE = (
    "ramp",
    "gm",
    "regulation_knee",
    "regulation_slope",
    "v_saturation",
    "v_open",
    "v_short",
    "short_cycles",
)


def power_up(board: Board) -> Fields:
    """Work out a board's state at time 0, with the supply settled and EN low.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The values of the kernel's fields, by name. The others start at 0.
    """
    f_osc, chips = equations.switching_frequency(board), equations.chips(board)
    min_pulse, ratio = equations.turn_on_time(board) * 1e9, ovp_ratio(board)
    comp_step = 1 / (f_osc * board["parts.c_comp"])
    half_commutation = equations.commutation_time(board) / 2
    stage = stage_fields(board, equations.switch_resistance(board))
    return {
        **common_fields(board, 1e9 / f_osc, equations.dimming_frequency(board)),
        **stage,
        **leak_fields(board, 1 / f_osc),
        **string_fields(board),
        **silicon(board, *_FROM_TABLE),
        "dt": 1 / f_osc,
        "f_osc": f_osc,
        "t_on_min": max(board["silicon.t_on_min"], 1e-15),  # a shorter pulse is rounding
        "t_on_max": board["silicon.max_duty"] / f_osc,
        "sense_gain": equations.sense_gain(board),
        "i_limit": equations.current_limit(board),
        "i_source": board["silicon.comp_source"],
        "i_sink": board["silicon.comp_sink"],
        "r_comp": board["parts.r_comp"],
        "comp_step": comp_step,
        "g_comp": 1 / (board["parts.r_comp"] + comp_step),
        "v_comp_max": board["silicon.comp_max"],
        "soft_start_step": board["silicon.comp_max"] / (board["silicon.soft_start"] * f_osc),
        "v_regulation_low": board["silicon.v_regulation"],
        "i_nominal": equations.string_current(board),
        "amplitude": 1,
        **_dimming_mode(board),
        "t_awake": math.inf,
        "short_due": math.inf,
        "auto_restore": "auto_restore" in board.chip.features,
        "fault_flag": board.get("parts.fault_flag"),
        "r_on_die": board.get("silicon.r_switch"),
        "half_commutation": half_commutation,
        "half_commutation_die": 0.0 if equations.external_switch(board) else half_commutation,
        "i_bias": board["silicon.i_shutdown"] * chips,
        "t_lost": board["silicon.t_lost"] * 1e9,
        "min_pulse": min_pulse,
        "inverse_min_pulse": 1 / min_pulse if min_pulse else 0.0,
        "channels": board.chip.channels,
        "i_set": _sink_currents(board),
        "t_sink_die": board["ambient"],
        "v_ovp": board["silicon.v_ovp"] * ratio,
        "v_ovp_release": (board["silicon.v_ovp"] - board["silicon.ovp_hysteresis"]) * ratio,
        "v_output_low": board["silicon.v_ovp_low"] * ratio,
        "i_quiescent": board["silicon.i_quiescent"] * chips,
        "i_shutdown": board["silicon.i_shutdown"] * chips,
        "i_chip": board["silicon.i_shutdown"] * chips,
        "p_in": board["vin"] * (stage["i_in"] + board["silicon.i_shutdown"] * chips),
        "gate_charge": board.get("parts.gate_charge"),
    }


def _dimming_mode(board: Board) -> Fields:
    if board.dimming == "dc":
        return {"dc_dimming": 1, **silicon(board, "level_dark", "level_full")}
    if board.dimming == "mixed":
        cycles = equations.switching_frequency(board) / board["silicon.f_chop"]
        return {
            "mixed": 1,
            "chop_cycles": cycles,
            "chop_step": 1 / cycles,
            "amplitude": board["silicon.transfer_point"],
            "duty_timeout": board["silicon.duty_timeout"] * 1e9,
            **silicon(board, "transfer_point", "transfer_hysteresis"),
        }
    return {}


def _sink_currents(board: Board) -> list[float]:
    """The mismatch is spread evenly from the first string to the last, around the set current."""
    current, last = equations.string_current(board), board.loads - 1
    offsets = [(2 * j - last) / max(last, 1) for j in range(board.loads)]
    return [current * (1 + board["silicon.matching"] * offset) for offset in offsets]
