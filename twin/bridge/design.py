"""Application Information: the design equations of the resonant bridge."""

import math

from backlight_gym.common.units import engineering
from backlight_gym.twin.bridge import equations
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.design import Design, StepLimit
from backlight_gym.twin.parts.supervisor import supply_limit


def design(board: Board) -> Design:
    """Evaluate the datasheet's design equations.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The figures, and a warning for each way in which the design falls short.
    """
    d = Design()
    d.add("vin", board["vin"], "V", "Supply")
    d.add("f_sw", equations.lamp_clock(board), "Hz", "Lamp clock")
    d.add("f_sweep_max", equations.highest_clock(board), "Hz", "Top of the sweep")
    d.add("f_resonance", equations.unloaded_resonance(board), "Hz", "Unloaded resonance")
    d.add("i_lamp", equations.lamp_current(board), "A", "Lamp current, rms, if it were a sine")
    d.add("c_comp", board["parts.c_comp"], "F", "Compensation capacitor")
    d.recommend(board, "vin", "vin")
    d.recommend(board, "f_sw", "parts.r_osc")
    d.recommend(board, "c_comp", "parts.c_comp")
    _protection(board, d)
    _tank(board, d)
    if equations.has_bursts(board):
        rise, fall = equations.burst_times(board)
        d.add("f_dimming", 1 / (rise + fall), "Hz", "Burst rate")
        d.add("duty_min", rise / (rise + fall), "", "Least burst duty")
        d.add("t_burst_min", rise, "s", "Least burst")
        if fall >= board["lamps.t_out"]:
            d.warnings.append("parts.c_brs: the lamps will go out between the shortest bursts")
    return d


def _protection(board: Board, d: Design) -> None:
    v_open = equations.open_lamp_limit(board) / math.sqrt(2)
    d.add("v_open_lamp", v_open, "V", "Open-lamp voltage, rms")
    d.add("i_secondary_max", equations.secondary_limit(board), "A", "Secondary limit, peak")
    slow, fast = board["parts.c_fault"], board["parts.c_fault_fast"]
    volts, in_series = board["silicon.v_fault"], slow * fast / (slow + fast) or slow
    d.add("t_open_lamp", slow * volts / board["silicon.i_open_lamp"], "s", "Open-lamp timeout")
    t_short = in_series * volts / board["silicon.i_over_current"]
    d.add("t_over_current", t_short, "s", "Over-current timeout")


def _tank(board: Board, d: Design) -> None:
    """First-harmonic estimates, good enough to warn by."""
    scale = max(board.each("lamps.voltage_scale"))
    chill = min(board["ambient"] - 25, 0.0)
    strike = board["lamps.strike_voltage"] * scale * (1 + board["lamps.strike_tempco"] * chill)
    d.add("v_strike", strike, "V", "Strike voltage at ambient, rms")
    if strike > d["v_open_lamp"]:
        d.warnings.append(
            f"parts.c_lv_low: the open lamp is held at {engineering(d['v_open_lamp'], 'V')}, "
            f"below the {engineering(strike, 'V')} that it needs to strike"
        )
    if board["lamps.run_voltage"] * scale > d["v_open_lamp"]:
        d.warnings.append("parts.c_lv_low, lamps.run_voltage: a healthy lamp will trip LV")
    if d["f_sw"] > d["f_resonance"]:
        d.warnings.append("parts.r_osc: the clock is above the resonance, and sweeps away from it")
    omega, run = 2 * math.pi * d["f_sw"], board["lamps.run_voltage"] * scale
    reactance = omega * board["parts.leakage"] - 1 / (omega * equations.series_capacitance(board))
    current = complex(d["i_lamp"], omega * board["parts.c_parallel"] * run)
    drive = abs(run + current * complex(equations.tank_resistance(board), reactance))
    least = drive / (board["parts.turns_ratio"] * 2 * math.sqrt(2) / math.pi)
    d.add("vin_min", least, "V", "Least supply for that current")
    if d["vin"] < least:
        d.warnings.append(f"vin: below {engineering(least, 'V')}, the lamps will be dim")
    if math.sqrt(2) * abs(current) > d["i_secondary_max"]:
        d.warnings.append("parts.r_secondary_sense: a healthy lamp's current will trip SI")


def step_limits(board: Board) -> list[StepLimit]:
    """Work out whether the circuit is slow enough for the kernel's step.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        One ratio for each part of the circuit that could be too fast.
    """
    period = 1 / equations.lamp_clock(board)
    current = max(equations.lamp_current(board), board["lamps.rated_current"])
    tau_lamp = board["parts.c_parallel"] * board["lamps.run_voltage"] / current
    reflected = board["parts.leakage"] / (board["parts.turns_ratio"] ** 2 * board.loads)
    resonance = equations.unloaded_resonance(board) * period
    dimmed = board["silicon.v_li_dim"] / board["silicon.v_li_full"]
    least = equations.lamp_current(board) * (dimmed if "analog" in board.dimming else 1.0)
    limits = [
        StepLimit(
            "parts.leakage, parts.c_parallel",
            f"the tank rings {resonance:.1f} times in a cycle",
            resonance,
            2.5,
            5.0,
        ),
        StepLimit(
            "parts.c_parallel, lamps.run_voltage",
            "the lamp empties its capacitance within a substep",
            period / tau_lamp,
            40.0,
            200.0,
        ),
        StepLimit(
            "parts.c_comp",
            "COMP moves by volts within a cycle",
            board["silicon.i_comp"] * period / board["parts.c_comp"],
            0.7,
            2.0,
        ),
        StepLimit(
            "parts.r_lamp_sense, lamps.rated_current",
            "the lamp current is too small for the lamp to hold its running voltage",
            equations.LEAST_IONISATION * board["lamps.rated_current"] / least,
            1.0,
            math.inf,
        ),
        supply_limit(board, period, reflected),
    ]
    if equations.has_bursts(board):
        stalled = board["silicon.v_brs_high"] / (board["silicon.i_brs"] * board["parts.r_brs"])
        frequency = 1 / sum(equations.burst_times(board))
        limits += [
            StepLimit("parts.r_brs", "the burst oscillator barely runs", stalled, 0.7, 1.0),
            StepLimit("parts.c_brs", "bursts come every few cycles", frequency * period, 0.1, 0.3),
        ]
    return limits
