"""Reading a training recipe, and building its Stable-Baselines3 model."""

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
    """How to train: the content of a recipe's TOML file.

    Attributes:
        algorithm: The Stable-Baselines3 algorithm.
        actions: The action mode in which to train.
        envs: How many boards run side by side.
        steps: The environment steps in all, summed over the boards.
        hyperparameters: The algorithm's own keywords. The learning rate decays from its value to 0.
            PPO also takes `action_init`, the first `mean` and `log_std` of single actions, and
            `enable_margin`, which `shift_enable` explains.
    """

    algorithm: Literal["ppo", "sac", "dqn"]
    actions: str
    envs: Count
    steps: Count
    hyperparameters: dict[str, Any]


def read_algorithm(source: Source) -> Recipe:
    """Read a recipe, along with those that it builds on through `base`.

    Args:
        source: A shipped recipe's name, or a TOML file.

    Returns:
        The checked recipe.
    """
    merged: dict[str, Any] = {}
    for _, data in read_with_bases("algorithm", source):
        lay_over(merged, data)
    for key in ("algorithm", "actions"):
        if isinstance(merged.get(key), str):
            merged[key] = merged[key].strip().lower()
    return Recipe.read(merged, source)


def build_model(run: Run, env: "VecEnv") -> "BaseAlgorithm":
    """Build the untrained model of a new run.

    Args:
        run: The run's algorithm, hyperparameters and seed.
        env: The batch of environments on which it will train.

    Returns:
        The model, on the CPU.

    Raises:
        ValueError: If the algorithm does not accept the hyperparameters.
    """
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
    """Move the mean of the EN action by the run's `enable_margin`.

    A policy can learn to keep that mean just above 0, and leave it to the exploration noise to take
    EN low. Played without noise, it would never retry. So the mean is lowered in each saved model,
    and raised again when training resumes.

    Args:
        model: The model, which is changed in place.
        run: Gives the margin, in standard deviations of the exploration noise.
        sign: −1 to lower the mean, and +1 to raise it.
    """
    margin = float(run.hyperparameters.get("enable_margin", 0))
    log_std = getattr(model.policy, "log_std", None)
    if margin and log_std is not None and log_std.ndim == 1:
        enable = ACTION_NAMES.index("enable")
        bias = model.policy.get_parameter("action_net.bias").data
        bias[enable] += sign * margin * log_std.data[enable].exp()
