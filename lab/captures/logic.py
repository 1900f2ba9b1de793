"""A logic pin: from a channel's samples, through the pin's thresholds, to its edges."""

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.pulses import Pulses as Pulses
from backlight_gym.lab.captures.limits import check_count


class Comparator:
    """A pin's input stage with hysteresis, which turns samples into edges.

    It starts low unless the first sample is high. `undecided` adds up the seconds that the signal
    spends between the thresholds.

    Args:
        low: The voltage at or below which it goes low.
        high: The voltage at or above which it goes high.
        linear: Whether straight lines join the samples, so that edges fall between them.
        name: The channel's name, for messages.
        limit: The most edges that are allowed.
    """

    def __init__(self, low: float, high: float, linear: bool, name: str, limit: int) -> None:
        self.low, self.high, self._linear = low, high, linear
        self._name, self._limit = name, limit
        self.undecided = 0.0  # s between the thresholds
        self._edges: list[Floats] = []  # ns
        self._count = 0
        self._level = False
        self._last: tuple[float, float] | None = None

    def feed(self, times: Floats, values: Floats) -> None:
        """Take the channel's next samples.

        Args:
            times: Their times, s, in order.
            values: Their voltages.
        """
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
        """Hand over the edges, once all the samples are in.

        Args:
            duration: The capture's length, s.

        Returns:
            What the pin saw.
        """
        edges, self._edges = np.concatenate([np.zeros(0), *self._edges]), []
        if (edges[1:] == edges[:-1]).any():
            # Edges within one nanosecond cancel in pairs.
            firsts = np.flatnonzero(np.append(True, edges[1:] != edges[:-1]))
            edges = edges[firsts[np.diff(firsts, append=len(edges)) % 2 == 1]]
        starts_high = bool(len(edges) and edges[0] == 0)
        edges /= 1e9
        return Pulses(starts_high, edges[int(starts_high) :], duration)
