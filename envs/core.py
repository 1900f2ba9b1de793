"""The batch of episodes behind the single, vector and Stable-Baselines3 front ends."""

from collections.abc import Sequence

import numpy as np
from gymnasium.error import ResetNeeded

from backlight_gym.common.arrays import Floats, Ints, Mask, Singles
from backlight_gym.envs.control.observer import Observer
from backlight_gym.envs.control.truth import Truth
from backlight_gym.envs.perception.lightness import lightness
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.tasks.comfort import Comfort
from backlight_gym.envs.tasks.episodes import Episode
from backlight_gym.envs.tasks.injector import FaultInjector
from backlight_gym.envs.tasks.reward import score
from backlight_gym.twin.batch import TwinBatch


class Core:
    """Every array has the boards on its first axis, and none that is handed out is reused."""

    def __init__(self, problem: Problem, count: int, threads: int = 1) -> None:
        self.problem = problem
        self.twins = TwinBatch([problem.board] * count, threads=threads, extremes=False)
        self.episodes: dict[int, Episode] = {}
        self.steps = np.zeros(count, dtype=np.int64)
        #: The step at which each episode is cut. Front ends may shorten it after a reset.
        self.limits = np.zeros(count, dtype=np.int64)
        self._injector = FaultInjector(self.twins, problem.period)
        self.damage = self._injector.damage
        #: Those of the last step.
        self.measurements = self.twins.run(0)
        self._all = np.arange(count)
        self._targets = np.zeros((count, problem.steps + 1))
        self._target = np.zeros(count)  # of the coming step
        self._marked = np.zeros_like(self.damage.faulty)
        self._observer = Observer(problem, count)
        self._truth = Truth(self.damage) if problem.observation == "privileged" else None
        self._comfort = Comfort(problem, self.twins) if problem.scores_comfort else None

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
            self._injector.reset(i, episode.faults)
        self.steps[boards], self.limits[boards], self._marked[boards] = 0, self.problem.steps, False
        self._target[boards] = self._targets[boards, 0]
        seeds = [episode.noise_seed for episode in episodes]
        self._observer.reset(boards, seeds, self.twins.run(0), self._target[boards])
        for part in (self._truth, self._comfort):
            if part:
                part.reset(boards)
        self._injector.update(self.steps)

    def require_reset(self) -> None:
        if len(self.episodes) < len(self._all):
            raise ResetNeeded("call reset() before step()")

    def step(self, actions: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Apply checked actions for one control period. Returns the rewards and the `info`."""
        problem, target = self.problem, self._target
        command = problem.actions.decode(actions, target)
        self.twins.set(**problem.dimmer.inputs(command))
        m = self.measurements = self.twins.run(problem.period)
        # A board whose episode has ended idles at its last step until it is reset.
        self.steps = np.minimum(self.steps + 1, problem.steps)
        self._target = self._targets[self._all, self.steps]
        self._observer.push(command, m, self._target)

        # EN low clears the chip's marks, but a string has not recovered until EN is back.
        self._marked = m["marked"] | (self._marked & ~command.enable[:, None])
        latched = (self._marked & ~self.damage.faulty).sum(axis=1) * (target > 0)
        seen, wanted = lightness((m["light_seen"], target))
        facts = {
            "target": target,
            "light": m["light_seen"].copy(),
            "lightness_error": np.abs(seen - wanted),
            "restart": self._observer.history.restarted.astype(np.float64),
            "fault_drive": m["fault_drive"].copy(),
            "latched": latched.astype(np.float64),
            "drive": command.drive.copy(),
            "enable": command.enable.astype(np.float64),
            "v_out": m[problem.board.topology.output].copy(),
        }
        if self._comfort:
            facts |= self._comfort.facts(command, m)
        if self._truth:
            self._truth.push(m, self._observer.history)
        self._injector.update(self.steps)
        return score(problem.task.reward, problem.reward, facts)

    def observe(self) -> Singles:
        return self._observer.observe(self._truth.entries() if self._truth else None)
