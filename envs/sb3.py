"""The native batch as a Stable-Baselines3 `VecEnv`. It equals `DummyVecEnv` over single ones."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from backlight_gym.common.arrays import Singles
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.render import METADATA
from backlight_gym.envs.vector import BacklightVectorEnv


class BacklightVecEnv(VecEnv):
    """The adapter that `make_sb3_env` wraps.

    Args:
        benchmark: The shipped task behind the environment's id.
        n_envs: The number of environments.
        stagger: Cut the episodes after `reset` to different lengths. A learner then sees all parts
            of an episode in each rollout, and resets do not come all at once.
        facts: Without them, each board's `info` holds only what Stable-Baselines3 itself reads.
        **keywords: Those of `BacklightVectorEnv`, but for `autoreset_mode`.

    Raises:
        TypeError: If a keyword is unknown.
    """

    def __init__(
        self,
        benchmark: str,
        n_envs: int,
        stagger: bool = False,
        facts: bool = True,
        **keywords: Any,
    ) -> None:
        if "autoreset_mode" in keywords:
            raise TypeError("autoreset_mode is no keyword here: a VecEnv resets in the same step")
        self.vector = BacklightVectorEnv(benchmark, n_envs, autoreset_mode="SameStep", **keywords)
        self._stagger, self._facts = stagger, facts
        spaces = self.vector.single_observation_space, self.vector.single_action_space
        super().__init__(n_envs, *spaces)
        self.metadata = dict(METADATA)

    @property
    def problem(self) -> Problem:
        """All that defines the environments."""
        return self.vector.problem

    def reset(self) -> Singles:
        """Begin an episode on each board, with the seeds and options that were set.

        Returns:
            The first observations.
        """
        seeds, core = self._seeds, self.vector.core
        if any(self._options) and len(core.episodes) < self.num_envs:
            self.vector.reset(seed=seeds)  # only a whole reset may come first
        # A board must draw only once, or it would skip an episode of its seed.
        everyone = self._boards(None)
        for boards in [[i] for i in everyone] if any(self._options) else [everyone]:
            options = self._options[boards[0]] | {"reset_mask": np.isin(everyone, boards)}
            observations, info = self.vector.reset(seed=seeds, options=options)
            for i, own in zip(boards, self._by_board(info, boards), strict=True):
                self.reset_infos[i] = own
        self._reset_seeds()
        self._reset_options()
        if self._stagger:
            shares = np.arange(1, self.num_envs + 1)
            core.limits[:] = np.ceil(core.limits * shares / self.num_envs)
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        """Keep actions for `step_wait`.

        Args:
            actions: One for each board.
        """
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Make the step, and begin a new episode on each board whose own has ended.

        Returns:
            The observations, the rewards, whether each episode ended, and each board's `info`.
        """
        observations, rewards, _, truncated, info = self.vector.step(self._actions)
        infos = self._by_board(info, slice(None))
        if "final_info" in info:
            ended = np.flatnonzero(truncated).tolist()
            for i, last in zip(ended, self._by_board(info["final_info"], ended), strict=True):
                self.reset_infos[i] = infos[i]
                infos[i] = last | {"terminal_observation": info["final_obs"][i]}
        for one, cut in zip(infos, truncated.tolist(), strict=True):
            one["TimeLimit.truncated"] = cut
        return observations, rewards.astype(np.float32), truncated, infos

    def _by_board(self, info: dict[str, Any], boards: list[int] | slice) -> list[dict[str, Any]]:
        if not self._facts:
            return [{} for _ in info["cost"][boards]]
        names = self.vector.core.info_names
        rows = np.array([info[name] for name in names]).T[boards].tolist()
        return [dict(zip(names, row, strict=True)) for row in rows]

    def _boards(self, indices: VecEnvIndices) -> list[int]:
        return list(self._get_indices(indices))

    def get_images(self) -> list[Any]:
        """Draw each board.

        Returns:
            An RGB frame for each, or None for each without a `render_mode`.
        """
        return list(self.vector.render() or [None] * self.num_envs)

    def close(self) -> None:
        """Close the environments."""
        self.vector.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute that a single environment has, such as `episode` or `events`.

        Args:
            attr_name: Its name.
            indices: The boards. The default is all.

        Returns:
            Its value for each of them.
        """
        boards = self._boards(indices)
        if attr_name == "episode":
            return [self.vector.core.episodes[i] for i in boards]
        if attr_name == "events":
            return [self.vector.core.twins.events[i] for i in boards]
        name = f"single_{attr_name}" if attr_name.endswith("_space") else attr_name
        return [getattr(self.vector, name) for _ in boards]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refuse to set an attribute, since the boards are no separate objects.

        Args:
            attr_name: Its name.
            value: Its value.
            indices: The boards.

        Raises:
            AttributeError: Always.
        """
        raise AttributeError(f"the boards share one batch, so {attr_name!r} cannot be set on each")

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        """Call `set_task`, on all boards. They are no separate objects, and have no other method.

        Args:
            method_name: Its name.
            *method_args: Its arguments.
            indices: The boards.
            **method_kwargs: Its keywords.

        Returns:
            None for each board.

        Raises:
            AttributeError: For any other method.
            ValueError: If a board is left out.
        """
        if method_name != "set_task":
            raise AttributeError(f"the boards share one batch, and have no method {method_name!r}")
        if sorted(self._boards(indices)) != self._boards(None):
            raise ValueError("the boards share one task, so set_task takes no indices")
        self.vector.set_task(*method_args, **method_kwargs)
        return [None] * self.num_envs

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        """Tell whether the boards are inside a Gymnasium wrapper.

        Args:
            wrapper_class: The wrapper.
            indices: The boards. The default is all.

        Returns:
            False for each of them.
        """
        return [False for _ in self._boards(indices)]
