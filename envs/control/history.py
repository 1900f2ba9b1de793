"""What firmware remembers of its own commands, and the light that it expects from them."""

import math
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints, Mask, Records, record_type
from backlight_gym.envs.control.delay_line import push
from backlight_gym.envs.control.dimmer import Command, Curves, nominal_light
from backlight_gym.envs.control.step import Remembered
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
    start_up: float  # on time after enabling by which the light has settled, s
    goes_out: float  # dark time after which a lamp must strike again, s; infinite for LEDs
    latency: float  # steps until `light_seen` has followed, at the lowest PWM frequency
    lowest_frequency: float  # Hz; 0 unless the latency follows the actions' frequency
    smoothing: float  # the mean, over a step, of the circuit's first-order response

    @classmethod
    def of(cls, problem: Problem) -> "Timing":
        """Work out a problem's timing.

        Args:
            problem: The task and its nominal board.

        Returns:
            The timing.
        """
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
        """The number of past commands that can still affect the light."""
        return math.floor(self.latency) + 2


class HistoryState(NamedTuple):
    """A `History` as kernels see it."""

    timing: Timing
    curves: Curves
    records: Records
    commanded: Floats  # (boards, 2, age): each command's nominal light, and if start-up was over
    expected: Floats  # the same for each step's `light_seen`, as far back as the sensors are late


_REMEMBERED = record_type(Remembered)


@block
def _expect(timing: Timing, frequency: float, commanded: Floats, expected: Floats) -> None:
    """Work out the light that the commands so far should have given in the last step."""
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


@block
def remember(history: HistoryState, i: int, command: Command) -> None:
    """Take in the command that board i has had for one step."""
    h: Remembered = history.records[i]
    timing, commanded, enable = history.timing, history.commanded[i], command.enable[i]
    h.drive, h.frequency, h.second = command.drive[i], command.frequency[i], command.second[i]
    light = nominal_light(history.curves, h.drive, h.frequency, h.second) if enable else 0.0
    h.restarted = enable and h.ever_enabled and not h.enable
    h.enable, h.ever_enabled = enable, enable or h.ever_enabled
    push(commanded[NOMINAL], light)
    push(commanded[TRUSTED], enable and h.on_time >= timing.start_up)
    _expect(timing, h.frequency, commanded, history.expected[i])
    h.since_enable = h.since_enable + timing.period if enable else 0.0
    h.dark_time = h.dark_time + timing.period if light < FAINTEST else 0.0
    warm = enable and h.dark_time < timing.goes_out
    h.on_time = h.on_time + h.drive * timing.period if warm else 0.0


@kernel
def _remember_all(history: HistoryState, command: Command) -> None:
    for i in range(len(history.records)):
        remember(history, i, command)


class History:
    """The commands that the boards of a batch have had.

    Args:
        problem: The task and its nominal board.
        count: The number of boards.

    Attributes:
        state: What the blocks work on.
        records: A `Remembered` for each board.
        expected: The light that each recent step should have given, and whether to trust that.
    """

    def __init__(self, problem: Problem, count: int) -> None:
        timing = Timing.of(problem)
        self.records = np.zeros(count, _REMEMBERED)
        self.expected = np.zeros((count, 2, problem.delay + 1))
        commanded = np.zeros((count, 2, timing.depth))
        self.state = HistoryState(
            timing, problem.dimmer.curves, self.records, commanded, self.expected
        )

    def reset(self, boards: Ints) -> None:
        """Begin anew on some boards.

        Args:
            boards: Their indices.
        """
        self.records[boards] = self.state.commanded[boards] = self.expected[boards] = 0
        self.records["second"][boards] = 0.5  # which is observed as 0

    def push(self, command: Command) -> None:
        """Take in a step.

        Args:
            command: What was commanded during it.
        """
        _remember_all(self.state, command.for_kernel(len(self.records)))

    @property
    def restarted(self) -> Mask:
        """Whether the last command took each board's EN high again."""
        return self.records["restarted"]


def observed_time(entry: Floats, problem: Problem) -> Floats:
    """Turn a saturating time of an observation, such as `since_enable`, back into a time.

    Args:
        entry: The observed values, from 0 to 1.
        problem: The problem, whose task has the `time_scale`.

    Returns:
        The times, s.
    """
    return entry / np.maximum(1 - entry, 1e-9) * problem.task.time_scale
