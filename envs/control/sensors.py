"""What firmware can read: noisy, quantised and late."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints, Singles
from backlight_gym.envs.control.delay_line import push
from backlight_gym.envs.control.step import Measured
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.engine.jit import block, clamp, kernel
from backlight_gym.twin.model.measurements import Measurements

#: The readings: light, V, V, °C of the die, the one that needs no ADC, and the supply's current, A.
LIGHT, VIN, V_OUT, TEMPERATURE, FAULT_PIN, I_IN = range(6)
_COLDEST, _HOTTEST = -50.0, 200.0  # the thermometer's range, °C


class SensorState(NamedTuple):
    """`Sensors` as kernels see them."""

    zeros: Floats  # each ADC's value at 0 counts
    spans: Floats
    current_span: float  # A
    top: float  # the highest count
    noise: float  # as a share of the reading, rms
    noise_floor: float  # as a share of the span, rms
    draws: Singles  # (boards, samples, ADCs): an episode's noise, drawn at its start
    current_draws: Singles  # (boards, samples)
    samples: Ints  # each board's next row of the draws
    thermal_memory: float  # the share of its distance from the die that a step leaves `thermometer`
    thermometer: Floats  # each board's true temperature there, °C
    pipeline: Floats  # (boards, readings, age); firmware reads the oldest


def sensed(problem: Problem) -> tuple[str, ...]:
    """Name the measurement behind each of the first five readings.

    Args:
        problem: The problem, whose topology says which voltage is the output.

    Returns:
        The names, in the order of the readings.
    """
    return "light_seen", "v_in", problem.board.topology.output, "t_die", "fault_pin"


def adc_ranges(problem: Problem) -> tuple[Floats, Floats]:
    """Choose the ADCs' ranges. Full scale is twice the nominal board's light or voltage.

    Args:
        problem: The problem, with its nominal board.

    Returns:
        The value at 0 counts and the span of each of the first four readings.
    """
    spans = [2.0, 2 * problem.board["vin"], 2 * problem.dimmer.full_output, _HOTTEST - _COLDEST]
    return np.array([0.0, 0.0, 0.0, _COLDEST]), np.array(spans)


@block
def _digitise(adcs: SensorState, share: float, draw: float) -> float:
    """Add the noise to a share of an ADC's span, and round it to a count."""
    sigma = math.sqrt((adcs.noise * share) ** 2 + adcs.noise_floor**2)
    return clamp(np.rint((share + sigma * draw) * adcs.top), 0.0, adcs.top) / adcs.top


@block
def _convert(adcs: SensorState, i: int, true: tuple[float, ...]) -> None:
    sample, die = adcs.samples[i], true[TEMPERATURE]
    adcs.thermometer[i] = die + (adcs.thermometer[i] - die) * adcs.thermal_memory
    for n in range(FAULT_PIN):
        value = adcs.thermometer[i] if n == TEMPERATURE else true[n]
        share = _digitise(adcs, (value - adcs.zeros[n]) / adcs.spans[n], adcs.draws[i, sample, n])
        push(adcs.pipeline[i, n], adcs.zeros[n] + share * adcs.spans[n])
    push(adcs.pipeline[i, FAULT_PIN], true[FAULT_PIN])
    share = _digitise(adcs, true[I_IN] / adcs.current_span, adcs.current_draws[i, sample])
    push(adcs.pipeline[i, I_IN], share * adcs.current_span)
    adcs.samples[i] = (adcs.samples[i] + 1) % adcs.draws.shape[1]


@block
def sample(sensors: SensorState, i: int, m: Measured) -> None:
    """Take a reading of each sensor of board i."""
    _convert(sensors, i, (m.light_seen, m.v_in, m.v_out, m.t_die, m.fault_pin, m.i_in + m.i_chip))


@kernel
def _sample_some(sensors: SensorState, true: Floats, boards: Ints) -> None:
    for i in boards:
        light, vin, v_out, die, fault_pin, i_in, i_chip = true[i]
        _convert(sensors, i, (light, vin, v_out, die, fault_pin, i_in + i_chip))


class Sensors:
    """An ADC for each reading of each board, and the delay behind it.

    Args:
        problem: The problem, whose task gives the delay, the bits and the noise.
        count: The number of boards.

    Attributes:
        state: What the blocks work on.
        pipeline: The readings, in the shape (boards, readings, age). Firmware reads the oldest.
    """

    def __init__(self, problem: Problem, count: int) -> None:
        spec, self._signals = problem.task.sensors, (*sensed(problem), "i_in", "i_chip")
        self.pipeline = np.zeros((count, I_IN + 1, problem.delay + 1))
        lag = problem.task.thermometer_lag
        self.state = SensorState(
            *adc_ranges(problem),
            2 * problem.dimmer.full_power / problem.board["vin"],
            2.0**spec.bits - 1,
            spec.noise,
            spec.noise_floor,
            np.zeros((count, problem.steps + 1, FAULT_PIN), np.float32),
            np.zeros((count, problem.steps + 1), np.float32),
            np.zeros(count, np.int64),
            math.exp(-problem.period / lag) if lag else 0.0,
            np.zeros(count),
            self.pipeline,
        )

    def reset(self, boards: Ints, seeds: Sequence[int], m: Measurements) -> None:
        """Begin anew on boards that have been at rest for longer than the delay.

        Args:
            boards: Their indices.
            seeds: A seed for each one's noise.
            m: The measurements of the whole batch.
        """
        self.draw_noise(boards, seeds)
        self.state.samples[boards] = 0
        self.state.thermometer[boards] = m["t_die"][boards]
        self._take(m, boards)
        self.pipeline[boards] = self.pipeline[boards, :, :1]

    def draw_noise(self, boards: Ints, seeds: Sequence[int]) -> None:
        """Draw the noise of a whole episode.

        Args:
            boards: The indices of some boards.
            seeds: A seed for each.
        """
        for i, seed in zip(boards.tolist(), seeds, strict=True):
            rng = np.random.default_rng(seed)
            for draws in (self.state.draws, self.state.current_draws):
                rng.standard_normal(dtype=np.float32, out=draws[i])

    def push(self, m: Measurements) -> None:
        """Take a reading of every sensor.

        Args:
            m: The measurements of the whole batch.
        """
        self._take(m, np.arange(len(self.pipeline)))

    def _take(self, m: Measurements, boards: Ints) -> None:
        true = np.stack([m[name] for name in self._signals], axis=1, dtype=np.float64)
        _sample_some(self.state, true, np.array(boards, np.int64))
