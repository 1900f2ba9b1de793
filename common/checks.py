"""Checks on the numbers that a caller passes."""

import math
import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats


def whole_number(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Check that an argument is a whole number within bounds.

    Args:
        name: The argument's name, for the message.
        value: What the caller passed. Floats and booleans are refused.
        low: The least value allowed.
        high: The greatest value allowed.

    Returns:
        The value as an int.

    Raises:
        ValueError: If it is no whole number, or out of bounds.
    """
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool) or not low <= number <= high:
        bounds = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
        raise ValueError(f"{name} must be a whole number {bounds}, got {value!r}")
    return number


def numbers(name: str, value: ArrayLike) -> Floats:
    """Check that an argument is a number or an array of numbers.

    Args:
        name: The argument's name, for the message.
        value: What the caller passed.

    Returns:
        The value as an array of float64, which is no copy if it was one already.

    Raises:
        ValueError: If it holds text or other objects, or is ragged.
    """
    try:
        array = np.asarray(value)
    except ValueError:
        array = None
    if array is None or array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be a number or an array of numbers, got {value!r:.80}")
    return array.astype(np.float64, copy=False)
