"""The observation terms: one definition for each entry that a task can list.

Light is given as a *signal*, L*/50 − 1, and a gain in octaves. docs/environments.md has the table.
`agents/firmware/c` holds the terms that its ADCs can give in C, and a test compares the two.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from backlight_gym.common.errors import unknown
from backlight_gym.envs.control.actions import frequency_signal
from backlight_gym.envs.control.step import Step
from backlight_gym.envs.perception.lightness import to_signal
from backlight_gym.envs.terms import Terms
from backlight_gym.twin.engine.jit import block
from backlight_gym.twin.model.board import Board

OBSERVATION_LEVELS = ("sensors", "blind", "privileged")
_RISING_LEVELS = ("blind", "sensors", "privileged")
BOUND = 4.0  # entries are clipped to this
#: Factors on the supply's and the output's relative deviation, on °C from 25, and on the error.
VOLTAGE_SCALE, TEMPERATURE_SCALE, ERROR_SCALE = 4.0, 0.02, 5.0
PATIENCE = 0.5  # the wait before a first retry that reads as 1, in the task's `time_scale`s
MOST_BACK_OFFS = 12  # each retry, up to so many, stretches that wait by the task's `back_off`

OBSERVATIONS = Terms("observation")


@block
def saturating(time: float, time_scale: float) -> float:
    """Put a time on a scale from 0 to 1, which is half way at `time_scale`."""
    return time / (time + time_scale)


@block
def patience(retries: int, back_off: float) -> float:
    """Return the wait before the next retry that reads as 1, in the task's `time_scale`s."""
    wait = PATIENCE
    for _ in range(min(retries, MOST_BACK_OFFS)):
        wait *= back_off
    return wait


@OBSERVATIONS.compiled(level="blind")
def target(s: Step) -> float:
    """The light that the coming step asks for, as a signal."""
    return float(to_signal(s.target.next))


@OBSERVATIONS.compiled(level="blind")
def target_change(s: Step) -> float:
    """The change of `target` since the last step."""
    return float(to_signal(s.target.next) - to_signal(s.target.last))


@OBSERVATIONS.compiled(level="blind")
def last_dim(s: Step) -> float:
    """The last command to the dimming pin, as an absolute action."""
    return float(to_signal(s.history.drive))


@OBSERVATIONS.compiled(level="blind")
def last_enable(s: Step) -> float:
    """1 if EN is high, and −1 if it is low."""
    return 1.0 if s.history.enable else -1.0


@OBSERVATIONS.compiled(level="blind")
def since_enable(s: Step) -> float:
    """The saturating time for which EN has been high."""
    return saturating(s.history.since_enable, s.setup.time_scale)


@OBSERVATIONS.compiled(level="blind")
def start_up(s: Step) -> float:
    """The dimming pin's on time since enabling, as a share of the task's `start_up`, up to 1."""
    return min(s.history.on_time / s.setup.start_up, 1.0)


@OBSERVATIONS.compiled(level="blind", needs="pwm_frequency")
def last_frequency(s: Step) -> float:
    """The last PWM frequency as an action, or 0 before the first."""
    low, high = s.setup.lowest_frequency, s.setup.highest_frequency
    return float(frequency_signal(s.history.frequency, low, high)) if s.history.frequency else 0.0


@OBSERVATIONS.compiled(level="blind", needs="analog")
def last_analog(s: Step) -> float:
    """The last command to the second dimming pin, as an action."""
    return 2 * s.history.second - 1


@OBSERVATIONS.compiled(level="sensors")
def light(s: Step) -> float:
    """The light sensor's reading, as a signal."""
    return float(to_signal(s.readings.light))


@OBSERVATIONS.compiled(level="sensors")
def vin(s: Step) -> float:
    """The supply's relative deviation from the nominal board's, scaled."""
    return VOLTAGE_SCALE * (s.readings.vin / s.setup.vin - 1)


@OBSERVATIONS.compiled(level="sensors")
def v_out(s: Step) -> float:
    """The output's relative deviation from the nominal board's at full drive, scaled."""
    return VOLTAGE_SCALE * (s.readings.v_out / s.setup.v_out - 1)


@OBSERVATIONS.compiled(level="sensors")
def temperature(s: Step) -> float:
    """The die's temperature above 25 °C, scaled."""
    return TEMPERATURE_SCALE * (s.readings.temperature - 25)


@OBSERVATIONS.compiled(level="sensors", needs="fault_flag")
def fault_pin(s: Step) -> float:
    """1 while the chip flags a fault."""
    return s.readings.fault_pin


@OBSERVATIONS.compiled(level="sensors")
def error(s: Step) -> float:
    """How far the light's reading is below the target of its own time, as scaled signals."""
    return ERROR_SCALE * float(to_signal(s.target.sensed) - to_signal(s.readings.light))


@OBSERVATIONS.compiled(level="sensors")
def gain_valid(s: Step) -> float:
    """1 if `gain_now` can be trusted, which it cannot in start-up, in the dark or amid a step."""
    return s.estimate.valid


@OBSERVATIONS.compiled(level="sensors")
def gain_now(s: Step) -> float:
    """The light's reading over the light that its command should give."""
    return s.estimate.now


@OBSERVATIONS.compiled(level="sensors")
def gain(s: Step) -> float:
    """The mean of the trusted readings of the gain since it last jumped."""
    return s.estimate.gain


@OBSERVATIONS.compiled(level="sensors")
def gain_drop(s: Step) -> float:
    """The last sudden loss of gain."""
    return s.estimate.drop


@OBSERVATIONS.compiled(level="sensors")
def since_drop(s: Step) -> float:
    """The saturating time since that loss."""
    return saturating(s.estimate.since_drop, s.setup.time_scale)


@OBSERVATIONS.compiled(level="sensors")
def shortfall(s: Step) -> float:
    """How far `gain` is below the best that the board has shown."""
    return max(s.estimate.best - s.estimate.gain, 0.0)


@OBSERVATIONS.compiled(level="sensors")
def retries(s: Step) -> float:
    """A quarter of the number of restarts since the light was last whole."""
    return s.estimate.retries / 4


@OBSERVATIONS.compiled(level="sensors")
def waited(s: Step) -> float:
    """The time in shortfall since the last restart, over a wait that grows with each retry."""
    # It does not saturate, so a policy that retries at random still retries without noise.
    wait = s.setup.time_scale * patience(s.estimate.retries, s.setup.back_off)
    return s.estimate.short_for / wait


#: The terms that Tracking, Recovery and Comfort list. Other tasks also list some of those below.
ENTRIES = tuple(OBSERVATIONS)


@OBSERVATIONS.compiled(level="sensors")
def i_in(s: Step) -> float:
    """The supply's current over the nominal board's at full drive, scaled as light is."""
    return float(to_signal(s.readings.i_in * s.setup.vin / s.setup.full_power))


@OBSERVATIONS.compiled(level="privileged")
def true_light(s: Step) -> float:
    """The light without noise or delay, as a signal."""
    return float(to_signal(s.measured.light_seen))


@OBSERVATIONS.compiled(level="privileged")
def true_gain(s: Step) -> float:
    """The gain without noise or delay, apart from what faults and marks take."""
    return s.hidden.gain


@OBSERVATIONS.compiled(level="privileged")
def true_capacity(s: Step) -> float:
    """The share of the light that faults and marks leave."""
    return s.hidden.capacity


@OBSERVATIONS.compiled(level="privileged")
def true_faulty(s: Step) -> float:
    """The share of the strings or lamps that have a fault."""
    return s.hidden.faulty


@OBSERVATIONS.compiled(level="privileged")
def true_latched(s: Step) -> float:
    """The share of the strings or lamps that are healthy but latched off."""
    return s.hidden.latched


@OBSERVATIONS.compiled(level="privileged")
def true_source(s: Step) -> float:
    """The supply's voltage with no load, scaled as `vin` is."""
    return VOLTAGE_SCALE * (s.hidden.source / s.setup.vin - 1)


@OBSERVATIONS.compiled(level="privileged")
def true_resistance(s: Step) -> float:
    """What the nominal board's full current drops across the supply's resistance, scaled so too."""
    return VOLTAGE_SCALE * s.hidden.resistance * s.setup.full_power / s.setup.vin**2


@OBSERVATIONS.compiled(level="privileged")
def true_vin_min(s: Step) -> float:
    """The supply at the board in the last step's lowest cycle, scaled as `vin` is."""
    return VOLTAGE_SCALE * (s.measured.v_in_min / s.setup.vin - 1)


@OBSERVATIONS.compiled(level="privileged")
def true_temperature(s: Step) -> float:
    """The die's temperature without noise or lag, scaled as `temperature` is."""
    return TEMPERATURE_SCALE * (s.measured.t_die - 25)


def observation_term(
    function: Callable[..., Any] | None = None,
    *,
    name: str | None = None,
    level: str = "sensors",
    memory: int = 0,
) -> Any:
    """Define an observation entry of your own, which a task then lists under `[observations]`.

    Use it as a decorator, with or without keywords. The function is called after each reset and
    each step. Its values are clipped to ±4, so scale them to about 1.

    Args:
        function: From a `Step` to one number a board.
        name: The entry's name. By default it is the function's.
        level: The lowest observation level that includes the entry.
        memory: How many numbers the term keeps for each board. If any, the function takes a second
            argument: an array of (boards, memory) to change in place, 0 at an episode's start.

    Returns:
        The function, unchanged. Without `function`, a decorator.

    Raises:
        ValueError: If the level is unknown, or the name is a shipped term's.
    """
    if level not in OBSERVATION_LEVELS:
        raise unknown("level", level, OBSERVATION_LEVELS)
    add = partial(OBSERVATIONS.add_own, name=name, memory=memory, level=level)
    return add if function is None else add(function)


def observation_names(
    level: str, board: Board, actions: tuple[str, ...], listed: Iterable[str] = ENTRIES
) -> tuple[str, ...]:
    """Choose the entries of an environment's observation.

    Args:
        level: The observation level.
        board: The environment's nominal board.
        actions: The names of its actions.
        listed: The terms that its task lists.

    Returns:
        Those that the level includes and the board has. Each level's entries begin with those of
        the level below, and otherwise keep the task's order.
    """
    present = {"", *actions, *board.chip.features}
    terms = [OBSERVATIONS[name] for name in listed if OBSERVATIONS[name].needs in present]
    levels = _RISING_LEVELS[: _RISING_LEVELS.index(level) + 1]
    return tuple(term.name for own in levels for term in terms if term.level == own)


def observation_space(names: tuple[str, ...]) -> "spaces.Box[np.float32]":
    """Make the Gymnasium space of an observation.

    Args:
        names: Its entries.

    Returns:
        A box with the same bounds on each entry.
    """
    return spaces.Box(-BOUND, BOUND, (len(names),), np.float32)
