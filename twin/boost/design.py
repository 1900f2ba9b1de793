"""Application Information: the design equations of the fixed-frequency boost chips."""

import math
from collections.abc import Mapping

from backlight_gym.common.units import engineering
from backlight_gym.twin.boost import equations
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.design import Design, StepLimit
from backlight_gym.twin.parts.boost_stage import (
    EFFICIENCY,
    OperatingPoint,
    check_delivery,
    operating_point,
    ovp_ratio,
    stage_limits,
)
from backlight_gym.twin.parts.input_stage import supply_at_board
from backlight_gym.twin.parts.leds import knee_limit, led_knee, string_voltage

#: The supply's current as the soft start ends, over the settled one. It also charges the output.
_START_UP_CURRENT = 1.2


def design(board: Board) -> Design:
    """Evaluate the datasheet's design equations.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The figures, and a warning for each way in which the design falls short.
    """
    d = Design()
    vin = d.add("vin", supply_at_board(board), "V", "Supply")
    d.add("f_sw", equations.switching_frequency(board), "Hz", "Switching frequency")
    i_string = d.add("i_string", equations.string_current(board), "A", "Current of each string")
    v_out = string_voltage(board, i_string) + equations.regulation_voltage(board)
    d.add("v_out", v_out, "V", "Output voltage at 25 °C")
    d.recommend(board, "vin", "vin")
    d.recommend(board, "f_sw", "parts.r_osc")
    d.recommend(board, "i_string", "parts.r_set")
    d.recommend(board, "v_out", "leds.per_string")
    if frequency := equations.dimming_frequency(board):
        d.add("f_dimming", frequency, "Hz", "Frequency of DC dimming")
        d.recommend(board, "f_dimming", "parts.c_bosc")
    if vin - board["parts.diode_drop"] >= v_out:
        d.warnings.append("vin: it is above the strings' voltage, so the boost cannot regulate")
    elif 0 < vin < v_out:
        _inductor(board, d)
        _limits(board, d)
        if equations.external_switch(board):
            _switch(board, d)
            _switch_losses(board, d)
    _protection(board, d)
    _sinks(board, d)
    return d


def _inductor(board: Board, d: Design) -> None:
    vin, v_out, f_sw, i_string = (d[name] for name in ("vin", "v_out", "f_sw", "i_string"))
    i_load, inductor = i_string * board.loads, board["parts.inductor"]
    duty = d.add("duty", 1 - vin / v_out, "", "Duty cycle, without losses")
    least = EFFICIENCY * v_out * duty * (1 - duty) ** 2 / (2 * f_sw * i_load)
    d.add("inductor_min", least, "H", "Least inductance for continuous conduction")
    i_in = d.add("i_in", v_out * i_load / (EFFICIENCY * vin), "A", "Input current at η = 0.9")
    peak = d.add(
        "i_l_peak", i_in + vin * duty / (2 * inductor * f_sw), "A", "Peak inductor current"
    )
    d.add("i_inductor_rating", 1.4 * peak, "A", "Least current rating of the inductor")
    d.add("i_limit", equations.current_limit(board), "A", "Cycle-by-cycle current limit")
    excess_fall = equations.sense_gain(board) * (v_out - 2 * vin) / inductor
    if inductor >= least and board["silicon.ramp"] < excess_fall / 2:
        d.warnings.append("parts.inductor: too small for the ramp; expect subharmonic oscillation")


def _operating_point(board: Board, d: Design, v_out: float) -> OperatingPoint | None:
    i_load = d["i_string"] * board.loads
    return operating_point(board, v_out, i_load, equations.switch_resistance(board))


def _pulse(board: Board, d: Design, point: OperatingPoint) -> tuple[float, float, float]:
    """Return the switch's duty, and its current as it closes and as it opens, A."""
    ripple = point.across_on * point.duty / (board["parts.inductor"] * d["f_sw"])
    if ripple <= 2 * point.i_in:
        return point.duty, point.i_in - ripple / 2, point.i_in + ripple / 2
    peak = math.sqrt(2 * point.i_in * ripple)  # each pulse starts from zero
    return point.duty * peak / ripple, 0.0, peak


def _cold_output(board: Board, d: Design) -> float:
    """Return the output's voltage at a start, while the LEDs are still at ambient, V."""
    strings = string_voltage(board, d["i_string"], board["ambient"])
    return strings + equations.regulation_voltage(board)


def _limits(board: Board, d: Design) -> None:
    """Check the circuit's own duty, peak current and supply against the chip's limits."""
    v_out, before = _cold_output(board, d), len(d.warnings)
    check_delivery(board, d, equations.switch_resistance(board))
    point = _operating_point(board, d, v_out)
    if point is None:
        if len(d.warnings) == before and d["vin"] < v_out:
            d.warnings.append("vin: the supply cannot cover the losses, so the strings will be dim")
        return
    duty, _, peak = _pulse(board, d, point)
    if duty > board["silicon.max_duty"]:
        d.warnings.append(f"vin: the strings need a duty of {duty:.1%}, above the chip's maximum")
    if peak > d["i_limit"]:
        d.warnings.append(
            f"vin, parts.r_set: the peak current of {engineering(peak, 'A')} is above the limit "
            f"of {engineering(d['i_limit'], 'A')}, so the strings will be dim"
        )
    v_comp = equations.sense_gain(board) * peak + board["silicon.ramp"] * duty / d["f_sw"]
    if peak <= d["i_limit"] and v_comp > board["silicon.comp_max"]:
        d.warnings.append(
            f"parts.r_osc, silicon.ramp: the current and the ramp need {engineering(v_comp, 'V')} "
            "on COMP, above its assumed ceiling, so the strings will be dim"
        )
    lockout = board["silicon.uvlo"] - board["silicon.uvlo_hysteresis"]
    if d["vin"] - _START_UP_CURRENT * (d["vin"] - point.v_in) < lockout < d["vin"]:
        d.warnings.append(
            f"parts.r_supply: at full light the supply sags to {engineering(point.v_in, 'V')}, and "
            f"further at a start; the chip locks out at {engineering(lockout, 'V')}"
        )


def _switch(board: Board, d: Design) -> None:
    worst = board.corner("min")["silicon.v_sense_limit"]
    most = d.add("r_sense_max", 0.8 * worst / d["i_l_peak"], "Ω", "Largest sense resistor")
    if board["parts.r_sense"] > most:
        d.warnings.append(
            f"parts.r_sense: above {engineering(most, 'Ω')}, the peak current takes more than "
            "80 % of the lowest current limit"
        )
    rms = d.add("i_switch_rms", d["i_in"] * math.sqrt(d["duty"]), "A", "RMS current of the MOSFET")
    d.add("v_switch_rating", 1.5 * d["v_out"], "V", "Least voltage rating of the MOSFET")
    d.add("i_switch_rating", 1.5 * rms, "A", "Least current rating of the MOSFET")


def _switch_losses(board: Board, d: Design) -> None:
    conduction = d["i_switch_rms"] ** 2 * board["parts.r_switch"]
    d.add("p_conduction", conduction, "W", "Its conduction loss when cold")
    drive = board["silicon.v_cc"]
    switching = equations.commutation_time(board) * d["v_out"] * d["i_in"] * d["f_sw"]
    d.add("p_switching", switching, "W", "Its switching loss")
    d.add("p_drive", board["parts.gate_charge"] * drive * d["f_sw"], "W", "Its gate drive loss")


def _protection(board: Board, d: Design) -> None:
    v_ovp = d.add("v_ovp", board["silicon.v_ovp"] * ovp_ratio(board), "V", "Over-voltage threshold")
    d.add("ovp_margin", v_ovp / d["v_out"], "", "Threshold over output voltage")
    d.add("t_short", board["silicon.short_cycles"] / d["f_sw"], "s", "Short timer at full duty")
    if v_ovp <= (needed := _cold_output(board, d)):
        d.warnings.append(
            f"parts.r_ovp_high: OVP trips at {engineering(v_ovp, 'V')}, below the "
            f"{engineering(needed, 'V')} that the strings need, so they will be marked open"
        )
    elif v_ovp < 1.1 * d["v_out"]:
        d.warnings.append(
            f"parts.r_ovp_high: OVP trips at {v_ovp / d['v_out']:.2f} times the output voltage; "
            "1.1 to 1.2 is recommended"
        )
    at_rest = (d["vin"] - board["parts.diode_drop"]) / ovp_ratio(board)
    if at_rest < board["silicon.v_ovp_low"] and d["vin"] >= board["silicon.uvlo"]:
        d.warnings.append(
            f"vin, parts.r_ovp_high: the OVP pin rests at {engineering(at_rest, 'V')}, which the "
            "chip takes for a shorted output, so it will not start"
        )
    if v_ovp > (most := board.chip.absolute.get("v_out", (0.0, math.inf))[1]):
        d.warnings.append(
            f"parts.r_ovp_high: OVP trips at {engineering(v_ovp, 'V')}, above the "
            f"{engineering(most, 'V')} that the LED pins withstand"
        )


def _sinks(board: Board, d: Design) -> None:
    """The sinks take what their strings leave of the output. The first chip has the most heat."""
    scales, string = board.each("leds.vf_scale"), board["leds.per_string"] * led_knee(board)
    pins = [equations.regulation_voltage(board) + string * (max(scales) - x) for x in scales]
    if max(pins) > board["silicon.v_short"]:
        d.warnings.append(
            f"leds.vf_scale: a healthy string leaves {engineering(max(pins), 'V')} on its pin, "
            "so it will be marked short"
        )
    supply = board["silicon.i_quiescent"] * equations.chips(board)
    supply += board.get("parts.gate_charge") * d["f_sw"]
    power = d["vin"] * supply + d["i_string"] * sum(pins[: board.chip.channels])
    if not equations.external_switch(board) and (point := _operating_point(board, d, d["v_out"])):
        power += _internal_switch_loss(board, d, point)
    d.add("p_die", power, "W", "Dissipation of the chip at full duty")
    if theta := board["silicon.theta_ja"]:
        most = (board["silicon.t_shutdown"] - board["ambient"]) / theta
        if power > d.add("p_die_max", most, "W", "Largest dissipation at this ambient"):
            d.warnings.append("ambient, parts.r_set: at full duty the chip will overheat and stop")


def _internal_switch_loss(board: Board, d: Design, point: OperatingPoint) -> float:
    """Return its conduction and switching loss, W, in either mode of conduction."""
    duty, valley, peak = _pulse(board, d, point)
    conduction = (valley**2 + valley * peak + peak**2) / 3 * duty * board["silicon.r_switch"]
    mean = (valley + peak) / 2
    return conduction + equations.commutation_time(board) * d["v_out"] * mean * d["f_sw"]


def caveat(board: Board, inputs: Mapping[str, float]) -> str | None:
    """Warn of pulses shorter than a turn-on time that neither the datasheet nor the board gives.

    Args:
        board: The board, at nominal or with one unit's own values.
        inputs: `enable` and the dimming inputs of `Twin.set`, by name.

    Returns:
        The warning, or None if the light does not rest on that time.
    """
    width, least = equations.sink_pulse(board, inputs), board["silicon.t_turn_on"]
    known = board["silicon.min_pulse"] or "silicon.t_turn_on" in board.given
    if known or not inputs["enable"] or not 0 < width < least * (1 - 1e-9):
        return None
    return (
        f"silicon.t_turn_on: the sinks get pulses of {engineering(width, 's')}, so the light "
        f"rests on their assumed turn-on time of {engineering(least, 's')}"
    )


def step_limits(board: Board) -> list[StepLimit]:
    """Work out whether the circuit is slow enough for the kernel's step.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        One ratio for each part of the circuit that could be too fast.
    """
    period, current = 1 / equations.switching_frequency(board), equations.string_current(board)
    diode_share = min(board["vin"] / string_voltage(board, current), 1.0)  # of a cycle
    resistance = board["leds.per_string"] * board["leds.dynamic_resistance"]
    resistance += board["silicon.v_saturation"] / current
    return [
        knee_limit(board),
        StepLimit(
            "parts.r_osc",
            "the minimum on time fills most of a cycle",
            board["silicon.t_on_min"] / (board["silicon.max_duty"] * period),
            0.5,
            1.0,
        ),
        StepLimit(
            "parts.c_bosc",
            "a dimming period lasts only a few switching cycles",
            (equations.dimming_frequency(board) or 0.0) * period,
            0.25,
            0.5,
        ),
        StepLimit(
            "parts.r_osc",
            "a chopping period lasts only a few switching cycles",
            (board["silicon.f_chop"] if board.dimming == "mixed" else 0.0) * period,
            0.25,
            0.5,
        ),
        StepLimit(
            "parts.r_comp, parts.c_comp",
            "the compensation acts within a single cycle",
            _loop_gain(board, period, diode_share),
            0.5,
            math.inf,
        ),
        StepLimit(
            "parts.c_out, parts.c_out_esr",
            "the output's ripple starves the sinks within each cycle",
            _ripple(board, period, current, diode_share) / 2 / equations.regulation_voltage(board),
            0.75,
            math.inf,
        ),
        *stage_limits(board, period, equations.switch_resistance(board), board.loads / resistance),
    ]


def _ripple(board: Board, period: float, current: float, diode_share: float) -> float:
    """Return the output's ripple, V peak to peak, without the inductor's own ripple."""
    off = max(diode_share, 0.1)
    impedance = (1 - off) * period / board["parts.c_out"] + board["parts.c_out_esr"] / off
    return current * board.loads * impedance


def _loop_gain(board: Board, period: float, diode_share: float) -> float:
    """The share of an error in the output that the loop takes back in one cycle, at most."""
    impedance = board["parts.r_comp"] + period / board["parts.c_comp"]
    amperes = board["silicon.gm"] * impedance / equations.sense_gain(board)
    # The output gets the inductor's current only while the diode conducts.
    amperes *= diode_share
    return amperes * (period / board["parts.c_out"] + board["parts.c_out_esr"])
