"""A delay line is an array whose first axis is age, with the newest at 0."""

import math
from typing import Any

from numpy.typing import ArrayLike, NDArray

from backlight_gym.twin.engine.jit import block


def steps_in(time: float, period: float) -> int:
    """The periods that it takes to cover a time. A rounding error does not add one."""
    return math.ceil(time / period - 1e-9)


def shift(line: NDArray[Any], newest: ArrayLike) -> None:
    line[1:] = line[:-1]
    line[0] = newest


@block
def push(line: NDArray[Any], newest: float) -> None:
    """`shift`, for one board within a kernel."""
    for age in range(len(line) - 1, 0, -1):
        line[age] = line[age - 1]
    line[0] = newest
