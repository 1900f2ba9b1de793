"""What firmware remembers of its own commands, and the light that it expects from them."""

import math
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints, Mask, Records, record_type
from backlight_gym.envs.control.delay_line import push
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.engine.jit import block, kernel

#: Below this much light, a reading says little about the gain.
FAINTEST = 0.004
#: When a change of command takes effect is known to within this share of a step, at best.
JITTER = 0.05
#: An expectation is not trusted while its timing leaves it open by more than this share.
DOUBT = 0.15
#: Of each command and each expectation, a board keeps the light and whether to trust it.
NOMINAL, TRUSTED = range(2)


class Timing(NamedTuple):
    """How a task's board follows its commands."""

    period: float  # s
    start_up: float  # s
    goes_out: float  # s; infinite if it never does
    latency: float  # steps until `light_seen` has followed, at the lowest PWM frequency
    lowest_frequency: float  # Hz; 0 unless the latency follows the actions' frequency
    smoothing: float  # the mean, over a step, of the circuit's first-order response

    @classmethod
    def of(cls, problem: Problem) -> "Timing":
        task, dimmer, dimming = problem.task, problem.dimmer, problem.dimmer.dimming
        lowest = dimmer.band[0]
        lags = problem.period / dimming.lag if dimming.lag else math.inf
        return cls(
            problem.period,
            task.start_up,
            task.goes_out or math.inf,
            dimming.latency / ((dimming.frequency or lowest) * problem.period),
            lowest if dimmer.tunable and not dimming.frequency else 0.0,
            1 + math.expm1(-lags) / lags,
        )

    @property
    def depth(self) -> int:
        """The commands that can still matter."""
        return math.floor(self.latency) + 2


class Remembered:
    """Of one board."""

    drive: float  # the last command
    frequency: float  # Hz; 0 before the first
    second: float
    enable: bool
    ever_enabled: bool
    restarted: bool
    since_enable: float  # s
    on_time: float  # since enabling, s
    dark_time: float  # s


_REMEMBERED = record_type(Remembered)


@block
def _expect(timing: Timing, frequency: float, commanded: Floats, expected: Floats) -> None:
    latency = timing.latency
    if timing.lowest_frequency:
        latency *= min(timing.lowest_frequency / frequency, 1.0)
    steps, part = int(latency), latency % 1.0
    newer, older, last = (
        commanded[NOMINAL, steps],
        commanded[NOMINAL, steps + 1],
        expected[NOMINAL, 0],
    )
    arrived = newer + part * (older - newer)
    light = last + timing.smoothing * (arrived - last)
    doubt = (min(part, 1 - part) + JITTER) * abs(newer - older) + abs(arrived - light)
    started = commanded[TRUSTED, 0] > 0 and commanded[TRUSTED, steps + (part > 0)] > 0
    push(expected[NOMINAL], light)
    push(expected[TRUSTED], started and doubt < DOUBT * light and light > FAINTEST)


@kernel
def _remember(
    timing: Timing,
    command: Command,
    lights: Floats,
    records: Records,
    commanded: Floats,
    expected: Floats,
) -> None:
    for i in range(len(records)):
        h: Remembered = records[i]
        enable = command.enable[i]
        light = lights[i] if enable else 0.0
        h.drive, h.frequency, h.second = command.drive[i], command.frequency[i], command.second[i]
        h.restarted = enable and h.ever_enabled and not h.enable
        h.enable, h.ever_enabled = enable, enable or h.ever_enabled
        push(commanded[i, NOMINAL], light)
        push(commanded[i, TRUSTED], enable and h.on_time >= timing.start_up)
        _expect(timing, h.frequency, commanded[i], expected[i])
        h.since_enable = h.since_enable + timing.period if enable else 0.0
        h.dark_time = h.dark_time + timing.period if light < FAINTEST else 0.0
        warm = enable and h.dark_time < timing.goes_out
        h.on_time = h.on_time + h.drive * timing.period if warm else 0.0


class History:
    def __init__(self, problem: Problem, count: int) -> None:
        self._dimmer, self._timing = problem.dimmer, Timing.of(problem)
        self.records = np.zeros(count, _REMEMBERED)
        # Each command's nominal light, and whether start-up was over before it.
        self._commanded = np.zeros((count, 2, self._timing.depth))
        #: The same for each step's `light_seen`, as far back as the sensors are late.
        self.expected = np.zeros((count, 2, problem.delay + 1))

    def reset(self, boards: Ints) -> None:
        self.records[boards] = self._commanded[boards] = self.expected[boards] = 0
        self.records["second"][boards] = 0.5  # which reads as 0

    def push(self, command: Command) -> None:
        lights = self._dimmer.light(command)
        _remember(self._timing, command, lights, self.records, self._commanded, self.expected)

    @property
    def restarted(self) -> Mask:
        return self.records["restarted"]


@block
def saturating(time: float, time_scale: float) -> float:
    """A time on a scale from 0 to 1, which is half way at `time_scale`."""
    return time / (time + time_scale)


def seconds(entry: Floats, problem: Problem) -> Floats:
    """The inverse of `saturating`."""
    return entry / np.maximum(1 - entry, 1e-9) * problem.task.time_scale
