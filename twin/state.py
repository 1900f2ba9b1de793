"""The fields that the lanes of every topology have. Flags are 0.0 or 1.0; units are SI unless said.

These classes are never instantiated: their annotations give the layout, and mypy its types.
"""


class Lane:
    """One board."""

    # Clock. Times on it are in ns since the board's power-up.
    t: float  # start of the next step
    t_step: float  # start of the last step
    t_end: float  # end of the span; infinite in a spare lane
    t_wake: float  # when the supervisor is next due
    t_epoch: float  # the batch's clock at this board's power-up
    horizon: float  # the longest step, ns
    dt: float  # length of the last step, s
    cycle: float  # cycles begun so far
    home: float  # its place in the pack between spans
    traced: float  # rows written to the trace
    loads: float  # strings or lamps

    # Inputs
    enable: float
    level: float
    analog: float
    vin: float
    ambient: float  # °C
    faults_changed: float

    # Dimming pin
    pin: float
    t_edge: float  # its next change, or the end of the dimming period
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
    period_light: float  # integral since the period's start, s
    period_ended: float  # length of a period that ended within the last step, s
    light_seen: float

    # Supply
    v_in: float  # at the board, behind the supply's resistance
    r_supply: float
    supply_memory: float  # the share of its distance from rest that `v_in` keeps over a step
    rc_supply: float  # that resistance times the input capacitance, s

    # Chip
    running: float
    in_uvlo: float
    uvlo_rising: float
    uvlo_falling: float
    in_thermal_shutdown: float
    t_shutdown: float  # °C
    t_hysteresis: float
    theta_ja: float
    tau_die: float
    t_heated: float  # when temperatures were last updated
    die_heat: float  # dissipated since then, J

    # The last step's values
    light: float
    v_board: float  # `v_in` during it
    i_in: float
    i_chip: float
    f_sw: float
    switch_duty: float
    fault_drive: float
    t_die: float
    fault_pin: float

    # The span's accumulators: `sum_x` integrates x over time.
    span: float
    sum_light: float
    min_light: float
    max_light: float
    sum_seen: float
    span_seen: float
    sum_v_board: float
    sum_i_in: float
    sum_i_chip: float
    sum_f_sw: float
    sum_switch_duty: float
    sum_fault_drive: float


class Load:
    """One string or lamp."""

    open: float  # fault
    shorted: float  # fault: LEDs shorted, or 1 for a shorted lamp
    marked: float
