"""Our own work: bare twins and the vector environment, their memory and their start."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc

import numpy as np

from backlight_gym import TwinBatch, load_board
from backlight_gym.envs.factories import make_vector_env
from backlight_gym.twin.model.board import Board
from benchmarks.speed.timing import Work

ENVIRONMENT = "Backlight/MP3397-Recovery-v0"
#: Programs that take a board's name, and an environment's id.
FIRST_TWIN = """
import sys
from backlight_gym import Twin, load_board
Twin(load_board(sys.argv[1])).run(1e-3)
"""
FIRST_STEP = """
import sys, gymnasium, backlight_gym
env = gymnasium.make(sys.argv[1])
env.reset(seed=0)
env.step(env.action_space.sample())
"""


def _random_boards(name: str, count: int) -> list[Board]:
    """Their clocks differ, like those in an environment."""
    board = load_board(name)
    return [board.sample(seed) for seed in range(count)]


def lit(name: str, count: int, *, threads: int = 1, extremes: bool = True) -> TwinBatch:
    """Start a batch of random boards at full duty, where no cycle is idle.

    Args:
        name: A shipped board's name.
        count: The number of boards.
        threads: As for `TwinBatch`.
        extremes: As for `TwinBatch`.

    Returns:
        The batch, past its start-up.
    """
    twins = TwinBatch(_random_boards(name, count), threads=threads, extremes=extremes)
    twins.set(enable=True, duty=1)
    twins.run(0.03)
    return twins


def cycles(twins: TwinBatch, span: float) -> Work:
    """Make work of running a batch.

    Args:
        twins: The batch.
        span: The simulated time of one slice, s.

    Returns:
        Work that counts the cycles of all boards.
    """

    def work() -> float:
        before = twins.cycle.sum()
        twins.run(span)
        return float(twins.cycle.sum() - before)

    return work


class Episodes:
    """The vector environment under open-loop commands, as work that counts all boards' steps.

    Args:
        count: The number of boards.
        slices: How many calls make an episode and its reset.
        full_duty: Asks for all the light, and injects no fault, so that no cycle is idle.

    Raises:
        ValueError: The slices do not divide an episode's steps.
    """

    def __init__(self, count: int, slices: int, full_duty: bool = False) -> None:
        self.env = make_vector_env(
            ENVIRONMENT,
            count,
            actions="absolute" if full_duty else "residual",
            faults=[] if full_duty else None,
            autoreset_mode="SameStep",
        )
        self.env.reset(seed=0)
        self._steps, rest = divmod(self.env.problem.steps, slices)
        if rest:
            raise ValueError(f"{slices} slices do not divide an episode")
        self._actions = np.tile([float(full_duty), 1.0], (count, 1))
        self._paces: list[float] = []
        self.env.step(self._actions)  # so that no slice ends on boards that have not yet run

    @property
    def cycles_a_step(self) -> float:
        """A board's mean number of switching cycles in a step."""
        return float(np.mean(self._paces)) * self.env.problem.period

    def __call__(self) -> float:
        for _ in range(self._steps):
            self.env.step(self._actions)
        twins = self.env.core.twins
        self._paces.append(twins.cycle.sum() / twins.time.sum())
        return self._steps * self.env.num_envs


def bytes_a_board(name: str, count: int) -> tuple[float, float]:
    """Measure the memory that a board takes.

    Args:
        name: A shipped board's name.
        count: The size of the batch.

    Returns:
        The bytes a board in the batch after a run, and those of its own `Board` object.
    """
    lit(name, 1)
    tracemalloc.start()
    boards = _random_boards(name, count)
    described = tracemalloc.get_traced_memory()[0]
    twins = TwinBatch(boards)
    twins.run(1e-3)
    total = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return (total - described) / count, described / count


def start_times(program: str, name: str) -> tuple[float, float]:
    """Time a new Python until it has run its first twin, or made its first step.

    Args:
        program: `FIRST_TWIN` or `FIRST_STEP`.
        name: The program's argument.

    Returns:
        The seconds with an empty kernel cache, and the median of three starts with a full one.
    """
    times = []
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache}
        for _ in range(4):
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", program, name], env=variables, check=True)
            times.append(time.perf_counter() - start)
    return times[0], statistics.median(times[1:])
