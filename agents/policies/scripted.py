"""A policy that is a class in the user's Python file."""

import inspect
import sys
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from numpy.typing import NDArray

from backlight_gym.agents.policies.policy import Controller, Policy, State
from backlight_gym.common.errors import unknown
from backlight_gym.envs.problem import Problem


class Scripted:
    """A class from the user's Python file. An error in it is reported with its file and line.

    Args:
        path: The Python file, which is run.
        name: The name of the class.
        problem: The definition of the environment. A subclass of `Controller` is given this.
        env: Returns the environment, for any other class whose constructor takes an argument.

    Raises:
        ValueError: If the file fails to run, or has no such class with a `predict` method.
    """

    def __init__(self, path: Path, name: str, problem: Problem, env: Callable[[], Any]) -> None:
        self._path = path
        with self._naming_the_line():
            classes = {k: x for k, x in _run(path).items() if hasattr(x, "predict") and callable(x)}
        if not classes:
            raise ValueError(f"{path} has no class with a predict method")
        if name not in classes:
            raise unknown(f"policy class in {path}", name, classes)
        cls = classes[name]
        with self._naming_the_line():
            if inspect.isclass(cls) and issubclass(cls, Controller):
                self.policy: Policy = cls(problem)
            else:
                self.policy = cls(env()) if _takes_an_argument(cls) else cls()

    def __getattr__(self, name: str) -> Any:
        if "policy" not in vars(self):
            raise AttributeError(name)
        return getattr(self.policy, name)

    def predict(
        self,
        observation: NDArray[Any],
        state: State = None,
        episode_start: NDArray[Any] | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], State]:
        """Call the user's `predict`.

        Args:
            observation: One observation, or a batch with one row for each board.
            state: What the previous call returned, or None at the start.
            episode_start: For each board, whether this observation begins a new episode.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The action or the batch of actions, and the state to pass to the next call.

        Raises:
            ValueError: If the user's code raises, or does not return a pair.
        """
        with self._naming_the_line():
            result = self.policy.predict(
                observation, state=state, episode_start=episode_start, deterministic=deterministic
            )
        if not (isinstance(result, tuple) and len(result) == 2):
            raise ValueError(f"{self._path}: predict must return a pair, (action, state)")
        return result

    @contextmanager
    def _naming_the_line(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f", line {f.lineno}" for f in frames if f.filename == str(self._path)]
            where = f"{self._path}{lines[-1] if lines else ''}"
            raise ValueError(f"{where}: {type(error).__name__}: {error}") from error


@contextmanager
def importing_from(*folders: Path) -> Iterator[None]:
    """Let a user's code import the modules in some folders, after the installed ones.

    Args:
        *folders: The folders, which are on `sys.path` only within the block.

    Yields:
        Nothing.
    """
    entries = [str(folder.resolve()) for folder in folders]
    sys.path.extend(entries)
    try:
        yield
    finally:
        for entry in entries:
            del sys.path[-1 - sys.path[::-1].index(entry)]


def _run(path: Path) -> dict[str, Any]:
    """Run a file, and return its names. Like a script, it can import the modules beside it."""
    module = ModuleType(f"backlight_gym_policy_{uuid.uuid4().hex}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    with importing_from(path.parent):
        exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    return vars(module)


def _takes_an_argument(cls: Callable[..., Any]) -> bool:
    parameters = inspect.signature(cls).parameters
    first = next(iter(parameters.values()), None)
    positional = first is not None and first.kind <= first.POSITIONAL_OR_KEYWORD
    return (
        first is not None and positional and (first.default is first.empty or first.name == "env")
    )
