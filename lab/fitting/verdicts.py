"""What a fit says of each value and of each signal."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from backlight_gym.common.arrays import Mask
from backlight_gym.common.units import engineering
from backlight_gym.lab.captures.measured import Series
from backlight_gym.lab.fitting.advice import best_measurements
from backlight_gym.lab.fitting.model import WARMTH
from backlight_gym.lab.fitting.noise import OUTLIER
from backlight_gym.lab.fitting.result import FittedValue
from backlight_gym.lab.fitting.uncertainty import Uncertainty
from backlight_gym.lab.fitting.unknowns import Unknown

#: A signal is explained if what is left beyond its noise is within this share of it. These are the
#: limits within which the twin agrees with ngspice.
_ALLOWED = {"V": 0.02}
_ALLOWED_ELSE = 0.05
_FAR = 2.0  # times those shares
BASELESS = "it rests on a signal that no values explain, so its interval means nothing"
_TIED = 0.5  # of an unknown's deviation, which is gone once another is known
_MOST_OUTLIERS = 0.1  # of a series' readings


def fitted_values(known: Uncertainty, precision: float) -> dict[str, FittedValue]:
    """Decide which values the data determine.

    Args:
        known: The fit.
        precision: The widest half of an interval that counts as determined, as a share.

    Returns:
        Each freed value, by its name.
    """
    unknowns, widths = known.model.free, known.half_widths.tolist()
    places = known.x.tolist()
    settled = [_is_narrow(*x, precision) for x in zip(unknowns, places, widths, strict=False)]
    baseless = _baseless(known)
    further = (
        [("", math.inf)] * len(unknowns) if all(settled | baseless) else best_measurements(known)
    )
    values = {}
    for n, one in enumerate(unknowns):
        x, width, tied = places[n], widths[n], () if settled[n] else _tied_to(known, n)
        estimate, low, high = (one.rounded(x + k * width) for k in (0, -1, 1))
        advice = "" if settled[n] else _advice(one, x, width, tied, *further[n], precision)
        if baseless[n]:
            settled[n], tied, advice = False, (), BASELESS
        value = estimate if settled[n] else one.start
        values[one.name] = FittedValue(
            value, low, high, estimate, one.start, one.unit, settled[n], tied, advice
        )
    return values


def _baseless(known: Uncertainty) -> Mask:
    """Find the values that rest mainly on signals far from explained, or all if none is."""
    model, far = known.model, np.zeros(len(known.errors), bool)
    shares = list(unexplained(known))
    for series, at, share in zip(model.series, model.parts, shares, strict=True):
        far[at] = all(shares) or (share or 0.0) > _FAR * _allowed(series)
    return known.reliance(far)[: len(model.free)] > 0.5


def _allowed(series: Series) -> float:
    return _ALLOWED.get(series.signal.unit, _ALLOWED_ELSE)


def _share(one: Unknown, x: float, width: float) -> float:
    """Return an interval's half-width as a share of the value, or of 100 K for a temperature."""
    if one.stride is None:
        return math.expm1(min(width, 50.0))
    return width * one.stride / (100.0 if one.unit == "°C" else abs(one.value(x)) or 1e-300)


def _is_narrow(one: Unknown, x: float, width: float, precision: float) -> bool:
    # A value that ends at the limit of the search only wanted to go further.
    inside = one.low + 1e-3 < x < one.high - 1e-3
    return inside and _share(one, x, width) <= precision


def _tied_to(known: Uncertainty, n: int) -> tuple[str, ...]:
    """Name the unknowns without which this one would be known far better."""
    information, unknowns = np.linalg.inv(known.covariance), known.model.unknowns
    variance, others = known.covariance[n, n], [k for k in range(len(unknowns)) if k != n]
    if 1 / information[n, n] > _TIED**2 * variance:
        return ()
    links = np.abs(known.covariance[n]) / np.sqrt(variance * np.diag(known.covariance))
    strongest = max(links[k] for k in others)
    return tuple(unknowns[k].name for k in others if links[k] >= 0.7 * strongest)


def _advice(
    one: Unknown,
    x: float,
    width: float,
    tied: Sequence[str],
    measurement: str,
    narrowed: float,
    precision: float,
) -> str:
    if not one.start and abs(x) <= width <= precision:
        return f"0 fits the data, which allow at most {engineering(one.value(x + width), one.unit)}"
    why = "the data bound it only loosely" if width < 1 else "the data hardly depend on it"
    if tied:
        why = f"the data cannot tell it apart from {' and '.join(tied)}"
    elif not one.low + 1e-3 < x < one.high - 1e-3:
        why = f"it fits best at the end of its range, {engineering(one.value(x), one.unit)}"
    at = x if one.stride is None or abs(x) > width else x + 1  # near 0, take a usual size
    if (share := _share(one, at, narrowed)) <= precision:
        cure = (
            f"measure {measurement}, which would give it within about {max(100 * share, 1):.0f} %"
        )
    else:
        instead = "free only one of them" if tied else "measure the part itself"
        cure = f"no single usual measurement would settle it, so {instead}"
    if WARMTH.name in tied:
        cure = f"give --warm-up, or {cure}"
    return f"{why}; {cure}"


def unexplained(known: Uncertainty) -> Iterator[float | None]:
    """Judge what the best values leave of each series.

    Args:
        known: The fit.

    Yields:
        For each, None if it is explained, or else the share of it that is not.
    """
    model = known.model
    for series, at, ordered in zip(model.series, model.parts, model.ordered, strict=True):
        errors, readings = known.errors[at], model.readings[at]
        if ordered:  # noise differs from bin to bin, and a wrong model does not
            # A few bins at an edge or at a lamp's strike may be off by far more, and do not count.
            most = np.percentile(np.abs(errors), 100 * (1 - _MOST_OUTLIERS))
            errors = errors.clip(-most, most)
            square = float(np.mean(errors[1:] * errors[:-1])) if len(errors) > 1 else 0.0
        else:
            wild = outliers(known)[at]
            square = float(np.mean(np.maximum(errors**2 - model.drift[at] ** 2, 0.0)[~wild]))
        size = math.sqrt(np.mean((readings - (series.calibration.offset or 0.0)) ** 2)) or 1.0
        share = math.sqrt(max(square, 0.0)) / size
        yield share if share > _allowed(series) else None


def outliers(known: Uncertainty) -> Mask:
    """Find the few rows of tables that are far from all the others.

    Args:
        known: The fit.

    Returns:
        Whether each reading is one.
    """
    wild = np.abs(known.errors) > OUTLIER * known.noise.deviations
    for at, ordered in zip(known.model.parts, known.model.ordered, strict=True):
        if ordered or wild[at].sum() > max(_MOST_OUTLIERS * len(wild[at]), 1):
            wild[at] = False
    return wild
