"""The Gymnasium environment: a batch of one."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from backlight_gym.envs.core import Core
from backlight_gym.envs.episodes import Episode, draw_episode
from backlight_gym.envs.observations import observation_space
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.arrays import Singles
from backlight_gym.twin.events import Event


class BacklightEnv(gymnasium.Env[Singles, Any]):
    """Dim one board so that its light follows a target. The keywords are those of `Problem`."""

    metadata: dict[str, Any] = {"render_modes": []}  # noqa: RUF012

    def __init__(self, benchmark: str, *, render_mode: None = None, **keywords: Any) -> None:
        if render_mode is not None:
            raise ValueError(f"render_mode {render_mode!r} is not offered")
        self.problem = Problem(benchmark, **keywords)
        self.observation_names = self.problem.observation_names
        self.action_names = self.problem.actions.names
        self.observation_space = observation_space(self.observation_names)
        self.action_space = self.problem.actions.space()
        self._core = Core(self.problem, 1)

    @property
    def episode(self) -> Episode:
        """The present episode's board, target and faults."""
        self._core.require_reset()
        return self._core.episodes[0]

    @property
    def events(self) -> list[Event]:
        """What the chip has logged in the present episode."""
        return self._core.twins.events[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        if options:
            raise ValueError(f"unknown reset option {next(iter(options))!r}")
        super().reset(seed=seed)
        self._core.reset(np.zeros(1, np.int64), [draw_episode(self.problem, self.np_random)])
        return self._core.observe()[0], {}

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        self._core.require_reset()
        if self._core.ended[0]:
            raise ResetNeeded("the episode has ended; call reset()")
        rewards, facts = self._core.step(self.problem.actions.check(action, ()))
        info = {name: float(values[0]) for name, values in facts.items()}
        return self._core.observe()[0], float(rewards[0]), False, bool(self._core.ended[0]), info
