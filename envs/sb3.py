"""The native batch as a Stable-Baselines3 `VecEnv`. It equals `DummyVecEnv` over single ones."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from backlight_gym.common.arrays import Singles
from backlight_gym.envs.vector import BacklightVectorEnv


class BacklightVecEnv(VecEnv):
    """With `stagger`, the episodes after `reset` are cut to different lengths.

    A learner then sees all parts of an episode in each rollout, and resets do not come all at once.
    Without `facts`, each board's `info` holds only what Stable-Baselines3 itself reads.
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
        self.problem, self._stagger, self._facts = self.vector.problem, stagger, facts
        spaces = self.vector.single_observation_space, self.vector.single_action_space
        super().__init__(n_envs, *spaces)

    def reset(self) -> Singles:
        observations, _ = self.vector.reset(seed=self._seeds)
        for i, options in enumerate(self._options):
            if options:
                own = options | {"reset_mask": np.arange(self.num_envs) == i}
                observations, _ = self.vector.reset(seed=self._seeds, options=own)
        self._reset_seeds()
        self._reset_options()
        if self._stagger:
            limits = self.vector.core.limits
            limits[:] = np.ceil(limits * np.arange(1, self.num_envs + 1) / self.num_envs)
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, info = self.vector.step(self._actions)
        infos = _by_board(info) if self._facts else [{} for _ in range(self.num_envs)]
        for i, (one, cut) in enumerate(zip(infos, truncated.tolist(), strict=True)):
            one["TimeLimit.truncated"] = cut
            if cut:
                one["terminal_observation"] = info["final_obs"][i]
        return observations, rewards.astype(np.float32), truncated, infos

    def get_images(self) -> list[Any]:
        return list(self.vector.render() or [None] * self.num_envs)

    def close(self) -> None:
        self.vector.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        boards = self._get_indices(indices)
        if attr_name == "episode":
            return [self.vector.core.episodes[i] for i in boards]
        if attr_name == "events":
            return [self.vector.core.twins.events[i] for i in boards]
        name = f"single_{attr_name}" if attr_name.endswith("_space") else attr_name
        return [getattr(self.vector, name) for _ in boards]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"the boards share one batch, so {attr_name!r} cannot be set on each")

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        raise AttributeError(f"the boards share one batch, and have no method {method_name!r}")

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _by_board(info: dict[str, Any]) -> list[dict[str, Any]]:
    final = info.get("final_info", {})
    names = [name for name in final or info if not name.startswith("_")]
    # Each board's facts are in one of the two, and 0 in the other.
    columns = np.array([info.get(name, 0.0) + final.get(name, 0.0) for name in names])
    return [dict(zip(names, row, strict=True)) for row in columns.T.tolist()]
