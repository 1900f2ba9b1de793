"""What a cost or an observation can read: all that is known of a board after a control step.

The plain classes here are never instantiated. Their annotations give the fields of a record, and
the control loop keeps one such record for each board.
"""

from typing import NamedTuple


class Setup(NamedTuple):
    """The constants of an environment, which are the same for all its boards."""

    period: float  # of a control step, s
    time_scale: float  # the task's, s
    back_off: float  # the task's
    start_up: float  # the task's, s
    vin: float  # the nominal board's supply, V
    v_out: float  # the nominal board's output at full drive, V
    full_power: float  # what the nominal board draws at full drive, W
    lowest_frequency: float  # of the PWM timer, Hz
    highest_frequency: float  # the same as the lowest, unless actions set the frequency
    supply_floor: float  # the task's `limits.supply`, V
    hottest_die: float  # its `limits.die`, °C
    grace: float  # the task's, s
    excuse_faults: bool  # the task's
    fold_back: float  # the task's, K


class Targets(NamedTuple):
    """The light that the task asks for, where 1 is full."""

    last: float  # during the step just made
    next: float  # during the coming step
    sensed: float  # during the step that the present readings are of


class Measured:
    """The twin's true measurements over the step, named as in docs/twin.md."""

    light_seen: float
    light_min: float
    light_max: float
    v_in: float  # V
    v_in_min: float  # V
    i_in: float  # A
    i_chip: float  # A
    v_out: float  # V; of a bridge, the lamps' peak
    t_die: float  # °C
    fault_pin: float  # 0 or 1
    fault_drive: float  # the share of the step for which the chip drove a fault


class Readings(NamedTuple):
    """What firmware reads from its sensors: noisy, quantised and late."""

    light: float  # 1 is full
    vin: float  # V
    v_out: float  # V
    temperature: float  # of the die, behind the task's `thermometer_lag`, °C
    fault_pin: float  # 0 or 1
    i_in: float  # all that the supply gives, A


class Remembered:
    """What firmware remembers of its own commands to one board."""

    drive: float  # the last command to the dimming pin, from 0 to 1
    frequency: float  # of the PWM timer, Hz; 0 before the first command
    second: float  # the last command to the second dimming pin, from 0 to 1
    enable: bool
    ever_enabled: bool
    restarted: bool  # the last command took EN high again
    since_enable: float  # s
    on_time: float  # for which the dimming pin has been on since enabling, s
    dark_time: float  # for which the commands have asked for next to no light, s


class Estimate:
    """One board's running estimate of the gain between command and light, in octaves."""

    valid: bool  # the last reading could be compared with the light that was expected
    now: float  # the gain by that comparison alone
    gain: float  # the mean of the readings since the last jump
    best: float  # the gain that the board has when it is healthy
    drop: float  # the last sudden loss of gain
    since_drop: float  # s
    retries: int  # restarts since the light was last whole
    readings: int  # since the last jump
    short_for: float  # for which the board has been enabled and well below its best, s


class Hidden:
    """The state of one board that no sensor shows. A *load* is a string or a lamp."""

    capacity: float  # the share of the light that faults and the chip's marks leave
    faulty: float  # the share of the loads that have a fault
    latched: float  # the share that are healthy, but that the chip has marked and switched off
    unrecovered: float  # healthy loads that were latched during the step, or still await EN
    gain: float  # the true light over the expected, with `capacity` taken out, octaves
    last_capacity: float  # `capacity` during the step just made
    intact: float  # the share of the light that faults alone left during the step just made
    source: float  # the supply's voltage with no load, V
    resistance: float  # the supply's, Ω
    chopper: float  # the rate at which the chip chops the light, Hz; 0 if it follows the pin


class Step(NamedTuple):
    """The state after one control step. Every term takes one.

    A compiled term sees one board, so `step.measured.v_in` is a number. A user's Python term sees
    the batch, and the same expression is an array with one value a board.

    Attributes:
        setup: The environment's constants.
        target: The light that is asked for.
        measured: The twin's true measurements. A Python term finds all of them here, such as
            `i_strings`, apart from the extremes that environments leave out.
        readings: What the sensors read.
        history: The last command, and the times since earlier ones.
        estimate: The gain, as estimated from the readings.
        hidden: The true state of faults, latches and the supply.
    """

    setup: Setup
    target: Targets
    measured: Measured
    readings: Readings
    history: Remembered
    estimate: Estimate
    hidden: Hidden
