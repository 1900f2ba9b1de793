"""The firmware's side of the loop: from commands, targets and measurements to observations."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints, Records, Singles
from backlight_gym.envs.control.actions import frequency_signal
from backlight_gym.envs.control.delay_line import shift
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.features import Estimate, GainEstimator, patience
from backlight_gym.envs.control.history import History, Remembered, saturating
from backlight_gym.envs.control.observations import BOUND, ENTRIES
from backlight_gym.envs.control.sensors import FAULT_PIN, LIGHT, TEMPERATURE, V_OUT, VIN, Sensors
from backlight_gym.envs.perception.lightness import to_signal
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.engine.jit import block, kernel
from backlight_gym.twin.model.measurements import Measurements

#: Factors on the supply's and the output's relative deviation, on °C from 25, and on the error.
VOLTAGE_SCALE, TEMPERATURE_SCALE, ERROR_SCALE = 4.0, 0.02, 5.0
_SEEN = np.dtype([(name, np.float32) for name in ENTRIES])


class _Scales(NamedTuple):
    time: float  # s
    back_off: float
    start_up: float  # s
    vin: float
    v_out: float
    lowest_frequency: float  # of the actions, Hz
    highest_frequency: float


@block
def _of_commands(seen: Any, h: Remembered, scales: _Scales) -> None:
    low, high = scales.lowest_frequency, scales.highest_frequency
    seen.last_dim = to_signal(h.drive)
    seen.last_enable = 1.0 if h.enable else -1.0
    seen.last_frequency = 0.0
    if h.frequency and high > low:
        seen.last_frequency = frequency_signal(h.frequency, low, high)
    seen.last_analog = 2 * h.second - 1
    seen.since_enable = saturating(h.since_enable, scales.time)
    seen.start_up = min(h.on_time / scales.start_up, 1.0)


@block
def _of_readings(seen: Any, readings: Floats, target_then: float, scales: _Scales) -> None:
    seen.light = light = to_signal(readings[LIGHT])
    seen.vin = VOLTAGE_SCALE * (readings[VIN] / scales.vin - 1)
    seen.v_out = VOLTAGE_SCALE * (readings[V_OUT] / scales.v_out - 1)
    seen.temperature = TEMPERATURE_SCALE * (readings[TEMPERATURE] - 25)
    seen.fault_pin = readings[FAULT_PIN]
    seen.error = ERROR_SCALE * (target_then - light)


@block
def _of_gain(seen: Any, e: Estimate, scales: _Scales) -> None:
    seen.gain_valid, seen.gain_now, seen.gain, seen.gain_drop = e.valid, e.now, e.gain, e.drop
    seen.since_drop = saturating(e.since_drop, scales.time)
    seen.shortfall = max(e.best - e.gain, 0.0)
    seen.retries = e.retries / 4
    # It does not saturate, so a policy that retries at random still retries without noise.
    seen.waited = e.short_for / (scales.time * patience(e.retries, scales.back_off))


@kernel
def _observe(
    seen: Records,
    targets: Floats,
    remembered: Records,
    readings: Floats,
    estimates: Records,
    scales: _Scales,
) -> None:
    for i in range(len(seen)):
        seen[i].target, seen[i].target_change = targets[0, i], targets[0, i] - targets[1, i]
        _of_commands(seen[i], remembered[i], scales)
        _of_readings(seen[i], readings[i, :, -1], targets[-1, i], scales)
        _of_gain(seen[i], estimates[i], scales)


class Observer:
    """It knows nothing of episodes, so anything that drives a batch of twins can use it."""

    def __init__(self, problem: Problem, count: int) -> None:
        task, dimmer = problem.task, problem.dimmer
        self.history = History(problem, count)
        self._sensors = Sensors(problem, count)
        self._estimator = GainEstimator(problem.period, count)
        self._blind = problem.observation == "blind"
        self._targets = np.zeros((problem.delay + 2, count))  # as signals
        self._columns = np.array([ENTRIES.index(name) for name in problem.observation_names])
        times = task.time_scale, task.back_off, task.start_up
        self._scales = _Scales(*times, problem.board["vin"], dimmer.full_output, *dimmer.band)

    def reset(self, boards: Ints, seeds: Sequence[int], m: Measurements, target: Floats) -> None:
        """Begin on these boards, with a noise seed and a first target (light) for each."""
        self._sensors.reset(boards, seeds, m)
        self.history.reset(boards)
        self._estimator.reset(boards)
        self._targets[:, boards] = to_signal(target)

    def push(self, command: Command, m: Measurements, target: Floats) -> None:
        """Take in a control period's command and measurements, and the next one's target."""
        self.history.push(command)
        shift(self._targets, to_signal(target))
        if not self._blind:
            self._sensors.push(m)
            self._estimator.push(self._sensors, self.history)

    def observe(self, truth: Mapping[str, Floats] | None = None) -> Singles:
        """A row for each board. `truth` holds the further entries of a privileged observation."""
        seen = np.zeros(self._targets.shape[1], _SEEN)
        parts = self.history.records, self._sensors.pipeline, self._estimator.records
        _observe(seen, self._targets, *parts, self._scales)
        for name, values in (truth or {}).items():
            seen[name] = values
        rows = seen.view(np.float32).reshape(len(seen), -1).take(self._columns, axis=1)
        return np.minimum(np.maximum(rows, -BOUND), BOUND)
