"""The yield's interval, the values that drive failures, and the worst boards.

`scipy.stats` has the interval and the ranks too, but takes a second to import.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from backlight_gym.common.arrays import Floats, Ints, Mask

CONFIDENCE = 0.95
_FALSE_ALARM = 0.01  # the chance of naming any value that has no effect
_BINS = 5


def yield_interval(passed: int, boards: int) -> tuple[float, float]:
    """Clopper and Pearson's exact interval, which also holds at yields of 0 and 1."""
    from scipy.special import betaincinv

    tail, failed = (1 - CONFIDENCE) / 2, boards - passed
    return (
        float(betaincinv(passed, failed + 1, tail)) if passed else 0.0,
        float(betaincinv(passed + 1, failed, 1 - tail)) if failed else 1.0,
    )


@dataclass(frozen=True)
class Driver:
    """A value of the board on which failing depends."""

    key: str
    strength: float  # from 0 to 1
    where: str  # boards fail at "low" or "high" values, "both ends" or in the "middle"
    values: tuple[float, ...]  # the means of up to five groups of boards, from low to high
    failing: tuple[float, ...]  # the share of each group that failed


def _standard(x: Floats) -> Floats:
    """Scaled so that a dot product is a correlation; zeros if it does not vary."""
    if np.ptp(x) <= 1e-12 * np.abs(x).max():
        return np.zeros_like(x)
    centred = x - x.mean()
    return np.asarray(centred / math.sqrt((centred * centred).sum()))


def _ranks(x: Floats) -> Floats:
    """From 0 to 1; equal values share theirs."""
    _, inverse, counts = np.unique(x, return_inverse=True, return_counts=True)
    return np.asarray(((np.cumsum(counts) - counts / 2) / len(x))[inverse])


def drivers(values: Mapping[str, Floats], failed: Mask, sampled: bool) -> list[Driver]:
    """By strength: the multiple correlation of failing with a value's rank and with that rank's
    distance from the middle. The second finds a value that must be neither low nor high.

    Among random boards, a strength that chance could give does not count.
    """
    outcome, found = _standard(failed.astype(np.float64)), []
    # Without an effect, (n − 1) · strength² follows χ² with two degrees of freedom.
    chance = 2 * math.log(max(len(values), 1) / _FALSE_ALARM) / max(len(failed) - 1, 1)
    for key, x in values.items():
        ranks = _ranks(x)
        slope, bend = (float((_standard(y) * outcome).sum()) for y in (ranks, abs(ranks - 0.5)))
        strength = min(math.hypot(slope, bend), 1.0)
        if strength**2 <= (chance if sampled else 1e-18):
            continue
        where = "high" if slope > 0 else "low"
        if abs(bend) > 2 * abs(slope):
            where = "both ends" if bend > 0 else "middle"
        groups = np.unique((ranks * _BINS).astype(np.int64), return_inverse=True)[1]
        means = (
            tuple((np.bincount(groups, y) / np.bincount(groups)).tolist()) for y in (x, failed)
        )
        found.append(Driver(key, strength, where, *means))
    return sorted(found, key=lambda driver: -driver.strength)


def worst_boards(passed: Mask, margin: Floats, count: int) -> Ints:
    """Boards that fail, or if none does, those that come nearest; the worst first.

    Boards are ranked by the expectations that they fail, and then by their least margin, in
    standard deviations of that margin over all boards.
    """
    spread = margin.std(axis=1, keepdims=True)
    scaled = np.divide(margin, spread, np.full_like(margin, np.inf), where=spread > 0)
    failures = (~passed).sum(axis=0)
    order = np.lexsort((scaled.min(axis=0), -failures))
    return order[: min(count, np.count_nonzero(failures) or count)]
