"""What firmware can read: noisy, quantised and late."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints, Singles
from backlight_gym.envs.control.delay_line import push
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.engine.jit import clamp, kernel
from backlight_gym.twin.model.measurements import Measurements

#: The readings: light, V, V, °C of the die, and the one that needs no ADC.
LIGHT, VIN, V_OUT, TEMPERATURE, FAULT_PIN = range(5)
_COLDEST, _HOTTEST = -50.0, 200.0  # the thermometer's range, °C


class _Adcs(NamedTuple):
    zeros: Floats
    spans: Floats
    top: float  # the highest count
    noise: float  # of the reading, rms
    noise_floor: float  # of the span, rms


def sensed(problem: Problem) -> tuple[str, ...]:
    """The measurement behind each reading."""
    return "light_seen", "v_in", problem.board.topology.output, "t_die", "fault_pin"


def adc_ranges(problem: Problem) -> tuple[Floats, Floats]:
    """The value at 0 counts and the span of each analogue reading."""
    spans = [2.0, 2 * problem.board["vin"], 2 * problem.dimmer.full_output, _HOTTEST - _COLDEST]
    return np.array([0.0, 0.0, 0.0, _COLDEST]), np.array(spans)


@kernel
def _sample(
    adcs: _Adcs, true: Floats, noise: Singles, samples: Ints, pipeline: Floats, boards: Ints
) -> None:
    for i in boards:
        for n in range(FAULT_PIN):
            share = (true[n, i] - adcs.zeros[n]) / adcs.spans[n]
            sigma = math.sqrt((adcs.noise * share) ** 2 + adcs.noise_floor**2)
            count = np.rint((share + sigma * noise[i, samples[i], n]) * adcs.top)
            share = clamp(count, 0.0, adcs.top) / adcs.top
            push(pipeline[i, n], adcs.zeros[n] + share * adcs.spans[n])
        push(pipeline[i, FAULT_PIN], true[FAULT_PIN, i])
        samples[i] = (samples[i] + 1) % noise.shape[1]


class Sensors:
    """An ADC for each reading, whose full scale is twice the nominal board's value."""

    def __init__(self, problem: Problem, count: int) -> None:
        spec, self._signals = problem.task.sensors, sensed(problem)
        self._adcs = _Adcs(*adc_ranges(problem), 2.0**spec.bits - 1, spec.noise, spec.noise_floor)
        self._noise = np.zeros((count, problem.steps + 1, FAULT_PIN), dtype=np.float32)
        self._samples = np.zeros(count, dtype=np.int64)  # each board's next row of the noise
        self._all = np.arange(count)
        #: (boards, readings, age). Firmware reads the oldest.
        self.pipeline = np.zeros((count, len(self._signals), problem.delay + 1))

    def reset(self, boards: Ints, seeds: Sequence[int], m: Measurements) -> None:
        """These boards have been at rest for longer than the delay."""
        for i, seed in zip(boards.tolist(), seeds, strict=True):
            np.random.default_rng(seed).standard_normal(dtype=np.float32, out=self._noise[i])
        self._samples[boards] = 0
        self._take(m, boards)
        self.pipeline[boards] = self.pipeline[boards, :, :1]

    def push(self, m: Measurements) -> None:
        self._take(m, self._all)

    def _take(self, m: Measurements, boards: Ints) -> None:
        true = np.array([m[name] for name in self._signals], np.float64)
        _sample(self._adcs, true, self._noise, self._samples, self.pipeline, boards)
