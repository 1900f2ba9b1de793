"""The firmware's side of the loop: from commands, targets and measurements to observations."""

from collections.abc import Mapping, Sequence

import numpy as np

from backlight_gym.envs.delay_line import shift
from backlight_gym.envs.dimmer import Command
from backlight_gym.envs.features import GainEstimator
from backlight_gym.envs.history import History
from backlight_gym.envs.lightness import to_signal
from backlight_gym.envs.observations import BOUND
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.sensors import Sensors
from backlight_gym.twin.arrays import Floats, Ints, Singles
from backlight_gym.twin.measurements import Measurements

#: Factors on the supply's and the output's relative deviation, on °C from 25, and on the error.
VOLTAGE_SCALE, TEMPERATURE_SCALE, ERROR_SCALE = 4.0, 0.02, 5.0


class Observer:
    """It knows nothing of episodes, so anything that drives a batch of twins can use it."""

    def __init__(self, problem: Problem, count: int) -> None:
        self._problem = problem
        self._sensors = Sensors(problem, count)
        self.history = History(problem, count, self._sensors.delay)
        self._estimator = GainEstimator(problem, count, self._sensors.delay)
        self._targets = np.zeros((self._sensors.delay + 2, count))  # as signals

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
        if self._problem.observation != "blind":
            self._sensors.push(m)
            self._estimator.push(self._sensors.read().light, self.history)

    def observe(self, truth: Mapping[str, Floats] | None = None) -> Singles:
        """A row for each board. `truth` holds the further entries of a privileged observation."""
        problem, targets = self._problem, self._targets
        entries = {"target": targets[0], "target_change": targets[0] - targets[1]}
        entries |= self.history.entries() | dict(truth or {})
        if problem.observation != "blind":
            readings = self._sensors.read()
            light = to_signal(readings.light)
            entries |= self._estimator.entries() | {
                "light": light,
                "vin": VOLTAGE_SCALE * (readings.vin / problem.board["vin"] - 1),
                "v_out": VOLTAGE_SCALE * (readings.v_out / problem.dimmer.full_output - 1),
                "temperature": TEMPERATURE_SCALE * (readings.temperature - 25),
                "fault_pin": readings.fault_pin,
                "error": ERROR_SCALE * (targets[-1] - light),
            }
        columns = np.array([entries[name] for name in problem.observation_names], np.float32)
        return np.ascontiguousarray(columns.clip(-BOUND, BOUND).T)
