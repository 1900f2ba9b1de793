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
    """Compute Clopper and Pearson's exact 95 % interval, which holds at yields of 0 and 1 too.

    Args:
        passed: The number of boards that passed.
        boards: The number of boards in all.

    Returns:
        The lower and upper bound of the yield, from 0 to 1.
    """
    from scipy.special import betaincinv

    tail, failed = (1 - CONFIDENCE) / 2, boards - passed
    return (
        float(betaincinv(passed, failed + 1, tail)) if passed else 0.0,
        float(betaincinv(passed + 1, failed, 1 - tail)) if failed else 1.0,
    )


def percent(share: float) -> str:
    """Write a yield, with more digits near 100 % so that one failure still shows.

    Args:
        share: From 0 to 1.

    Returns:
        Such as "97.5 %".
    """
    digits = 1 if share < 0.99 or share == 1 else 4
    return f"{100 * share:.{digits}f}".rstrip("0").rstrip(".") + " %"


@dataclass(frozen=True)
class Driver:
    """A value of the board on which failing depends.

    Attributes:
        key: The value's dotted key.
        strength: How strongly failing depends on it, from 0 to 1.
        where: Where in its range boards fail: "low", "high", "both ends" or "middle".
        values: Its mean in each of up to five groups of boards, from low to high.
        failing: The share of each group that failed.
    """

    key: str
    strength: float
    where: str
    values: tuple[float, ...]
    failing: tuple[float, ...]


def _standard(x: Floats) -> Floats:
    """Centre and scale `x` so that a dot product is a correlation. A constant gives zeros."""
    if np.ptp(x) <= 1e-12 * np.abs(x).max():
        return np.zeros_like(x)
    centred = x - x.mean()
    return np.asarray(centred / math.sqrt((centred * centred).sum()))


def _ranks(x: Floats) -> Floats:
    """Rank the values on a scale from 0 to 1. Equal values get the same rank."""
    _, inverse, counts = np.unique(x, return_inverse=True, return_counts=True)
    return np.asarray(((np.cumsum(counts) - counts / 2) / len(x))[inverse])


def drivers(values: Mapping[str, Floats], failed: Mask, sampled: bool) -> list[Driver]:
    """Find the values on which failing depends.

    A value's strength is the multiple correlation of failing with two things: the value's rank,
    and that rank's distance from the middle. The second finds a value that must be neither low
    nor high.

    Args:
        values: Each board's value, by key.
        failed: Whether each board failed.
        sampled: Whether the boards are random. If so, a strength that chance could give is
            left out.

    Returns:
        The drivers, the strongest first.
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
    """Pick the worst of the boards that fail or, if none fails, those that come nearest.

    Boards are ranked by how many expectations they fail, and then by their least margin, in
    standard deviations of that margin over all boards.

    Args:
        passed: Whether an expectation held, with a row for each and a column for each board.
        margin: How far each value lay inside its limits, in the same layout.
        count: The most boards to pick.

    Returns:
        The boards' numbers, the worst first.
    """
    if not count:
        return np.zeros(0, np.int64)
    spread = margin.std(axis=1, keepdims=True)
    scaled = np.divide(margin, spread, np.full_like(margin, np.inf), where=spread > 0)
    failures = (~passed).sum(axis=0)
    order = np.lexsort((scaled.min(axis=0), -failures))
    return order[: min(count, np.count_nonzero(failures) or count)]
