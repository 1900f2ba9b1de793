"""How far each reading may be trusted, which nobody tells us and so follows from the residuals."""

import math
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.lab.fitting.biases import Biases, at_edges, discounted, of_a_capture
from backlight_gym.lab.fitting.model import Model
from backlight_gym.twin.parts.power_up import longest_step

#: Beyond so many deviations, the robust loss grows in a line and no longer with the square.
KNEE = 2.5
#: A reading that is this many deviations off is an outlier.
OUTLIER = 6.0
#: The twin's own results scatter by about this share, from where its cycles fall.
_LEAST = 1e-4
#: An error is a share of the reading and a constant. These are the readings at which both are
#: equal, as shares of the largest. A scope has a constant error, and a meter has ranges.
_CORNERS = {True: (10.0, 1.0, 0.3), False: (10.0, 0.3, 0.03, 0.003)}
_FEW = 6  # readings, below which a column cannot show its own kind of error
_BORROWED = 2.0  # readings that a short column takes from the others


class Noise(NamedTuple):
    """The errors of all readings.

    Attributes:
        deviations: Each one's standard deviation.
        runs: For each, over how many neighbours an error lasts. They then count as one.
        biases: The errors that last longer than that.
    """

    deviations: Floats
    runs: Floats
    biases: Biases = ()

    def weights(self, errors: Floats) -> Floats:
        """Work out what the robust loss makes of each reading.

        Args:
            errors: The residuals.

        Returns:
            The factor by which each enters a sum of squares.
        """
        sizes = np.abs(discounted(errors, 1 / self.deviations, self.biases))
        trust = KNEE / np.maximum(sizes, KNEE)
        return np.asarray(np.sqrt(trust / self.runs) / self.deviations)


def noise_of(model: Model, expected: Floats, leverage: Floats | None = None) -> Noise:
    """Estimate the errors near the best fit.

    Args:
        model: The data.
        expected: The readings that the best values so far predict.
        leverage: How much of each reading's error the fit has taken up, from 0 to 1.

    Returns:
        The errors.
    """
    step, errors = longest_step(model.board), model.readings - expected
    biases, edges = [], np.zeros(len(errors))
    for one, at, ordered in zip(model.series, model.parts, model.ordered, strict=True):
        if ordered:
            biases.append((at, of_a_capture(one, expected[at], step)))
            edges[at] = at_edges(one, expected[at], step)
    deviations = np.hypot(_scatter(model, expected, errors, leverage).deviations, edges)
    noise = _scatter(
        model, expected, discounted(errors, 1 / deviations, biases) * deviations, leverage
    )
    return Noise(np.hypot(noise.deviations, edges), noise.runs, biases)


def misfit_as_noise(model: Model, expected: Floats) -> Noise:
    """Estimate the errors far from the best fit, where discounting those that last would excuse it.

    Args:
        model: The data.
        expected: The readings that the best values so far predict.

    Returns:
        The errors, as if they were independent.
    """
    deviations = _scatter(model, expected, model.readings - expected, None).deviations
    return Noise(deviations, np.ones(len(expected)))


def _scatter(model: Model, expected: Floats, errors: Floats, leverage: Floats | None) -> Noise:
    free = 1 - (np.zeros(len(errors)) if leverage is None else leverage).clip(0, 1)
    shapes, runs, squares, freedom = np.ones(len(errors)), np.ones(len(errors)), [], []
    for at, ordered in zip(model.parts, model.ordered, strict=True):
        steady = _steady(model, at, errors[at])
        shapes[at] = _shape(np.abs(expected[at]), model.readings[at], errors[at], steady, ordered)
        sizes = errors[at] / shapes[at]
        usual = np.abs(sizes) <= OUTLIER * 1.48 * np.median(np.abs(sizes[steady]))
        usual = steady & (usual | (len(sizes) < _FEW))
        squares.append(float(np.sum(sizes[usual] ** 2)))
        freedom.append(float(free[at][usual].sum()))
        if ordered:
            runs[at] = _run_length(sizes * usual)
    tabled = [n for n, ordered in enumerate(model.ordered) if not ordered]
    pooled = sum(squares[n] for n in tabled) / max(sum(freedom[n] for n in tabled), 0.1)
    for n, at in enumerate(model.parts):
        borrowed = _BORROWED * (n in tabled and freedom[n] < _FEW)
        variance = (squares[n] + borrowed * pooled) / max(freedom[n] + borrowed, 0.1)
        shapes[at] *= max(math.sqrt(variance), _LEAST)
    return Noise(np.hypot(shapes, model.drift), runs)


def _steady(model: Model, at: slice, errors: Floats) -> Mask:
    """Pick the readings whose drift is small beside the usual error, or else the steadier half."""
    sizes = np.abs(model.readings[at]) + 1e-300
    drifts = model.drift[at] / sizes
    return np.asarray(drifts <= max(np.median(np.abs(errors) / sizes), np.median(drifts)))


def _shape(sizes: Floats, readings: Floats, errors: Floats, steady: Mask, ordered: bool) -> Floats:
    """Choose how the error grows with the reading, as about a share of each."""
    largest = float(np.abs(readings).max()) or 1.0
    corners = _CORNERS[ordered] if len(errors) >= _FEW else (0.03,)
    shapes = [np.hypot(sizes, corner * largest) / math.hypot(1, corner) for corner in corners]

    def unlikeliness(shape: Floats) -> float:
        """By Laplace's distribution, which one outlier does not rule."""
        spread = np.abs(errors / shape)[steady].mean()
        return float(np.log(shape[steady]).mean() + math.log(spread + _LEAST))

    return min(shapes, key=unlikeliness)


def _run_length(errors: Floats) -> float:
    """Sum the autocorrelation up to its first zero."""
    power = np.fft.irfft(np.abs(np.fft.rfft(errors, 2 * len(errors))) ** 2)[: len(errors)]
    if not power[0] > 0:
        return 1.0
    last = int(np.argmax(np.append(power, 0.0) <= 0))
    return float(1 + 2 * power[1:last].sum() / power[0])
