"""The fields of a resonant bridge's lane. The tank is referred to the transformer's secondary."""

from backlight_gym.twin.engine.layout import Layout
from backlight_gym.twin.engine.state import Hot, Lane, Load


class Bridge(Lane):
    """One board."""

    # Lamp clock
    cycle_length: Hot  # of the coming cycle, ns
    frequency: Hot  # of the present one, Hz
    sweep: Hot  # share by which the clock is above its set frequency
    sweep_max: Hot
    sweep_rate: Hot  # 1/s
    v_struck: Hot  # LI above this ends the sweep

    # Brightness control
    burst_share: Hot  # of the coming cycle, as the pin or the burst oscillator asks
    burst: Hot  # the same, as the chip obeys
    period_share: float  # of the coming cycle, what belongs to the dimming period that ends
    burst_dimming: float
    always_on: float  # DBRT is tied to VCC
    min_burst: float
    v_brightness: float  # ABRT and DBRT for full brightness
    v_li_full: float
    v_li_dim: float
    v_reference: Hot

    # Lamp current regulation
    r_lamp_sense: Hot
    v_li: Hot  # mean absolute, over the last cycle
    sum_v_li: Hot
    gm: Hot
    i_comp: float
    i_limiting: Hot
    i_decay: Hot
    i_pull_down: Hot
    inverse_c_comp: Hot
    duty_forward: Hot  # the driven share of the first half period
    duty_reverse: Hot  # and of the second
    v_comp: Hot
    sum_v_comp: Hot
    v_comp_clamp: Hot
    modulator_gain: Hot
    max_duty: Hot

    # Tank
    turns_ratio: Hot
    leakage: Hot
    resistance: Hot
    c_series: Hot
    inverse_c_series: Hot
    h: Hot  # the present substep, s
    drive: Hot  # V
    polarity: Hot
    i_edges: Hot  # the secondaries' currents at this cycle's four edges, summed
    edge_charge: Hot  # that an edge's loss draws from the supply for each ampere of that, s

    # Fault protection; thresholds are referred to the secondary.
    v_lamp_peak: Hot
    max_v_lamp_peak: Hot
    i_secondary_peak: Hot
    max_i_secondary_peak: Hot
    v_lamp_limit: Hot
    i_secondary_limit: Hot
    lv_hold: Hot  # for how long a cycle over the limit counts as a trip, s
    si_hold: Hot
    lv_left: Hot  # for how much longer the open-lamp trip counts as present, s
    si_left: Hot
    conducting: Hot  # LI saw a lamp current in the last cycle
    lv_logged: Hot
    strike_left: Hot  # like `lv_left`, but since a lamp last had its strike voltage, s
    v_fault_timer: Hot  # on FT
    v_fault_slow: Hot  # across C2 or C2A
    v_fault_fast: Hot  # across C2B
    inverse_c_fault: Hot
    inverse_c_fault_fast: Hot
    i_open_lamp: Hot
    i_over_current: Hot
    i_fault_sink: Hot
    v_fault: Hot
    latched: float  # the cause of the stop, or 0

    i_bias: Hot
    i_quiescent: float
    i_shutdown: float
    lamp_due: Hot  # a lamp has struck or starved
    driving_fault: Hot


class Lamp(Load):
    """One lamp with its tank."""

    i_secondary: float
    v_series: float
    v_lamp: float

    # The trapezoidal rule's coefficients for the present substep
    keep_v: float
    v_per_i: float
    keep_i: float
    i_per_v: float
    i_per_lamp_v: float

    # Over the present cycle
    v_peak: float
    i_peak: float
    v_absolute: float  # integrals over time
    v_squared: float

    inverse_c: float  # 0 across a short
    conductance: float  # 0 until it strikes
    i_squared: float  # mean over the last cycle
    sum_i_squared: float
    primed: float  # its time at the strike voltage while dark, s
    unprimed: float  # since it last had that voltage, s
    starved: float  # s
    struck: float  # in the last cycle, and not yet logged
    energy: float  # since its temperature was last updated, J
    v_strike: float  # peak, at its temperature
    flux: float  # its share of `light` per ampere, at its temperature
    inverse_v_run: float
    g_min: float
    i_sustain: float
    ionisation_rate: float  # 1/s for each ampere
    t_strike: float
    t_out: float

    c_parallel: float
    i_rated: float
    v_strike_warm: float
    strike_tempco: float
    flux_warm: float
    flux_tempco: float
    theta: float
    tau: float
    temperature: float  # °C


LAYOUT = Layout(Bridge, Lamp)
lane, lamp, lamp_lane = LAYOUT.lane, LAYOUT.load, LAYOUT.load_lane
