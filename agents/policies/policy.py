"""The interface of all policies, and a base class that hides the action modes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from backlight_gym.common.arrays import Floats
from backlight_gym.common.checks import numbers
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.perception.lightness import from_signal
from backlight_gym.envs.problem import Problem

State = tuple[NDArray[Any], ...] | None


class PolicyWarning(UserWarning):
    """A policy is being run under other conditions than those it was trained in."""


class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict` method."""

    def predict(
        self,
        observation: NDArray[Any],
        state: State = None,
        episode_start: NDArray[Any] | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], State]:
        """Choose the next action.

        Args:
            observation: One observation, or a batch with one row for each board.
            state: What the previous call returned, or None at the start.
            episode_start: For each board, whether this observation begins a new episode.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The action or the batch of actions, and the state to pass to the next call.
        """


class Function:
    """A plain function as a policy for batches.

    Args:
        function: It takes one board's observation, and returns its action.
    """

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function

    def predict(
        self,
        observation: NDArray[Any],
        state: State = None,
        episode_start: NDArray[Any] | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], State]:
        """Call the function for each board.

        Args:
            observation: A batch: an array with the boards on its first axis, or a dict of those.
            state: Not used.
            episode_start: Not used.
            deterministic: Not used.

        Returns:
            The batch of actions, and no state.
        """
        rows: Any = observation
        if isinstance(rows, dict):
            rows = [dict(zip(rows, row, strict=True)) for row in zip(*rows.values(), strict=True)]
        return np.array([self.function(row) for row in rows]), None


def checked_observation(
    observation: NDArray[Any], names: tuple[str, ...], *, may_be_empty: bool = True
) -> Floats:
    """Check the shape of what a policy was given.

    Args:
        observation: One observation, or a batch.
        names: The names of an observation's entries.
        may_be_empty: Whether to accept a batch of no boards.

    Returns:
        The same values as an array of floats.

    Raises:
        ValueError: If they are not numbers, or a row does not have one entry for each name.
    """
    array = numbers("an observation", observation)
    fits = array.ndim in (1, 2) and array.shape[-1] == len(names)
    if not (fits and (array.size or may_be_empty)):
        raise ValueError(f"expected observations of {len(names)} entries, got {array.shape}")
    return array


class Controller(ABC):
    """The base of policies that read observations by name, and work in every action mode.

    A subclass implements `command`, and `predict` turns that into the environment's actions.

    Args:
        problem: The definition of the environment.

    Attributes:
        needs: The entries of the observation that the policy reads.
        memory: How many numbers of state it keeps for each board. They start an episode at 0.

    Raises:
        ValueError: If the observation lacks one of `needs`.
    """

    needs: tuple[str, ...] = ("target",)
    memory = 0

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        for name in self.needs:
            if not problem.task.observations.get(name):
                raise ValueError(f"this policy reads {name!r}, which the task does not list")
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
        """Decide what to apply to the chip's pins, for a batch of boards.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """

    def predict(
        self,
        observation: NDArray[Any],
        state: State = None,
        episode_start: NDArray[Any] | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], State]:
        """Choose the action that comes nearest to the policy's command.

        Args:
            observation: One observation, or a batch with one row for each board.
            state: What the previous call returned, or None at the start.
            episode_start: For each board, whether this observation begins a new episode.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The action or the batch of actions, and the state to pass to the next call.

        Raises:
            ValueError: If the observation or the state has the wrong shape.
        """
        names = self.problem.observation_names
        array = checked_observation(observation, names)
        rows = array.reshape(-1, len(names))
        memory = np.zeros((len(rows), self.memory)) if state is None else np.array(state[0])
        if memory.shape != (len(rows), self.memory):
            raise ValueError("state is not what predict returned for a batch of this size")
        if episode_start is not None:
            memory[np.broadcast_to(np.asarray(episode_start, dtype=np.bool_), len(rows))] = 0
        seen = dict(zip(names, rows.T, strict=True))
        actions = self._actions(seen, from_signal(seen["target"]), memory.T, deterministic)
        return actions[0] if array.ndim == 1 else actions, (memory,) if self.memory else None

    def _actions(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> NDArray[Any]:
        command = self.command(seen, target, memory, deterministic)
        return self.problem.actions.encode(command, target)
