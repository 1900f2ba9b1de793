"""Snapshots of running environments, for planning and for going back."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backlight_gym.common.version import BUILD
from backlight_gym.envs.core import Core
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.tasks.episodes import Episode
from backlight_gym.envs.tasks.futures import redraw_future
from backlight_gym.twin.batch import BoardState


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One board of an environment at one step. It can be pickled, within one version.

    Attributes:
        step: The number of steps made in the episode.
        episode: The episode, with its true future.
    """

    step: int
    episode: Episode = field(repr=False)
    _fit: Mapping[str, Any] = field(repr=False)
    _twin: BoardState = field(repr=False)
    _memories: Sequence[NDArray[Any]] = field(repr=False)
    _generator: Mapping[str, Any] = field(repr=False)  # draws the following episodes


def take_snapshot(core: Core, index: int, rng: np.random.Generator) -> Snapshot:
    """Copy the state of one board.

    Args:
        core: The running batch.
        index: The board's place in it.
        rng: The generator of that board's episodes.

    Returns:
        The snapshot, which shares nothing that changes with the batch.

    Raises:
        ResetNeeded: If no episode has begun.
    """
    core.require_reset()
    return Snapshot(
        int(core.steps[index]),
        core.episodes[index],
        _fit(core.problem),
        core.twins.copy_out(index),
        [array[index : index + 1].copy() for array in core.memories()],
        rng.bit_generator.state,
    )


def restore(
    core: Core, problem: Problem, states: Sequence[Snapshot], seeds: Sequence[int | None]
) -> list[np.random.Generator]:
    """Put each board of a batch at a snapshot.

    Args:
        core: The batch.
        problem: Its present problem, from which futures are drawn.
        states: A snapshot for each board.
        seeds: For each board the seed of another future, or None for the snapshot's own.

    Returns:
        The generator of each board's following episodes.

    Raises:
        ValueError: If a state is no snapshot of such a problem. Nothing has changed then.
    """
    boards: dict[Snapshot, list[int]] = defaultdict(list)
    futures: dict[tuple[Snapshot, int | None], tuple[Episode, Mapping[str, Any]]] = {}
    for i, (state, seed) in enumerate(zip(states, seeds, strict=True)):
        if not isinstance(state, Snapshot):
            raise ValueError(f"a state is what get_state returns, got {state!r:.60}")
        if state not in boards:
            _check_fit(state, problem)
        boards[state].append(i)
        if (state, seed) not in futures:
            futures[state, seed] = _future(problem, state, seed)
    for state, places in boards.items():
        episodes = [futures[state, seeds[i]][0] for i in places]
        core.resume(np.array(places), state._twin, state._memories, episodes)
    return [_generator(futures[key][1]) for key in zip(states, seeds, strict=True)]


def _future(
    problem: Problem, state: Snapshot, seed: int | None
) -> tuple[Episode, Mapping[str, Any]]:
    if seed is None:
        return state.episode, state._generator
    # The step is part of the seed, so not even the episode's own seed gives the true future.
    rng = np.random.default_rng([seed, state.step, 1])
    return redraw_future(problem, state.episode, state.step, rng), rng.bit_generator.state


def _generator(state: Mapping[str, Any]) -> np.random.Generator:
    bits = getattr(np.random, state["bit_generator"])(0)
    bits.state = state
    return np.random.Generator(bits)


def _fit(problem: Problem) -> dict[str, Any]:
    """Describe all that gives a snapshot's numbers their meaning."""
    own = [term.name for term in problem.observations if term.function]
    return {
        "version of backlight-gym": BUILD,
        "board": problem.board,
        "control_period": problem.period,
        "duration": problem.steps,
        "set of terms": ([term.name for term in problem.costs], own),
        "task": (problem.setup, problem.delay, problem.task.goes_out),
    }


def _check_fit(state: Snapshot, problem: Problem) -> None:
    for name, value in _fit(problem).items():
        if state._fit[name] != value:
            raise ValueError(f"this state was taken in an environment with another {name}")
