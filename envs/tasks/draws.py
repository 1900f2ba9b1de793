"""Random choices."""

from bisect import bisect_right
from collections.abc import Mapping
from itertools import accumulate
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def choose(odds: Mapping[T, float], rng: np.random.Generator) -> T:
    """A key, by its relative odds. `Generator.choice` takes ten times as long."""
    point = rng.random() * sum(odds.values())
    return list(odds)[bisect_right(list(accumulate(odds.values())), point)]
