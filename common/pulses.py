"""A logic signal as the times of its edges, and the PWM that it holds."""

import functools
from dataclasses import dataclass

import numpy as np

from backlight_gym.common.arrays import Floats

_ROUNDING = 2.5e-9  # s; edges are whole nanoseconds


def typical_period(periods: Floats) -> float:
    """Find the period that a PWM mostly has, so that neither pauses nor jitter count.

    Args:
        periods: The length of each period, s. There must be at least one.

    Returns:
        The mean of those from 0.7 to 1.4 times the median, s.
    """
    middle = np.partition(periods, (len(periods) - 1) // 2)[(len(periods) - 1) // 2]
    return float(periods.mean(where=(periods > 0.7 * middle) & (periods < 1.4 * middle)))


@dataclass(frozen=True, eq=False)
class Pulses:
    """What a logic pin sees from time 0 to `duration`.

    Attributes:
        starts_high: The level at time 0.
        edges: When it changes, s. Each is a whole number of nanoseconds, and later than the last.
        duration: The capture's length, s.
    """

    starts_high: bool
    edges: Floats
    duration: float

    @property
    def rises(self) -> Floats:
        """The times of the rising edges, s."""
        return self.edges[int(self.starts_high) :: 2]

    @property
    def falls(self) -> Floats:
        """The times of the falling edges, s."""
        return self.edges[int(not self.starts_high) :: 2]

    @property
    def marks(self) -> Floats:
        """The times that bound whole periods, s: the rises if there are two, or else the falls."""
        return self.rises if len(self.rises) > 1 else self.falls

    @property
    def widths(self) -> Floats:
        """The length of each pulse whose two edges are in the capture, s."""
        ends = self.falls[int(self.starts_high) :]
        return ends - self.rises[: len(ends)]

    @functools.cached_property
    def period(self) -> float | None:
        """The typical period, s, or None if the capture holds no whole one."""
        return typical_period(np.diff(self.marks)) if len(self.marks) > 1 else None

    @functools.cached_property
    def resolution(self) -> float:
        """The instrument's sample interval, s, or 0 unless it shows.

        It shows where the period wavers again and again, between rises and between falls alike.
        A timer keeps one of the two steady, whatever its duty does.
        """
        steps = []
        for edges in (self.rises, self.falls):
            changes = np.abs(np.diff(edges, 2))
            changes = changes[(changes > _ROUNDING) & (changes < (self.period or 0.0) / 9)]
            steps.append(float(changes.min()) if len(changes) >= 4 else 0.0)
        return min(steps)

    def high_at(self, times: Floats) -> Floats:
        """Sample the level.

        Args:
            times: When, s. At an edge, the new level holds.

        Returns:
            1.0 where the pin is high, and 0.0 where it is low.
        """
        toggles = np.searchsorted(self.edges, times, "right") + self.starts_high
        return (toggles % 2).astype(np.float64)

    def high_share(self, start: float, end: float) -> float:
        """Measure how much of a span the pin is high for.

        Args:
            start: The span's start, s.
            end: Its end, s, which must be later.

        Returns:
            A share from 0 to 1.
        """
        first, last = np.searchsorted(self.edges, [start, end], "right")
        spells = np.diff(self.edges[first:last], prepend=start, append=end)
        return float(spells[(first + self.starts_high + 1) % 2 :: 2].sum() / (end - start))

    @property
    def duty(self) -> float:
        """The share of time high, over the whole periods, or over the capture if it has none."""
        bounds = self.marks[[0, -1]] if self.period else (0.0, self.duration)
        return self.high_share(*bounds)

    @property
    def runs_at_start(self) -> bool:
        """Whether the PWM was already running at time 0, with no pause before its first edge."""
        return bool(self.period) and _fits(self.edges[0], *self.edges[:3])

    @property
    def runs_at_end(self) -> bool:
        """Whether the PWM is still running at the end, with no pause after its last edge."""
        return bool(self.period) and _fits(self.duration - self.edges[-1], *-self.edges[:-4:-1])


def _fits(stub: float, first: float, second: float, third: float) -> bool:
    """Whether a level that the capture cuts off lasts no longer than it does the next time.

    `stub` is how long it lasts, and the others are the three nearest edges. Jitter is allowed for.
    """
    return bool(stub <= 1.05 * (third - second) + 0.02 * (third - first))
