"""The fields of a fixed-frequency boost's lane."""

from backlight_gym.twin.engine.layout import Layout
from backlight_gym.twin.engine.state import Hot, Warm
from backlight_gym.twin.parts.boost_stage import BoostStage
from backlight_gym.twin.parts.leds import LedString

#: Values of a string's `marked`.
MARKED_OPEN, MARKED_SHORT = 1.0, 2.0


class Boost(BoostStage):
    """One board."""

    # Oscillator and comparator
    f_osc: Hot
    t_on_min: Hot
    t_on_max: Hot
    sense_gain: Hot  # V/A
    ramp: Hot  # V/s
    i_limit: Hot
    t_comp: Hot  # on times until the comparator trips and until the limit, for straight ramps
    t_limit: Hot
    sensed_decay: Hot  # `decay`, of the sum of sensed current and ramp

    # Error amplifier and soft start
    v_regulation: Hot
    gm: Hot
    i_source: Hot
    i_sink: Hot
    r_comp: Hot
    i_comp: Hot
    comp_step: Hot  # on its capacitor for each ampere over one cycle, V/A
    g_comp: Hot  # from COMP into its series RC, over one cycle, S
    v_comp_max: Hot
    soft_start_step: Hot  # in one cycle, V
    v_soft_start: Hot
    v_c_comp: Hot
    v_comp: Hot
    sum_v_comp: Hot

    # The probe that measures the loop's gain; see `probe.py`
    probing: Hot  # the same on all boards of a batch
    probe_reference: Warm  # `v_regulation` without the sine
    probe_sine: Warm  # V
    probe_cosine: Warm
    probe_turn_sine: Warm  # of the angle by which they advance in a cycle
    probe_turn_cosine: Warm
    probe_error: Warm  # sums over cycles: of the error, its square, and its products with both
    probe_error_squared: Warm
    probe_in_phase: Warm
    probe_quadrature: Warm

    # Direct and DC dimming
    t_held: Hot  # the sinks have followed the pin up to here, ns
    min_pulse: Hot  # ns
    inverse_min_pulse: Hot
    t_lost: float  # ns
    t_woken: Hot  # when the sinks answer the latest pulse, ns
    pulse_age: Hot  # ns since then, up to `min_pulse`
    owed: Hot  # conduction that the pin has asked for and not had yet, ns
    owed_to_period: float  # of this cycle's conduction, what belongs to the period that ends, ns
    lit: Hot  # share of this cycle in which the sinks conduct
    active: Hot  # any of it is lit
    lit_cycles: Hot  # the sum of `lit` since the protections last ran

    # The load line: sums over the strings, in powers of `dv`
    v_anchor: Hot
    dv: Hot  # the output less `v_anchor`, as this cycle's sinks see it
    i_anchor: Hot
    g_load: Hot
    light_0: Hot
    light_1: Hot
    light_2: Hot
    power_0: float
    power_1: float
    power_2: float
    lowest_anchor: Hot  # the lowest active pin
    lowest_slope: Hot
    lit_time: Hot  # since the line was drawn
    lit_dv: Hot  # `dv` integrated over that time
    span_lit_time: Hot  # the same within this span
    span_lit_dv: Hot
    span_lit_dv2: Hot  # of its square
    driving_fault: float
    span_fault_time: float  # lit while driving a fault in this span, on earlier lines
    span_energy: float  # into the strings in this span, on earlier lines
    span_closed: float  # `span` and `sum_v_out` as the last of those lines ended
    span_v_out: float

    # The chip's own supply current
    i_bias: Hot
    r_on_die: Hot  # of a switch inside the chip
    half_commutation_die: Hot  # likewise; both are 0 for an external MOSFET
    gate_charge: Hot
    i_quiescent: float
    i_shutdown: float

    # Protection; thresholds of the OVP pin are referred to the output.
    v_watch_low: Hot  # the output's window within which no comparator flips and no sink bends
    v_watch_high: Hot
    next_check: Hot  # the count of lit cycles at which the pins must be looked at
    in_ovp: Hot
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
    mixed: Hot
    chop_step: Hot  # chopping periods in a cycle
    chop_cycles: Hot  # cycles in a chopping period
    chop_phase: Hot
    gap_chop_phase: float  # at the anchor of an idle gap
    chop_duty: Hot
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
    v_pin: float  # while its sink conducted in the last cycle, as the protections see it
    short_due: float  # the count of lit cycles at which its short timer runs out

    # Its part of the load line: values at `v_anchor`, and their slopes
    i_at_anchor: float
    i_slope: float
    pin_at_anchor: float
    pin_slope: float
    span_charge: float  # carried in this span, on earlier lines
    span_cathode: float  # `v_cathode` integrated likewise


LAYOUT = Layout(Boost, Channel)
lane, channel = LAYOUT.lane, LAYOUT.load
