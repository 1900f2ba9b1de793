"""Errors that last through many readings, so that no number of samples averages them away."""

from collections.abc import Sequence

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.captures.measured import Series

#: The standard deviation of a scope's gain.
_GAIN = 0.005
#: The twin may be off by about this share of a peak, and differently in so many parts of a capture.
_BEND, _BENDS = 0.001, 10
_LATE = 2.0  # steps

#: Where a series lies among all readings, and each of its biases at one deviation, as a column.
Biases = Sequence[tuple[slice, Floats]]


def of_a_capture(series: Series, expected: Floats, step: float) -> Floats:
    """List how a capture and the twin may differ, even with the right values.

    Args:
        series: One of its signals.
        expected: The readings that the twin predicts.
        step: The board's longest step, s.

    Returns:
        As (readings, biases): the scope's gain, a shift by one step, and the twin's own errors.
    """
    gain, level = expected * _GAIN * (series.calibration.scale is not None), np.abs(expected).max()
    parts = np.arange(len(expected)) * _BENDS // len(expected)
    bends = ((parts == n) * level * _BEND for n in range(_BENDS))
    return np.column_stack([gain, _change(series, expected, step), *bends])


def at_edges(series: Series, expected: Floats, step: float) -> Floats:
    """Find how far each bin may be off because the twin places nothing within a step.

    Args:
        series: A signal of a capture.
        expected: The readings that the twin predicts.
        step: The board's longest step, s.

    Returns:
        A deviation for each reading, which is large where the signal moves fast.
    """
    return np.abs(_change(series, expected, step)) * _LATE


def _change(series: Series, expected: Floats, step: float) -> Floats:
    """Return how much the signal changes in one step."""
    return np.gradient(expected, series.places) * step if len(expected) > 1 else 0 * expected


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
