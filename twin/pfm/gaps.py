"""The PFM boost's idle gaps: dark PWM phases, and a chip that has stopped."""

import math

from backlight_gym.twin.engine.gaps import cross_gap, pin_holds, set_clock, supply_rests
from backlight_gym.twin.engine.jit import block, clamp, higher
from backlight_gym.twin.parts.boost_stage import output_extremes
from backlight_gym.twin.parts.idle_stage import anchor_stage, count_stage, leak_output
from backlight_gym.twin.parts.leds import cathode_voltage
from backlight_gym.twin.pfm.state import Pfm, string


@block
def step_is_cut(b: Pfm) -> bool:
    """Return whether the pin's next edge ends the coming step. A gap holds only whole steps."""
    return b.t_edge - b.t <= b.horizon


@block
def _until_dark(b: Pfm) -> float:
    # An RC filter on FB is always on the move.
    return 0.0 if pin_holds(b) and not (b.allowed or b.filter_weight) else math.inf


@block
def _regulator_rests(b: Pfm) -> bool:
    settled = clamp(b.v_in - b.r_vcc * b.i_bias, 0.0, b.v_clamp)
    return supply_rests(b) and abs(b.v_cc - settled) <= 1e-10 * settled


@block
def _anchor(b: Pfm) -> float:
    s = string(b, 0)
    conducts = s.i or b.i_string or (b.connected and b.v_c > s.knee)
    whole = b.dt == b.horizon * 1e-9 and not step_is_cut(b)
    if b.allowed or b.off_left or conducts or not (whole and _regulator_rests(b)):
        return 0.0
    set_clock(b, b.t, 0.0, b.horizon)
    b.gap_die_current = higher(b.i_chip, 0.0) * b.v_cc / higher(b.v_in, 1e-30)
    # The pin's voltage stops falling at the string's knee.
    knee = s.knee if b.v_out > s.knee else -math.inf
    return anchor_stage(b, higher(knee, b.v_ovp if b.in_ovp else -math.inf))


@block
def _jump(b: Pfm, steps: float) -> None:
    leak_output(b)
    b.v_out_low, b.v_out_high = output_extremes(b)


@block
def _count(b: Pfm, steps: float) -> None:
    s = string(b, 0)
    s.sum_v_cathode += cathode_voltage(s, count_stage(b, steps), 0.0) * steps * b.dt


@block
def cross(b: Pfm) -> bool:
    """Take the board through its idle steps. Returns whether there were any."""
    return cross_gap(b, _until_dark, _anchor, _jump, _count)
