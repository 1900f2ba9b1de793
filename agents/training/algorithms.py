"""Reading a training recipe, and building its Stable-Baselines3 model."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from backlight_gym.agents.training.first_policy import start_action, start_relighting
from backlight_gym.agents.training.limits import checked_sizes
from backlight_gym.agents.training.runs import RECIPE_FILE, Run
from backlight_gym.common.errors import unknown
from backlight_gym.common.files import Source, read_json
from backlight_gym.common.writing import write_text
from backlight_gym.configs.readers.schema import Count, Schema
from backlight_gym.configs.readers.toml_files import lay_over, layers_of
from backlight_gym.envs.control.actions import ACTION_NAMES
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS
from backlight_gym.envs.tasks.costs import COSTS

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.vec_env import VecEnv

_FORMAT = 1
_OPTIMISERS = ("adam", "soap")


class Recipe(Schema):
    """How to train: the content of a recipe's TOML file.

    Attributes:
        algorithm: The Stable-Baselines3 algorithm, or `distil`.
        actions: The action mode in which to train.
        envs: How many boards run side by side.
        steps: The environment steps in all, summed over the boards.
        hyperparameters: The algorithm's own keywords. The learning rate decays from its value to 0.
            PPO also takes `action_init`, the first `mean` and `log_std` of single actions,
            `enable_margin`, which `shift_enable` explains, and `optimiser`, `adam` or `soap`.
            `relight` is what EN's mean at first gains after a step in which EN was low. `when` has
            further keywords for tasks with a given cost or kind of load.
    """

    algorithm: Literal["ppo", "sac", "dqn", "distil"]
    actions: str
    envs: Count
    steps: Count
    hyperparameters: dict[str, Any]


def read_algorithm(source: Source | Mapping[str, Any]) -> Recipe:
    """Read a recipe, along with those that it builds on through `base`.

    Args:
        source: A shipped recipe's name, a TOML file, or a dictionary like one.

    Returns:
        The checked recipe.
    """
    merged: dict[str, Any] = {}
    for _, data in layers_of("algorithm", source):
        own = data.get("hyperparameters")
        if merged.get("algorithm") == "distil" and isinstance(own, Mapping):
            # Its tables are phases of fixed keys, of which a recipe may change just one.
            lay_over(merged.setdefault("hyperparameters", {}), data.pop("hyperparameters"))
        lay_over(merged, data)
    for key in ("algorithm", "actions"):
        if isinstance(merged.get(key), str):
            merged[key] = merged[key].strip().lower()
    return Recipe.read(merged, "algorithm" if isinstance(source, Mapping) else source)


def save_recipe(recipe: Recipe, folder: Path) -> None:
    """Keep the recipe with which a run begins, for `changes_on_resuming`.

    Args:
        recipe: The recipe.
        folder: The run's folder.
    """
    text = json.dumps({"format": _FORMAT, **recipe.model_dump()}, indent=2)
    write_text(folder / RECIPE_FILE, text + "\n")


def changes_on_resuming(recipe: Recipe, run: Run, folder: Path) -> dict[str, Any]:
    """Find what a recipe asks a resumed run to change.

    Options may have replaced `steps`, `envs` and `actions` when the run began. So these count as
    changes only where they differ from the first recipe, and repeating that recipe changes nothing.

    Args:
        recipe: The recipe that was given on resuming.
        run: The run as it stands.
        folder: The run's folder.

    Returns:
        The new values of those three.

    Raises:
        ValueError: If the algorithm or a hyperparameter differs, since a model keeps its own.
    """
    was = {"algorithm": run.algorithm} | run.hyperparameters
    now = {"algorithm": recipe.algorithm} | recipe.hyperparameters
    for key in was | now:
        if was.get(key) != now.get(key):
            raise ValueError(
                f"the run in {folder} has {key} {was.get(key, 'unset')}, not "
                f"{now.get(key, 'unset')}; resume without --algo, or train into another folder"
            )
    values = recipe.model_dump(include={"steps", "envs", "actions"})
    if (path := folder / RECIPE_FILE).is_file():
        first = read_json(path, _FORMAT)
        return {key: value for key, value in values.items() if value != first.get(key)}
    own = {"steps": run.steps, "envs": run.envs, "actions": run.keywords.get("actions")}
    if kept := [key for key in own if values[key] != own[key]]:
        warnings.warn(
            f"{folder} has no {RECIPE_FILE} to tell a changed recipe from the options that the run "
            f"began with, so the recipe does not change its {' or '.join(kept)}",
            stacklevel=4,
        )
    return {}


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

    run = _for_its_task(run)
    keywords = run.hyperparameters | checked_sizes(run)
    try:
        if float(keywords.pop("enable_margin", 0)) and run.algorithm != "ppo":
            raise TypeError("enable_margin is for ppo")
        if (optimiser := keywords.pop("optimiser", "adam")) not in _OPTIMISERS:
            raise unknown("optimiser", optimiser, _OPTIMISERS)
        if optimiser != "adam" and run.algorithm != "ppo":
            raise TypeError(f"the optimiser {optimiser} is for ppo")
        starts = dict(keywords.pop("action_init", {}))
        if (relight := float(keywords.pop("relight", 0))) and run.algorithm != "ppo":
            raise TypeError("relight is for ppo")
        keywords["learning_rate"] = LinearSchedule(keywords["learning_rate"], 0.0, 1.0)
        network = {"activation_fn": torch.nn.ReLU, **keywords.pop("policy_kwargs", {})}
        model: BaseAlgorithm = getattr(sb3, run.algorithm.upper())(
            "MlpPolicy", env, policy_kwargs=network, seed=run.seed, device="cpu", **keywords
        )
        for name, start in starts.items():
            start_action(model, env.get_attr("problem")[0].actions, name, **start)
        if relight:
            start_relighting(model, env.get_attr("problem")[0], relight)
    except (TypeError, KeyError, AttributeError, AssertionError) as error:
        raise ValueError(f"the hyperparameters do not fit {run.algorithm}: {error}") from None
    return model


def _for_its_task(run: Run) -> Run:
    """Lay those tables of `when` over a run's hyperparameters that name its load or a cost."""
    if "when" not in run.hyperparameters:
        return run
    own, problem = dict(run.hyperparameters), Problem(ENVIRONMENTS[run.env], **run.keywords)
    tables, known = own.pop("when"), ("string", "lamp", *COSTS)
    if not isinstance(tables, dict) or not all(isinstance(x, dict) for x in tables.values()):
        raise ValueError("when must have a table of hyperparameters for each cost or kind of load")
    for name, table in tables.items():
        if name not in known:
            raise unknown("cost or load in when", name, known)
        if name == problem.board.topology.load or problem.task.reward.weights.get(name):
            own |= table
    return run.model_copy(update={"hyperparameters": own})


def as_callbacks(given: Any) -> list["BaseCallback"]:
    """Check the keyword `callbacks` of `train`.

    Args:
        given: None, a callback of Stable-Baselines3, a function of `locals` and `globals`, or a
            list of those. A function that returns nothing lets the run go on.

    Returns:
        The callbacks.

    Raises:
        ValueError: For anything else.
    """
    from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback

    def converted(one: Any) -> BaseCallback:
        if isinstance(one, BaseCallback):
            return one
        if isinstance(one, type) or not callable(one):
            raise ValueError(f"a callback is a BaseCallback object or a function, got {one!r:.60}")
        return ConvertCallback(lambda *scopes: (result := one(*scopes)) is None or bool(result))

    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [converted(one) for one in listed]


def fit_optimiser(model: "BaseAlgorithm", run: Run) -> None:
    """Give a new or resumed model the optimiser that its run asks for, if that is not Adam.

    Args:
        model: The model, which is changed in place.
        run: Gives the `optimiser`.
    """
    if _for_its_task(run).hyperparameters.get("optimiser") == "soap":
        from backlight_gym.agents.training.ppo_optimiser import ScaledSoap

        model.policy.optimizer = ScaledSoap(model.policy)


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
    margin = float(_for_its_task(run).hyperparameters.get("enable_margin", 0))
    log_std = getattr(model.policy, "log_std", None)
    if margin and log_std is not None and log_std.ndim == 1:
        enable = ACTION_NAMES.index("enable")
        bias = model.policy.get_parameter("action_net.bias").data
        bias[enable] += sign * margin * log_std.data[enable].exp()
