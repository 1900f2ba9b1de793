"""The fields of a PFM boost's lane."""

from backlight_gym.twin.boost_stage import BoostStage
from backlight_gym.twin.layout import Layout
from backlight_gym.twin.leds import LedString


class Pfm(BoostStage):
    """One board."""

    # Gate
    allowed: float  # running, and not stopped by the PWM pin
    window: float  # the longest that this step may be, s
    pulse: float  # one began with this step
    gate: float  # still on at the step's end
    pulse_due: float  # the last step ended because FB fell to its threshold
    t_blank: float
    blank_left: float
    t_off_min: float
    off_left: float
    i_peak: float
    i_peak_full: float  # with ADJ open
    adj_dimming: float
    adj_low: float
    adj_high: float

    # Feedback and OVP, both referred to the output
    r_fb: float
    r_load: float  # the string and its sense resistor
    v_sense_full: float  # across `r_fb` when FB is at its threshold and the RC filter at 0 V
    v_threshold: float  # below which a pulse may start
    threshold_slope: float  # V/s
    v_ovp: float
    in_ovp: float

    # Dimming
    pwm_dimming: float
    connected: float  # the dimming NMOS is on, or there is none
    v_filter: float
    filter_slope: float  # V/s
    filter_weight: float  # R6 / R7
    logic_high: float
    filter_rate_pwm: float  # 1 / (R8 · C4)
    filter_rate_sense: float  # 1 / ((R6 + R7) · C4)

    # Shunt regulator
    v_cc: float
    v_clamp: float
    r_vcc: float
    c_vcc: float
    gate_charge: float
    i_bias: float
    i_quiescent: float
    i_shutdown: float

    i_string: float  # as first estimated within a step
    driving_fault: float


LAYOUT = Layout(Pfm, LedString)
lane, string = LAYOUT.lane, LAYOUT.load
