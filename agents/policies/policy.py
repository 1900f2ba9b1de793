"""What a policy is, and the base of those that decide on commands rather than on actions."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from backlight_gym.common.arrays import Floats
from backlight_gym.common.checks import numbers
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.perception.lightness import from_signal
from backlight_gym.envs.problem import Problem

State = tuple[NDArray[Any], ...] | None


class Policy(Protocol):
    """Stable-Baselines3's interface, for one observation or a batch."""

    def predict(
        self,
        observation: NDArray[Any],
        state: State = None,
        episode_start: NDArray[Any] | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], State]: ...


def checked_observation(
    observation: NDArray[Any], names: tuple[str, ...], *, may_be_empty: bool = True
) -> Floats:
    """One observation or a batch, as numbers with an entry for each name."""
    array = numbers("an observation", observation)
    fits = array.ndim in (1, 2) and array.shape[-1] == len(names)
    if not (fits and (array.size or may_be_empty)):
        raise ValueError(f"expected observations of {len(names)} entries, got {array.shape}")
    return array


class Controller(ABC):
    """A policy that reads observations by name, and works in any of the action modes."""

    needs: tuple[str, ...] = ("target",)  # entries of the observation
    memory = 0  # numbers of state for each board; they start an episode at 0

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        for name in self.needs:
            if name not in problem.observation_names:
                level = "privileged" if name.startswith("true_") else "sensors"
                raise ValueError(
                    f"this policy reads {name!r}, which observation={problem.observation!r} "
                    f"lacks; use observation={level!r}"
                )

    @abstractmethod
    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Decide for a batch. `target` is light; `memory` (numbers, boards) changes in place."""

    def predict(
        self,
        observation: NDArray[Any],
        state: State = None,
        episode_start: NDArray[Any] | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], State]:
        """The actions, and the state to pass to the next call."""
        names = self.problem.observation_names
        array = checked_observation(observation, names)
        rows = array.reshape(-1, len(names))
        memory = np.zeros((len(rows), self.memory)) if state is None else np.array(state[0])
        if memory.shape != (len(rows), self.memory):
            raise ValueError("state is not what predict returned for a batch of this size")
        if episode_start is not None:
            memory[np.broadcast_to(np.asarray(episode_start, dtype=np.bool_), len(rows))] = 0
        seen = dict(zip(names, rows.T, strict=True))
        target = from_signal(seen["target"])
        command = self.command(seen, target, memory.T, deterministic)
        actions = self.problem.actions.encode(command, target)
        return actions[0] if array.ndim == 1 else actions, (memory,) if self.memory else None
