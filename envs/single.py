"""The Gymnasium environment: a batch of one."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from backlight_gym.common.arrays import Singles
from backlight_gym.envs.control.observations import observation_space
from backlight_gym.envs.core import Core
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.render import METADATA, renderer_for
from backlight_gym.envs.tasks.episodes import Episode, draw_episode, read_options
from backlight_gym.twin.engine.events import Event


class BacklightEnv(gymnasium.Env[Singles, Any]):
    """Dim one board so that its light follows a target. The keywords are those of `Problem`."""

    metadata: dict[str, Any] = METADATA

    def __init__(
        self, benchmark: str | Problem, *, render_mode: str | None = None, **keywords: Any
    ) -> None:
        self.problem = (
            benchmark if isinstance(benchmark, Problem) else Problem(benchmark, **keywords)
        )
        self.observation_names = self.problem.observation_names
        self.action_names = self.problem.actions.names
        self.observation_space = observation_space(self.observation_names)
        self.action_space = self.problem.actions.space()
        self._core = Core(self.problem, 1)
        self.render_mode, self._renderer = render_mode, renderer_for(render_mode, self._core)
        self.metadata = dict(METADATA)  # vector wrappers write to it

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
        """`options` pin this episode's `board`, `overrides`, `target`, `faults` or `episode`."""
        pinned = read_options(self.problem, options)
        super().reset(seed=seed)
        episode = draw_episode(self.problem, self.np_random, pinned)
        self._core.reset(np.zeros(1, np.int64), [episode])
        return self._core.observe()[0], {}

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        self._core.require_reset()
        if self._core.ended[0]:
            raise ResetNeeded("the episode has ended; call reset()")
        rewards, facts = self._core.step(self.problem.actions.check(action, ()))
        if self._renderer:
            self._renderer.record()
        info = {name: float(values[0]) for name, values in facts.items()}
        return self._core.observe()[0], float(rewards[0]), False, bool(self._core.ended[0]), info

    def render(self) -> Any:
        return self._renderer.frame(0) if self._renderer else None
