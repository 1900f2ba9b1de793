"""A supply or DC pin: from a channel's samples to the steps in which the twin follows it."""

from dataclasses import dataclass

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.captures.capture import BLOCK
from backlight_gym.lab.captures.limits import MOST_STEPS, check_count

SHORTEST_STEP = 10e-6  # s
_HALVINGS = 7
_TILE = 2**_HALVINGS  # shortest steps in the longest, which is 1.28 ms
_TOLERANCE = 0.01  # of full scale, between the halves of the longest step


@dataclass(frozen=True, eq=False)
class Steps:
    """A voltage as a staircase.

    Attributes:
        times: When each step starts, s. The first is 0.
        values: The voltage that holds from each time to the next.
    """

    times: Floats
    values: Floats

    def at(self, times: Floats) -> Floats:
        """Sample the voltage.

        Args:
            times: When, s. Before time 0, the first value holds.

        Returns:
            The voltage at each.
        """
        return self.values[np.maximum(np.searchsorted(self.times, times, "right") - 1, 0)]


class Follower:
    """Averages a voltage over steps that are short where it moves and long where it does not.

    It first takes the mean over each `SHORTEST_STEP`. Within each tile of 128 of those, it then
    joins pairs of neighbours for as long as they agree.

    Args:
        full_scale: The pin's usual voltage, of which 1 % counts as no change.
        linear: Whether straight lines join the samples. Otherwise each holds until the next.
        name: The channel's name, for messages.
    """

    def __init__(self, full_scale: float, linear: bool, name: str) -> None:
        self._tolerance, self._linear, self._name = _TOLERANCE * full_scale, linear, name
        self._last: tuple[float, float] | None = None
        self._area = 0.0  # V·s, from the last grid point to the last sample
        self._done = 0  # shortest steps whose means are known
        self._means = np.zeros(0)  # the latest of them, which fill no tile yet
        self._times: list[Floats] = []
        self._values: list[Floats] = []
        self._count = 0

    def feed(self, times: Floats, values: Floats) -> None:
        """Take the channel's next samples.

        Args:
            times: Their times, s, in order.
            values: Their voltages.
        """
        last = self._last or (0.0, values[0])
        times, values = np.append(last[0], times), np.append(last[1], values)
        self._last = (times[-1], values[-1])
        spans = np.diff(times, append=times[-1])
        slopes = np.zeros(len(times))
        if self._linear:
            np.divide(np.diff(values, append=0.0), spans, out=slopes, where=spans > 1e-15)
        areas = np.cumsum(np.append(self._area, (values + slopes * spans / 2) * spans))
        end, reached = int(times[-1] / SHORTEST_STEP), 0.0
        while self._done < end:
            grid = np.arange(self._done + 1, min(self._done + BLOCK, end) + 1) * SHORTEST_STEP
            n = np.maximum(np.searchsorted(times, grid, "right") - 1, 0)
            into = grid - times[n]
            integral = areas[n] + (values[n] + slopes[n] * into / 2) * into
            self._merge(np.diff(integral, prepend=reached) / SHORTEST_STEP)
            reached = integral[-1]
        self._area = areas[-1] - reached

    def _merge(self, fresh: Floats) -> None:
        """Join neighbouring steps that agree. Short ones are noisier, so they may differ more."""
        start = self._done - len(self._means)
        self._done += len(fresh)
        means = np.append(self._means, fresh)
        whole = len(means) // _TILE * _TILE
        self._means, means = means[whole:], means[:whole]
        held, flat = means.copy(), np.ones(whole, dtype=np.bool_)
        for level in range(1, _HALVINGS + 1):
            tolerance = self._tolerance * 2 ** ((_HALVINGS - level) / 2)
            flat = flat[::2] & flat[1::2] & (np.abs(means[::2] - means[1::2]) <= tolerance)
            means = (means[::2] + means[1::2]) / 2
            held.reshape(-1, 2**level)[flat] = means[flat, None]
        held = held.round(4)
        before = self._values[-1][-1] if self._values else np.nan
        changes = np.flatnonzero(held != np.append(before, held)[:-1])
        if len(changes):
            self._times.append((start + changes).astype(np.float64) * SHORTEST_STEP)
            self._values.append(held[changes])
            self._count += len(changes)
            check_count(f"the steps of {self._name}", self._count, MOST_STEPS)

    def steps(self, duration: float) -> Steps:
        """Hand over the steps, once all the samples are in.

        Args:
            duration: The capture's length, s, until which the last sample holds.

        Returns:
            The staircase that the twin follows.
        """
        assert self._last is not None
        time, value = self._last
        if duration < SHORTEST_STEP:
            mean = (self._area + value * (duration - time)) / duration
            return Steps(np.zeros(1), np.array([mean]))
        self.feed(np.array([duration * (1 + 1e-12)]), np.array([value]))
        # Mirroring fills the last tile without giving weight to any one sample.
        missing = -len(self._means) % _TILE
        if missing:
            self._merge(np.pad(self._means, (0, missing), "symmetric")[-missing:])
        times, values = np.concatenate(self._times), np.concatenate(self._values)
        return Steps(times[times < duration], values[times < duration])
