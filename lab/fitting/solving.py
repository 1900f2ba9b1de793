"""Finding the values that fit best: robust least squares, with a search for better starts."""

from collections.abc import Callable
from functools import cache

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.fitting.biases import discounted
from backlight_gym.lab.fitting.model import Model
from backlight_gym.lab.fitting.noise import KNEE, Noise, misfit_as_noise, noise_of

#: Of the differences, on the unknowns' scales. The first rides over the twin's scatter, and the
#: second follows a narrow valley.
_COARSE, _FINE = 0.02, 0.003
_ROUNDS, _EVALUATIONS = 8, 12  # of weighing the readings anew; in each
_JUMPS = np.array([-1.6, -0.9, -0.45, -0.2, -0.07, 0.07, 0.2, 0.45, 0.9, 1.6])
_RESTARTS, _INSIDE = 3, 1e-6
_USUAL_ERROR = 0.002  # of a reading
_BETTER = 3.0  # in log-likelihood, for another start to be worth a try
_MOST_COUNTED = 100  # readings of one series, whose neighbours are not independent
_Evaluate = Callable[[Floats], tuple[Floats, Floats]]


def solve(model: Model) -> Floats:
    """Fit.

    A slope shows nothing beyond a threshold, such as a pulse's least width, and a pattern of
    skipped pulses makes false minima. So each solution is held against jumps along each unknown.

    Args:
        model: The data and the unknowns.

    Returns:
        The best place on each unknown's scale.
    """
    best, cost = np.zeros(len(model.unknowns)), np.inf
    model.measure_drift(best)
    start, _ = _best_jump(model, best)
    for _ in range(_RESTARTS):
        x = descend(model, start)
        start, (own, jumped) = _best_jump(model, x)
        if own < cost:
            best, cost = x, own
        if jumped > cost - _BETTER:
            break
    return best


def _best_jump(model: Model, x: Floats) -> tuple[Floats, tuple[float, float]]:
    """Return the best place one jump away or else `x`, with the misfit of `x` and of that."""
    jumps = np.kron(np.eye(len(x)), _JUMPS[:, None])[: len(model.free) * len(_JUMPS)]
    places = np.vstack([x, x + jumps]).clip(model.low, model.high)
    costs = np.nan_to_num([_misfit(model, row) for row in model.expected(places)], nan=np.inf)
    n = int(np.argmin(costs)) if min(costs) < costs[0] - _BETTER else 0
    return places[n], (float(costs[0]), float(costs[n]))


def _misfit(model: Model, expected: Floats) -> float:
    """Return how unlikely the readings are, whatever the size of each series' errors."""
    total = 0.0
    for at, ordered in zip(model.parts, model.ordered, strict=True):
        sizes = np.abs(model.readings[at])
        shape = np.hypot(sizes, (1.0 if ordered else 0.03) * (sizes.max() or 1.0))
        shape = np.hypot(shape, model.drift[at] / _USUAL_ERROR)
        error = np.mean(np.abs(model.readings[at] - expected[at]) / shape)
        total += min(len(sizes), _MOST_COUNTED) * float(np.log(error + 1e-4))
    return total


def descend(model: Model, x: Floats) -> Floats:
    """Go down to the nearest minimum, and weigh the readings anew on the way.

    Args:
        model: The data and the unknowns.
        x: The place to start from.

    Returns:
        The minimum's place.
    """
    coarse, fine = (_evaluator(model, step) for step in (_COARSE, _FINE))
    x = x.clip(model.low + _INSIDE, model.high - _INSIDE)
    for done in range(_ROUNDS):
        if done == 1:
            model.measure_drift(x)
        expected, slopes = coarse(x)
        noise = misfit_as_noise(model, expected)
        before, x = x, _least_squares(model, coarse, noise, x)
        x = _least_squares(model, fine, noise, x) if done else x
        if np.sum((slopes @ (x - before) / noise.deviations) ** 2) < 1 and done:
            break
    noise = noise_of(model, fine(x)[0])
    return _least_squares(model, fine, noise, x) if noise.biases else x


def _evaluator(model: Model, step: float) -> _Evaluate:
    """SciPy asks for the residuals and their slopes in turn, and one batch gives both."""
    cached = cache(lambda place: model.slopes(np.array(place), np.full(len(place), step)))
    return lambda place: cached(tuple(place.tolist()))


def _least_squares(model: Model, evaluate: _Evaluate, noise: Noise, x: Floats) -> Floats:
    from scipy.optimize import least_squares

    shares = np.append(1 / noise.runs, np.ones(len(x)))

    def residuals(move: Floats) -> Floats:
        place = x + move
        errors = discounted(evaluate(place)[0] - model.readings, 1 / noise.deviations, noise.biases)
        return np.append(errors, place / model.prior)

    def jacobian(move: Floats) -> Floats:
        slopes = discounted(evaluate(x + move)[1], 1 / noise.deviations, noise.biases)
        return np.vstack([slopes, np.diag(1 / model.prior)])

    def huber(squares: Floats) -> Floats:
        """Huber's loss with its two derivatives, of which each reading has its share."""
        root = np.sqrt(np.maximum(squares, 1.0))
        loss = np.where(squares > 1, 2 * root - 1, squares)
        return np.asarray(np.array([loss, 1 / root, np.zeros(len(root))]) * shares)

    # SciPy's first step is no longer than its start is far from 0, unless it starts just there.
    limits = {"bounds": (model.low - x, model.high - x), "max_nfev": _EVALUATIONS}
    found = least_squares(
        residuals, 0 * x, jacobian, loss=huber, f_scale=KNEE, ftol=1e-4, xtol=1e-5, **limits
    )
    return np.asarray(x + found.x).clip(model.low + _INSIDE, model.high - _INSIDE)
