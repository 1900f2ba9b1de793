"""An episode: all that is drawn at a reset. It depends on the seed alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import unknown
from backlight_gym.configs.readers.board import read_board
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.tasks.faults import Fault, draw_faults, own_faults
from backlight_gym.envs.tasks.targets import draw_target, own_target
from backlight_gym.twin.model.board import Board

_OPTIONS = {"board", "overrides", "target", "faults", "episode"}


@dataclass(frozen=True, eq=False)
class Episode:
    board: Board
    pwm_phase: float  # share of a dimming period before the first one starts
    target: Floats  # light at each step's start, and at the end
    faults: tuple[Fault, ...]
    noise_seed: int


def draw_episode(
    problem: Problem, rng: np.random.Generator, pinned: Mapping[str, Any] | None = None
) -> Episode:
    """Each part has its own stream, so that pinning one leaves the others as they were."""
    *seeds, noise_seed = rng.integers(2**63, size=4).tolist()
    for_board, for_target, for_faults = map(np.random.default_rng, seeds)
    task, pwm_phase = problem.task, for_board.random()
    own = {"target": problem.target, "faults": problem.faults, **(pinned or {})}
    board = own.get("board") or _draw_board(problem, for_board)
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
    )


def read_options(problem: Problem, options: Mapping[str, Any] | None) -> dict[str, Any]:
    """What the options of `reset` pin, checked before anything changes."""
    given = {name: value for name, value in (options or {}).items() if value is not None}
    for name in (options or {}).keys() - _OPTIONS:
        raise unknown("reset option", name, sorted(_OPTIONS))
    episode = given.pop("episode", None)
    if not isinstance(episode, Episode | None):
        raise ValueError(f"the reset option episode takes an `env.episode`, got {episode!r:.60}")
    pinned = (dict(vars(episode)) if episode else {}) | given
    if "board" in pinned or "overrides" in pinned:
        nominal = problem.board
        board = read_board(pinned.get("board", nominal), pinned.pop("overrides", None))
        if board.kind != nominal.kind:
            raise ValueError(
                "a pinned board needs the environment's chip, dimming mode and string or lamp "
                f"count, {nominal.kind}; got {board.kind}"
            )
        pinned["board"] = board
    if isinstance(pinned.get("faults"), Iterator):
        pinned["faults"] = tuple(pinned["faults"])
    if pinned:
        draw_episode(problem, np.random.default_rng(0), pinned)
    return pinned


def _draw_board(problem: Problem, rng: np.random.Generator) -> Board:
    hidden = problem.task.hidden
    ageing, supply, heat = rng.uniform(-1, 1, 3).tolist()
    board = problem.board.sample(rng) if hidden.tolerances else problem.board
    efficacy = board.topology.load_key.partition(".")[0] + ".efficacy"
    return board.replace(
        {
            efficacy: board[efficacy] * (1 + hidden.ageing * ageing),
            "vin": board["vin"] * (1 + hidden.supply * supply),
            "ambient": board["ambient"] + hidden.ambient * heat,
        }
    )
