"""LED Current Control and Dimming Control: the string, its sense resistor and the FB pin."""

from backlight_gym.twin.engine.jit import block, higher, where
from backlight_gym.twin.parts.boost_stage import output_load
from backlight_gym.twin.parts.leds import LedString, cathode_voltage
from backlight_gym.twin.pfm.state import Pfm

#: A threshold that the output never falls to, V.
_NEVER = -1e6


@block
def estimate_string(b: Pfm, s: LedString) -> None:
    """The string's current at the step's start. `settle_string` corrects it."""
    b.i_string = b.connected * higher(b.v_c - s.knee, 0.0) / (b.r_load + b.esr)
    output_load(b, b.i_string)


@block
def settle_string(b: Pfm, s: LedString) -> None:
    """Solve the string and the capacitor together, for the step's mean current."""
    impedance = b.esr + 0.5 * b.dt * b.inverse_c
    unloaded = b.v_out + b.i_string * impedance
    s.i = b.connected * higher(unloaded - s.knee, 0.0) / (b.r_load + impedance)
    b.v_out = unloaded - s.i * impedance
    b.v_c -= (s.i - b.i_string) * b.dt * b.inverse_c
    b.light = s.flux * s.i / (1.0 + b.droop * s.i)


@block
def accumulate_string(b: Pfm, s: LedString) -> None:
    """Add the step's charge, power and cathode voltage to the span's sums."""
    s.sum_i += s.i * b.dt
    s.charge += s.i * b.dt
    v_cathode = cathode_voltage(s, b.v_out, s.i)
    s.sum_v_cathode += v_cathode * b.dt
    b.sum_p_load += (b.v_out - v_cathode) * (s.i * b.dt)


@block
def rc_filter_slope(b: Pfm) -> None:
    """C4 charges from the PWM pin through R8, and from the sense resistor through R6 and R7."""
    from_pin = (b.pin * b.logic_high - b.v_filter) * b.filter_rate_pwm
    b.filter_slope = from_pin + (b.i_string * b.r_fb - b.v_filter) * b.filter_rate_sense


@block
def feedback_threshold(b: Pfm, s: LedString) -> None:
    """The output at which FB reaches its threshold, or OVP its own if that is lower."""
    v_sense, gain = b.v_sense_full - b.filter_weight * b.v_filter, b.r_load / b.r_fb
    v_feedback = where(v_sense > 0.0, s.knee + v_sense * gain, _NEVER)
    limited = v_feedback > b.v_ovp
    b.v_threshold = where(limited, b.v_ovp, v_feedback)
    b.threshold_slope = where(limited, 0.0, -b.filter_weight * b.filter_slope * gain)


@block
def over_voltage(b: Pfm) -> float:
    """Whether the last step touched the OVP threshold."""
    return where(b.v_out_high >= b.v_ovp, b.running, 0.0)
