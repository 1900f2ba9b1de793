"""The fields that the lanes of every topology have. Flags are 0.0 or 1.0; units are SI unless said.

These classes are never instantiated: their annotations give the layout, and mypy its types.
"""

from typing import Annotated

#: A board's field that a topology's `step` uses. These lie together, or they would evict each
#: other from the cache.
Hot = Annotated[float, "hot"]
#: A field that `step` uses only in a batch that asks for it. Only such a batch stores them.
Warm = Annotated[float, "warm"]


class Lane:
    """One board."""

    # Clock. Times on it are in ns since the board's power-up.
    t: Hot  # start of the next step
    t_step: Hot  # start of the last step
    t_end: float  # end of the span
    t_wake: Hot  # when the supervisor is next due
    t_epoch: float  # the batch's clock at this board's power-up
    horizon: Hot  # the longest step, ns; on a fixed-frequency boost, the length of every cycle
    dt: Hot  # length of the last step, s
    cycle: Hot  # cycles begun so far
    home: float  # the board's index in its batch
    stepped: float  # it has made a step since it was given its lane
    tracing: float  # each step of this span is recorded
    traced: float  # rows written to the trace
    loads: Hot  # strings or lamps
    extremes: Hot  # the batch measures the power stage's peaks and ripple

    # Inputs
    enable: float
    level: float
    analog: float
    vin: Hot
    ambient: float  # °C
    faults_changed: float

    # Dimming pin
    pin: Hot
    t_edge: Hot  # its next change, or the end of the dimming period
    period_start: float
    period: float  # ns
    duty: float
    period_preload: float  # ns
    fastest_pwm: float  # Hz
    duty_preload: float
    external: float  # edges drive the pin in the timer's place
    external_level: float
    edge_index: float  # the first edge in the batch's queue that has not reached the pin

    # Light over dimming periods
    period_light: Hot  # integral since the period's start, s
    period_ended: float  # length of a period that ended within the last step, s
    light_seen: float

    # Supply
    v_in: Hot  # at the board, behind the supply's resistance
    sagging: Hot  # some board of the batch has such a resistance, so steps must call `supply`
    r_supply: Hot
    supply_memory: Hot  # the share of its distance from rest that `v_in` keeps over a step
    rc_supply: Hot  # that resistance times the input capacitance, s

    # The input stage; see `parts/input_stage.py`
    staging: Hot  # some board of the batch is staged, so steps must call `input_stage`
    staged: Warm
    open_supply: Warm  # fault
    inverse_c_in: Warm
    feed_drop: Warm  # of the series diode
    i_feed_min: Warm  # the range of the source's current
    i_feed_max: Warm
    p_feed: Warm  # the diode's loss in the last step
    max_v_blocked: Warm  # its reverse voltage; these maxima are since power-up
    fuse_squared: Warm  # of its rated current, A²
    fuse_i2t: Warm  # A²s
    fuse_heat: Warm  # likewise; the fuse has blown once this reaches `fuse_i2t`
    max_fuse_heat: Warm
    v_breakdown: Warm  # of the clamp
    g_clamp: Warm
    clamp_energy: Warm  # since power-up
    max_v_board: Warm

    # The source's waveform; see `source.py`
    segment: Warm  # its row in the batch's table
    t_segment: Warm  # when that began
    t_knot: float  # when the next begins
    wave_keeps: Warm
    wave_offset: Warm
    wave_slope: Warm
    wave_amplitude: Warm
    wave_phase: Warm
    wave_frequency: Warm
    wave_chirp: Warm

    # Chip
    running: Hot
    in_uvlo: Hot
    uvlo_rising: Hot
    uvlo_falling: Hot
    in_thermal_shutdown: float
    t_shutdown: float  # °C
    t_hysteresis: float
    theta_ja: float
    tau_die: float
    t_heated: float  # when temperatures were last updated
    die_heat: Hot  # dissipated since then, J

    # Idle gaps; see `gaps.py`
    crosses_gaps: float
    t_look: float  # when to look for one; infinite if no look is planned
    patience: float  # the steps from dark to that look
    gap_left: float  # the most steps that the present one may yet last; 0 outside of one
    gap_steps: float  # since its anchor
    uncounted: float  # its steps that the span's accumulators still lack
    span_ends: float  # at `t_end`, which is otherwise only a pause for Ctrl-C
    gap_origin: float  # these three are its clock
    gap_index: float
    gap_stride: float
    gap_vin: float  # `vin` as the supervisor last saw it
    gap_sag: float  # the distance of `v_in` from rest at the anchor
    gap_heat: float  # `die_heat` then
    gap_die_current: float  # the die's power over `v_in`

    # The last step's values
    light: Hot
    v_board: Hot  # `v_in` during it
    i_in: Hot
    i_chip: Hot  # all that the supply gives beside `i_in`, switching loss included
    p_in: float
    p_load: Hot
    f_sw: Hot
    switch_duty: Hot
    fault_drive: Hot
    t_die: float
    max_t_die: float  # over the updates since a meter last cleared it
    fault_pin: float

    # The span's accumulators: `sum_x` integrates x over time.
    span: Hot
    sum_light: Hot
    min_light: Hot
    max_light: Hot
    sum_seen: float
    span_seen: float
    sum_v_board: Hot
    min_v_board: Hot
    sum_p_in: Hot
    sum_p_load: Hot
    sum_i_in: Hot
    sum_i_chip: Hot
    sum_f_sw: Hot
    sum_switch_duty: Hot
    sum_fault_drive: Hot


class Load:
    """One string or lamp."""

    open: float  # fault
    shorted: float  # fault: LEDs shorted, or 1 for a shorted lamp
    marked: float
