"""Environments by id, for our own commands and for Stable-Baselines3."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from backlight_gym.common.checks import whole_number
from backlight_gym.common.extras import require_extra
from backlight_gym.common.keywords import given, refuse_misspelt
from backlight_gym.configs.readers.task import TaskSource
from backlight_gym.envs.problem import ENVIRONMENT_KEYWORDS
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from backlight_gym.envs.tasks.designs import OwnBoards
from backlight_gym.envs.tasks.faults import OwnFaults
from backlight_gym.envs.tasks.targets import OwnTarget
from backlight_gym.envs.terms import RewardFunction
from backlight_gym.envs.vector import BacklightVectorEnv

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecMonitor


def require_sb3() -> None:
    """Say how to install Stable-Baselines3, if it is missing."""
    require_extra("train", "training or loading a .zip", "stable_baselines3")


def make_vector_env(env_id: str, num_envs: int, **keywords: Any) -> BacklightVectorEnv:
    """Make the native vector environment, as `gymnasium.make_vec` does.

    Args:
        env_id: The environment's id. An unknown one is refused, with the nearest one named.
        num_envs: The number of environments.
        **keywords: Those of `BacklightVectorEnv`.

    Returns:
        The environments.
    """
    return BacklightVectorEnv(ENVIRONMENTS[known_id(env_id)], num_envs, **keywords)


def make_sb3_env(
    env_id: str,
    n_envs: int = 1,
    seed: int | None = None,
    *,
    stagger: bool = False,
    facts: bool = True,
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
    threads: int = 1,
    max_episode_steps: int | None = None,
    render_mode: str | None = None,
    **misspelt: Any,
) -> "VecMonitor":
    """Make the native batch as a Stable-Baselines3 `VecEnv`, inside a `VecMonitor`.

    Args:
        env_id: The environment's id.
        n_envs: The number of environments.
        seed: Board i is seeded with `seed + i`.
        stagger: Cut the first episodes to different lengths, so that each rollout holds every
            phase of an episode.
        facts: False leaves the step's facts and costs out of each `info`, which is quicker.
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
        threads: The most threads among which to share the twins.
        max_episode_steps: The step at which to cut each episode, if that is before its end.
        render_mode: None, or `"rgb_array"`.
        **misspelt: Any other keyword is refused, with the nearest one named.

    Returns:
        The environments. They equal a `DummyVecEnv` over single ones, and are far faster.
    """
    keywords = given(locals(), (*ENVIRONMENT_KEYWORDS, "max_episode_steps", "render_mode"))
    refuse_misspelt(make_sb3_env, misspelt)
    require_sb3()
    from stable_baselines3.common.vec_env import VecMonitor

    from backlight_gym.envs.sb3 import BacklightVecEnv

    benchmark, count = ENVIRONMENTS[known_id(env_id)], whole_number("n_envs", n_envs, 1)
    env = BacklightVecEnv(benchmark, count, stagger, facts, threads=threads, **keywords)
    if seed is not None:
        env.seed(whole_number("seed", seed, 0))
    return VecMonitor(env)
