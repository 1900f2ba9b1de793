"""Policies that Stable-Baselines3 trained."""

import json
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from backlight_gym.agents.policy import Controller, Policy
from backlight_gym.configs.files import check_format
from backlight_gym.envs.actions import Command
from backlight_gym.envs.factories import require_sb3
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.arrays import Floats
from backlight_gym.twin.version import VERSION

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

#: The attribute of a model that says what it was trained on. SB3 saves it with the rest.
RECORD = "backlight_gym"
RECORD_FORMAT = 1


def record_of(problem: Problem) -> dict[str, Any]:
    return {
        "format": RECORD_FORMAT,
        "version": VERSION,
        "chip": problem.board.chip.name,
        "control_period": problem.period,
        "observations": list(problem.observation_names),
        "actions": problem.actions.mode,
        "action_names": list(problem.actions.names),
    }


class Learned(Controller):
    """A network, whose actions are converted from the mode in which it was trained."""

    def __init__(self, network: Policy, record: dict[str, Any], problem: Problem) -> None:
        self.network, self.needs = network, tuple(record["observations"])
        own = record_of(problem)
        for key in ("chip", "control_period", "action_names"):
            if record[key] != own[key]:
                raise ValueError(
                    f"this policy was trained with {key} {record[key]}, "
                    f"and the environment has {own[key]}"
                )
        super().__init__(problem)
        self.actions = problem.actions.in_mode(record["actions"])

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        rows = np.stack([seen[name] for name in self.needs], axis=1).astype(np.float32)
        actions, _ = self.network.predict(rows, deterministic=deterministic)
        return self.actions.decode(actions, target)


def load_model(path: Path, **keywords: Any) -> "BaseAlgorithm":
    """The model in a `.zip`, whichever algorithm saved it. Loading one can run code."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
            if archive.testzip() is not None:
                raise ValueError("a checksum is wrong")
        family = data["policy_class"]["__module__"].split(".")[1]
    except (zipfile.BadZipFile, KeyError, IndexError, TypeError, ValueError, EOFError) as error:
        raise ValueError(f"{path} is no Stable-Baselines3 model, or is damaged: {error}") from None
    check_format(path, data.get(RECORD, {}).get("format", 1), RECORD_FORMAT)
    require_sb3()
    import stable_baselines3 as sb3

    if family not in ("sac", "td3", "dqn"):
        family = "ppo" if "clip_range" in data else "a2c"
    algorithm: type[BaseAlgorithm] = getattr(sb3, family.upper())
    return algorithm.load(path, device="cpu", **keywords)


def load_zip(path: Path, problem: Problem) -> Policy:
    """A model without our record is taken to be trained on an environment like this one."""
    model = load_model(path)
    record = getattr(model, RECORD, None)
    if record is None:
        spaces = (len(problem.observation_names),), problem.actions.space()
        if (model.observation_space.shape, model.action_space) != spaces:
            raise ValueError(
                f"{path} takes observations of shape {model.observation_space.shape} and acts in "
                f"{model.action_space}; the environment has {spaces[0]} and {spaces[1]}"
            )
    return Learned(model, record or record_of(problem), problem)
