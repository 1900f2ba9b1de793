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
from backlight_gym.common.checks import whole_number
from backlight_gym.common.keywords import given, refuse_misspelt
from backlight_gym.configs.readers.task import TaskSource
from backlight_gym.envs.control.observations import observation_space
from backlight_gym.envs.core import Core
from backlight_gym.envs.problem import ENVIRONMENT_KEYWORDS, Problem
from backlight_gym.envs.render import METADATA, renderer_for
from backlight_gym.envs.snapshots import Snapshot, restore, take_snapshot
from backlight_gym.envs.tasks.designs import OwnBoards
from backlight_gym.envs.tasks.episodes import Episode, draw_episode, episode_limit, read_options
from backlight_gym.envs.tasks.faults import OwnFaults
from backlight_gym.envs.tasks.targets import OwnTarget
from backlight_gym.envs.terms import RewardFunction
from backlight_gym.twin.engine.events import Event


class BacklightEnv(gymnasium.Env[Singles, Any]):
    """Dim one board so that its light follows a target. `gymnasium.make` makes one from an id.

    Args:
        benchmark: The shipped task behind the id, or a `Problem` in place of all the keywords.
        board: In place of the task's: a name, a TOML file, a `Board`, a list of them or `f(rng)`.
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
        core: Its running state.
        observation_names: The entries of an observation.
        action_names: The entries of a continuous action.
    """

    metadata: dict[str, Any] = METADATA

    def __init__(
        self,
        benchmark: str | Problem,
        *,
        board: OwnBoards | None = None,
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
        self.core = Core(self.problem, 1)
        self.render_mode, self._renderer = render_mode, renderer_for(render_mode, self.core)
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
        self.core.require_reset()
        return self.core.episodes[0]

    @property
    def events(self) -> list[Event]:
        """What the chip has logged in the present episode."""
        return self.core.twins.events[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: The seed, from which this and the following episodes are drawn.
            options: Any of `board`, `overrides`, `target`, `faults`, `task` and `episode`, which
                hold for this episode. The rest is left to the seed.

        Returns:
            The first observation, and an `info` with the keys of `step`, in which each cost is 0.

        Raises:
            ValueError: If an option is wrong. The present episode then goes on.
        """
        pinned = read_options(self.problem, options)
        super().reset(seed=seed)
        episode = draw_episode(self.problem, self.np_random, pinned)
        self.core.reset(np.zeros(1, np.int64), [episode])
        return self.core.observe()[0], self._reward_and_info(self.core.reset_info())[1]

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
        core = self.core
        core.require_reset()
        if (left := core.limits.item() - core.steps.item()) <= 0:
            raise ResetNeeded("the episode has ended; call reset()")
        reward, info = self._reward_and_info(core.advance(self.problem.actions.check(action, ())))
        if self._renderer:
            self._renderer.record()
        return core.observe()[0], reward, False, left == 1, info

    def get_state(self) -> Snapshot:
        """Take a snapshot of the environment.

        Returns:
            What `set_state` takes, here or in another environment of the same problem.

        Raises:
            ResetNeeded: If no episode has begun.
        """
        return take_snapshot(self.core, 0, self.np_random)

    def set_state(self, state: Snapshot, seed: int | None = None) -> Singles:
        """Go to a snapshot. The same actions then give the same bits as they did from there.

        Args:
            state: What `get_state` returned. It can be used again.
            seed: Draws the future targets, faults, supply and noise anew, so that a planner cannot
                see them. The past and the board stay as they are.

        Returns:
            The observation at that point.

        Raises:
            ValueError: If the snapshot is of another problem. Nothing has changed then.
        """
        seed = None if seed is None else whole_number("seed", seed, 0)
        (self.np_random,) = restore(self.core, self.problem, [state], [seed])
        if self._renderer:
            self._renderer.forget()
        return self.core.observe().ravel()

    def set_task(self, task: TaskSource) -> None:
        """Change what the following episodes draw, as a curriculum does.

        Args:
            task: A TOML file or a dictionary with any of the tables `hidden`, `target`, `faults`
                and `supply`. It is laid over the task with which the environment was made.

        Raises:
            ValueError: If a value is wrong, or cannot change between episodes.
        """
        self.problem = self.problem.with_task(task)

    def _reward_and_info(self, table: Floats) -> tuple[float, dict[str, Any]]:
        *values, reward = table.ravel().tolist()
        return reward, dict(zip(self.core.info_names, values, strict=True))

    def render(self) -> Any:
        """Draw the panel, the target, the light and the events.

        Returns:
            An RGB frame, or None without a `render_mode`.
        """
        return self._renderer.frame(0) if self._renderer else None
