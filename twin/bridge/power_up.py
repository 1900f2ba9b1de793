"""From a board's values to its lane at time 0."""

import math

from backlight_gym.twin.bridge import equations
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.topology import Fields
from backlight_gym.twin.parts.power_up import common_fields, silicon


def power_up(board: Board) -> Fields:
    """Work out a board's state at time 0, with the supply settled and EN low.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The values of the kernel's fields, by name. The others start at 0.
    """
    period, c_series = 1 / equations.lamp_clock(board), equations.series_capacitance(board)
    sweep = equations.highest_clock(board) * period - 1 if board["parts.c_lcc"] else 0.0
    hold, share = board["silicon.trip_hold"], board["silicon.trip_share"]
    t_open_lamp, t_over_current = equations.timeouts(board)
    return {
        **common_fields(board, period * 1e9, equations.burst_frequency(board)),
        **silicon(board, "v_struck", "v_brightness", "v_li_full", "v_li_dim", "max_duty"),
        **silicon(board, "i_decay", "i_pull_down", "v_comp_clamp", "modulator_gain"),
        **silicon(board, "i_open_lamp", "i_over_current", "i_fault_sink", "v_fault"),
        **silicon(board, "i_comp", "i_limiting", "i_quiescent", "i_shutdown"),
        **{name: board[f"parts.{name}"] for name in ("r_lamp_sense", "turns_ratio", "leakage")},
        **_lamps(board),
        **_bursts(board),
        "dt": period,
        "cycle_length": period * 1e9,
        "sweep_max": sweep,
        "sweep_rate": sweep * board["silicon.i_lcc"] * _inverse(board["parts.c_lcc"]),
        "inverse_c_comp": 1 / board["parts.c_comp"],
        "resistance": equations.tank_resistance(board),
        "c_series": c_series,
        "inverse_c_series": 1 / c_series,
        "v_lamp_limit": equations.open_lamp_limit(board),
        "i_secondary_limit": equations.secondary_limit(board),
        # A short timer gets a short hold, or one cycle over the limit would run it out.
        "lv_hold": min(hold, share * t_open_lamp),
        "si_hold": min(hold, share * t_over_current),
        "edge_charge": board["parts.t_commutation"] / 2 * board["parts.turns_ratio"],
        "inverse_c_fault": 1 / board["parts.c_fault"],
        "inverse_c_fault_fast": _inverse(board["parts.c_fault_fast"]),
    }


def _inverse(capacitor: float) -> float:
    """Return 1 / C, or 0 for a capacitor that is not fitted."""
    return 1 / max(capacitor, 1e-15) if capacitor else 0.0


def _bursts(board: Board) -> Fields:
    if not equations.has_bursts(board):
        return {"always_on": board.dimming == "analog"}
    rise, fall = equations.burst_times(board)
    return {"burst_dimming": 1, "min_burst": rise / (rise + fall)}


def _lamps(board: Board) -> Fields:
    rated, scales = board["lamps.rated_current"], board.each("lamps.voltage_scale")
    run = [board["lamps.run_voltage"] * scale for scale in scales]
    as_given = ("strike_tempco", "flux_tempco", "t_strike", "t_out", "theta", "tau")
    return {
        **{name: board[f"lamps.{name}"] for name in as_given},
        "c_parallel": board["parts.c_parallel"],
        "i_rated": rated,
        "i_sustain": rated * board["lamps.sustain"],
        "ionisation_rate": 1 / (rated * board["lamps.tau_ionisation"]),
        "inverse_v_run": [1 / volts for volts in run],
        "g_min": [equations.LEAST_IONISATION * rated / volts for volts in run],
        "v_strike": math.inf,
        "v_strike_warm": [math.sqrt(2) * board["lamps.strike_voltage"] * x for x in scales],
        "flux_warm": board["lamps.efficacy"] / (board.reference_current * board.loads),
        "temperature": board["ambient"],
    }
