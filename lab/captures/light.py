"""What an eye or a photodiode would make of the twin's light, cycle by cycle."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.envs.perception.flicker import low_risk_limit, modulation, no_effect_limit
from backlight_gym.lab.captures.logic import typical_period

Risk = Literal["unknown", "no effect", "low risk", "above low risk"]
_RISKS: tuple[Risk, ...] = ("unknown", "no effect", "low risk", "above low risk")
_FLAT = 0.01  # % of modulation, under which the light counts as steady


class Bins:
    """The mean and extremes of a signal between these times, s."""

    def __init__(self, bounds: Floats) -> None:
        self.bounds = bounds
        self._area = np.zeros(len(bounds) - 1)
        self.min, self.max = self._area + np.inf, self._area - np.inf

    @property
    def mean(self) -> Floats:
        return self._area / np.diff(self.bounds)

    def add(self, times: Floats, values: Floats) -> None:
        """Each value lasts from its time to the next, so there is one more time."""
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


@dataclass(frozen=True)
class Flicker:
    """A repeating change of the light, and what IEEE 1789 says of it."""

    modulation: float  # 100·(max − min)/(max + min) within a period, %
    frequency: float | None  # of the light, Hz; None where nothing repeats
    risk: Risk

    @classmethod
    def of(cls, percent: float, frequency: float) -> "Flicker":
        passed = sum(bool(percent > f(frequency)) for f in (no_effect_limit, low_risk_limit))
        return cls(percent, frequency, _RISKS[1 + passed])

    @property
    def severity(self) -> tuple[int, float, float]:
        """For sorting: the risk, then the share of the no-effect limit, then the modulation."""
        share = self.modulation / float(no_effect_limit(self.frequency or np.inf))
        return _RISKS.index(self.risk), share, self.modulation


def find_flicker(times: Floats, light: Floats, expected: float | None) -> Flicker | None:
    """The light's typical period and modulation. One period counts only if it is `expected`, s.

    Measuring each period on its own keeps a fade or a start from counting as flicker.
    """
    low, high = light.min(), light.max()
    if modulation(high, low) < _FLAT:
        return None
    # A pulse shorter than a cycle peaks at half its height where it straddles two.
    bright = light > low + 0.4 * (high - low)
    decided = np.flatnonzero(bright | (light < low + 0.2 * (high - low)))
    rises = decided[1:][bright[decided[1:]] & ~bright[decided[:-1]]]
    periods = np.diff(times[rises])
    if len(periods) < 2 and not (len(periods) and np.isclose(periods[0], expected or 0, rtol=0.1)):
        return None
    peaks, troughs = (f.reduceat(light, rises)[:-1] for f in (np.maximum, np.minimum))
    return Flicker.of(float(np.median(modulation(peaks, troughs))), 1 / typical_period(periods))
