"""A logic pin: from a channel's samples, through the pin's thresholds, to its edges."""

import functools
from dataclasses import dataclass

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.captures.limits import check_count


def typical_period(periods: Floats) -> float:
    """The mean of those near the median, so that neither pauses nor jitter count."""
    middle = np.partition(periods, (len(periods) - 1) // 2)[(len(periods) - 1) // 2]
    return float(periods.mean(where=(periods > 0.7 * middle) & (periods < 1.4 * middle)))


@dataclass(frozen=True, eq=False)
class Pulses:
    """What a logic pin sees from time 0 to `duration`."""

    starts_high: bool
    edges: Floats  # s, each a whole number of nanoseconds and later than the one before
    duration: float

    @property
    def rises(self) -> Floats:
        return self.edges[int(self.starts_high) :: 2]

    @property
    def falls(self) -> Floats:
        return self.edges[int(not self.starts_high) :: 2]

    @property
    def marks(self) -> Floats:
        """The bounds of whole periods: the rises, or else the falls."""
        return self.rises if len(self.rises) > 1 else self.falls

    @property
    def widths(self) -> Floats:
        """Of the whole pulses, s."""
        ends = self.falls[int(self.starts_high) :]
        return ends - self.rises[: len(ends)]

    @functools.cached_property
    def period(self) -> float | None:
        return typical_period(np.diff(self.marks)) if len(self.marks) > 1 else None

    def high_at(self, times: Floats) -> Floats:
        toggles = np.searchsorted(self.edges, times, "right") + self.starts_high
        return (toggles % 2).astype(np.float64)

    def high_share(self, start: float, end: float) -> float:
        first, last = np.searchsorted(self.edges, [start, end], "right")
        spells = np.diff(self.edges[first:last], prepend=start, append=end)
        return float(spells[(first + self.starts_high + 1) % 2 :: 2].sum() / (end - start))

    @property
    def duty(self) -> float:
        """Over the whole periods, or over all of the time if there is none."""
        bounds = self.marks[[0, -1]] if self.period else (0.0, self.duration)
        return self.high_share(*bounds)

    @property
    def runs_at_start(self) -> bool:
        """Whether the time before the first edge is just the end of a period like the first."""
        return bool(self.period) and _fits(self.edges[0], *self.edges[:3])

    @property
    def runs_at_end(self) -> bool:
        return bool(self.period) and _fits(self.duration - self.edges[-1], *-self.edges[:-4:-1])


def _fits(stub: float, first: float, second: float, third: float) -> bool:
    """A part of a period is no longer than the next whole spell at its level, jitter aside."""
    return bool(stub <= 1.05 * (third - second) + 0.02 * (third - first))


class Comparator:
    """Goes high at `high` and low at `low`, V. It starts low unless the first sample is high."""

    def __init__(self, low: float, high: float, linear: bool, name: str, limit: int) -> None:
        self.low, self.high, self._linear = low, high, linear
        self._name, self._limit = name, limit
        self.undecided = 0.0  # s between the thresholds
        self._edges: list[Floats] = []  # ns
        self._count = 0
        self._level = False
        self._last: tuple[float, float] | None = None

    def feed(self, times: Floats, values: Floats) -> None:
        if self._last is None:
            # A first sample that is high gives an edge at time 0, which sets the starting level.
            self._last = (0.0, values[0])
        times, values = np.append(self._last[0], times), np.append(self._last[1], values)
        self._last = (times[-1], values[-1])
        self.undecided += self._time_between(times, values)
        decided = np.flatnonzero((values >= self.high) | (values <= self.low))
        levels = values[decided] >= self.high
        flips = decided[levels != np.append(self._level, levels[:-1])]
        if not len(flips):
            return
        self._level, self._count = levels[-1], self._count + len(flips)
        check_count(f"the edges of {self._name}", self._count, self._limit)
        edges = times[flips]
        if self._linear:
            before = np.maximum(flips - 1, 0)
            swing = values[flips] - values[before]
            beyond = values[flips] - np.where(swing > 0, self.high, self.low)
            edges = edges - (edges - times[before]) * beyond / np.where(swing, swing, 1.0)
        self._edges.append(np.rint(edges * 1e9))

    def _time_between(self, times: Floats, values: Floats) -> float:
        share = ((values > self.low) & (values < self.high))[:-1].astype(np.float64)
        if self._linear:
            swing, inside = np.diff(values), np.diff(values.clip(self.low, self.high))
            np.divide(inside, swing, out=share, where=swing != 0)
        return float((share * np.diff(times)).sum())

    def pulses(self, duration: float) -> Pulses:
        edges, self._edges = np.concatenate([np.zeros(0), *self._edges]), []
        if (edges[1:] == edges[:-1]).any():
            # Edges within one nanosecond cancel in pairs.
            firsts = np.flatnonzero(np.append(True, edges[1:] != edges[:-1]))
            edges = edges[firsts[np.diff(firsts, append=len(edges)) % 2 == 1]]
        starts_high = bool(len(edges) and edges[0] == 0)
        edges /= 1e9
        return Pulses(starts_high, edges[int(starts_high) :], duration)
