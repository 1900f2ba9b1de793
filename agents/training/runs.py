"""A training run's folder."""

import json
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

from backlight_gym.common.files import read_json
from backlight_gym.common.writing import write_text
from backlight_gym.configs.readers.schema import Count, Schema
from backlight_gym.envs.problem import Problem

RUN_FILE, POLICY_FILE, ARRAYS_FILE = "run.json", "policy.zip", "policy.npz"
CHECKPOINTS, LOGS = "checkpoints", "tensorboard"
_FORMAT = 1
_LIBRARIES = ("backlight-gym", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")


class Run(Schema):
    """All that it takes to repeat or resume a run."""

    env: str
    algorithm: str
    seed: int
    steps: Count
    envs: Count
    keywords: dict[str, Any]  # the environment's
    hyperparameters: dict[str, Any]
    board: dict[str, Any]  # every value of the nominal board, and the task, as they were
    task: dict[str, Any]

    def differences(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        """Where `facts_of` a problem are not the run's own: `board` or `task`, and the key."""
        return [
            (part, key)
            for part, was in (("board", self.board), ("task", self.task))
            for key, value in was.items()
            if facts[part].get(key) != value
        ]

    def save(self, folder: Path) -> None:
        versions = {"python": python_version()} | {name: version(name) for name in _LIBRARIES}
        text = json.dumps({"format": _FORMAT, **self.model_dump(), "versions": versions}, indent=2)
        write_text(folder / RUN_FILE, text + "\n")

    @classmethod
    def load(cls, folder: Path) -> "Run":
        path = folder / RUN_FILE
        if not path.is_file():
            raise ValueError(f"there is no run to resume in {folder}: it has no {RUN_FILE}")
        data = read_json(path, _FORMAT)
        data.pop("versions", None)
        return cls.read(data, path)


def facts_of(problem: Problem) -> dict[str, Any]:
    """A run's `board` and `task`, as JSON gives them back."""
    board = {"chip": problem.board.chip.name, "dimming": problem.board.dimming}
    facts = {"board": board | dict(problem.board.values), "task": problem.task.model_dump()}
    return dict(json.loads(json.dumps(facts)))


def checkpoint_path(folder: Path, steps: int) -> Path:
    return folder / CHECKPOINTS / f"{steps:010d}.zip"


def saved_models(folder: Path) -> list[Path]:
    """The run's models, newest first."""
    checkpoints = sorted((folder / CHECKPOINTS).glob("[0-9]*.zip"), reverse=True)
    return [path for path in (*checkpoints, folder / POLICY_FILE) if path.is_file()]
