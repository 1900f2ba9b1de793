"""From a file of hyperparameters to a Stable-Baselines3 model."""

from typing import TYPE_CHECKING, Any, Literal

from backlight_gym.agents.runs import Run
from backlight_gym.configs.files import Source, lay_over, read_with_bases
from backlight_gym.configs.schema import Count, Schema

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecEnv


class Recipe(Schema):
    algorithm: Literal["ppo", "sac", "dqn"]
    actions: str
    envs: Count
    steps: Count
    hyperparameters: dict[str, Any]  # the algorithm's keywords; the learning rate decays to 0


def read_algorithm(source: Source) -> Recipe:
    """A shipped recipe by name, or a TOML file."""
    merged: dict[str, Any] = {}
    for _, data in read_with_bases("algorithm", source):
        lay_over(merged, data)
    return Recipe.read(merged, source)


def build_model(run: Run, env: "VecEnv") -> "BaseAlgorithm":
    import stable_baselines3 as sb3
    import torch
    from stable_baselines3.common.utils import LinearSchedule

    keywords = dict(run.hyperparameters)
    try:
        keywords["learning_rate"] = LinearSchedule(keywords["learning_rate"], 0.0, 1.0)
        network = {"activation_fn": torch.nn.ReLU, **keywords.pop("policy_kwargs", {})}
        if "n_steps" in keywords:  # few environments give less than one batch
            keywords["batch_size"] = min(keywords["batch_size"], keywords["n_steps"] * run.envs)
        model: BaseAlgorithm = getattr(sb3, run.algorithm.upper())(
            "MlpPolicy", env, policy_kwargs=network, seed=run.seed, device="cpu", **keywords
        )
    except (TypeError, KeyError, AssertionError) as error:
        raise ValueError(f"the hyperparameters do not fit {run.algorithm}: {error}") from None
    return model
