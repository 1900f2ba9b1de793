"""The native vector environment. It equals `SyncVectorEnv` over single ones, bit for bit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from backlight_gym.common.arrays import Floats, Mask, Singles
from backlight_gym.common.checks import whole_number
from backlight_gym.common.errors import unknown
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


class BacklightVectorEnv(VectorEnv[Singles, Any, Any]):
    """Many environments on one batch of twins. `gymnasium.make_vec` makes one from an id.

    Args:
        benchmark: The shipped task behind the id.
        num_envs: The number of environments.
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
        autoreset_mode: Any of Gymnasium's three.
        threads: The most threads among which to share the twins.
        max_episode_steps: The step at which to cut each episode, if that is before its end.
        render_mode: None, or `"rgb_array"`.
        **misspelt: Any other keyword is refused, with the nearest one named.

    Attributes:
        problem: All that defines the environments.
        core: Their running state.
        observation_names: The entries of an observation.
        action_names: The entries of a continuous action.

    Raises:
        ValueError: If a value is wrong, or so many environments would take too much memory.
    """

    def __init__(
        self,
        benchmark: str,
        num_envs: int = 1,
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
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **misspelt: Any,
    ) -> None:
        keywords = given(locals(), ENVIRONMENT_KEYWORDS)
        refuse_misspelt(BacklightVectorEnv.__init__, misspelt)
        self.num_envs = whole_number("num_envs", num_envs, 1)
        modes = {mode.value: mode for mode in AutoresetMode}
        if autoreset_mode not in (*modes, *modes.values()):
            raise unknown("autoreset_mode", autoreset_mode, modes)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.problem = Problem(benchmark, **keywords)
        self.max_episode_steps = episode_limit(self.problem, max_episode_steps)
        self.core = Core(self.problem, self.num_envs, threads)

        self.observation_names = self.problem.observation_names
        self.action_names = self.problem.actions.names
        self.single_observation_space = observation_space(self.observation_names)
        self.single_action_space = self.problem.actions.space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.render_mode, self._renderer = render_mode, renderer_for(render_mode, self.core)
        self._generators: dict[int, np.random.Generator] = {}
        self._mask_names = [f"_{name}" for name in self.core.info_names]
        self._spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """How `gymnasium.make_vec` made these environments, with the length of their episodes."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and replace(spec, max_episode_steps=self.max_episode_steps)

    @property
    def episodes(self) -> list[Episode]:
        """Each board's present episode: its board, target and faults."""
        self.core.require_reset()
        return [self.core.episodes[i] for i in range(self.num_envs)]

    @property
    def events(self) -> list[list[Event]]:
        """What each board's chip has logged in its present episode."""
        return list(self.core.twins.events)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Singles, dict[str, Any]]:
        """Begin an episode on each board, or on some.

        Args:
            seed: A number, which seeds board i with `seed + i`, or a seed or None for each board.
            options: `reset_mask` picks the boards. The other options are a single environment's,
                and hold for the next episode of each of those boards.

        Returns:
            The observations of all boards, and the `info` of those that were reset.

        Raises:
            ResetNeeded: If the first reset leaves a board out.
            ValueError: If a seed or an option is wrong.
        """
        options = dict(options or {})
        mask = options.pop("reset_mask", np.ones(self.num_envs, dtype=np.bool_))
        pinned = read_options(self.problem, options)
        if np.shape(mask) != (self.num_envs,) or np.asarray(mask).dtype != np.bool_:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans")
        if not np.all(mask) and not self._generators:
            raise ResetNeeded("the first reset() must cover every board")
        seeds = self._seeds(seed)
        for i in np.flatnonzero(mask).tolist():
            if seeds[i] is not None or i not in self._generators:
                self._generators[i] = seeding.np_random(seeds[i])[0]
        if seeds[0] is not None:
            super().reset(seed=seeds[0])
        table = self._begin(mask, pinned)
        return self.core.observe(), self._info(table, np.asarray(mask))

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = whole_number("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise ValueError(f"expected {self.num_envs} seeds, got {len(seed)}")
        return [None if one is None else whole_number("seed", one, 0) for one in seed]

    def _begin(self, mask: Mask, pinned: dict[str, Any] | None = None) -> Floats:
        """Begin an episode on these boards, and return the table of their `info`."""
        boards = np.flatnonzero(mask)
        episodes = [
            draw_episode(self.problem, self._generators[i], pinned) for i in boards.tolist()
        ]
        self.core.reset(boards, episodes)
        self.core.limits[boards] = self.max_episode_steps
        return self.core.reset_info()

    def step(self, actions: Any) -> tuple[Singles, Floats, Mask, Mask, dict[str, Any]]:
        """Apply an action to each board for one control period.

        Args:
            actions: One of `action_space`. They are clipped to that.

        Returns:
            The observations, the rewards, the terminations (all False), the truncations, and the
            `info` with an array for each key.

        Raises:
            ResetNeeded: If a board has no episode under way, and is not reset by itself.
            ValueError: If the actions have the wrong shape, or one is NaN.
        """
        core = self.core
        core.require_reset()
        checked = self.problem.actions.check(actions, (self.num_envs,))
        waiting = core.ended
        restarting = np.count_nonzero(waiting)
        if restarting and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded("an episode has ended; reset it with options={'reset_mask': …}")
        table = core.advance(checked)
        if self._renderer:
            self._renderer.record()
        if restarting:
            table = np.where(waiting, self._begin(waiting), table)
        rewards, truncated, observations = table[-1], core.ended, core.observe()
        final = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and np.count_nonzero(truncated):
            final = self._final(observations, table, truncated)
            table = np.where(truncated, self._begin(truncated), table)
            observations = core.observe()
        terminated = np.zeros(self.num_envs, np.bool_)
        return observations, rewards, terminated, truncated, self._info(table) | final

    def _final(self, observations: Singles, table: Floats, ended: Mask) -> dict[str, Any]:
        """Return the entries of `info` that keep the last step of the episodes that ended."""
        last = np.full(self.num_envs, None, dtype=object)
        for i in np.flatnonzero(ended):
            last[i] = observations[i]
        return {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": self._info(table, ended),
            "_final_info": ended.copy(),
        }

    def _info(self, table: Floats, mask: Mask | None = None) -> dict[str, Any]:
        """Lay a table out in Gymnasium's way, in which `_key` says which boards have `key`."""
        masks = np.empty((len(self._mask_names), self.num_envs), np.bool_)
        masks[:] = True if mask is None else mask
        values = table[:-1] if mask is None else np.where(mask, table[:-1], 0.0)
        info: dict[str, Any] = dict(zip(self.core.info_names, values, strict=True))
        info.update(zip(self._mask_names, masks, strict=True))
        return info

    def get_state(self) -> list[Snapshot]:
        """Take a snapshot of each board.

        Returns:
            What `set_state` takes. Each snapshot also fits a single environment.

        Raises:
            ResetNeeded: If no episode has begun.
        """
        self.core.require_reset()
        return [take_snapshot(self.core, i, self._generators[i]) for i in range(self.num_envs)]

    def set_state(
        self,
        state: Snapshot | Sequence[Snapshot],
        seed: int | Sequence[int | None] | None = None,
    ) -> Singles:
        """Go to a snapshot. The same actions then give the same bits as they did from there.

        Args:
            state: One snapshot for all boards, or one for each.
            seed: Draws the future targets, faults, supply and noise anew: with `seed + i` on board
                i, or with a seed or None for each board. Equal seeds give the same future.

        Returns:
            The observations at that point.

        Raises:
            ValueError: If a snapshot is of another problem, or a count is wrong. Nothing has
                changed then.
        """
        states: Any = state if isinstance(state, list | tuple) else [state] * self.num_envs
        if len(states) != self.num_envs:
            raise ValueError(f"expected one state or {self.num_envs}, got {len(states)}")
        generators = restore(self.core, self.problem, states, self._seeds(seed))
        self._generators = dict(enumerate(generators))
        self.core.limits[:] = self.max_episode_steps
        if self._renderer:
            self._renderer.forget()
        return self.core.observe()

    def set_task(self, task: TaskSource) -> None:
        """Change what each board's following episodes draw, as a curriculum does.

        Args:
            task: A TOML file or a dictionary with any of the tables `hidden`, `target`, `faults`
                and `supply`. It is laid over the task with which the environments were made.

        Raises:
            ValueError: If a value is wrong, or cannot change between episodes.
        """
        problem = self.problem.with_task(task)
        problem.check_batch(self.num_envs)
        self.problem = problem

    def render(self) -> Any:
        """Draw each board.

        Returns:
            An RGB frame for each, or None without a `render_mode`.
        """
        return tuple(map(self._renderer.frame, range(self.num_envs))) if self._renderer else None
