"""A policy by name or path."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from backlight_gym import configs
from backlight_gym.agents.firmware.policy import Firmware
from backlight_gym.agents.firmware.settings import split_keywords
from backlight_gym.agents.policies.baselines import BASELINES
from backlight_gym.agents.policies.learned import load_arrays, load_zip
from backlight_gym.agents.policies.policy import Policy
from backlight_gym.agents.policies.scripted import Scripted
from backlight_gym.agents.training.runs import ARRAYS_FILE, POLICY_FILE, Run, facts_of
from backlight_gym.common.errors import unknown
from backlight_gym.common.files import Source, user_path
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from backlight_gym.envs.single import BacklightEnv

NAMES = (*BASELINES, "ppo")


class PolicyWarning(UserWarning):
    """A policy will run, but not where it was trained."""


def load_policy(name_or_path: Source, env: Any, **keywords: Any) -> Policy:
    """An object with Stable-Baselines3's `predict`, for one observation or a batch.

    Args:
        name_or_path: A baseline's name, `ppo`, a training run's folder or its `.npz`, a
            Stable-Baselines3 `.zip`, `file.py:Class`, or a `.c` file. The last three run code.
        env: An environment, or an id with that environment's `keywords`.
        keywords: Also the settings of C firmware, such as `timer_clock` and `sources`.
    """
    settings, keywords = split_keywords(keywords)
    check_settings(settings, [name_or_path])
    if isinstance(env, str):
        keywords = with_needs_of(name_or_path, keywords)
        problem = Problem(ENVIRONMENTS[known_id(env)], **keywords)
        return policy_for(name_or_path, problem, settings=settings)
    if keywords:
        raise TypeError(f"{next(iter(keywords))!r} goes with an id; an environment has its own")
    return policy_for(name_or_path, _problem_of(env), env, settings=settings)


def is_firmware(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".c"


def check_settings(settings: Mapping[str, Any], sources: list[Any]) -> None:
    if settings and not any(map(is_firmware, sources)):
        raise ValueError(f"{next(iter(settings))} is for C firmware, and no policy is a .c file")


def with_needs_of(source: object, keywords: dict[str, Any]) -> dict[str, Any]:
    """These keywords, with the observation level that the policy expects unless they give one."""
    return ({"observation": "privileged"} if source == "oracle" else {}) | keywords


def _problem_of(env: Any) -> Problem:
    inner = getattr(env, "unwrapped", env)
    if isinstance(problem := getattr(inner, "problem", None), Problem):
        return problem
    try:  # a vector of single environments, Gymnasium's or Stable-Baselines3's
        problem = inner.get_attr("problem")[0]
    except AttributeError:
        problem = None
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a backlight environment or its id, got {env!r:.80}")
    return problem


def shipped_weights(benchmark: str) -> Path:
    return Path(configs.__file__).parent / "policies" / f"{benchmark}.npz"


def policy_file(source: Source) -> tuple[Path, str]:
    """The file that a path, a run's folder or `file.py:Class` stands for, and any such class."""
    script, colon, name = str(source).rpartition(".py:")
    path = user_path(f"{script}.py" if colon else source)
    if path.is_dir():
        path /= ARRAYS_FILE if (path / ARRAYS_FILE).is_file() else POLICY_FILE
    return path, name if colon else ""


def runs_code(source: str) -> bool:
    """Whether loading this policy could run code. Only names and plain arrays cannot."""
    if source in NAMES:
        return False
    path, name = policy_file(source)
    return bool(name) or (path.is_file() and path.suffix.lower() != ".npz")


def policy_for(
    source: Source, problem: Problem, env: Any = None, *, settings: Mapping[str, Any] | None = None
) -> Policy:
    """`env` is for a class that asks for its environment, and `settings` are for C firmware."""
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"a policy is given by name or path, got {source!r:.80}")
    try:
        return _load(source, problem, env, settings)
    except ValueError as error:
        error.args = (str(error).replace("this policy", str(source)),)
        raise


def _load(source: Source, problem: Problem, env: Any, settings: Mapping[str, Any] | None) -> Policy:
    if isinstance(source, str) and source in BASELINES:
        return BASELINES[source](problem)
    if source == "ppo":
        return load_arrays(shipped_weights(problem.benchmark), problem)
    path, name = policy_file(source)
    if not path.is_file():
        if path.suffix or len(path.parts) > 1:
            raise ValueError(f"there is no policy file {path}")
        raise unknown("policy", source, NAMES)
    match path.suffix.lower():
        case ".py" if name:
            return Scripted(path, name, problem, lambda: env or BacklightEnv(problem))
        case ".py":
            raise ValueError(f"name the policy's class too, as in {path}:MyPolicy")
        case ".c":
            return Firmware(path, problem, settings)
        case ".h" | ".cpp" | ".cc" | ".ino":
            raise ValueError(f"{path}: firmware is named by the .c file that defines blg_tick")
    policy = (load_arrays if path.suffix.lower() == ".npz" else load_zip)(path, problem)
    if path.name in (ARRAYS_FILE, POLICY_FILE):
        _compare_with_run(path.parent, problem)
    return policy


def _compare_with_run(folder: Path, problem: Problem) -> None:
    """A policy may be tried on another board or task, but not because an option was forgotten."""
    try:
        differences = Run.load(folder).differences(facts_of(problem))
    except ValueError:  # a policy needs no record
        return
    if keys := [key for _, key in differences if key not in ("summary", "board")]:
        warnings.warn(
            f"{folder} was trained on another board or task, which differs in "
            f"{', '.join(keys[:3])}{' and more' * (len(keys) > 3)}; unless that is meant, repeat "
            "the run's environment, --board, --set and --task",
            PolicyWarning,
            stacklevel=5,
        )
