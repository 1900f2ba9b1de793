"""Two threads against one, on a machine that may not always have two cores to give.

A virtual machine's two CPUs can share one physical core, with each other or with another guest.
A probe that has nothing to do with the twin tells when they do.
"""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numba import njit

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.engine.layout import own_pack
from benchmarks.speed.timing import Work

#: On two whole cores, two probes at once take no more than this, beside the fastest lone one.
SLOWDOWN = 1.15
MOST_TURNS = 400


class Turn(NamedTuple):
    """One run with each thread count, as the work done and the seconds on the wall clock.

    Attributes:
        one: The run with one thread.
        two: The run with two.
    """

    one: tuple[float, float]
    two: tuple[float, float]


@njit(nogil=True)  # type: ignore[untyped-decorator]
def _saturate(values: Floats) -> None:
    """Keeps a core's vector units busy for some milliseconds, within its first-level cache."""
    for _ in range(300_000):
        for n in range(len(values)):
            values[n] = values[n] * 0.5 + 1.0


def _probe() -> float:
    """Its seconds, without those that its thread took to wake."""
    values, start = own_pack(16).ravel(), time.perf_counter()  # aligned, or its speed would vary
    _saturate(values)
    return time.perf_counter() - start


def _timed(work: Work) -> tuple[float, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def take_turns(one: Work, two: Work, wanted: int) -> tuple[list[Turn], list[Turn]]:
    """Run one thread and two in turns, until enough turns have had two whole cores.

    Args:
        one: The work on one thread.
        two: The same work on two.
        wanted: How many such turns are enough.

    Returns:
        All turns, and those with two whole cores before, between and after their two runs.
    """
    every, undisturbed = list[Turn](), list[Turn]()
    limit = SLOWDOWN * min(_probe() for _ in range(200))
    with ThreadPoolExecutor(1) as pool:

        def whole() -> bool:
            other = pool.submit(_probe)
            return max(_probe(), other.result()) < limit

        while len(undisturbed) < wanted and len(every) < MOST_TURNS:
            before = whole()
            alone, between = _timed(one), whole()
            together, after = _timed(two), whole()
            every.append(Turn(alone, together))
            if before and between and after:
                undisturbed.append(every[-1])
    return every, undisturbed


def two_and_one(turns: Sequence[Turn]) -> tuple[float, float]:
    """Sum turns up into rates.

    Args:
        turns: The turns.

    Returns:
        All the work over all the time, with two threads and with one.
    """
    (alone, alone_time), (together, together_time) = np.sum(turns, axis=0)
    return together / together_time, alone / alone_time
