"""A delay line is an array whose first axis is age, with the newest at 0."""

from typing import Any

from numpy.typing import ArrayLike, NDArray


def shift(line: NDArray[Any], newest: ArrayLike) -> None:
    line[1:] = line[:-1]
    line[0] = newest
