"""The boost power stage: inductor, switch, diode and output capacitor, one interval at a time.

Within an interval the inductor's current is a straight ramp, with resistive drops taken at
mid-ramp and the load constant.
"""

import math
from typing import TYPE_CHECKING

from backlight_gym.twin.design import Design, StepLimit, supply_limit
from backlight_gym.twin.jit import block, clamp, higher, lower, running_max, running_min, where
from backlight_gym.twin.keys import Key, engineering
from backlight_gym.twin.measurements import Measure
from backlight_gym.twin.state import Lane
from backlight_gym.twin.steady import steady

if TYPE_CHECKING:
    from backlight_gym.twin.board import Board

EFFICIENCY = 0.9  # the design equations' η, as IS31LT3948's datasheet recommends

STAGE_KEYS = {
    "parts.inductor": Key("Boost inductor", "H", 1e-8, 1, None, 0.2),
    "parts.inductor_dcr": Key("Its resistance", "Ω", 1e-4, 1e3, None, 0.1),
    "parts.inductor_saturation": Key(
        "The most that the inductor holds as an output short opens", "A", 1e-3, 1e4, 10.0
    ),
    "parts.diode_drop": Key("Forward drop of the diode", "V", 0, 5, None, 0.1),
    "parts.c_out": Key("Output capacitor", "F", 1e-9, 1, None, 0.2),
    "parts.c_out_esr": Key("Its series resistance", "Ω", 0, 100, None, 0.2),
    "parts.r_ovp_high": Key("OVP divider, output to pin", "Ω", 100, 1e9, None, 0.01),
    "parts.r_ovp_low": Key("OVP divider, pin to ground", "Ω", 10, 1e9, None, 0.01),
}

STAGE_MEASURES = {
    "v_out": Measure("mean", "v_out"),
    "i_strings": Measure("mean", "i"),
    "i_l_peak": Measure("max", "i_l_peak"),
    "i_l_valley": Measure("min", "i_l_valley"),
    "v_out_ripple": Measure("ripple", "v_out"),
}

STAGE_FAULTS = ("open_string", "short_leds", "output_short", "open_diode")


class BoostStage(Lane):
    """The fields of the power stage."""

    inductor: float
    inverse_l: float
    r_on: float  # inductor, switch and sense resistor in series
    dcr: float
    i_saturation: float
    diode_drop: float
    c_out: float
    c_out_esr: float
    g_divider: float
    output_short: float  # fault
    open_diode: float  # fault

    # The capacitor as the circuit sees it: both are 0 across a short.
    inverse_c: float
    esr: float

    i_l: float
    v_c: float

    # Within a step
    i_out: float  # of the strings and the OVP divider
    t_on: float
    t_diode: float
    i_start: float
    v_start: float
    i_top: float  # when the switch opens
    v_top: float
    slope: float  # of the current while the diode conducts, A/s

    # The last step's values
    v_out: float
    v_out_high: float
    v_out_low: float
    i_l_peak: float
    i_l_valley: float

    sum_v_out: float
    max_v_out: float
    min_v_out: float
    max_i_l_peak: float
    min_i_l_valley: float


@block
def apply_stage_faults(b: BoostStage) -> None:
    """A short empties the capacitor at once. A diode that is open at time 0 never charged it."""
    if not b.output_short and not b.inverse_c:
        # A short's current has saturated the core. Stored in full, it would lift the output by
        # hundreds of volts.
        b.i_l = lower(b.i_l, b.i_saturation)
    b.inverse_c = 0.0 if b.output_short else 1.0 / b.c_out
    b.esr = 0.0 if b.output_short else b.c_out_esr
    if b.output_short or (b.open_diode and b.t == 0.0):
        b.v_c = b.v_out = 0.0


@block
def on_slope(b: BoostStage, t_on: float) -> float:
    """The inductor current's mean slope over an on time, A/s, from the L/R exponential's series."""
    x = b.r_on * b.inverse_l * t_on
    return (b.v_in - b.r_on * b.i_l) * b.inverse_l * (1.0 - x * (0.5 - x * (1.0 / 6.0)))


@block
def time_to_reach(b: BoostStage, threshold: float, gain: float, ramp: float) -> float:
    """The on time after which gain · current + ramp · time reaches the threshold."""
    rise = gain * (b.v_in - b.r_on * b.i_l) * b.inverse_l
    inverse_rate = 1.0 / higher(rise + ramp, 1e-30)
    straight = higher(threshold - gain * b.i_l, 0.0) * inverse_rate
    # Resistance bends the current's ramp; this is the logarithm's series.
    x = straight * (higher(rise, 0.0) * inverse_rate * b.r_on * b.inverse_l)
    return straight + straight * x * (0.5 + x * (1.0 / 3.0))


@block
def output_load(b: BoostStage, i_strings: float) -> None:
    b.i_out = i_strings + b.v_out * b.g_divider


@block
def switch_on(b: BoostStage) -> None:
    """The first `t_on` of the step: the inductor charges, and the capacitor feeds the load."""
    b.i_start, b.v_start = b.i_l, b.v_c
    b.i_top = higher(b.i_l + on_slope(b, b.t_on) * b.t_on, 0.0)
    b.v_top = b.v_c - b.i_out * b.inverse_c * b.t_on


@block
def diode_drive(b: BoostStage) -> float:
    """Across the inductor as the switch opens, less the drop of its own current."""
    return b.v_in - b.diode_drop - b.v_top + b.i_out * b.esr


@block
def switch_off(b: BoostStage) -> None:
    """The rest of the step: the diode conducts until the current reaches zero."""
    t_off, r_off, drive = b.dt - b.t_on, b.dcr + b.esr, diode_drive(b)
    t_empty = higher(b.inductor * b.i_top / (0.5 * r_off * b.i_top - drive), 0.0)
    t_diode = steady((drive <= 0.0) & (t_empty < t_off), t_empty, t_off) * (1.0 - b.open_diode)
    # The trapezoidal rule on the LC pair neither gains nor loses energy, so it rings truly.
    rise = 0.5 * t_diode * b.inverse_c
    b.slope = (drive - r_off * b.i_top - rise * (b.i_top - b.i_out)) / (
        b.inductor + 0.5 * t_diode * (r_off + rise)
    )
    b.i_l = steady(t_diode < t_off, 0.0, higher(b.i_top + b.slope * t_diode, 0.0))
    b.t_diode = t_diode


@block
def output_capacitor(b: BoostStage, inverse_dt: float) -> None:
    """The capacitor's voltage at the step's end, and the step's means."""
    q_diode = 0.5 * (b.i_top + b.i_l) * b.t_diode
    droop = b.i_out * b.inverse_c * b.dt
    b.v_c = b.v_start + q_diode * b.inverse_c - droop
    # Resistance bows the rising ramp, so its mean lies a little above its middle.
    bow = b.r_on * b.inverse_l * b.t_on * (1.0 / 12.0)
    b.i_in = ((b.i_start + (b.i_top - b.i_start) * (0.5 + bow)) * b.t_on + q_diode) * inverse_dt
    # The diode's charge, integrated over the time for which the capacitor has it.
    held = (2.0 * b.i_top + b.i_l) * b.t_diode * b.t_diode * (1.0 / 6.0)
    held += q_diode * (b.dt - b.t_on - b.t_diode)
    raised = (held * b.inverse_c + q_diode * b.esr) * inverse_dt
    b.v_out = b.v_start - 0.5 * droop - b.i_out * b.esr + raised


@block
def stage_extremes(b: BoostStage) -> None:
    """Extremes within the step. The output's maximum can lie inside the diode's interval."""
    surplus, esr_drop = b.i_top - b.i_out, b.i_out * b.esr
    t = clamp(-surplus / b.slope - b.esr * b.c_out, 0.0, b.t_diode)
    v_crest = b.v_top + (surplus + 0.5 * b.slope * t) * t * b.inverse_c
    v_crest += where(b.t_diode > 0.0, b.esr * (b.i_top + b.slope * t), 0.0)
    v_first = b.v_top + where(b.t_on > 0.0, 0.0, b.esr * b.i_start)
    v_last = b.v_c + b.esr * b.i_l
    b.v_out_high = higher(higher(v_crest, b.v_start), v_last) - esr_drop
    b.v_out_low = lower(v_first, v_last) - esr_drop
    b.i_l_peak = higher(higher(b.i_start, b.i_top), b.i_l)
    b.i_l_valley = lower(lower(b.i_start, b.i_top), b.i_l)


@block
def accumulate_stage(b: BoostStage) -> None:
    b.sum_v_out += b.v_out * b.dt
    b.max_v_out = running_max(b.max_v_out, b.v_out_high)
    b.min_v_out = running_min(b.min_v_out, b.v_out_low)
    b.max_i_l_peak = running_max(b.max_i_l_peak, b.i_l_peak)
    b.min_i_l_valley = running_min(b.min_i_l_valley, b.i_l_valley)


def ovp_ratio(board: "Board") -> float:
    """The output's voltage over the OVP pin's."""
    return 1 + board["parts.r_ovp_high"] / board["parts.r_ovp_low"]


def stage_fields(board: "Board", r_switch: float) -> dict[str, float]:
    """The stage at rest: the supply feeds the OVP divider through the inductor and the diode."""
    divider = board["parts.r_ovp_high"] + board["parts.r_ovp_low"]
    series = board["parts.r_supply"] + board["parts.inductor_dcr"]
    i_rest = max(board["vin"] - board["parts.diode_drop"], 0.0) / (divider + series)
    return {
        "inductor": board["parts.inductor"],
        "inverse_l": 1 / board["parts.inductor"],
        "r_on": board["parts.inductor_dcr"] + r_switch,
        "dcr": board["parts.inductor_dcr"],
        "i_saturation": board["parts.inductor_saturation"],
        "diode_drop": board["parts.diode_drop"],
        "c_out": board["parts.c_out"],
        "c_out_esr": board["parts.c_out_esr"],
        "g_divider": 1 / divider,
        **dict.fromkeys(("i_l", "i_in", "i_l_peak", "i_l_valley"), i_rest),
        **dict.fromkeys(("v_c", "v_out", "v_out_high", "v_out_low"), i_rest * divider),
    }


def check_delivery(board: "Board", d: Design, r_switch: float) -> None:
    """Through a resistance R, a supply gives at most V² / 4R."""
    vin, v_out = d["vin"], d["v_out"]
    series = board["parts.r_supply"] + board["parts.inductor_dcr"] + r_switch * (1 - vin / v_out)
    most, needed = vin**2 / (4 * series), v_out * d["i_string"] * board.loads
    if needed > most:
        d.warnings.append(
            f"vin, parts.r_supply, parts.inductor_dcr: through {engineering(series, 'Ω')} the "
            f"supply gives at most {engineering(most, 'W')} of the {engineering(needed, 'W')} "
            "that the strings need"
        )


def stage_limits(board: "Board", step: float, r_switch: float, g_load: float) -> list[StepLimit]:
    """What must be slow beside a step of this length, s, given the load's conductance, S."""
    inductor, c_out, esr = (board[f"parts.{name}"] for name in ("inductor", "c_out", "c_out_esr"))
    ring = 2 * math.pi * math.sqrt(inductor * c_out) / step
    resistance = board["parts.inductor_dcr"] + max(r_switch, esr)
    g_out = g_load + 1 / (board["parts.r_ovp_high"] + board["parts.r_ovp_low"])
    return [
        StepLimit(
            "parts.inductor, parts.c_out",
            f"the output filter rings within {ring:.1f} cycles",
            1 / ring,
            1 / 12,
            1 / 4,
        ),
        StepLimit(
            "parts.inductor, parts.inductor_dcr",
            "the inductor's time constant L/R is as short as a few cycles",
            resistance * step / inductor,
            0.1,
            1.0,
        ),
        StepLimit(
            "parts.c_out, parts.c_out_esr, leds.dynamic_resistance",
            "the output capacitor hardly holds the strings' voltage over a cycle",
            g_out * (step / c_out + esr),
            0.7,
            1.0,
        ),
        supply_limit(board, step, inductor),
    ]
