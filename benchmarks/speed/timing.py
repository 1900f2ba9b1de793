"""Timing several kinds of work side by side."""

import resource
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

K = TypeVar("K")

#: Does a slice of work, and returns how much: cycles, steps or simulated seconds.
Work = Callable[[], float]


def cpu_time() -> float:
    """Seconds used by this process and by the programs that it has run."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def rates(works: Mapping[K, Work], rounds: int) -> dict[K, float]:
    """Work a second. They take turns, so that a slow spell of the machine slows all alike."""
    done, spent = dict.fromkeys(works, 0.0), dict.fromkeys(works, 0.0)
    for _ in range(rounds):
        for name, work in works.items():
            start = cpu_time()
            done[name] += work()
            spent[name] += cpu_time() - start
    return {name: done[name] / spent[name] for name in works}
