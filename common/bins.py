"""A long signal reduced to its mean and extremes over a few stretches of time."""

import numpy as np

from backlight_gym.common.arrays import Floats


class Bins:
    """Sums up a stepwise signal, piece by piece, in fixed bins of time.

    Args:
        bounds: The bins' bounds, s, in order. There is one more than there are bins.

    Attributes:
        min: The lowest value in each bin, or infinity where there has been none.
        max: The highest value in each bin, or minus infinity.
    """

    def __init__(self, bounds: Floats) -> None:
        self.bounds = bounds
        self._area = np.zeros(len(bounds) - 1)
        self.min, self.max = self._area + np.inf, self._area - np.inf

    @property
    def mean(self) -> Floats:
        """Each bin's mean over its whole length."""
        return self._area / np.diff(self.bounds)

    def add(self, times: Floats, values: Floats) -> None:
        """Add a piece of the signal. What lies outside the bounds is ignored.

        Args:
            times: When each value begins, and last when the piece ends, s.
            values: One fewer than there are times.
        """
        start, end = max(times[0], self.bounds[0]), min(times[-1], self.bounds[-1])
        if end <= start:
            return
        first = np.searchsorted(self.bounds, start, "right") - 1
        bins = slice(first, np.searchsorted(self.bounds, end))
        cuts = self.bounds[first : bins.stop + 1].clip(start, end)
        area = np.append(0.0, np.cumsum(values * np.diff(times)))
        self._area[bins] += np.diff(np.interp(cuts, times, area))
        starts = np.searchsorted(times, cuts[:-1], "right") - 1
        inside = values[: np.searchsorted(times, end)]
        self.min[bins] = np.minimum(self.min[bins], np.minimum.reduceat(inside, starts))
        self.max[bins] = np.maximum(self.max[bins], np.maximum.reduceat(inside, starts))
