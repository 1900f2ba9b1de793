"""How well each value is known, from the slopes of the readings at the best fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.lab.fitting.biases import discounted
from backlight_gym.lab.fitting.model import Model
from backlight_gym.lab.fitting.noise import Noise, noise_of
from backlight_gym.lab.fitting.slopes import Slopes

CONFIDENCE = 0.95
_NARROWEST = 0.005  # half of an interval; neither a meter nor the twin is better
#: Fast details of a capture are where the twin is least true. Against ngspice, intervals without
#: this factor missed one value in six.
_WIDER = 1.5
_STEPS = 0.005, 0.03  # the least and the most, on the unknowns' scales
_FOLDS, _STRETCHES = 5, 20
_POLISHES, _REACHES = 5, (0.0, 0.25, 0.5, 0.75, 1.0, 1.25)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The fit, made linear around its best place.

    Attributes:
        model: The data and the unknowns.
        x: The best place.
        errors: The readings less what it predicts.
        noise: How far each reading may be trusted.
        slopes: How they depend on the unknowns.
    """

    model: Model
    x: Floats
    errors: Floats
    noise: Noise
    slopes: Slopes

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
            weighted = discounted(first, noise.weights(errors), noise.biases)
            inverse = np.linalg.inv(weighted.T @ weighted + np.diag(model.prior**-2))
            noise = noise_of(model, expected, np.sum(weighted @ inverse * weighted, axis=1))
        # Each step is to move the readings by about their noise.
        moves = np.percentile(np.abs(first) / noise.deviations[:, None], 90, axis=0)
        steps = np.clip(1 / np.maximum(moves, 1e-9), *_STEPS)
        return cls(
            model,
            x,
            errors,
            noise,
            Slopes.measure(model, x, steps, noise.weights(errors), noise.biases),
        )

    def polished(self) -> "Uncertainty":
        """Go on where the twin's scatter has stopped SciPy, which trusts every reading alike.

        Returns:
            The linear fit after some Gauss-Newton steps on its own slopes, if they gain anything.
        """
        known, model = self, self.model
        for _ in range(_POLISHES):
            slopes, prior = known.slopes.values, np.diag(model.prior**-2)
            curvature = slopes.T @ slopes + prior
            step = np.linalg.solve(
                curvature, known._weighted(known.errors) @ slopes - prior @ known.x
            )
            if step @ curvature @ step < 1:
                break
            places = (known.x + np.outer(_REACHES, step)).clip(model.low, model.high)
            errors = model.readings - model.expected(places)
            costs = [np.sum(known._weighted(row) ** 2) for row in np.nan_to_num(errors, nan=1e9)]
            if min(costs) > costs[0] - 1:
                break
            known = self.at(model, places[np.argmin(costs)])
        return known

    def _weighted(self, errors: Floats) -> Floats:
        return discounted(errors, self.slopes.weights, self.noise.biases)

    @cached_property
    def _gains(self) -> Floats:
        """How far each weighted reading moves each unknown, as (readings, unknowns)."""
        slopes = self.slopes.values
        return np.asarray(slopes @ np.linalg.inv(slopes.T @ slopes + np.diag(self.model.prior**-2)))

    @cached_property
    def covariance(self) -> Floats:
        """That of the unknowns, on their scales."""
        model = self.model
        information = np.diag(model.prior**-2)
        for at, ordered in zip(model.parts, model.ordered, strict=True):
            information = information + self.slopes.information(at) / (_WIDER**2 if ordered else 1)
        return np.asarray(np.linalg.inv(information))

    @property
    def half_widths(self) -> Floats:
        """Those of the confidence intervals, by Student's t with Satterthwaite's freedom."""
        from scipy.special import stdtrit

        variances, gains = np.diag(self.covariance), self._gains
        spent, doubt = np.sum(gains * self.slopes.values, axis=1), np.full(len(variances), 1e-6)
        for at in self.model.parts:
            freedom = max(float(np.sum(1 / self.noise.runs[at] - spent[at])), 1.0)
            doubt += np.minimum(np.sum(gains[at] ** 2, axis=0) / variances, 1.0) ** 2 / freedom
        widths = stdtrit(1 / doubt, (1 + CONFIDENCE) / 2) * np.sqrt(variances)
        return np.asarray(np.hypot(widths, _NARROWEST))

    def reliance(self, readings: Mask) -> Floats:
        """Find how much each unknown rests on some of the readings.

        Args:
            readings: Whether each is one of them.

        Returns:
            Their share of what the data tell of it.
        """
        squares = self._gains**2
        return np.asarray(squares[readings].sum(axis=0) / (squares.sum(axis=0) + 1e-300))

    def held_out(self, left: Mask) -> Floats:
        """Predict each reading from a fit that leaves it out.

        A fifth of a table's rows, or of 20 stretches of a capture, is left out in turn. Each such
        fit is one Gauss-Newton step from the best place, and the twin then runs on all five.

        Args:
            left: The unknowns that the data do not determine, and that these fits hold still.

        Returns:
            The twin's signal at each reading.
        """
        model, folds = self.model, []
        for one, ordered in zip(model.series, model.ordered, strict=True):
            stretches = np.arange(len(one.places)) * _STRETCHES // len(one.places)
            folds.append((stretches if ordered else one.places.astype(np.int64)) % _FOLDS)
        fold, places = np.concatenate(folds), []
        errors, prior = (
            self._weighted(self.errors),
            np.diag(model.prior**-2),
        )
        for n in range(_FOLDS):
            kept, out = (self.slopes.values[rows] * ~left for rows in (fold != n, fold == n))
            places.append(self.x - np.linalg.solve(kept.T @ kept + prior, errors[fold == n] @ out))
        signals = model.signals(np.array([*places, self.x]).clip(model.low, model.high))
        signals = np.where(np.isnan(signals), signals[-1], signals)
        return signals[fold, np.arange(len(fold))]
