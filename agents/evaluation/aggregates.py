"""One figure for many problems and training runs: the interquartile mean, with its interval."""

from dataclasses import dataclass

import numpy as np

from backlight_gym.common.arrays import Floats

_RESAMPLES = 10_000


@dataclass(frozen=True)
class Score:
    """An interquartile mean with its 95 % interval over training seeds.

    Attributes:
        iqm: The mean of the middle half of all runs' normalised scores, over all problems.
        low: The interval's lower bound. With one seed, both bounds equal `iqm`.
        high: The interval's upper bound.
    """

    iqm: float
    low: float
    high: float

    @classmethod
    def of(cls, scores: Floats) -> "Score":
        """Aggregate scores. The bootstrap is stratified: it resamples each problem's runs apart.

        Args:
            scores: In the shape (runs, problems).

        Returns:
            The score. The same values always give the same interval.
        """
        from scipy.stats import trim_mean

        runs, problems = scores.shape
        picks = np.random.default_rng(0).integers(runs, size=(_RESAMPLES, runs, problems))
        resampled = scores[picks, np.arange(problems)].reshape(_RESAMPLES, -1)
        low, high = np.percentile(trim_mean(resampled, 0.25, axis=1), [2.5, 97.5]).tolist()
        iqm = float(trim_mean(scores.ravel(), 0.25))
        return cls(iqm, min(low, iqm), max(high, iqm))

    def text(self) -> str:
        """Format the score.

        Returns:
            Text such as `1.04 (0.98 to 1.09)`, without the bounds where they are equal.
        """
        interval = f" ({self.low:.2f} to {self.high:.2f})" if self.high - self.low > 1e-9 else ""
        return f"{self.iqm:.2f}{interval}"
