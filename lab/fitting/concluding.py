"""From a solved fit to its result: the board to keep, its residuals, and what to warn of."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.common.units import engineering
from backlight_gym.lab.captures.measured import Series
from backlight_gym.lab.fitting import verdicts
from backlight_gym.lab.fitting.model import Model
from backlight_gym.lab.fitting.plot import Comparison
from backlight_gym.lab.fitting.result import Agreement, Fit, FittedValue
from backlight_gym.lab.fitting.saving import with_tolerances
from backlight_gym.lab.fitting.solving import descend
from backlight_gym.lab.fitting.uncertainty import Uncertainty

_RULED_OUT = 0.01  # the chance below which the data rule a start out
_WRONG_UNIT = 8.0  # times the twin's signal; a probe divides by 10
_DRIFTING = 0.01  # of a reading


def conclude(known: Uncertainty, precision: float, notes: Sequence[str]) -> Fit:
    """Decide what to keep.

    Args:
        known: The fit.
        precision: The widest half of an interval that counts as determined, as a share.
        notes: What was assumed in reading the files.

    Returns:
        The result.
    """
    model, values = known.model, verdicts.fitted_values(known, precision)
    left = np.array([x.name in values and not values[x.name].determined for x in model.unknowns])
    ruled_out = _rules_out(known, left) or any(map(_is_outside, values.values()))
    kept = known.x * ~left if ruled_out else _without(known, left)
    for one, x in zip(model.free, kept.tolist(), strict=False):
        values[one.name] = replace(values[one.name], value=one.rounded(x))

    start = np.where(np.arange(len(kept)) < len(model.free), 0.0, kept)
    before, after = model.signals(np.array([start, kept]))
    files = [one.name for one in model.experiments for _ in one.series]
    held_out, agreements, comparisons, warnings = known.held_out(left), [], [], []
    shares = verdicts.unexplained(known)
    for file, series, at, share in zip(files, model.series, model.parts, shares, strict=True):
        was, now, unseen = (series.residual(x[at]) for x in (before, after, held_out))
        agreements.append(Agreement(file, series.signal.name, was, now, unseen, share is None))
        comparisons.append(Comparison(file, series, before[at], after[at]))
        if share is not None:
            why = _left_over(series, before[at], share)
            warnings.append(
                f"no values of these keys explain {series.signal.name} in {file}: {why}"
            )
    warnings += _left_wrong(values) if ruled_out else ()
    board = with_tolerances(model.board_at(kept), model.free, values)
    said = tuple(warnings), (*notes, *_discounted(known, files))
    return Fit(board, values, tuple(agreements), *said, tuple(comparisons))


def _left_over(series: Series, twin: Floats, share: float) -> str:
    sizes = [float(np.abs(x).mean()) for x in (series.calibrated(twin), twin)]
    if min(sizes) and not 1 / _WRONG_UNIT < (ratio := sizes[0] / sizes[1]) < _WRONG_UNIT:
        return (
            f"it is about {float(f'{ratio:.2g}'):g} times the twin's; check its unit and its scale"
        )
    return (
        f"{100 * share:.1f} % of it is left; check the file's scales and the board's other values, "
        "or free other keys"
    )


def _is_outside(x: FittedValue) -> bool:
    return not (x.determined or x.low <= x.start <= x.high)


def _rules_out(known: Uncertainty, left: Mask) -> bool:
    """Tell whether the data contradict the values that are left where they were."""
    from scipy.special import chdtri

    x, covariance = known.x[left], known.covariance[np.ix_(left, left)]
    return bool(left.any() and x @ np.linalg.solve(covariance, x) > chdtri(len(x), _RULED_OUT))


def _without(known: Uncertainty, left: Mask) -> Floats:
    """Fit the other values again beside those that are left, so that the board holds together."""
    model, x = known.model, known.x * ~left
    free = [one for one, stays in zip(model.free, left, strict=False) if not stays]
    if left.any() and free:
        x[~left] = descend(Model(model.board, free, model.experiments, model.threads), x[~left])
    ends = known.x - known.half_widths, known.x + known.half_widths
    return np.where(left, 0.0, x.clip(*ends))


def _left_wrong(values: Mapping[str, FittedValue]) -> Iterator[str]:
    left = {name: x for name, x in values.items() if x.advice not in ("", verdicts.BASELESS)}
    alone = {name: x for name, x in left.items() if _is_outside(x)}
    for name, x in alone.items():
        yield (
            f"{name} is left at {engineering(x.start, x.unit)}, but the data put it at "
            f"{x.interval}; a wider --precision takes their estimate"
        )
    if left and not alone:
        tied = [name for name, x in left.items() if x.tied_to] or list(left)
        yield (
            f"{' and '.join(tied)} are left where they were, but the data say that one of them is "
            "wrong; free only the one that you trust least"
        )


def _discounted(known: Uncertainty, files: Sequence[str]) -> Iterator[str]:
    wild, model, slow = verdicts.outliers(known), known.model, defaultdict[str, set[int]](set)
    for file, series, at in zip(files, model.series, model.parts, strict=True):
        drifting = model.drift[at] > _DRIFTING * np.abs(model.readings[at])
        slow[file].update(series.places[drifting].astype(int).tolist())
        for row in series.places[wild[at]].tolist():
            place = f"{series.channel} in row {row:.0f} of {file}"
            yield f"{place} is far from the rest, and hardly counts"
    for file, rows in slow.items():
        if rows:
            listed = ", ".join(map(str, sorted(rows)[:20])) + ", …" * (len(rows) > 20)
            yield f"some readings of {file} settle slowly, and so count less; see rows {listed}"
