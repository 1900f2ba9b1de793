"""Step-up Converter: when the gate turns on and off, and the shunt regulator that feeds it."""

import math

from backlight_gym.twin.engine.jit import block, clamp, higher, lower, where
from backlight_gym.twin.parts.boost_stage import bent_time, straight_time
from backlight_gym.twin.parts.mosfet import LEAST_SUPPLY
from backlight_gym.twin.pfm.state import Pfm


@block
def input_peak_current_control(b: Pfm) -> bool:
    """ADJ scales the CS threshold. Returns whether it is high enough for the chip to run."""
    level = b.level if b.adj_dimming else b.adj_high
    b.i_peak = b.i_peak_full * lower(level / b.adj_high, 1.0)
    return level >= b.adj_low


@block
def gate_on_time(b: Pfm) -> None:
    """On if the off time has passed and FB is low; off at the CS threshold, after blanking."""
    b.window = lower(b.t_edge - b.t, b.horizon) * 1e-9
    asked = (b.pulse_due > 0.0) | (b.v_c + b.esr * (b.i_l - b.i_out) < b.v_threshold)
    starts = (b.allowed > 0.0) & (b.gate == 0.0) & (b.off_left <= 0.0) & asked
    on = starts | (b.allowed * b.gate > 0.0)
    blank = where(starts, b.t_blank, b.blank_left)
    t_peak = higher(bent_time(straight_time(b, b.i_peak), b.decay), blank)
    b.pulse = where(starts, 1.0, 0.0)
    b.t_on = where(on, lower(t_peak, b.window), 0.0)
    b.gate = where(on & (t_peak > b.window), 1.0, 0.0)
    b.blank_left = blank - b.t_on
    b.off_left = higher(b.off_left, where(on, b.t_off_min, 0.0))


@block
def output_course(b: Pfm) -> None:
    """Find the output's height above its threshold from the moment that the switch opens.

    While the diode conducts, that height is a parabola in time, with the ESR's drop included.
    """
    i_diode = b.i_top * (1.0 - b.open_diode)
    slope = (b.drive - 0.5 * b.r_off * i_diode) * b.inverse_l
    t_empty = where(slope < 0.0, clamp(-i_diode / slope, 0.0, b.window), b.window)
    b.t_empty = t_empty * (1.0 - b.open_diode)
    surplus = i_diode - b.i_out
    b.above = b.v_top + b.esr * surplus - b.v_threshold - b.threshold_slope * b.t_on
    b.above_slope = surplus * b.inverse_c + b.esr * slope - b.threshold_slope
    b.above_bend = 0.5 * slope * b.inverse_c


@block
def feedback_comparator(b: Pfm) -> None:
    """The wait until the output is below the threshold. After the diode, it falls straight."""
    above, rise, bend, t_empty = b.above, b.above_slope, b.above_bend, b.t_empty
    # From the end of the minimum off time on
    t = lower(b.off_left, t_empty)
    above_then, rise_then = above + (rise + bend * t) * t, rise + 2.0 * bend * t
    root = math.sqrt(rise_then * rise_then - 4.0 * bend * above_then)
    in_diode = t + 2.0 * above_then / higher(root - rise_then, 1e-30)
    fall = higher(b.fall + b.threshold_slope, 1e-30)
    in_idle = t_empty + (above + (rise + bend * t_empty) * t_empty) / fall
    wait = where(in_diode < t_empty, in_diode, in_idle)
    b.t_wait = where(above_then < 0.0, b.off_left, higher(wait, b.off_left))


@block
def gate_off_time(b: Pfm) -> None:
    """End the step where the next pulse is due, at the pin's next edge, or at the horizon."""
    length = b.t_on + b.t_wait
    due = (length < b.window) & (b.allowed > 0.0)
    b.dt = where(due, higher(length, 1e-12), b.window)
    b.pulse_due = where(due, 1.0, 0.0)
    b.off_left = where(due, 0.0, higher(b.off_left - (b.dt - b.t_on), 0.0))
    b.t_step = b.t
    b.t = lower(b.t + where(due, b.dt * 1e9, b.horizon), b.t_edge)
    b.cycle += b.pulse


@block
def shunt_regulator(b: Pfm) -> None:
    """Internal 5V Regulator: the dropping resistor feeds VCC, and the shunt takes what is left."""
    drawn, tau = b.i_bias * b.dt + b.gate_charge * b.pulse, b.r_vcc * b.c_vcc
    unclamped = (b.v_cc * tau + b.v_in * b.dt - b.r_vcc * drawn) / (tau + b.dt)
    b.v_cc = clamp(unclamped, 0.0, b.v_clamp)
    b.i_chip = (b.v_in - b.v_cc) * b.g_vcc
    b.die_heat += higher(b.i_chip, 0.0) * b.v_cc * b.dt


@block
def switching_loss(b: Pfm) -> None:
    """Add the loss of the MOSFET's edges within this step to what the supply gives."""
    opened = where(b.t_on > 0.0, 1.0 - b.gate, 0.0)
    energy = (b.pulse * b.i_start + opened * b.i_top) * b.v_start * b.half_commutation
    b.i_chip += energy / (higher(b.v_in, LEAST_SUPPLY) * b.dt)
