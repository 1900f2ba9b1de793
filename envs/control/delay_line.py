"""A delay line is an array whose first axis is age, with the newest at 0."""

import math
from typing import Any

from numpy.typing import ArrayLike, NDArray

from backlight_gym.twin.engine.jit import also_compiled


@also_compiled
def steps_in(time: float, period: float) -> int:
    """Count the periods that it takes to cover a time. A rounding error does not add one.

    Args:
        time: The time, s.
        period: The length of a period, s.

    Returns:
        The quotient, rounded up.
    """
    return math.ceil(time / period - 1e-9)


@also_compiled
def push(line: NDArray[Any], newest: ArrayLike) -> None:
    """Add a value to a delay line, and drop the oldest.

    Args:
        line: The delay line, which changes in place.
        newest: The new value.
    """
    for age in range(len(line) - 1, 0, -1):
        line[age] = line[age - 1]
    line[0] = newest
