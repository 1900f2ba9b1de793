"""The judge of a loop's stability, which is measured apart from the scenario's own run."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.expectations import LOOP_UNITS, LoopExpectation
from backlight_gym.lab.loop.result import Loop
from backlight_gym.lab.scenarios.judge import AfterRun, Outcome


class LoopJudge(AfterRun):
    """Judges whether each board's loop is stable, or one of its figures.

    Args:
        expectation: What to judge.
        loops: Gives each board's loop. It is called only once the run is over.
    """

    def __init__(self, expectation: LoopExpectation, loops: Callable[[], Sequence[Loop]]) -> None:
        super().__init__()
        self._figure, self._loops = expectation.loop, loops
        self.unit = LOOP_UNITS[expectation.loop]
        low, high = expectation.min, expectation.max
        self.limits = -math.inf if low is None else low, math.inf if high is None else high

    @property
    def expected(self) -> str:
        """The expectation in words."""
        if self._figure == "stable":
            return "a stable loop"
        ends = zip(("at least", "at most"), self.limits, strict=True)
        limits = [f"{words} {engineering(x, self.unit)}" for words, x in ends if math.isfinite(x)]
        return f"{self._figure} {' and '.join(limits)}"

    def outcome(self) -> Outcome:
        """Decide for each board.

        Returns:
            As `actual`, the figure, or for "stable" the oscillation that is left. A loop that skips
            pulses has no figures, and passes if it is stable.
        """
        loops = self._loops()
        stable = np.array([loop.stable for loop in loops])
        if self._figure == "stable":
            swing = np.array([loop.oscillation for loop in loops])
            return Outcome(stable, swing, stable - 1.0 - swing * ~stable)
        actual = np.array([getattr(loop, self._figure) for loop in loops], np.float64)
        margin = np.minimum(actual - self.limits[0], self.limits[1] - actual)
        margin = np.where(np.isnan(actual), stable - 1.0, margin)
        return Outcome(margin >= 0, actual, margin)

    def found(self) -> str:
        """Describe the first board's loop.

        Returns:
            Whether it is stable, and its margins.
        """
        return str(self._loops()[0])
