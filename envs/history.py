"""What firmware remembers of its own commands, and the light that it expects from them."""

import math

import numpy as np

from backlight_gym.envs.delay_line import shift
from backlight_gym.envs.dimmer import Command
from backlight_gym.envs.lightness import to_signal
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.arrays import Floats, Ints, Mask

#: Below this much light, a reading says little about the gain.
FAINTEST = 0.004
#: When a change of command takes effect is known to within this share of a step, at best.
JITTER = 0.05
#: An expectation is not trusted while its timing leaves it open by more than this share.
DOUBT = 0.15


class History:
    def __init__(self, problem: Problem, count: int, delay: int) -> None:
        self._problem, dimming = problem, problem.dimmer.dimming
        self._smoothing = 1.0
        if dimming.lag:  # the mean, over a step, of a first-order response
            steps = problem.period / dimming.lag
            self._smoothing = 1 + math.expm1(-steps) / steps
        # Newest first: the nominal light of each command, and whether start-up was over before it.
        depth = math.floor(self._latency(problem.dimmer.frequencies[:1])[0]) + 2
        self._commanded = np.zeros((depth, count))
        self._started = np.zeros((depth, count), dtype=np.bool_)
        # The same for each step's `light_seen`, as far back as the sensor is late.
        self._expected = np.zeros((delay + 1, count))
        self._trusted = np.zeros((delay + 1, count), dtype=np.bool_)
        self._signals = np.zeros((3, count))  # the last drive, frequency and second pin
        self.enable = np.zeros(count, dtype=np.bool_)
        self.restarted = np.zeros(count, dtype=np.bool_)
        self._ever_enabled = np.zeros(count, dtype=np.bool_)
        self._since_enable = np.zeros(count)  # s
        self._on_time = np.zeros(count)  # since enabling, s
        self._dark_time = np.zeros(count)  # s

    def _latency(self, frequency: Floats) -> Floats:
        """Steps from a command until `light_seen` has followed."""
        dimming = self._problem.dimmer.dimming
        hertz = np.full_like(frequency, dimming.frequency) if dimming.frequency else frequency
        return dimming.latency / (hertz * self._problem.period)

    def reset(self, boards: Ints) -> None:
        for array in vars(self).values():
            if isinstance(array, np.ndarray):
                array[..., boards] = 0
        self._signals[0, boards] = -1

    def push(self, command: Command) -> None:
        problem, enable = self._problem, command.enable
        self.restarted = enable & ~self.enable & self._ever_enabled
        self._ever_enabled |= enable
        self.enable = enable
        light = problem.dimmer.light(command) * enable
        shift(self._commanded, light)
        shift(self._started, enable & (self._on_time >= problem.task.start_up))
        self._expect(command.frequency)
        self._since_enable = (self._since_enable + problem.period) * enable
        self._dark_time = (self._dark_time + problem.period) * (light < FAINTEST)
        warm = enable & (self._dark_time < (problem.task.goes_out or math.inf))
        self._on_time = (self._on_time + command.drive * problem.period) * warm
        self._signals[0], self._signals[2] = to_signal(command.drive), 2 * command.second - 1
        if problem.dimmer.tunable:
            self._signals[1] = problem.actions.frequency_signal(command.frequency)

    def _expect(self, frequency: Floats) -> None:
        whole, part = np.divmod(self._latency(frequency), 1)
        steps, boards = whole.astype(np.int64), np.arange(len(whole))
        newer, older = self._commanded[steps, boards], self._commanded[steps + 1, boards]
        arrived, last = newer + part * (older - newer), self._expected[0]
        light = last + self._smoothing * (arrived - last)
        doubt = (np.minimum(part, 1 - part) + JITTER) * np.abs(newer - older)
        trusted = (doubt + np.abs(arrived - light) < DOUBT * light) & (light > FAINTEST)
        started = self._started[0] & self._started[steps + (part > 0), boards]
        shift(self._expected, light)
        shift(self._trusted, trusted & started)

    def expected(self, delay: int) -> tuple[Floats, Mask]:
        """The nominal `light_seen` of `delay` steps ago, and whether it can be trusted."""
        return self._expected[delay], self._trusted[delay]

    def entries(self) -> dict[str, Floats]:
        return {
            "last_dim": self._signals[0],
            "last_enable": self.enable * 2.0 - 1,
            "last_frequency": self._signals[1],
            "last_analog": self._signals[2],
            "since_enable": saturating(self._since_enable, self._problem),
            "start_up": np.minimum(self._on_time / self._problem.task.start_up, 1),
        }


def saturating(time: Floats, problem: Problem) -> Floats:
    """A time on a scale from 0 to 1, which is half way at the task's `time_scale`."""
    return time / (time + problem.task.time_scale)


def seconds(entry: Floats, problem: Problem) -> Floats:
    """The inverse of `saturating`."""
    return entry / np.maximum(1 - entry, 1e-9) * problem.task.time_scale
