"""Random choices."""

from collections.abc import Mapping
from itertools import accumulate
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def choose(odds: Mapping[T, float], rng: np.random.Generator) -> T:
    """A key, by its relative odds. `Generator.choice` takes ten times as long."""
    point = rng.random() * sum(odds.values())
    return next(
        key for key, top in zip(odds, accumulate(odds.values()), strict=True) if point < top
    )
