"""The fields of a resonant bridge's lane. The tank is referred to the transformer's secondary."""

from backlight_gym.twin.layout import Layout
from backlight_gym.twin.state import Lane, Load


class Bridge(Lane):
    """One board."""

    # Lamp clock
    cycle_length: float  # of the coming cycle, ns
    frequency: float  # of the present one, Hz
    sweep: float  # share by which the clock is above its set frequency
    sweep_max: float
    sweep_rate: float  # 1/s
    v_struck: float  # LI above this ends the sweep

    # Brightness control
    burst_share: float  # of the coming cycle, as the pin or the burst oscillator asks
    burst: float  # the same, as the chip obeys
    period_share: float  # of the coming cycle, what belongs to the dimming period that ends
    burst_dimming: float
    always_on: float  # DBRT is tied to VCC
    min_burst: float
    v_brightness: float  # ABRT and DBRT for full brightness
    v_li_full: float
    v_li_dim: float
    v_reference: float

    # Lamp current regulation
    r_lamp_sense: float
    v_li: float  # mean absolute, over the last cycle
    sum_v_li: float
    gm: float
    i_comp: float
    i_limiting: float
    i_decay: float
    i_pull_down: float
    inverse_c_comp: float
    duty_forward: float  # the driven share of the first half period
    duty_reverse: float  # and of the second
    v_comp: float
    sum_v_comp: float
    v_comp_clamp: float
    modulator_gain: float
    max_duty: float

    # Tank
    turns_ratio: float
    leakage: float
    resistance: float
    c_series: float
    inverse_c_series: float
    h: float  # the present substep, s
    drive: float  # V
    polarity: float

    # Fault protection; thresholds are referred to the secondary.
    v_lamp_peak: float
    max_v_lamp_peak: float
    i_secondary_peak: float
    max_i_secondary_peak: float
    v_lamp_limit: float
    i_secondary_limit: float
    trip_hold: float
    lv_left: float  # for how much longer the open-lamp trip counts as present, s
    si_left: float
    lv_logged: float
    v_fault_timer: float  # on FT
    v_fault_slow: float  # across C2 or C2A
    v_fault_fast: float  # across C2B
    inverse_c_fault: float
    inverse_c_fault_fast: float
    i_open_lamp: float
    i_over_current: float
    i_fault_sink: float
    v_fault: float
    latched: float  # the cause of the stop, or 0

    i_quiescent: float
    i_shutdown: float
    lamp_due: float  # a lamp has struck or starved
    driving_fault: float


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

    # Over the present cycle
    v_peak: float
    i_peak: float
    v_absolute: float  # integrals over time
    v_squared: float

    inverse_c: float  # 0 across a short
    conductance: float  # 0 until it strikes
    i_squared: float  # mean over the last cycle
    sum_i_squared: float
    starved: float  # s
    struck: float  # in the last cycle, and not yet logged
    energy: float  # since its temperature was last updated, J
    v_strike: float  # peak, at its temperature
    flux: float  # its share of `light` per ampere, at its temperature
    inverse_v_run: float
    g_min: float
    i_sustain: float
    ionisation_rate: float  # 1/s for each ampere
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
