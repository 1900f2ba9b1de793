"""The folder of a run of RL Baselines3 Zoo.

It holds the models, such as `<env>.zip` and `best_model.zip`, and a folder `<env>` with
`config.yml`, `args.yml` and, under `normalize`, `vecnormalize.pkl`.
"""

import warnings
from pathlib import Path
from typing import Any

from backlight_gym.agents.policies.policy import PolicyWarning
from backlight_gym.common.extras import require_extra
from backlight_gym.common.units import parse_value
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS

#: In this order, so that the command line replaces the configuration, as it does in the Zoo.
SETTINGS_FILES = ("config.yml", "args.yml")


def settings_folder(folder: Path) -> Path | None:
    """Find the settings of a Zoo run.

    Args:
        folder: The folder that holds the models.

    Returns:
        Its subfolder with the environment's name, or None if this is no folder of the Zoo's.
    """
    found = [path for path in folder.glob("Backlight-*-v[0-9]") if path.is_dir()]
    return found[0] if len(found) == 1 else None


def zoo_record(path: Path, problem: Problem) -> dict[str, Any]:
    """Read what the Zoo noted of the environment on which it trained a model.

    Args:
        path: The model's `.zip` file.
        problem: The environment in which it is to act. Another one gives a `PolicyWarning`.

    Returns:
        The entries of a `training_record` that are known. A model from elsewhere has none.
    """
    folder = settings_folder(path.parent)
    if folder is None:
        return {}
    settings: dict[str, Any] = {}
    for name in SETTINGS_FILES:
        settings |= _read(folder / name)
    for key in settings.keys() & {"env_wrapper", "vec_env_wrapper"}:
        message = f"{path} was trained with the {key} {settings[key]}, and is played without it"
        warnings.warn(message, PolicyWarning, stacklevel=2)
    if ENVIRONMENTS.get(settings.get("env", ""), problem.benchmark) != problem.benchmark:
        warnings.warn(f"{path} was trained on {settings['env']}", PolicyWarning, stacklevel=2)
    keywords = dict(settings.get("env_kwargs", {}))
    record: dict[str, Any] = {}
    if "actions" in keywords or "env" in settings:  # only `args.yml` shows that none was given
        record["actions"] = keywords.get("actions", "absolute")
    if "control_period" in keywords:
        record["control_period"] = parse_value(keywords["control_period"], "s")
    return record


def _read(path: Path) -> dict[str, Any]:
    """Read the settings that are not null. `BaseLoader` gives only text, and so runs no code."""
    if not path.is_file():
        return {}
    require_extra("train", "reading a run of RL Zoo", "yaml")
    import yaml

    try:
        data = yaml.load(path.read_bytes(), yaml.BaseLoader)
        # The Zoo dumps an OrderedDict, which reads as a list around the list of its pairs.
        settings = dict(data[0] if isinstance(data, list) else data)
    except (yaml.YAMLError, IndexError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {' '.join(str(error).split())}") from None
    return {key: value for key, value in settings.items() if value not in ("null", {}, [])}
