"""Timing several kinds of work side by side."""

import resource
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

K = TypeVar("K")

#: Does a slice of work, and returns how much: cycles, steps or simulated seconds.
Work = Callable[[], float]


def cpu_time() -> float:
    """Read the CPU time of this process and of the programs that it has run.

    Returns:
        The time, s.
    """
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def rates(works: Mapping[K, Work], rounds: int) -> dict[K, float]:
    """Time several kinds of work in turns, so that a slow spell of the machine slows all alike.

    Args:
        works: Each kind, by name.
        rounds: How many slices of each to run.

    Returns:
        Each kind's work in a second of CPU time.
    """
    done, spent = dict.fromkeys(works, 0.0), dict.fromkeys(works, 0.0)
    for _ in range(rounds):
        for name, work in works.items():
            start = cpu_time()
            done[name] += work()
            spent[name] += cpu_time() - start
    return {name: done[name] / spent[name] for name in works}
