"""Application Information: the design equations of the PFM boost, by their numbers."""

import math

from backlight_gym.common.units import engineering
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.design import Design, StepLimit
from backlight_gym.twin.parts.boost_stage import (
    EFFICIENCY,
    check_delivery,
    operating_point,
    ovp_ratio,
)
from backlight_gym.twin.parts.input_stage import supply_at_board
from backlight_gym.twin.parts.leds import knee_limit, string_voltage
from backlight_gym.twin.parts.supervisor import supply_limit
from backlight_gym.twin.pfm import equations
from backlight_gym.twin.pfm.pulse_rate import pulse_rate


def design(board: Board) -> Design:
    """Evaluate the datasheet's design equations.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The figures, and a warning for each way in which the design falls short.
    """
    d = Design()
    vin = d.add("vin", supply_at_board(board), "V", "Supply")
    i_out = d.add("i_string", equations.string_current(board), "A", "LED current (2, 4)")
    v_out = string_voltage(board, i_out) + i_out * board["parts.r_fb"]
    d.add("v_out", v_out, "V", "Output voltage at 25 °C")
    d.add("t_off_min", equations.minimum_off_time(board), "s", "Minimum off time (7)")
    d.add("i_l_peak", equations.peak_current(board), "A", "Peak inductor current (6)")
    d.recommend(board, "vin", "vin")
    d.recommend(board, "i_string", "parts.r_fb")
    if vin - board["parts.diode_drop"] >= v_out:
        d.warnings.append("vin: it is above the string's voltage, so the boost cannot regulate")
    elif 0 < vin < v_out:
        _inductor(board, d)
        _limits(board, d)
        check_delivery(board, d, equations.switch_resistance(board))
    _supply(board, d)
    _protection(board, d)
    if board.dimming == "rc":
        _rc_filter(board, d)
    return d


def _inductor(board: Board, d: Design) -> None:
    vin, v_out, peak = d["vin"], d["v_out"], d["i_l_peak"]
    i_in = v_out * d["i_string"] / (vin * EFFICIENCY)
    d.add("i_in", i_in, "A", "Input current at η = 0.9 (5)")
    r_sense = board["silicon.v_cs"] / (1.5 * i_in)
    d.add("r_sense_advised", r_sense, "Ω", "Sense resistor for a peak of 1.5 times that (6)")
    d.add("i_switch_rating", 5 * peak, "A", "Least current rating of the MOSFET")
    loss = (i_in * (1 - vin / v_out)) ** 2 * board["parts.r_switch"]
    d.add("p_conduction", loss, "W", "Its conduction loss (12)")
    dcr = board["parts.inductor_dcr"]
    across_on = vin - i_in * (dcr + equations.switch_resistance(board))
    across_off = v_out + board["parts.diode_drop"] - vin - i_in * dcr
    if peak <= i_in or min(across_on, across_off) <= 0:
        return
    # Equation 9 holds in continuous conduction. Beyond, each pulse starts from zero.
    ripple = d.add("i_ripple", min(2 * (peak - i_in), peak), "A", "Inductor ripple (9)")
    t_on = d.add("t_on", ripple * board["parts.inductor"] / across_on, "s", "On time (10)")
    t_off = d.add("t_off", ripple * board["parts.inductor"] / across_off, "s", "Off time (11)")
    conducting = min(2 * i_in / peak, 1.0)
    d.add("f_sw", conducting / (t_on + t_off), "Hz", "Switching frequency (8)")
    d.add("inductor_min", d["t_off_min"] * across_off / ripple, "H", "Least inductance (11)")


def _limits(board: Board, d: Design) -> None:
    """Check the rate and off time that the circuit has, by its own losses and at its ambient.

    The ripple is the small difference between the peak and the input current. So the rate is often
    far from that of equation 8, which assumes an efficiency of 0.9.
    """
    current, peak = d["i_string"], d["i_l_peak"]
    v_out = string_voltage(board, current, board["ambient"]) + current * board["parts.r_fb"]
    point = operating_point(board, v_out, current, equations.switch_resistance(board))
    if point is None and d["vin"] >= v_out:
        return
    if point is None or peak <= point.i_in:
        i_in = point.i_in if point else d["i_in"]
        d.warnings.append(
            f"vin, parts.r_sense: the stage cannot draw the {engineering(i_in, 'A')} that the "
            "string needs, so it will be dim"
        )
        return
    ripple = min(2 * (peak - point.i_in), peak)
    flux = ripple * board["parts.inductor"]
    t_on, t_fall = flux / point.across_on, flux / point.across_off
    # Where the inductor empties, the pulses are as far apart as the input current allows.
    t_off = (t_on + t_fall) / min(2 * point.i_in / peak, 1.0) - t_on
    d.add("f_sw_circuit", pulse_rate(board, point), "Hz", "Mean rate, with losses and bursts")
    d.recommend(board, "f_sw_circuit", "parts.inductor, parts.c_out_esr", "f_sw")
    if t_off < d["t_off_min"]:
        d.warnings.append(
            "parts.inductor, parts.r_toff: the off time is under its minimum, so the string "
            "will be dim"
        )


def _supply(board: Board, d: Design) -> None:
    def need(rate: str) -> float:
        gate = board["parts.gate_charge"] * (d[rate] if rate in d.figures else 0.0)
        return board["silicon.i_quiescent"] + gate

    d.add("i_vcc", need("f_sw"), "A", "Current that VCC needs (1)")
    needed = need("f_sw_circuit")
    fed = max(d["vin"] - board["silicon.v_clamp"], 0.0) / board["parts.r_vcc"]
    d.add("i_r_vcc", fed, "A", "Current in the dropping resistor")
    most = board.chip.absolute.get("i_vcc", (0.0, math.inf))[1]
    if fed > most:
        d.warnings.append(
            f"parts.r_vcc: it feeds {engineering(fed, 'A')} into VCC, above the absolute "
            f"maximum of {engineering(most, 'A')}"
        )
    if d["vin"] - needed * board["parts.r_vcc"] < 0.9 * board["silicon.v_clamp"]:
        d.warnings.append("parts.r_vcc: too large to hold VCC at its clamp while switching")
    if board["parts.v_plateau"] >= board["silicon.v_clamp"]:
        d.warnings.append("parts.v_plateau: VCC is too low to turn this MOSFET fully on")


def _protection(board: Board, d: Design) -> None:
    v_ovp = board["silicon.v_ovp"] * ovp_ratio(board)
    d.add("v_ovp", v_ovp, "V", "Over-voltage threshold (3); the MOSFET and diode must bear it")
    advised = max(1.2 * d["v_out"], d["v_out"] + 5)
    d.add("v_ovp_advised", advised, "V", "1.2 times the output, or 5 V above it")
    if v_ovp < 0.95 * advised:
        effect = "the string will be dim" if v_ovp < d["v_out"] else "there is little margin"
        d.warnings.append(
            f"parts.r_ovp_high: OVP trips at {engineering(v_ovp, 'V')} where about "
            f"{engineering(advised, 'V')} is recommended, so {effect}"
        )


def _rc_filter(board: Board, d: Design) -> None:
    darkest = max(equations.string_current(board, duty=1.0), 0.0)
    d.add("i_string_min", darkest, "A", "LED current at 100 % duty (4)")
    worst = equations.highest_dark_current(board)
    d.add("i_string_min_worst", worst, "A", "The same at the worst of the tolerances")
    if (above := board["logic_high"] - board["silicon.v_fb"]) > 0:
        r6 = board["silicon.v_fb"] * (board["parts.r_rc_fb"] + board["parts.r_rc_pwm"]) / above
        d.add("r_rc_sense_advised", r6, "Ω", "R6 for no current at 100 % duty (4)")
    corner = 1 / (2 * math.pi * board["parts.r_rc_pwm"] * board["parts.c_rc"])
    d.add("f_pwm_min", 50 * corner, "Hz", "Least PWM frequency by the datasheet, from R8 and C4")
    tau = equations.filter_time_constant(board)
    d.add("tau_filter", tau, "s", "The filter's time constant with R7, which sets the ripple")
    if darkest > 0.05 * d["i_string"]:
        d.warnings.append(
            f"logic_high, parts.r_rc_sense: at 100 % duty the string still carries "
            f"{engineering(darkest, 'A')}"
        )


def step_limits(board: Board) -> list[StepLimit]:
    """Work out whether the circuit is slow enough for the kernel's step.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        One ratio for each part of the circuit that could be too fast.
    """
    too_fast = "the circuit moves within a fraction of a microsecond"
    return [
        knee_limit(board),
        *(
            StepLimit(keys, too_fast, 1e-7 / step, 1.0, 1.0)
            for keys, step in equations.step_needs(board).items()
        ),
        StepLimit(
            "parts.c_out_esr, leds.dynamic_resistance",
            "much of each pulse goes to the string, past the capacitor",
            board["parts.c_out_esr"] / equations.load_resistance(board),
            0.03,
            0.5,
        ),
        supply_limit(board, equations.longest_step(board), board["parts.inductor"]),
    ]
