"""The Gymnasium environment: a batch of one."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from backlight_gym.common.arrays import Floats, Singles
from backlight_gym.common.files import Source
from backlight_gym.common.keywords import given, refuse_misspelt
from backlight_gym.configs.readers.task import TaskSource
from backlight_gym.envs.control.observations import observation_space
from backlight_gym.envs.core import Core
from backlight_gym.envs.problem import ENVIRONMENT_KEYWORDS, Problem
from backlight_gym.envs.render import METADATA, renderer_for
from backlight_gym.envs.tasks.episodes import Episode, draw_episode, episode_limit, read_options
from backlight_gym.envs.tasks.faults import OwnFaults
from backlight_gym.envs.tasks.targets import OwnTarget
from backlight_gym.envs.terms import RewardFunction
from backlight_gym.twin.engine.events import Event
from backlight_gym.twin.model.board import Board


class BacklightEnv(gymnasium.Env[Singles, Any]):
    """Dim one board so that its light follows a target. `gymnasium.make` makes one from an id.

    Args:
        benchmark: The shipped task behind the id, or a `Problem` in place of all the keywords.
        board: A shipped board's name, a TOML file or a `Board`, in place of the task's.
        overrides: Values for that board, by dotted key.
        task: A TOML file, or a dictionary like one, that is laid over the shipped task.
        observation: `"sensors"`, `"blind"` or `"privileged"`.
        actions: `"absolute"`, `"residual"` or `"discrete"`.
        control_period: The length of a step, s.
        duration: The length of an episode, s.
        target: Your own target, in any form that `Problem` takes.
        faults: A list of `Fault`, or `f(rng)` that returns one.
        reward: Weights for the task's costs, or a function from a step's `info` to its reward.
        render_mode: None, or `"rgb_array"`.
        **misspelt: Any other keyword is refused, with the nearest one named.

    Attributes:
        problem: All that defines the environment.
        observation_names: The entries of an observation.
        action_names: The entries of a continuous action.
    """

    metadata: dict[str, Any] = METADATA

    def __init__(
        self,
        benchmark: str | Problem,
        *,
        board: Source | Board | None = None,
        overrides: Mapping[str, Any] | None = None,
        task: TaskSource | None = None,
        observation: str = "sensors",
        actions: str = "absolute",
        control_period: float | str | None = None,
        duration: float | str | None = None,
        target: OwnTarget | None = None,
        faults: OwnFaults | None = None,
        reward: Mapping[str, Any] | RewardFunction | None = None,
        render_mode: str | None = None,
        **misspelt: Any,
    ) -> None:
        keywords = given(locals(), ENVIRONMENT_KEYWORDS)
        refuse_misspelt(BacklightEnv.__init__, misspelt)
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
        self._spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """How `gymnasium.make` made this environment, with the length of its episodes."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # The length depends on the keywords. In the registry, it would cut a longer `duration`.
        self._spec = spec and replace(spec, max_episode_steps=self.problem.steps)
        # `make` tells only its `TimeLimit` wrapper of a limit, which may be beyond our own end.
        caller = (frame := inspect.currentframe()) and frame.f_back
        if caller and caller.f_code is gymnasium.make.__code__:
            episode_limit(self.problem, caller.f_locals.get("max_episode_steps"))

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
        """Begin an episode.

        Args:
            seed: The seed, from which this and the following episodes are drawn.
            options: Any of `board`, `overrides`, `target`, `faults` and `episode`, which are pinned
                for this episode. The rest is left to the seed.

        Returns:
            The first observation, and an `info` with the keys of `step`, in which each cost is 0.

        Raises:
            ValueError: If an option is wrong. The present episode then goes on.
        """
        pinned = read_options(self.problem, options)
        super().reset(seed=seed)
        episode = draw_episode(self.problem, self.np_random, pinned)
        self._core.reset(np.zeros(1, np.int64), [episode])
        return self._core.observe()[0], self._reward_and_info(self._core.reset_info())[1]

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        """Apply an action for one control period.

        Args:
            action: One of `action_space`. It is clipped to that.

        Returns:
            The observation, the reward, False because nothing terminates an episode, whether the
            episode has reached its end, and the `info` with the step's facts and costs.

        Raises:
            ResetNeeded: If no episode is under way.
            ValueError: If the action has the wrong shape, or is NaN.
        """
        core = self._core
        core.require_reset()
        if (left := core.limits.item() - core.steps.item()) <= 0:
            raise ResetNeeded("the episode has ended; call reset()")
        reward, info = self._reward_and_info(core.advance(self.problem.actions.check(action, ())))
        if self._renderer:
            self._renderer.record()
        return core.observe()[0], reward, False, left == 1, info

    def _reward_and_info(self, table: Floats) -> tuple[float, dict[str, Any]]:
        *values, reward = table.ravel().tolist()
        return reward, dict(zip(self._core.info_names, values, strict=True))

    def render(self) -> Any:
        """Draw the panel, the target, the light and the events.

        Returns:
            An RGB frame, or None without a `render_mode`.
        """
        return self._renderer.frame(0) if self._renderer else None
