"""Random choices."""

from bisect import bisect_right
from collections.abc import Mapping
from itertools import accumulate
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def choose(odds: Mapping[T, float], rng: np.random.Generator) -> T:
    """Draw one of several choices, ten times as fast as `Generator.choice` does.

    Args:
        odds: Each choice's relative odds.
        rng: The generator, from which one number is taken.

    Returns:
        The choice.
    """
    point = rng.random() * sum(odds.values())
    return list(odds)[bisect_right(list(accumulate(odds.values())), point)]


def outlasts(lengths: tuple[float, float], age: float) -> float:
    """Find the chance that something of a uniformly drawn length is still going on.

    Args:
        lengths: The shortest and the longest length, s.
        age: The time since it began, s.

    Returns:
        The chance, from 0 to 1.
    """
    low, high = lengths
    return 1.0 if age < low else 0.0 if age >= high else (high - age) / (high - low)


def time_left(lengths: tuple[float, float], age: float, rng: np.random.Generator) -> float:
    """Draw the time for which something of a uniformly drawn length will still go on.

    Args:
        lengths: The shortest and the longest length, s.
        age: The time since it began, s. Beyond the longest length it tells nothing.
        rng: The generator.

    Returns:
        The time, s.
    """
    low, high = lengths
    return rng.uniform(max(low, age), high) - age if age < high else rng.uniform(0, high)
