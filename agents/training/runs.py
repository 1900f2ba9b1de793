"""The files in a training run's folder, and the record from which it resumes."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from platform import python_version
from typing import Any

from backlight_gym.common.files import read_json
from backlight_gym.common.guard import own_files
from backlight_gym.common.locking import locked
from backlight_gym.common.writing import write_text
from backlight_gym.configs.readers.schema import Count, Schema
from backlight_gym.envs.problem import Problem

RUN_FILE, POLICY_FILE, ARRAYS_FILE = "run.json", "policy.zip", "policy.npz"
#: The recipe as it was read, before any option replaced one of its values.
RECIPE_FILE = "recipe.json"
CHECKPOINTS, LOGS = "checkpoints", "tensorboard"
#: The learning curve of `distil`, which writes no logs for TensorBoard.
PROGRESS_FILE = "progress.csv"
_FORMAT = 1
_LIBRARIES = ("backlight-gym", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")


class Run(Schema):
    """The content of `run.json`: all that it takes to repeat or resume a run.

    Attributes:
        env: The environment's id.
        algorithm: `distil`, or the Stable-Baselines3 algorithm in lower case.
        seed: The run's seed.
        steps: The environment steps that the run is to make in all.
        envs: How many boards run side by side.
        keywords: The environment's keywords.
        hyperparameters: Those of the recipe.
        board: Every value of the nominal board when the run began.
        task: Every value of the task when the run began.
    """

    env: str
    algorithm: str
    seed: int
    steps: Count
    envs: Count
    keywords: dict[str, Any]
    hyperparameters: dict[str, Any]
    board: dict[str, Any]
    task: dict[str, Any]

    def differences(self, facts: dict[str, Any]) -> list[tuple[str, str]]:
        """Compare the run's board and task with those of a problem.

        Args:
            facts: What `facts_of` returns for the problem.

        Returns:
            For each value that differs, `"board"` or `"task"`, and the value's key.
        """
        return [
            (part, key)
            for part, was in (("board", self.board), ("task", self.task))
            for key, value in was.items()
            if facts[part].get(key) != value
        ]

    def save(self, folder: Path) -> None:
        """Write `run.json`, with the versions of Python and the libraries.

        Args:
            folder: The run's folder.
        """
        versions = {"python": python_version()}
        for name in _LIBRARIES:
            with suppress(PackageNotFoundError):  # `distil` runs without the `train` extra
                versions[name] = version(name)
        text = json.dumps({"format": _FORMAT, **self.model_dump(), "versions": versions}, indent=2)
        write_text(folder / RUN_FILE, text + "\n")

    @classmethod
    def load(cls, folder: Path) -> "Run":
        """Read a run's `run.json`.

        Args:
            folder: The run's folder.

        Returns:
            The run's record.

        Raises:
            ValueError: If the file is missing, damaged, or of a newer format.
        """
        path = folder / RUN_FILE
        if not path.is_file():
            raise ValueError(f"there is no run to resume in {folder}: it has no {RUN_FILE}")
        data = read_json(path, _FORMAT)
        data.pop("versions", None)
        return cls.read(data, path)


def facts_of(problem: Problem) -> dict[str, Any]:
    """List every value of a problem's board and task.

    Args:
        problem: The definition of the environment.

    Returns:
        The `board` and `task` of a `Run`, as they would be after a round trip through JSON.
    """
    board = {"chip": problem.board.chip.name, "dimming": problem.board.dimming}
    facts = {"board": board | dict(problem.board.values), "task": problem.task.model_dump()}
    return dict(json.loads(json.dumps(facts)))


def checkpoint_path(folder: Path, steps: int, suffix: str = ".zip") -> Path:
    """Name a checkpoint.

    Args:
        folder: The run's folder.
        steps: The environment steps made so far.
        suffix: `.zip` for a model of Stable-Baselines3, and `.npz` for a student.

    Returns:
        A path that sorts by the number of steps.
    """
    return folder / CHECKPOINTS / f"{steps:010d}{suffix}"


def checkpoints(folder: Path, suffix: str) -> list[Path]:
    """List a run's checkpoints.

    Args:
        folder: The run's folder.
        suffix: As for `checkpoint_path`.

    Returns:
        Their paths, from newest to oldest.
    """
    paths = (folder / CHECKPOINTS).glob(f"[0-9]*{suffix}")
    return sorted((path for path in paths if path.stem.isdigit()), reverse=True)


def saved_models(folder: Path) -> list[Path]:
    """List the models that a run has saved.

    Args:
        folder: The run's folder.

    Returns:
        The checkpoints from newest to oldest, and then `policy.zip`.
    """
    models = sorted((folder / CHECKPOINTS).glob("[0-9]*.zip"), reverse=True)
    return [path for path in (*models, folder / POLICY_FILE) if path.is_file()]


def check_unused(folder: Path) -> None:
    """Check that a new run would replace nothing in a folder.

    Args:
        folder: The folder, which need not exist.

    Raises:
        ValueError: If it holds a run, or a policy or checkpoint without the rest of its run.
    """
    if (folder / RUN_FILE).exists():
        raise ValueError(
            f"{folder} already holds a run; resume it (--resume) or use another folder"
        )
    others = (folder / name for name in (ARRAYS_FILE, RECIPE_FILE, PROGRESS_FILE))
    for path in (*saved_models(folder), *checkpoints(folder, ".npz"), *others):
        if path.exists():
            raise ValueError(
                f"{folder} already holds a run's {path.name}, which would be lost; "
                "use another folder"
            )


@contextmanager
def claimed(folder: Path, resume: bool) -> Iterator[None]:
    """Lock a run's folder for the length of a block, in which the run may rewrite its files.

    Args:
        folder: The run's folder.
        resume: Whether the block continues a run, and so may find one there.

    Yields:
        Nothing.

    Raises:
        ValueError: If another process is using the folder, or has just put a run into it.
    """
    names = (RUN_FILE, RECIPE_FILE, POLICY_FILE, ARRAYS_FILE, PROGRESS_FILE, CHECKPOINTS)
    with locked(folder), own_files(*(folder / name for name in names)):
        if not resume:
            check_unused(folder)
        yield
