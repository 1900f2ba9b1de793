"""Judges of ratings, which read the stresses that every run records."""

import math

import numpy as np

from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.expectations import ALL_RATINGS, RatingExpectation
from backlight_gym.lab.ratings import RATINGS, Stresses
from backlight_gym.lab.scenarios.judge import AfterRun, Judge, Outcome


def rating_judge(expectation: RatingExpectation, stresses: Stresses) -> Judge:
    """Make the judge of an expectation on ratings.

    Args:
        expectation: The name of one rating, or all.
        stresses: What follows the run.

    Returns:
        The judge.
    """
    if expectation.rating == ALL_RATINGS:
        return _AllRatings(stresses)
    return _OneRating(expectation.rating, stresses)


class _OneRating(AfterRun):
    """Its `actual` is the highest stress."""

    def __init__(self, name: str, stresses: Stresses) -> None:
        super().__init__()
        self._name, self._stresses, self._row = name, stresses, stresses.names.index(name)
        self.unit, self.limits = RATINGS[name].unit, (-math.inf, stresses.limits[self._row, 0])

    @property
    def expected(self) -> str:
        limit, source = self.limits[1], self._stresses.margins()[self._row].source
        return f"{self._name} at most {engineering(limit, self.unit)} ({source})"

    def outcome(self) -> Outcome:
        highest = self._stresses.highest[self._row]
        margin = self._stresses.limits[self._row] - highest
        return Outcome(margin >= 0, highest, margin)

    def found(self) -> str:
        worst = self._stresses.margins()[self._row]
        value, time = engineering(worst.value, self.unit), engineering(worst.time or 0.0, "s")
        return f"{value} at worst, by {time}"


class _AllRatings(AfterRun):
    """Its `actual` is the number of broken ratings that are not waived."""

    limits = (0, 0)

    def __init__(self, stresses: Stresses) -> None:
        super().__init__()
        self._stresses = stresses

    @property
    def expected(self) -> str:
        return "no rating broken"

    def _broken(self, board: int) -> list[str]:
        margins = self._stresses.margins(board)
        return [x.warning for x in margins if x.warning and x.limit is not None]

    def outcome(self) -> Outcome:
        boards = range(self._stresses.limits.shape[1])
        counts = np.array([len(self._broken(board)) for board in boards], np.float64)
        return Outcome(counts == 0, counts, -counts)

    def found(self) -> str:
        return "; ".join(self._broken(0)) or "none"
