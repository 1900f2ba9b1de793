"""The native vector environment. It equals `SyncVectorEnv` over single ones, bit for bit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from backlight_gym.common.arrays import Floats, Mask, Singles
from backlight_gym.common.checks import whole_number
from backlight_gym.common.errors import unknown
from backlight_gym.envs.control.observations import observation_space
from backlight_gym.envs.core import Core
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.render import METADATA, renderer_for
from backlight_gym.envs.tasks.episodes import draw_episode, read_options


class BacklightVectorEnv(VectorEnv[Singles, Any, Any]):
    """`num_envs` environments on one batch of twins. Other keywords are those of `Problem`."""

    def __init__(
        self,
        benchmark: str,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1)
        modes = {mode.value: mode for mode in AutoresetMode}
        if autoreset_mode not in (*modes, *modes.values()):
            raise unknown("autoreset_mode", autoreset_mode, modes)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.problem = Problem(benchmark, **keywords)
        self.max_episode_steps = self.problem.steps
        if max_episode_steps not in (None, -1):
            limit = whole_number("max_episode_steps", max_episode_steps, 1)
            self.max_episode_steps = min(limit, self.problem.steps)

        self.observation_names = self.problem.observation_names
        self.action_names = self.problem.actions.names
        self.single_observation_space = observation_space(self.observation_names)
        self.single_action_space = self.problem.actions.space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.core = Core(self.problem, self.num_envs, threads)
        self.render_mode, self._renderer = render_mode, renderer_for(render_mode, self.core)
        self._generators: dict[int, np.random.Generator] = {}

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Singles, dict[str, Any]]:
        """Seed board i with `seed + i` or `seed[i]`.

        `options["reset_mask"]` picks the boards. The other options are a single environment's, and
        hold for each of those boards' next episode.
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
        self._begin(mask, pinned)
        return self.core.observe(), {}

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = whole_number("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise ValueError(f"expected {self.num_envs} seeds, got {len(seed)}")
        return [None if one is None else whole_number("seed", one, 0) for one in seed]

    def _begin(self, mask: Mask, pinned: dict[str, Any] | None = None) -> None:
        boards = np.flatnonzero(mask)
        episodes = [
            draw_episode(self.problem, self._generators[i], pinned) for i in boards.tolist()
        ]
        self.core.reset(boards, episodes)
        self.core.limits[boards] = self.max_episode_steps

    def step(self, actions: Any) -> tuple[Singles, Floats, Mask, Mask, dict[str, Any]]:
        self.core.require_reset()
        checked = self.problem.actions.check(actions, (self.num_envs,))
        waiting = self.core.ended
        if waiting.any() and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded("an episode has ended; reset it with options={'reset_mask': …}")
        rewards, facts = self.core.step(checked)
        if self._renderer:
            self._renderer.record()
        if waiting.any():
            self._begin(waiting)
            rewards[waiting] = 0.0
        truncated, observations = self.core.ended, self.core.observe()
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            final = np.full(self.num_envs, None, dtype=object)
            for i in np.flatnonzero(truncated):
                final[i] = observations[i]
            info = _masked(facts, ~truncated) | {
                "final_obs": final,
                "_final_obs": truncated.copy(),
                "final_info": _masked(facts, truncated),
                "_final_info": truncated.copy(),
            }
            self._begin(truncated)
            observations = self.core.observe()
        else:
            info = _masked(facts, ~waiting)
        return observations, rewards, np.zeros_like(truncated), truncated, info

    def render(self) -> Any:
        """A frame for each board."""
        return tuple(map(self._renderer.frame, range(self.num_envs))) if self._renderer else None


def _masked(facts: dict[str, Floats], mask: Mask) -> dict[str, Any]:
    """Gymnasium's form: `_key` says which boards have `key`."""
    info: dict[str, Any] = {}
    if mask.any():
        everywhere = mask.all()
        for name, values in facts.items():
            info[name] = values if everywhere else np.where(mask, values, 0.0)
            info[f"_{name}"] = mask.copy()
    return info
