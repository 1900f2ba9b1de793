"""The flicker of a replay's light."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.envs.perception.flicker import low_risk_limit, modulation, no_effect_limit
from backlight_gym.lab.captures.logic import typical_period

Risk = Literal["unknown", "no effect", "low risk", "above low risk"]
_RISKS: tuple[Risk, ...] = ("unknown", "no effect", "low risk", "above low risk")
_FLAT = 0.01  # % of modulation, under which the light counts as steady


@dataclass(frozen=True)
class Flicker:
    """A repeating change of the light, and what IEEE 1789 says of it."""

    modulation: float  # 100·(max − min)/(max + min) within a period, %
    frequency: float | None  # of the light, Hz; None where nothing repeats
    risk: Risk

    @classmethod
    def of(cls, percent: float, frequency: float) -> "Flicker":
        """Rate a modulation by IEEE 1789.

        Args:
            percent: The modulation, %.
            frequency: Its frequency, Hz.

        Returns:
            The flicker, with its risk.
        """
        passed = sum(bool(percent > f(frequency)) for f in (no_effect_limit, low_risk_limit))
        return cls(percent, frequency, _RISKS[1 + passed])

    @property
    def severity(self) -> tuple[int, float, float]:
        """For sorting: the risk, then the share of the no-effect limit, then the modulation."""
        share = self.modulation / float(no_effect_limit(self.frequency or np.inf))
        return _RISKS.index(self.risk), share, self.modulation


def find_flicker(times: Floats, light: Floats, expected: float | None) -> Flicker | None:
    """Measure the light's typical period and modulation.

    Measuring each period on its own keeps a fade or a start from counting as flicker.

    Args:
        times: When each cycle starts, and last when the final one ends, s.
        light: Each cycle's light.
        expected: The dimming period, s. A single period counts only if it is this long.

    Returns:
        The flicker, or None if nothing repeats.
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
