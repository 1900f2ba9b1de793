"""The fields of a PFM boost's lane."""

from backlight_gym.twin.engine.layout import Layout
from backlight_gym.twin.engine.state import Hot
from backlight_gym.twin.parts.boost_stage import BoostStage
from backlight_gym.twin.parts.leds import LedString


class Pfm(BoostStage):
    """One board."""

    # Gate
    allowed: Hot  # running, and not stopped by the PWM pin
    window: Hot  # the longest that this step may be, s
    pulse: Hot  # one began with this step
    gate: Hot  # still on at the step's end
    pulse_due: Hot  # the last step ended because FB fell to its threshold
    t_blank: Hot
    blank_left: Hot
    t_off_min: Hot
    off_left: Hot
    i_peak: Hot
    i_peak_full: float  # with ADJ open
    adj_dimming: float
    adj_low: float
    adj_high: float

    # Feedback and OVP, both referred to the output
    r_fb: Hot
    r_load: Hot  # the string and its sense resistor
    v_sense_full: Hot  # across `r_fb` when FB is at its threshold and the RC filter at 0 V
    v_threshold: Hot  # below which a pulse may start
    threshold_slope: Hot  # V/s
    above: Hot  # the output less the threshold as the switch opens, with its slope and bend
    above_slope: Hot
    above_bend: Hot
    t_empty: Hot  # from then until the diode blocks
    t_wait: Hot  # and until the next pulse may start
    v_ovp: Hot
    in_ovp: Hot

    # Dimming
    pwm_dimming: float
    connected: Hot  # the dimming NMOS is on, or there is none
    v_filter: Hot
    filter_slope: Hot  # V/s
    filter_weight: Hot  # R6 / R7
    logic_high: Hot
    filter_rate_pwm: Hot  # 1 / (R8 · C4)
    filter_rate_sense: Hot  # 1 / ((R6 + R7) · C4)

    # Shunt regulator
    v_cc: Hot
    v_clamp: Hot
    r_vcc: Hot
    g_vcc: Hot  # its inverse
    c_vcc: Hot
    gate_charge: Hot
    i_bias: Hot
    i_quiescent: float
    i_shutdown: float

    i_string: Hot  # as first estimated within a step
    driving_fault: Hot


LAYOUT = Layout(Pfm, LedString)
lane, string = LAYOUT.lane, LAYOUT.load
