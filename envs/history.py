"""What firmware remembers of its own commands, and the light that it expects from them."""

import math

import numpy as np

from backlight_gym.envs.actions import Command
from backlight_gym.envs.lightness import to_signal
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.arrays import Floats, Ints, Mask

#: Below this much light, a reading says little about the gain.
_FAINTEST = 0.004


class History:
    def __init__(self, problem: Problem, count: int, delay: int) -> None:
        self._problem, dimming = problem, problem.dimmer.dimming
        self._lag = dimming.latency / (dimming.frequency or problem.task.pwm_frequency)
        self._lag /= problem.period
        depth = delay + math.floor(self._lag) + 2
        # Newest first: the nominal light of each command, and whether start-up was over before it.
        self._lights = np.zeros((depth, count))
        self._started = np.zeros((depth, count), dtype=np.bool_)
        self.drive = np.zeros(count)
        self.enable = np.zeros(count, dtype=np.bool_)
        self.restarted = np.zeros(count, dtype=np.bool_)
        self._ever_enabled = np.zeros(count, dtype=np.bool_)
        self._since_enable = np.zeros(count)  # s
        self._on_time = np.zeros(count)  # since enabling, s

    def reset(self, boards: Ints) -> None:
        for array in vars(self).values():
            if isinstance(array, np.ndarray):
                array[..., boards] = 0

    def push(self, command: Command) -> None:
        drive, enable, period = command.drive, command.enable, self._problem.period
        self.restarted = enable & ~self.enable & self._ever_enabled
        self._ever_enabled |= enable
        self._lights[1:], self._started[1:] = self._lights[:-1], self._started[:-1]
        self._lights[0] = self._problem.dimmer.light(drive) * enable
        self._started[0] = enable & (self._on_time >= self._problem.task.start_up)
        self._since_enable = (self._since_enable + period) * enable
        self._on_time = (self._on_time + drive * period) * enable
        self.drive, self.enable = drive, enable

    def expected(self, delay: int) -> tuple[Floats, Mask]:
        """The nominal `light_seen` of `delay` steps ago, and whether it can be trusted."""
        whole, part = divmod(self._lag, 1)
        newer = delay + int(whole)
        light = (1 - part) * self._lights[newer] + part * self._lights[newer + 1]
        return light, self._started[delay : newer + 2].all(axis=0) & (light > _FAINTEST)

    def entries(self) -> dict[str, Floats]:
        return {
            "last_dim": to_signal(self.drive),
            "last_enable": self.enable * 2.0 - 1,
            "since_enable": saturating(self._since_enable, self._problem),
            "start_up": np.minimum(self._on_time / self._problem.task.start_up, 1),
        }


def saturating(time: Floats, problem: Problem) -> Floats:
    """A time on a scale from 0 to 1, which is half way at a twentieth of the episode."""
    return time / (time + problem.task.duration / 20)


def seconds(entry: Floats, problem: Problem) -> Floats:
    """The inverse of `saturating`."""
    return entry / (1 - entry) * problem.task.duration / 20
