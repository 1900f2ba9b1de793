"""What firmware can read: noisy, quantised and late."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backlight_gym.envs.delay_line import shift
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.arrays import Floats, Ints
from backlight_gym.twin.measurements import Measurements

_COLDEST, _HOTTEST = -50.0, 200.0  # the thermometer's range, °C


class Readings(NamedTuple):
    light: Floats
    vin: Floats  # V
    v_out: Floats  # V
    temperature: Floats  # of the die, °C
    fault_pin: Floats


def adc_ranges(problem: Problem) -> tuple[Floats, Floats]:
    """The value at 0 counts and the span of each analogue reading, in the order of `Readings`."""
    spans = [2.0, 2 * problem.board["vin"], 2 * problem.dimmer.full_output, _HOTTEST - _COLDEST]
    return np.array([0.0, 0.0, 0.0, _COLDEST]), np.array(spans)


class Sensors:
    """An ADC for each reading, whose full scale is twice the nominal board's value."""

    def __init__(self, problem: Problem, count: int) -> None:
        self._spec = problem.task.sensors
        self._signals = ("light_seen", "v_in", problem.board.topology.output, "t_die", "fault_pin")
        # Repeated for each board, since numpy takes longer to broadcast than to compute.
        self._zero, self._range = (x[:, None].repeat(count, 1) for x in adc_ranges(problem))
        self.delay = math.ceil(self._spec.delay / problem.period - 1e-9)  # steps
        self._noise = np.zeros((count, problem.steps + 1, 4), dtype=np.float32)
        self._firsts = np.arange(count) * (problem.steps + 1)  # each board's rows of the noise
        self._samples = np.zeros(count, dtype=np.int64)
        self._pipeline = np.zeros((self.delay + 1, 5, count))

    def reset(self, boards: Ints, seeds: Sequence[int], m: Measurements) -> None:
        """These boards have been at rest for longer than the delay."""
        for i, seed in zip(boards.tolist(), seeds, strict=True):
            np.random.default_rng(seed).standard_normal(dtype=np.float32, out=self._noise[i])
        self._samples[boards] = 0
        self._pipeline[..., boards] = self._sample(m)[:, boards]

    def push(self, m: Measurements) -> None:
        self._samples = (self._samples + 1) % self._noise.shape[1]
        shift(self._pipeline, self._sample(m))

    def read(self) -> Readings:
        return Readings(*self._pipeline[-1])

    def _sample(self, m: Measurements) -> Floats:
        true = np.array([m[name] for name in self._signals])
        share = (true[:4] - self._zero) / self._range
        sigma = np.sqrt((self._spec.noise * share) ** 2 + self._spec.noise_floor**2)
        noise = self._noise.reshape(-1, 4).take(self._firsts + self._samples, axis=0).T
        top = 2.0**self._spec.bits - 1
        counts = np.rint((share + sigma * noise) * top).clip(0.0, top)
        true[:4] = self._zero + counts / top * self._range
        return true
