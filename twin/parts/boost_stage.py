"""The boost power stage: inductor, switch, diode and output capacitor, one interval at a time.

Within an interval the inductor's current is a straight ramp, with resistive drops taken at
mid-ramp and the load constant.
"""

import math
from typing import NamedTuple

from backlight_gym.common.units import engineering
from backlight_gym.twin.engine.jit import (
    block,
    clamp,
    higher,
    lower,
    running_max,
    running_min,
    where,
)
from backlight_gym.twin.engine.state import Hot
from backlight_gym.twin.engine.steady import steady
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.design import Design, StepLimit
from backlight_gym.twin.model.keys import Key, rating
from backlight_gym.twin.model.measurements import Measure
from backlight_gym.twin.parts.input_stage import supply_at_board
from backlight_gym.twin.parts.leds import Leds
from backlight_gym.twin.parts.supervisor import supply_limit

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
    "ratings.inductor_current": rating("Peak current of the inductor", "A"),
    "ratings.short_current": rating("Surge in inductor and diode while the output is shorted", "A"),
    "ratings.diode_voltage": rating("Reverse voltage of the diode", "V"),
    "ratings.c_out_voltage": rating("Voltage of the output capacitor", "V"),
}

STAGE_MEASURES = {"v_out": Measure("mean", "v_out"), "i_strings": Measure("mean", "i")}
STAGE_EXTREMES = {
    "i_l_peak": Measure("max", "i_l_peak"),
    "i_l_valley": Measure("min", "i_l_valley"),
    "v_out_ripple": Measure("ripple", "v_out"),
}

STAGE_FAULTS = ("open_string", "short_leds", "output_short", "open_diode")


class BoostStage(Leds):
    """The fields of the power stage."""

    inductor: Hot
    inverse_l: Hot
    r_on: Hot  # inductor, switch and sense resistor in series
    decay: Hot  # r_on / L, 1/s
    dcr: float
    i_saturation: float
    diode_drop: Hot
    c_out: float
    c_out_esr: float
    g_divider: Hot
    output_short: float  # fault
    open_diode: Hot  # fault
    half_commutation: Hot  # half the time of one edge of the switch, s

    # The capacitor as the circuit sees it: both are 0 across a short.
    inverse_c: Hot
    esr: Hot
    r_off: Hot  # in the inductor's way while the diode conducts
    esr_time: Hot  # ESR times capacitance, s

    i_l: Hot
    v_c: Hot

    # Within a step
    i_out: Hot  # of the strings and the OVP divider
    fall: Hot  # of the capacitor's voltage while it alone feeds them, V/s
    rise: Hot  # of the current as the switch closes, A/s
    t_on: Hot
    t_diode: Hot
    i_start: Hot
    v_start: Hot
    i_top: Hot  # when the switch opens
    v_top: Hot
    drive: Hot  # across the inductor then, less the drop of its own current
    slope: Hot  # of the current while the diode conducts, A/s
    t_crest: Hot  # how far into that the output is highest

    # In an idle gap; see `idle_stage.py`
    leak_share: float  # of the capacitor's voltage, that the divider takes in a step
    leak: float  # the same as a rate of decay
    leak_conductance: float  # the divider's current over the voltage at a step's start
    gap_leak: float  # `leak`, or 0 if the output rests
    gap_v_c: float  # at the anchor

    # The last step's values
    v_out: Hot
    v_out_high: Hot
    v_out_low: Hot
    i_l_peak: float
    i_l_valley: float

    sum_v_out: Hot
    max_v_out: Hot
    min_v_out: Hot
    max_i_l_peak: Hot
    min_i_l_valley: Hot


@block
def apply_stage_faults(b: BoostStage) -> None:
    """A short empties the capacitor at once. A diode that is open at time 0 never charged it."""
    if not b.output_short and not b.inverse_c:
        # A short's current has saturated the core. Stored in full, it would lift the output by
        # hundreds of volts.
        b.i_l = lower(b.i_l, b.i_saturation)
    b.inverse_c = 0.0 if b.output_short else 1.0 / b.c_out
    b.esr = 0.0 if b.output_short else b.c_out_esr
    b.r_off, b.esr_time = b.dcr + b.esr, b.esr * b.c_out
    if b.output_short or (b.open_diode and b.t == 0.0):
        b.v_c = b.v_out = 0.0


@block
def output_load(b: BoostStage, i_strings: float) -> None:
    """Add the OVP divider to the strings' current, A, and find how fast both drain C_OUT."""
    b.i_out = i_strings + b.v_out * b.g_divider
    b.fall = b.i_out * b.inverse_c


@block
def inductor_rise(b: BoostStage) -> None:
    """Find the slope of the inductor's current as the switch closes, A/s."""
    b.rise = (b.v_in - b.r_on * b.i_l) * b.inverse_l


@block
def straight_time(b: BoostStage, current: float) -> float:
    """Return the on time, s, until the inductor carries this current, if its slope stayed."""
    return higher(current - b.i_l, 0.0) / higher(b.rise, 1e-30)


@block
def bent_time(straight: float, decay: float) -> float:
    """Correct a straight ramp's time, s, for the resistance that bends it at `decay`, 1/s.

    The exact time has a logarithm, of whose series this takes three terms.
    """
    x = straight * decay
    return straight + straight * x * (0.5 + x * (1.0 / 3.0))


@block
def switch_on(b: BoostStage) -> None:
    """The first `t_on` of the step: the inductor charges, and the capacitor feeds the load."""
    b.i_start, b.v_start = b.i_l, b.v_c
    x = b.decay * b.t_on  # for the series of the L/R exponential
    b.i_top = higher(b.i_l + b.rise * b.t_on * (1.0 - x * (0.5 - x * (1.0 / 6.0))), 0.0)
    b.v_top = b.v_c - b.fall * b.t_on
    b.drive = b.v_in - b.diode_drop + b.i_out * b.esr - b.v_top


@block
def diode_time(b: BoostStage) -> None:
    """The diode conducts until the current reaches zero, or the step ends."""
    t_off = b.dt - b.t_on
    t_empty = higher(b.inductor * b.i_top / (0.5 * b.r_off * b.i_top - b.drive), 0.0)
    b.t_diode = steady((b.drive <= 0.0) & (t_empty < t_off), t_empty, t_off) * (1.0 - b.open_diode)


@block
def switch_off(b: BoostStage) -> None:
    """The inductor's current while the diode conducts."""
    # The trapezoidal rule on the LC pair neither gains nor loses energy, so it rings truly.
    half = 0.5 * b.t_diode
    impedance = half * b.inverse_c
    b.slope = (b.drive - b.r_off * b.i_top - impedance * (b.i_top - b.i_out)) / (
        b.inductor + half * (b.r_off + impedance)
    )
    b.i_l = steady(b.t_diode < b.dt - b.t_on, 0.0, higher(b.i_top + b.slope * b.t_diode, 0.0))


@block
def output_capacitor(b: BoostStage, inverse_dt: float) -> None:
    """The capacitor's voltage at the step's end, and the step's means."""
    q_diode = (b.i_top + b.i_l) * (0.5 * b.t_diode)
    droop = b.fall * b.dt
    b.v_c = b.v_start - droop + q_diode * b.inverse_c
    # Resistance bows the rising ramp, so its mean lies a little above its middle.
    bow = b.decay * b.t_on * (1.0 / 12.0)
    b.i_in = ((b.i_start + (b.i_top - b.i_start) * (0.5 + bow)) * b.t_on + q_diode) * inverse_dt
    # The diode's charge, integrated over the time for which the capacitor has it.
    held = (2.0 * b.i_top + b.i_l) * (b.t_diode * b.t_diode * (1.0 / 6.0))
    held += q_diode * (b.dt - b.t_on - b.t_diode)
    raised = (held * b.inverse_c + q_diode * b.esr) * inverse_dt
    b.v_out = b.v_start - 0.5 * droop - b.i_out * b.esr + raised


@block
def crest_time(b: BoostStage) -> None:
    """Find when the output is highest, which can be within the diode's interval."""
    b.t_crest = clamp((b.i_out - b.i_top) / b.slope - b.esr_time, 0.0, b.t_diode)


@block
def output_extremes(b: BoostStage) -> tuple[float, float]:
    """The lowest and the highest voltage within the step."""
    t, esr_drop = b.t_crest, b.i_out * b.esr
    v_crest = b.v_top + (b.i_top - b.i_out + 0.5 * (b.slope * t)) * (t * b.inverse_c)
    v_crest += where(b.t_diode > 0.0, b.esr * (b.i_top + b.slope * t), 0.0)
    v_first = b.v_top + where(b.t_on > 0.0, 0.0, b.esr * b.i_start)
    v_last = b.v_c + b.esr * b.i_l
    return lower(v_first, v_last) - esr_drop, higher(v_crest, higher(b.v_start, v_last)) - esr_drop


@block
def inductor_extremes(b: BoostStage) -> tuple[float, float]:
    """The lowest and the highest current within the step."""
    return lower(lower(b.i_start, b.i_top), b.i_l), higher(higher(b.i_start, b.i_top), b.i_l)


@block
def accumulate_stage(b: BoostStage) -> None:
    """Add the step's output voltage and on time to the span's sums."""
    b.sum_v_out += b.v_out * b.dt
    b.sum_switch_duty += b.t_on


@block
def accumulate_extremes(b: BoostStage, v_low: float, v_high: float) -> None:
    """Update the span's extremes of the output voltage and the inductor's current."""
    valley, peak = inductor_extremes(b)
    b.min_v_out, b.max_v_out = running_min(b.min_v_out, v_low), running_max(b.max_v_out, v_high)
    b.min_i_l_valley = running_min(b.min_i_l_valley, valley)
    b.max_i_l_peak = running_max(b.max_i_l_peak, peak)


@block
def read_stage(b: BoostStage) -> None:
    """Work out the last step's current extremes and duty, which only measurements need."""
    b.i_l_valley, b.i_l_peak = inductor_extremes(b)
    b.switch_duty = b.t_on / b.dt


def ovp_ratio(board: Board) -> float:
    """Work out the OVP divider's ratio.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The output's voltage over the OVP pin's.
    """
    return 1 + board["parts.r_ovp_high"] / board["parts.r_ovp_low"]


def stage_fields(board: Board, r_switch: float) -> dict[str, float]:
    """Work out the power stage's state at time 0.

    At rest, the supply feeds the OVP divider through the inductor and the diode.

    Args:
        board: The board, at nominal or with one unit's own values.
        r_switch: The resistance from the switch node to ground while the switch is on, Ω.

    Returns:
        The values of the fields of `BoostStage`, by name.
    """
    divider = board["parts.r_ovp_high"] + board["parts.r_ovp_low"]
    series = board["parts.r_supply"] + board["parts.inductor_dcr"]
    i_rest = max(supply_at_board(board) - board["parts.diode_drop"], 0.0) / (divider + series)
    r_on = board["parts.inductor_dcr"] + r_switch
    return {
        "inductor": board["parts.inductor"],
        "inverse_l": 1 / board["parts.inductor"],
        "r_on": r_on,
        "decay": r_on / board["parts.inductor"],
        "dcr": board["parts.inductor_dcr"],
        "i_saturation": board["parts.inductor_saturation"],
        "diode_drop": board["parts.diode_drop"],
        "c_out": board["parts.c_out"],
        "c_out_esr": board["parts.c_out_esr"],
        "g_divider": 1 / divider,
        **dict.fromkeys(("i_l", "i_in", "i_l_peak", "i_l_valley"), i_rest),
        **dict.fromkeys(("v_c", "v_out", "v_out_high", "v_out_low"), i_rest * divider),
    }


def check_delivery(board: Board, d: Design, r_switch: float) -> None:
    """Warn if the supply cannot deliver the strings' power through the circuit's resistance.

    Through a resistance R, a supply of V volts gives at most V² / 4R.

    Args:
        board: The board, at nominal or with one unit's own values.
        d: The design so far, with `vin`, `v_out` and `i_string`. The warning is added to it.
        r_switch: The resistance from the switch node to ground while the switch is on, Ω.
    """
    vin, v_out = d["vin"], d["v_out"]
    series = board["parts.r_supply"] + board["parts.inductor_dcr"] + r_switch * (1 - vin / v_out)
    most, needed = vin**2 / (4 * series), v_out * d["i_string"] * board.loads
    if needed > most:
        d.warnings.append(
            f"vin, parts.r_supply, parts.inductor_dcr: through {engineering(series, 'Ω')} the "
            f"supply gives at most {engineering(most, 'W')} of the {engineering(needed, 'W')} "
            "that the strings need"
        )


class OperatingPoint(NamedTuple):
    """Where a boost settles at full light, with the losses that the twin has.

    The datasheets' equations assume an efficiency of 0.9 instead, or none at all. Near a limit that
    can put a board on the wrong side, so the warnings rest on this.

    Attributes:
        v_in: The supply at the board, V.
        i_in: The inductor's mean current, A.
        across_on: The voltage across the inductor while the switch is on, V.
        across_off: The reverse voltage across it while the diode conducts, V.
    """

    v_in: float
    i_in: float
    across_on: float
    across_off: float

    @property
    def duty(self) -> float:
        """The switch's share of a cycle in continuous conduction."""
        return self.across_off / (self.across_on + self.across_off)


def operating_point(
    board: Board, v_out: float, i_load: float, r_switch: float
) -> OperatingPoint | None:
    """Balance the supply's power against the load's and the conduction losses.

    Args:
        board: The board, at nominal or with one unit's own values.
        v_out: The output's voltage, V.
        i_load: The current of all strings, A.
        r_switch: The resistance from the switch node to ground while the switch is on, Ω.

    Returns:
        The operating point, or None if the supply is too weak or needs no boosting.
    """
    vin, r_supply = supply_at_board(board), board["parts.r_supply"]
    dcr, esr = board["parts.inductor_dcr"], board["parts.c_out_esr"]
    i_out = i_load + v_out / (board["parts.r_ovp_high"] + board["parts.r_ovp_low"])
    v_diode = v_out + board["parts.diode_drop"]
    # The diode's share of a cycle is i_out / i_in, which makes the balance a quadratic in i_in.
    square, linear = r_supply + dcr + r_switch, vin + (r_switch - esr) * i_out
    constant = (v_diode - esr * i_out) * i_out
    if vin <= 0 or linear <= 0 or constant <= 0 or linear**2 <= 4 * square * constant:
        return None
    i_in = 2 * constant / (linear + math.sqrt(linear**2 - 4 * square * constant))
    v_in = vin - r_supply * i_in
    across_off = v_diode + esr * (i_in - i_out) + dcr * i_in - v_in
    point = OperatingPoint(v_in, i_in, v_in - (dcr + r_switch) * i_in, across_off)
    return point if min(point) > 0 else None


def stage_limits(board: Board, step: float, r_switch: float, g_load: float) -> list[StepLimit]:
    """Work out whether the power stage is slow enough for a step of a given length.

    Args:
        board: The board, at nominal or with one unit's own values.
        step: The step's length, s.
        r_switch: The resistance from the switch node to ground while the switch is on, Ω.
        g_load: The strings' greatest conductance, S.

    Returns:
        The limits on ringing, L/R, the output capacitor and the supply.
    """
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
