"""What firmware can read: noisy, quantised and late."""

import math
from typing import NamedTuple

import numpy as np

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


class Sensors:
    """An ADC for each reading, whose full scale is twice the nominal board's value."""

    def __init__(self, problem: Problem, count: int) -> None:
        self._spec, self._output = problem.task.sensors, problem.board.topology.output
        self._zero = np.array([0.0, 0.0, 0.0, _COLDEST])
        self._range = np.array(
            [2.0, 2 * problem.board["vin"], 2 * problem.dimmer.full_output, _HOTTEST - _COLDEST]
        )
        self.delay = math.ceil(self._spec.delay / problem.period - 1e-9)  # steps
        self._noise = np.zeros((count, problem.steps + 1, 4), dtype=np.float32)
        self._pipeline = np.zeros((self.delay + 1, count, 5))

    def reset(self, index: int, seed: int) -> None:
        np.random.default_rng(seed).standard_normal(dtype=np.float32, out=self._noise[index])

    def fill(self, boards: Ints, m: Measurements) -> None:
        """These boards have been at rest for longer than the delay."""
        self._pipeline[:, boards] = self._sample(m, boards, np.zeros_like(boards))

    def push(self, m: Measurements, steps: Ints) -> None:
        self._pipeline[1:] = self._pipeline[:-1]
        self._pipeline[0] = self._sample(m, np.arange(len(steps)), steps)

    def read(self) -> Readings:
        return Readings(*self._pipeline[-1].T)

    def _sample(self, m: Measurements, boards: Ints, steps: Ints) -> Floats:
        true = np.stack([m.light_seen, m.v_in, m[self._output], m.t_die, m.fault_pin], 1)[boards]
        share = (true[:, :4] - self._zero) / self._range
        sigma = np.sqrt((self._spec.noise * share) ** 2 + self._spec.noise_floor**2)
        top = 2**self._spec.bits - 1
        counts = np.rint((share + sigma * self._noise[boards, steps]) * top).clip(0, top)
        true[:, :4] = self._zero + counts / top * self._range
        return true
