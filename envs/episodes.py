"""An episode: all that is drawn at a reset. It depends on the seed alone."""

from dataclasses import dataclass

import numpy as np

from backlight_gym.envs.faults import Fault, draw_faults
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.targets import draw_target
from backlight_gym.twin.arrays import Floats
from backlight_gym.twin.board import Board


@dataclass(frozen=True, eq=False)
class Episode:
    board: Board
    pwm_phase: float  # share of a dimming period before the first one starts
    target: Floats  # light at each step's start, and at the end
    faults: tuple[Fault, ...]
    noise_seed: int


def draw_episode(problem: Problem, rng: np.random.Generator) -> Episode:
    """Each part has its own stream, so that changing one leaves the others as they were."""
    *seeds, noise_seed = rng.integers(2**63, size=4).tolist()
    for_board, for_target, for_faults = map(np.random.default_rng, seeds)
    task, pwm_phase = problem.task, for_board.random()
    return Episode(
        _draw_board(problem, for_board),
        pwm_phase,
        draw_target(task.target, problem.times, for_target),
        draw_faults(task.faults, problem.board, task.duration, for_faults),
        noise_seed,
    )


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
