"""An episode: all that is drawn at a reset. It depends on the seed alone."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.checks import whole_number
from backlight_gym.common.errors import unknown
from backlight_gym.configs.readers.board import dotted, read_board
from backlight_gym.configs.readers.task import Task
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.tasks.faults import Fault, draw_faults, own_faults
from backlight_gym.envs.tasks.supply import SupplyChange, draw_supply
from backlight_gym.envs.tasks.targets import draw_target, own_target
from backlight_gym.twin.model.board import Board

_OPTIONS = {"board", "overrides", "target", "faults", "task", "episode"}


@dataclass(frozen=True, eq=False)
class Episode:
    """All that a reset draws. Pass one to `reset` as the option `episode` to play it again.

    Attributes:
        board: The board, with its hidden tolerances, ageing, supply and ambient.
        pwm_phase: The share of a dimming period that passes before the first one starts.
        target: The light that is asked for at each step's start, and at the episode's end.
        faults: The faults.
        noise_seed: The seed of the sensors' noise.
        supply: The changes of the supply, if the task has any.
    """

    board: Board
    pwm_phase: float
    target: Floats
    faults: tuple[Fault, ...]
    noise_seed: int
    supply: tuple[SupplyChange, ...] = ()


def draw_episode(
    problem: Problem, rng: np.random.Generator, pinned: Mapping[str, Any] | None = None
) -> Episode:
    """Draw an episode. Each part has its own stream, so pinning one leaves the others alone.

    Args:
        problem: The task and its nominal board.
        rng: The environment's generator.
        pinned: The parts that are not to be drawn, as `read_options` returns them.

    Returns:
        The episode.
    """
    *seeds, noise_seed = rng.integers(2**63, size=4).tolist()
    for_board, for_target, for_faults = map(np.random.default_rng, seeds)
    own = {"target": problem.target, "faults": problem.faults, **(pinned or {})}
    task, pwm_phase = own.get("task", problem.task), for_board.random()
    board = own.get("board") or _draw_board(
        task, own.get("nominal") or problem.designs.draw(seeds[0]), for_board
    )
    if own.get("overrides"):
        board = board.replace(own["overrides"])
    return Episode(
        board,
        own.get("pwm_phase", pwm_phase),
        draw_target(task.target, problem.times, for_target)
        if own["target"] is None
        else own_target(own["target"], problem.times, for_target),
        draw_faults(task.faults, board, task.duration, for_faults)
        if own["faults"] is None
        else own_faults(own["faults"], board, for_faults),
        own.get("noise_seed", noise_seed),
        own["supply"] if "supply" in own else draw_supply(task.supply, task.duration, seeds[2]),
    )


def read_options(problem: Problem, options: Mapping[str, Any] | None) -> dict[str, Any]:
    """Check the options of `reset`, before anything changes.

    Args:
        problem: The task and its nominal board.
        options: As the user gave them.

    Returns:
        What they pin, for `draw_episode`.

    Raises:
        ValueError: If an option is unknown, or does not fit the environment.
    """
    given = {name: value for name, value in (options or {}).items() if value is not None}
    for name in (options or {}).keys() - _OPTIONS:
        raise unknown("reset option", name, sorted(_OPTIONS))
    episode = given.pop("episode", None)
    if not isinstance(episode, Episode | None):
        raise ValueError(f"the reset option episode takes an `env.episode`, got {episode!r:.60}")
    pinned = (dict(vars(episode)) if episode else {}) | given
    if "board" in pinned or "overrides" in pinned:
        overrides = pinned.pop("overrides", None)
        board = read_board(pinned.get("board", problem.board), overrides)
        if board.kind != problem.board.kind:
            raise ValueError(
                "a pinned board needs the environment's chip, dimming mode and string or lamp "
                f"count, {problem.board.kind}; got {board.kind}"
            )
        if "board" in pinned:
            pinned["board"] = board
        else:  # the seed draws around the changed design, but for the values that were given
            exact = {key: board.values[key] for key in dotted(overrides) if key in board.given}
            pinned |= {"nominal": board, "overrides": exact}
    if "task" in pinned:
        pinned["task"] = problem.with_task(pinned["task"]).task
    if isinstance(pinned.get("faults"), Iterator):
        pinned["faults"] = tuple(pinned["faults"])
    if pinned:
        draw_episode(problem, np.random.default_rng(0), pinned)
    return pinned


def episode_limit(problem: Problem, max_episode_steps: int | None) -> int:
    """Find the step at which episodes end, and warn of a limit that they would never reach.

    Args:
        problem: The problem, with the length of its episodes.
        max_episode_steps: Gymnasium's keyword. None and −1 set no limit.

    Returns:
        The number of steps.
    """
    if max_episode_steps is None or max_episode_steps == -1:
        return problem.steps
    limit = whole_number("max_episode_steps", max_episode_steps, 1)
    if limit > problem.steps:
        warnings.warn(
            f"episodes end after {problem.steps} steps, before max_episode_steps={limit}; "
            f"pass duration={limit * problem.period:g} to lengthen them",
            stacklevel=4,
        )
    return min(limit, problem.steps)


def _draw_board(task: Task, nominal: Board, rng: np.random.Generator) -> Board:
    hidden = task.hidden
    ageing, supply, heat = rng.uniform(-1, 1, 3).tolist()
    efficacy = nominal.topology.load_key.partition(".")[0] + ".efficacy"

    def in_use(board: Board) -> dict[str, float]:
        new = board[efficacy]
        if task.calibrated:
            new = nominal[efficacy] * board.reference_current / board.topology.rated_current(board)
        return {
            efficacy: new * (1 + hidden.ageing * ageing),
            "vin": board["vin"] * (1 + hidden.supply * supply),
            "ambient": board["ambient"] + hidden.ambient * heat,
        }

    return nominal.sample(rng, in_use) if hidden.tolerances else nominal.replace(in_use(nominal))
