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
    """The user's policy. An error in it names its file and line."""

    def __init__(self, path: Path, name: str, problem: Problem, env: Callable[[], Any]) -> None:
        """A `Controller` is given the problem, and another class the environment if it asks."""
        self._path = path
        with self._blamed():
            classes = {k: x for k, x in _run(path).items() if hasattr(x, "predict") and callable(x)}
        if not classes:
            raise ValueError(f"{path} has no class with a predict method")
        if name not in classes:
            raise unknown(f"policy class in {path}", name, classes)
        cls = classes[name]
        with self._blamed():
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
        with self._blamed():
            result = self.policy.predict(
                observation, state=state, episode_start=episode_start, deterministic=deterministic
            )
        if not (isinstance(result, tuple) and len(result) == 2):
            raise ValueError(f"{self._path}: predict must return a pair, (action, state)")
        return result

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f", line {f.lineno}" for f in frames if f.filename == str(self._path)]
            where = f"{self._path}{lines[-1] if lines else ''}"
            raise ValueError(f"{where}: {type(error).__name__}: {error}") from error


def _run(path: Path) -> dict[str, Any]:
    """The file's names. As for a script, the modules beside it can be imported."""
    module = ModuleType(f"backlight_gym_policy_{uuid.uuid4().hex}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    sys.path.append(str(path.parent))
    try:
        exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    finally:
        sys.path.pop()
    return vars(module)


def _takes_an_argument(cls: Callable[..., Any]) -> bool:
    parameters = inspect.signature(cls).parameters
    first = next(iter(parameters.values()), None)
    positional = first is not None and first.kind <= first.POSITIONAL_OR_KEYWORD
    return (
        first is not None and positional and (first.default is first.empty or first.name == "env")
    )
