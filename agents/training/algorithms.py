"""From a file of hyperparameters to a Stable-Baselines3 model."""

from typing import TYPE_CHECKING, Any, Literal

from backlight_gym.agents.training.runs import Run
from backlight_gym.common.errors import unknown
from backlight_gym.common.files import Source
from backlight_gym.configs.readers.schema import Count, Schema
from backlight_gym.configs.readers.toml_files import lay_over, read_with_bases
from backlight_gym.envs.control.actions import ACTION_NAMES

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecEnv


class Recipe(Schema):
    algorithm: Literal["ppo", "sac", "dqn"]
    actions: str
    envs: Count
    steps: Count
    #: The algorithm's keywords. PPO also takes `action_init`, where single actions are first
    #: explored, and `enable_margin`, for `shift_enable`.
    hyperparameters: dict[str, Any]  # the learning rate decays to 0


def read_algorithm(source: Source) -> Recipe:
    """A shipped recipe by name, or a TOML file."""
    merged: dict[str, Any] = {}
    for _, data in read_with_bases("algorithm", source):
        lay_over(merged, data)
    for key in ("algorithm", "actions"):
        if isinstance(merged.get(key), str):
            merged[key] = merged[key].strip().lower()
    return Recipe.read(merged, source)


def build_model(run: Run, env: "VecEnv") -> "BaseAlgorithm":
    import stable_baselines3 as sb3
    import torch
    from stable_baselines3.common.utils import LinearSchedule

    keywords = dict(run.hyperparameters)
    try:
        if float(keywords.pop("enable_margin", 0)) and run.algorithm != "ppo":
            raise TypeError("enable_margin is for ppo")
        starts = dict(keywords.pop("action_init", {}))
        keywords["learning_rate"] = LinearSchedule(keywords["learning_rate"], 0.0, 1.0)
        network = {"activation_fn": torch.nn.ReLU, **keywords.pop("policy_kwargs", {})}
        if "n_steps" in keywords:  # few environments give less than one batch
            keywords["batch_size"] = min(keywords["batch_size"], keywords["n_steps"] * run.envs)
        model: BaseAlgorithm = getattr(sb3, run.algorithm.upper())(
            "MlpPolicy", env, policy_kwargs=network, seed=run.seed, device="cpu", **keywords
        )
        for name, start in starts.items():
            _start_action(model, env.get_attr("problem")[0].actions.names, name, **start)
    except (TypeError, KeyError, AttributeError, AssertionError) as error:
        raise ValueError(f"the hyperparameters do not fit {run.algorithm}: {error}") from None
    return model


def _start_action(
    model: "BaseAlgorithm", names: tuple[str, ...], name: str, mean: float, log_std: float
) -> None:
    if name not in ACTION_NAMES:
        raise unknown("action in action_init", name, ACTION_NAMES)
    if name in names:
        model.policy.get_parameter("action_net.bias").data[names.index(name)] = mean
        model.policy.get_parameter("log_std").data[names.index(name)] = log_std


def shift_enable(model: "BaseAlgorithm", run: Run, sign: int) -> None:
    """Move EN's mean by the run's `enable_margin`, in standard deviations of its exploration.

    A policy that trains with noise can retry by chance: its mean comes near 0 and never crosses,
    so without the noise it would wait for ever. A saved model has that mean lowered.
    """
    margin = float(run.hyperparameters.get("enable_margin", 0))
    log_std = getattr(model.policy, "log_std", None)
    if margin and log_std is not None and log_std.ndim == 1:
        enable = ACTION_NAMES.index("enable")
        bias = model.policy.get_parameter("action_net.bias").data
        bias[enable] += sign * margin * log_std.data[enable].exp()
