"""A policy by name or path."""

import os
from pathlib import Path
from typing import Any

from backlight_gym import configs
from backlight_gym.agents.baselines import BASELINES
from backlight_gym.agents.learned import load_arrays, load_zip
from backlight_gym.agents.policy import Policy
from backlight_gym.agents.runs import ARRAYS_FILE, POLICY_FILE
from backlight_gym.agents.scripted import Scripted
from backlight_gym.configs.files import Source
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from backlight_gym.envs.single import BacklightEnv
from backlight_gym.twin.keys import unknown


def load_policy(name_or_path: Source, env: Any, **keywords: Any) -> Policy:
    """An object with Stable-Baselines3's `predict`, for one observation or a batch.

    Args:
        name_or_path: A baseline's name, `ppo`, a training run's folder or its `.npz`, a
            Stable-Baselines3 `.zip`, or `file.py:Class`. The last two run code.
        env: An environment, or an id with that environment's `keywords`.
    """
    if isinstance(env, str):
        keywords = with_needs_of(name_or_path, keywords)
        return policy_for(name_or_path, Problem(ENVIRONMENTS[known_id(env)], **keywords))
    if keywords:
        raise TypeError(f"{next(iter(keywords))!r} goes with an id; an environment has its own")
    return policy_for(name_or_path, _problem_of(env), env)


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


def policy_for(source: Source, problem: Problem, env: Any = None) -> Policy:
    """`env` is for a class that asks for its environment; one is made if need be."""
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"a policy is given by name or path, got {source!r:.80}")
    try:
        return _load(source, problem, env)
    except ValueError as error:
        error.args = (str(error).replace("this policy", str(source)),)
        raise


def _load(source: Source, problem: Problem, env: Any) -> Policy:
    if isinstance(source, str) and source in BASELINES:
        return BASELINES[source](problem)
    if source == "ppo":
        return load_arrays(shipped_weights(problem.benchmark), problem)
    script, colon, name = str(source).rpartition(".py:")
    path = Path(f"{script}.py" if colon else source).expanduser()
    if path.is_dir():
        path /= ARRAYS_FILE if (path / ARRAYS_FILE).is_file() else POLICY_FILE
    if not path.is_file():
        if path.suffix or len(path.parts) > 1:
            raise ValueError(f"there is no policy file {path}")
        raise unknown("policy", source, [*BASELINES, "ppo"])
    match path.suffix.lower():
        case ".py" if colon:
            return Scripted(path, name, problem, lambda: env or BacklightEnv(problem))
        case ".py":
            raise ValueError(f"name the policy's class too, as in {path}:MyPolicy")
        case ".npz":
            return load_arrays(path, problem)
    return load_zip(path, problem)
