"""How well each value is known, from the slopes of the readings at the best fit."""

from dataclasses import dataclass

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.fitting.model import Model
from backlight_gym.lab.fitting.noise import Noise, noise_of

CONFIDENCE = 0.95
#: The standard deviation of a capture's gain, for the scope's error and the twin's together. No
#: number of samples averages that away.
GAIN_ERROR = 0.005
_STEPS = 0.003, 0.1  # the least and the most, on the unknowns' scales
_FURTHER = 3.0
_FOLDS, _STRETCHES = 5, 20


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The fit, made linear around its best place.

    Attributes:
        model: The data and the unknowns.
        x: The best place.
        errors: The readings less what it predicts.
        noise: How far each reading may be trusted.
        slopes: The weighted derivatives, as (readings, unknowns).
        roughness: What the twin's own scatter adds to each unknown's sum of their squares.
    """

    model: Model
    x: Floats
    errors: Floats
    noise: Noise
    slopes: Floats
    roughness: Floats

    @classmethod
    def at(cls, model: Model, x: Floats) -> "Uncertainty":
        """Measure the slopes.

        Args:
            model: The data and the unknowns.
            x: The best place.

        Returns:
            The linear fit.
        """
        expected, first = model.slopes(x, np.full(len(x), 0.01))
        errors, noise = model.readings - expected, noise_of(model, expected)
        for _ in range(2):
            weighted = first * noise.weights(errors)[:, None]
            inverse = np.linalg.inv(weighted.T @ weighted + np.diag(model.prior**-2))
            noise = noise_of(model, expected, np.sum(weighted @ inverse * weighted, axis=1))
        # Each step is to move the readings by about their noise.
        moves = np.sqrt(np.mean((first / noise.deviations[:, None]) ** 2, axis=0))
        steps = np.clip(1 / np.maximum(moves, 1e-9), *_STEPS)
        return cls(model, x, errors, noise, *smooth_slopes(model, x, steps, noise.weights(errors)))

    @property
    def information(self) -> Floats:
        """The inverse of the covariance that the noise alone leaves."""
        return information_of(self.slopes, self.roughness) + np.diag(self.model.prior**-2)

    @property
    def covariance(self) -> Floats:
        """That of the unknowns, on their scales."""
        inverse, model = np.linalg.inv(self.information), self.model
        readings = model.readings * self.noise.weights(self.errors)
        shifts = [
            inverse @ self.slopes[at].T @ readings[at] * GAIN_ERROR
            for one, at, ordered in zip(model.series, model.parts, model.ordered, strict=True)
            if ordered and one.calibration.scale is not None
        ]
        return np.asarray(inverse + sum(np.outer(shift, shift) for shift in shifts))

    @property
    def half_widths(self) -> Floats:
        """Those of the confidence intervals, by Student's t with Satterthwaite's freedom."""
        from scipy.special import stdtrit

        variances, gains = np.diag(self.covariance), self.slopes @ np.linalg.inv(self.information)
        spent, doubt = np.sum(gains * self.slopes, axis=1), np.full(len(variances), 1e-6)
        for at in self.model.parts:
            freedom = max(float(np.sum(1 / self.noise.runs[at] - spent[at])), 1.0)
            doubt += np.minimum(np.sum(gains[at] ** 2, axis=0) / variances, 1.0) ** 2 / freedom
        return np.asarray(stdtrit(1 / doubt, (1 + CONFIDENCE) / 2) * np.sqrt(variances))

    def held_out(self) -> Floats:
        """Predict each reading from a fit that leaves it out.

        A fifth of a table's rows, or of 20 stretches of a capture, is left out in turn. Each such
        fit is one Gauss-Newton step from the best place, and the twin then runs on all five.

        Returns:
            The twin's signal at each reading.
        """
        model, folds = self.model, []
        for one, ordered in zip(model.series, model.ordered, strict=True):
            stretches = np.arange(len(one.places)) * _STRETCHES // len(one.places)
            folds.append((stretches if ordered else one.places.astype(np.int64)) % _FOLDS)
        fold, places = np.concatenate(folds), []
        errors, prior = self.errors * self.noise.weights(self.errors), np.diag(model.prior**-2)
        for n in range(_FOLDS):
            kept = self.slopes[fold != n]
            pull = kept.T @ errors[fold != n] - prior @ self.x
            places.append(self.x + np.linalg.solve(kept.T @ kept + prior, pull))
        signals = model.signals(np.array([*places, self.x]).clip(model.low, model.high))
        signals = np.where(np.isnan(signals), signals[-1], signals)
        return signals[fold, np.arange(len(fold))]


def smooth_slopes(model: Model, x: Floats, steps: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Measure slopes, and how much of them is the twin's own scatter.

    The slightest change of a value reshuffles a pattern of skipped pulses. That looks like a slope,
    but does not grow with the step, so two lengths of step tell it from one.

    Args:
        model: The data and the unknowns.
        x: The place.
        steps: The shorter steps.
        weights: The factor of each reading.

    Returns:
        The weighted slopes, and the scatter's share of each unknown's sum of their squares.
    """
    near, far = (model.slopes(x, steps * n)[1] * weights[:, None] for n in (1, _FURTHER))
    return far, np.sum((near - far) ** 2, axis=0) / (1 + _FURTHER**2)


def information_of(slopes: Floats, roughness: Floats) -> Floats:
    """Work out what some readings say of the unknowns.

    Args:
        slopes: Their weighted slopes.
        roughness: The scatter's share, of which twice is taken out, to be safe.

    Returns:
        Fisher's information.
    """
    sizes = np.sqrt(np.sum(slopes**2, axis=0)) + 1e-150
    values, vectors = np.linalg.eigh(
        (slopes.T @ slopes - 2 * np.diag(roughness)) / np.outer(sizes, sizes)
    )
    return np.asarray(vectors * np.maximum(values, 0.0) @ vectors.T * np.outer(sizes, sizes))
