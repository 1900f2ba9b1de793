"""The batch of episodes behind the single, vector and Stable-Baselines3 front ends."""

from collections.abc import Sequence

import numpy as np
from gymnasium.error import ResetNeeded

from backlight_gym.envs.episodes import Episode
from backlight_gym.envs.faults import FaultInjector
from backlight_gym.envs.features import GainEstimator
from backlight_gym.envs.history import History
from backlight_gym.envs.lightness import lightness, to_signal
from backlight_gym.envs.observations import BOUND
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.reward import costs
from backlight_gym.envs.sensors import Sensors
from backlight_gym.envs.truth import Truth
from backlight_gym.twin.arrays import Floats, Ints, Mask, Singles
from backlight_gym.twin.batch import TwinBatch


class Core:
    """Every array has the boards on its first axis, and none that is handed out is reused."""

    def __init__(self, problem: Problem, count: int, threads: int = 1) -> None:
        self.problem = problem
        self.twins = TwinBatch([problem.board] * count, threads=threads)
        self.episodes: dict[int, Episode] = {}
        self.steps = np.zeros(count, dtype=np.int64)
        #: The step at which each episode is cut. Front ends may shorten it after a reset.
        self.limits = np.zeros(count, dtype=np.int64)
        self._all = np.arange(count)
        self._targets = np.zeros((count, problem.steps + 1))
        self._faults = FaultInjector(self.twins, problem.period)
        self._sensors = Sensors(problem, count)
        self._history = History(problem, count, self._sensors.delay)
        self._estimator = GainEstimator(problem, count, self._sensors.delay)
        self._truth = Truth(self._faults)

    @property
    def ended(self) -> Mask:
        return self.steps >= self.limits

    def reset(self, boards: Ints, episodes: Sequence[Episode]) -> None:
        self.twins.reset([episode.board for episode in episodes], boards=boards)
        if "pwm_frequency" in self.problem.board.inputs:
            self.twins.set(pwm_frequency=self.problem.task.pwm_frequency, boards=boards)
        self.twins.delay_timer([episode.pwm_phase for episode in episodes], boards=boards)
        for i, episode in zip(boards.tolist(), episodes, strict=True):
            self.episodes[i], self._targets[i] = episode, episode.target
            self._faults.reset(i, episode.faults)
            self._sensors.reset(i, episode.noise_seed)
        self.steps[boards], self.limits[boards] = 0, self.problem.steps
        self._sensors.fill(boards, self.twins.run(0))
        for part in (self._history, self._estimator, self._truth):
            part.reset(boards)
        self._faults.update(self.steps)

    def require_reset(self) -> None:
        if len(self.episodes) < len(self._all):
            raise ResetNeeded("call reset() before step()")

    def step(self, actions: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Apply checked actions for one control period. Returns the rewards and the `info`."""
        problem, target = self.problem, self._target(0)
        command = problem.actions.decode(actions, target)
        self.twins.set(enable=command.enable, **problem.dimmer.pin(command.drive))
        m = self.twins.run(problem.period)
        # A board whose episode has ended idles at its last step until it is reset.
        self.steps = np.minimum(self.steps + 1, problem.steps)

        self._history.push(command)
        latched = (m.marked & ~self._faults.faulty).sum(axis=1) * (target > 0)
        facts = {
            "target": target,
            "light": m.light_seen.copy(),
            "lightness_error": np.abs(lightness(m.light_seen) - lightness(target)),
            "restart": self._history.restarted.astype(np.float64),
            "fault_drive": m.fault_drive,
            "latched": latched.astype(np.float64),
            "drive": command.drive.copy(),
            "enable": command.enable.astype(np.float64),
            "v_out": m[problem.board.topology.output],
        }
        terms = costs(problem.task.reward, facts)

        if problem.observation != "blind":
            self._sensors.push(m, self.steps)
            self._estimator.push(self._sensors.read().light, self._history)
        if problem.observation == "privileged":
            self._truth.push(m, self._history)
        self._faults.update(self.steps)
        return -sum(terms.values(), np.zeros(len(target))), facts | terms

    def _target(self, steps_ago: int) -> Floats:
        return self._targets[self._all, np.maximum(self.steps - steps_ago, 0)]

    def observe(self) -> Singles:
        problem, target = self.problem, to_signal(self._target(0))
        entries = self._history.entries()
        entries |= {"target": target, "target_change": target - to_signal(self._target(1))}
        if problem.observation != "blind":
            readings = self._sensors.read()
            light = to_signal(readings.light)
            entries |= self._estimator.entries() | {
                "light": light,
                "vin": 4 * (readings.vin / problem.board["vin"] - 1),
                "v_out": 4 * (readings.v_out / problem.dimmer.full_output - 1),
                "temperature": (readings.temperature - 25) / 50,
                "fault_pin": readings.fault_pin,
                "error": 5 * (to_signal(self._target(1 + self._sensors.delay)) - light),
            }
        if problem.observation == "privileged":
            entries |= self._truth.entries()
        columns = np.array([entries[name] for name in problem.observation_names], np.float32)
        return np.ascontiguousarray(columns.clip(-BOUND, BOUND).T)
