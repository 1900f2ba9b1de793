"""Our own work: bare twins and the vector environment, their memory and their start."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from typing import Any

import numpy as np

from backlight_gym import TwinBatch, load_board
from backlight_gym.envs.factories import make_vector_env
from backlight_gym.twin.model.board import Board
from benchmarks.speed.timing import Work

ENVIRONMENT = "Backlight/MP3397-Recovery-v0"
_FIRST_TWIN = """
import sys
from backlight_gym import Twin, load_board
Twin(load_board(sys.argv[1])).run(1e-3)
"""


def random_boards(name: str, count: int) -> list[Board]:
    """Their clocks differ, like those in an environment."""
    board = load_board(name)
    return [board.sample(seed) for seed in range(count)]


def lit(name: str, count: int, *, pwm_frequency: float = 200.0, **options: Any) -> TwinBatch:
    """Random boards past their start-up, at duties from a half to full."""
    twins = TwinBatch(random_boards(name, count), **options)
    twins.set(enable=True, duty=np.linspace(0.5, 1, count), pwm_frequency=pwm_frequency)
    twins.run(0.03)
    return twins


def cycles(twins: TwinBatch, span: float) -> Work:
    def work() -> float:
        before = twins.cycle.sum()
        twins.run(span)
        return float(twins.cycle.sum() - before)

    return work


class Episodes:
    """The environment under open-loop commands. `slices` calls make an episode and its reset."""

    def __init__(self, count: int, slices: int) -> None:
        self.env = make_vector_env(
            ENVIRONMENT, count, actions="residual", autoreset_mode="SameStep"
        )
        self.env.reset(seed=0)
        self._steps, rest = divmod(self.env.problem.steps, slices)
        if rest:
            raise ValueError(f"{slices} slices do not divide an episode")
        self._actions = np.tile([0.0, 1.0], (count, 1))
        self._paces: list[float] = []
        self.env.step(self._actions)  # so that no slice ends on boards that have not yet run

    @property
    def cycles_a_step(self) -> float:
        return float(np.mean(self._paces)) * self.env.problem.period

    def __call__(self) -> float:
        for _ in range(self._steps):
            self.env.step(self._actions)
        twins = self.env.core.twins
        self._paces.append(twins.cycle.sum() / twins.time.sum())
        return self._steps * self.env.num_envs


def bytes_a_board(name: str, count: int) -> tuple[float, float]:
    """What a batch holds after a run, and what the `Board` objects given to it hold."""
    lit(name, 1)
    tracemalloc.start()
    boards = random_boards(name, count)
    described = tracemalloc.get_traced_memory()[0]
    twins = TwinBatch(boards)
    twins.run(1e-3)
    total = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return (total - described) / count, described / count


def start_times(name: str) -> tuple[float, float]:
    """Seconds for a new Python to run its first twin: on an empty cache, and then again."""
    times = []
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache}
        for _ in range(2):
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", _FIRST_TWIN, name], env=variables, check=True)
            times.append(time.perf_counter() - start)
    return times[0], times[1]
