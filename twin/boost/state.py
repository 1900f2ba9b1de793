"""The fields of a fixed-frequency boost's lane."""

from backlight_gym.twin.boost_stage import BoostStage
from backlight_gym.twin.layout import Layout
from backlight_gym.twin.leds import LedString

#: Values of a string's `marked`.
MARKED_OPEN, MARKED_SHORT = 1.0, 2.0


class Boost(BoostStage):
    """One board."""

    # Oscillator and comparator
    f_osc: float
    t_on_min: float
    t_on_max: float
    sense_gain: float  # V/A
    ramp: float  # V/s
    i_limit: float

    # Error amplifier and soft start
    v_regulation: float
    gm: float
    i_source: float
    i_sink: float
    r_comp: float
    inverse_c_comp: float
    g_comp: float  # from COMP into its series RC, over one cycle, S
    v_comp_max: float
    soft_start_rate: float  # V/s
    v_soft_start: float
    v_c_comp: float
    v_comp: float
    sum_v_comp: float

    # Direct and DC dimming
    t_held: float  # the sinks have followed the pin up to here, ns
    min_pulse: float  # ns
    inverse_min_pulse: float
    pulse_age: float  # ns, up to `min_pulse`
    owed: float  # conduction that the pin has asked for and not had yet, ns
    owed_to_period: float  # of this cycle's conduction, what belongs to the period that ends, ns
    lit: float  # share of this cycle in which the sinks conduct
    t_lit: float  # the same in seconds
    t_active: float  # the whole cycle if any of it is lit, s
    lit_cycles: float  # so far

    # The load line: sums over the strings, in powers of `dv`
    v_anchor: float
    dv: float  # the output less `v_anchor`, as this cycle's sinks see it
    i_anchor: float
    g_load: float
    light_0: float
    light_1: float
    light_2: float
    lowest_anchor: float
    lowest_slope: float
    v_lowest: float  # the lowest active pin
    lit_time: float  # since the line was drawn
    lit_dv: float  # `dv` integrated over that time
    span_lit_time: float  # the same within this span
    span_lit_dv: float
    driving_fault: float

    # The chip's own supply current
    i_bias: float
    r_on_die: float  # of a switch inside the chip
    gate_charge: float
    i_quiescent: float
    i_shutdown: float

    # Protection; thresholds of the OVP pin are referred to the output.
    v_watch_low: float  # the output's window within which no comparator flips and no sink bends
    v_watch_high: float
    next_check: float  # the count of lit cycles at which the pins must be looked at
    in_ovp: float
    v_ovp: float
    v_ovp_release: float
    v_output_low: float
    open_check_due: float  # OVP has tripped, and the pins have not been looked at since
    v_open: float
    v_short: float
    short_cycles: float
    auto_restore: float
    fault_flag: float

    # Current sinks
    channels: float  # on each chip
    v_saturation: float
    v_regulation_low: float
    regulation_knee: float  # A
    regulation_slope: float  # V/A
    i_nominal: float  # the mean of the sinks' set currents
    amplitude: float  # share of the set current

    # DC dimming
    dc_dimming: float
    level_dark: float
    level_full: float

    # Mixed dimming
    mixed: float
    chop_step: float  # chopping periods in a cycle
    chop_cycles: float  # cycles in a chopping period
    chop_phase: float
    chop_duty: float
    transfer_point: float
    transfer_hysteresis: float
    duty_timeout: float  # ns
    t_awake: float  # since when the chip has been enabled and supplied, ns; else infinite
    t_measuring: float  # when the present measurement of the input began, ns
    high_time: float  # of the input since then, ns
    from_rise: float  # it began at a rising edge


class Channel(LedString):
    """One string with its current sink."""

    i_set: float
    t_sink_die: float  # of the chip that this sink is on, °C
    sink_heat: float  # dissipated since that was last updated, J
    v_pin: float  # in the last cycle
    short_due: float  # the count of lit cycles at which its short timer runs out

    # Its part of the load line: values at `v_anchor`, and their slopes
    i_at_anchor: float
    i_slope: float
    pin_at_anchor: float
    pin_slope: float
    span_charge: float  # carried in this span, on earlier lines


LAYOUT = Layout(Boost, Channel)
lane, channel = LAYOUT.lane, LAYOUT.load
