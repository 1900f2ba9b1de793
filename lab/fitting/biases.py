"""Errors that last through many readings, so that no number of samples averages them away."""

from collections.abc import Sequence

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.captures.measured import Series

#: The standard deviation of a scope's gain.
_GAIN = 0.005
#: The twin may be off by about this share, and differently in each of so many parts of a capture.
_BEND, _BENDS = 0.005, 10

#: Where a series lies among all readings, and each of its biases at one deviation, as a column.
Biases = Sequence[tuple[slice, Floats]]


def of_a_capture(series: Series, expected: Floats, step: float) -> Floats:
    """List how a capture and the twin may differ, even with the right values.

    Args:
        series: One of its signals.
        expected: The readings that the twin predicts.
        step: The board's longest step, s.

    Returns:
        As (readings, biases): the scope's gain, a shift by half a step, and the twin's own errors.
    """
    gain = expected * _GAIN * (series.calibration.scale is not None)
    shift = np.gradient(expected, series.places) * step / 2 if len(expected) > 1 else 0 * expected
    parts = np.arange(len(expected)) * _BENDS // len(expected)
    return np.column_stack([gain, shift, *(expected * (parts == n) * _BEND for n in range(_BENDS))])


def discounted(values: Floats, weights: Floats, biases: Biases) -> Floats:
    """Weigh residuals or slopes, and shrink the part of them that a bias could explain.

    Least squares on the result is generalised least squares on the values.

    Args:
        values: One row for each reading.
        weights: One over each reading's deviation.
        biases: Those of each series that has any.

    Returns:
        The values, whose errors are now independent and of size 1.
    """
    weighted: Floats = (values.T * weights).T
    for at, columns in biases:
        directions, sizes, _ = np.linalg.svd(columns * weights[at, None], full_matrices=False)
        weighted[at] -= directions * (1 - 1 / np.hypot(1, sizes)) @ (directions.T @ weighted[at])
    return weighted
