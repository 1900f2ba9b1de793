"""Describe what a checkout offers to programs: its names, commands and environments.

`python -m validation.release offer` runs this module on the release, and writes `offer.json`.
tests/package/test_release.py holds the present code to that file.
"""

import ast
import dataclasses
import functools
import hashlib
import inspect
import json
import pkgutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import gymnasium
import numpy as np
import typer

import backlight_gym
from backlight_gym.cli.main import app
from backlight_gym.envs.registry import ENVIRONMENTS

PACKAGE = "backlight_gym"
#: Stands for a default that is an object, and so has no stable text.
SOME_DEFAULT = "..."
_SEEDS = (0, 1, 7, 1_000_000)
_PROBLEM, _SETTINGS = "envs.problem:Problem", "agents.firmware.settings:KEYWORDS"
_VECTOR, _SCENARIO = "envs.vector:BacklightVectorEnv", "lab.scenarios.loading:load_scenario"
#: Where a function's `**keywords` go: to other callables, or to a tuple of their names.
_FORWARDS = {
    "agents.evaluation:evaluate": (_PROBLEM, _SETTINGS),
    "agents.firmware.export:export_c": (_PROBLEM,),
    "agents.loading:load_policy": (_PROBLEM, _SETTINGS),
    "agents.training:train": (_PROBLEM,),
    "envs.factories:make_sb3_env": (_PROBLEM, _VECTOR),
    "envs.factories:make_vector_env": (_PROBLEM, _VECTOR),
    "envs.sb3:BacklightVecEnv": (_PROBLEM, _VECTOR),
    "envs.single:BacklightEnv": (_PROBLEM,),
    _VECTOR: (_PROBLEM,),
    "lab.scenarios.loading:load_scenarios": (_SCENARIO,),
    "lab.scenarios.running:run_scenario": (_SCENARIO,),
    "lab.spice.stimulus:Stimulus.set": ("lab.spice.stimulus:INPUTS",),
    "lab.sweeps.sweeping:sweep": (_SCENARIO,),
}


def resolve(path: str) -> Any:
    """Import what a path names.

    Args:
        path: `module` or `module:name`, below the package. The package itself is the empty module.

    Returns:
        The module or the object.
    """
    module, _, name = path.partition(":")
    return pkgutil.resolve_name(f"{PACKAGE}.{module}".rstrip(".") + f":{name}")


def arguments(thing: Any) -> list[str] | None:
    """Describe how a function or a class is called.

    Args:
        thing: Any object.

    Returns:
        Its arguments as a `def` would list them, without annotations. None for what Python cannot
        call, such as a constant or a compiled block.
    """
    if getattr(thing, "targetoptions", {}).get("no_cpython_wrapper"):
        return None
    thing = getattr(thing, "py_func", thing)
    if not (callable(thing) and (inspect.isroutine(thing) or inspect.isclass(thing))):
        return None
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # a class that inherits a built-in's constructor
        return None
    listed: list[str] = []
    for p in parameters:
        if p.kind is p.KEYWORD_ONLY and not any(x.startswith("*") for x in listed):
            listed.append("*")
        stars = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}.get(p.kind.name, "")
        listed.append(stars + p.name + ("" if p.default is p.empty else f"={_text(p.default)}"))
    return listed


def _text(default: Any) -> str:
    if isinstance(default, tuple) and type(default) is tuple:
        return f"({', '.join(map(_text, default))})"
    plain = default is None or type(default) in (bool, int, float, str)
    return repr(default) if plain else SOME_DEFAULT


@functools.cache
def members(cls: Any) -> set[str]:
    """List a class's public methods and attributes, with those that its instances gain.

    Args:
        cls: One of the package's classes. What it inherits from a library is left out.

    Returns:
        Their names.
    """
    names = set(getattr(cls, "model_fields", ()))
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    for base in cls.__mro__:
        if base.__module__.startswith(PACKAGE):
            names |= vars(base).keys()
            names |= {
                node.attr
                for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base))))
                if isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and ast.unparse(node.value) == "self"
            }
    return {name for name in names if not name.startswith("_")}


def _defined_in(module: ModuleType) -> Iterator[str]:
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                for x in ast.walk(target):
                    if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store):
                        yield x.id


def _forwarded(path: str) -> Iterator[str]:
    for target in map(resolve, _FORWARDS[path]):
        if isinstance(target, tuple):
            yield from target
            continue
        for name, p in inspect.signature(target).parameters.items():
            # Stable-Baselines3 has one way to reset, and the release refuses the keyword there.
            if p.kind is p.KEYWORD_ONLY and not (name == "autoreset_mode" and "sb3" in path):
                yield name


def _names() -> Iterator[tuple[str, list[str] | None]]:
    found = pkgutil.walk_packages(backlight_gym.__path__, f"{PACKAGE}.")
    for full_name in [PACKAGE, *(x.name for x in found if "._" not in x.name)]:
        module, short = import_module(full_name), full_name.partition(".")[2]
        yield short, None
        yield from ((f"{short}:{name}", None) for name in getattr(module, "__all__", ()))
        for name in _defined_in(module):
            if name.startswith("_"):
                continue
            thing, path = getattr(module, name), f"{short}:{name}"
            own = getattr(getattr(thing, "py_func", thing), "__module__", "") == full_name
            yield path, arguments(thing) if own else None
            has_members = bool(own and inspect.isclass(thing))
            for member in sorted(members(thing)) if has_members else ():
                yield f"{path}.{member}", arguments(getattr(thing, member, None))


def commands(command: Any = None, path: str = "backlight-gym") -> dict[str, Any]:
    """Describe the command line.

    Args:
        command: A command or a group of them; by default the whole program.
        path: The words that call it.

    Returns:
        Each option and argument, under its command's words and its flag or position.
    """
    command = command or typer.main.get_command(app)
    found: dict[str, Any] = {path: {}}
    position = 0
    for p in command.params:
        about = {
            "required": p.required,
            "takes": 0 if getattr(p, "is_flag", False) else p.nargs,
            "repeats": p.multiple,
            "default": _text(p.default),
        }
        position += p.param_type_name == "argument"
        flags = [f"<{position}>"] if p.param_type_name == "argument" else p.opts + p.secondary_opts
        found |= {f"{path} {flag}": about for flag in flags}
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{path} {name}")
    return found


def _digest(values: Iterable[Any]) -> str:
    """Of numbers in single precision, so that the last bits of a library's arithmetic may vary."""
    numbers = np.hstack([np.ravel(value) for value in values]).astype("<f4")
    return hashlib.sha256(numbers.tobytes()).hexdigest()[:12]


def environment(env_id: str, board_keys: list[str] | None = None) -> dict[str, Any]:
    """Describe an environment, and the episodes that a few seeds draw in it.

    Nothing here depends on the twin's physics.

    Args:
        env_id: Its Gymnasium id.
        board_keys: The values of the board that count; by default all.

    Returns:
        Its spaces and names in each mode, its `info` keys, and digests of the episodes.
    """
    env: Any = gymnasium.make(env_id).unwrapped
    keys = board_keys or sorted(env.problem.board.values)
    found = {"steps": env.problem.steps, "period": env.problem.period, "board keys": keys}
    for seed in _SEEDS:
        env.reset(seed=seed)
        episode = env.episode
        faults = [
            f"{f.fault} {f.start:.6g} {f.end:.6g} {f.string} {f.leds} {f.lamp}"
            for f in episode.faults
        ]
        found[f"seed {seed}"] = {
            "board": _digest(episode.board.values[key] for key in keys),
            "target": _digest([episode.target]),
            "faults": hashlib.sha256(repr(faults).encode()).hexdigest()[:12],
            "pwm_phase": round(episode.pwm_phase, 9),
            "noise_seed": episode.noise_seed,
        }
    found["info"] = sorted(env.step(np.zeros(env.action_space.shape))[4])
    modes: list[dict[str, Any]] = [
        {},
        {"observation": "blind", "actions": "residual"},
        {"observation": "privileged", "actions": "discrete"},
    ]
    for keywords in modes:
        made: Any = gymnasium.make(env_id, **keywords).unwrapped
        found[", ".join(keywords.values()) or "default"] = {
            "observations": " ".join(made.observation_names),
            "actions": " ".join(made.action_names),
            "spaces": [str(made.observation_space), str(made.action_space)],
        }
    return found


def _as_json(sections: dict[str, dict[str, Any]]) -> str:
    """With a line for each entry, so that the file can be searched and compared."""
    parts = (
        ",\n".join(f"{json.dumps(key)}: {json.dumps(x)}" for key, x in sorted(entries.items()))
        for entries in sections.values()
    )
    named = (f'"{name}": {{\n{part}\n}}' for name, part in zip(sections, parts, strict=True))
    return "{\n" + ",\n".join(named) + "\n}\n"


if __name__ == "__main__":
    _sections: dict[str, dict[str, Any]] = {
        "names": dict(_names()),
        "forwarded": {path: list(_forwarded(path)) for path in _FORWARDS},
        "commands": commands(),
        "environments": {env_id: environment(env_id) for env_id in ENVIRONMENTS},
    }
    Path(sys.argv[1]).write_text(_as_json(_sections), "utf-8")
