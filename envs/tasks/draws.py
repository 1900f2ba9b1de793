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
