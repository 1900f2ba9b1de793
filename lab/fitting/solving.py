"""Finding the values that fit best: robust least squares, with a search for better starts."""

from collections.abc import Callable

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.fitting.model import Model
from backlight_gym.lab.fitting.noise import KNEE, Noise, noise_of

_STEP = 0.01  # of the differences, on the unknowns' scales
_ROUNDS, _EVALUATIONS = 4, 12  # of weighing the readings anew; in each
_JUMPS = np.array([-1.6, -0.9, -0.45, -0.2, -0.07, 0.07, 0.2, 0.45, 0.9, 1.6])
_RESTARTS = 3
_BETTER = 3.0  # in log-likelihood, for another start to be worth a try
_MOST_COUNTED = 100  # readings of one series, whose neighbours are not independent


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
    start, _ = _best_jump(model, best)
    for _ in range(_RESTARTS):
        x = _descend(model, start)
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
        error = np.mean(np.abs(model.readings[at] - expected[at]) / shape)
        total += min(len(sizes), _MOST_COUNTED) * float(np.log(error + 1e-4))
    return total


def _descend(model: Model, x: Floats) -> Floats:
    known: dict[bytes, tuple[Floats, Floats]] = {}

    def evaluate(place: Floats) -> tuple[Floats, Floats]:
        if place.tobytes() not in known:
            known[place.tobytes()] = model.slopes(place, np.full(len(place), _STEP))
        return known[place.tobytes()]

    x = x.clip(model.low + 1e-6, model.high - 1e-6)
    for _ in range(_ROUNDS):
        expected, slopes = evaluate(x)
        noise = noise_of(model, expected)
        before, x = x, _least_squares(model, evaluate, noise, x)
        if np.sum((slopes @ (x - before) * noise.weights(model.readings - expected)) ** 2) < 0.3:
            break
    return x


def _least_squares(
    model: Model, evaluate: Callable[[Floats], tuple[Floats, Floats]], noise: Noise, x: Floats
) -> Floats:
    from scipy.optimize import least_squares

    shares = np.append(1 / noise.runs, np.ones(len(x)))

    def residuals(place: Floats) -> Floats:
        return np.append(
            (evaluate(place)[0] - model.readings) / noise.deviations, place / model.prior
        )

    def jacobian(place: Floats) -> Floats:
        return np.vstack([evaluate(place)[1] / noise.deviations[:, None], np.diag(1 / model.prior)])

    def huber(squares: Floats) -> Floats:
        """Huber's loss with its two derivatives, of which each reading has its share."""
        root = np.sqrt(np.maximum(squares, 1.0))
        loss = np.where(squares > 1, 2 * root - 1, squares)
        return np.array([loss, 1 / root, np.zeros(len(root))]) * shares

    limits = {"bounds": (model.low, model.high), "max_nfev": _EVALUATIONS}
    found = least_squares(
        residuals, x, jacobian, loss=huber, f_scale=KNEE, ftol=1e-4, xtol=1e-5, **limits
    )
    return np.asarray(found.x)
