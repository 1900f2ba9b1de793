"""Environments by id, for our own commands and for Stable-Baselines3."""

from typing import TYPE_CHECKING, Any

from backlight_gym.common.checks import whole_number
from backlight_gym.common.extras import require_extra
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from backlight_gym.envs.vector import BacklightVectorEnv

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecMonitor


def require_sb3() -> None:
    require_extra("train", "training or loading a .zip", "stable_baselines3")


def make_vector_env(env_id: str, num_envs: int, **keywords: Any) -> BacklightVectorEnv:
    return BacklightVectorEnv(ENVIRONMENTS[known_id(env_id)], num_envs, **keywords)


def make_sb3_env(
    env_id: str,
    n_envs: int = 1,
    seed: int | None = None,
    *,
    stagger: bool = False,
    facts: bool = True,
    **keywords: Any,
) -> "VecMonitor":
    """The native batch as a Stable-Baselines3 `VecEnv`, inside a `VecMonitor`.

    Board i is seeded with `seed + i`. `stagger` cuts the first episodes to different lengths.
    `facts=False` leaves the step's facts and costs out of each `info`, which is quicker.
    """
    require_sb3()
    from stable_baselines3.common.vec_env import VecMonitor

    from backlight_gym.envs.sb3 import BacklightVecEnv

    count = whole_number("n_envs", n_envs, 1)
    env = BacklightVecEnv(ENVIRONMENTS[known_id(env_id)], count, stagger, facts, **keywords)
    if seed is not None:
        env.seed(whole_number("seed", seed, 0))
    return VecMonitor(env)
