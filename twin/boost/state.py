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
    v_comp_max: float
    soft_start_rate: float  # V/s
    v_soft_start: float
    v_c_comp: float
    v_comp: float
    sum_v_comp: float

    # Dimming
    dc_dimming: float
    level_dark: float
    level_full: float
    t_held: float  # the sinks have followed the pin up to here, ns
    min_pulse: float  # ns
    inverse_min_pulse: float
    pulse_age: float  # ns, up to `min_pulse`
    owed: float  # conduction that the pin has asked for and not had yet, ns
    owed_to_period: float  # of this cycle's conduction, what belongs to the period that ends, ns
    lit: float  # share of this cycle in which the sinks conduct

    # Current sinks
    channels: float  # on each chip
    v_saturation: float
    v_lowest: float  # the lowest active pin
    driving_fault: float

    # Protection; thresholds of the OVP pin are referred to the output.
    v_ovp: float
    v_ovp_release: float
    v_output_low: float
    in_ovp: float
    open_check_due: float  # OVP has tripped, and the pins have not been looked at since
    v_watch_low: float  # the output's window within which no comparator flips
    v_watch_high: float
    v_open: float
    v_short: float
    short_cycles: float
    longest_short: float

    # The chip's own supply current
    i_quiescent: float
    i_shutdown: float
    i_bias: float
    gate_charge: float


class Channel(LedString):
    """One string with its current sink."""

    i_set: float
    t_sink_die: float  # of the chip that this sink is on, °C
    sink_heat: float  # dissipated since that was last updated, J
    v_pin: float
    short_timer: float  # cycles

    # Derived by `update_channel`
    i_full: float  # 0 once marked
    conductance: float  # of string and sink, below the sink's saturation
    flux_droop: float
    ignored: float  # infinite once marked, which takes the pin out of every comparison


LAYOUT = Layout(Boost, Channel)
lane, channel, channel_lane = LAYOUT.lane, LAYOUT.load, LAYOUT.load_lane
