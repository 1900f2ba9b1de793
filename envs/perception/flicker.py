"""IEEE 1789's limits on flicker, and how audible a chopped load is."""

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats

_FUSION = 90.0  # Hz; below it, flicker is seen directly and the limits are tighter
_POLES = (20.6, 107.7, 737.9, 12194.0)  # of IEC 61672's A-weighting, Hz
_HEARING = (16e3, 20e3)  # hearing is taken to fade out between these, Hz


def modulation(light_max: ArrayLike, light_min: ArrayLike) -> Floats:
    """Percent flicker; 0 in the dark."""
    swing, total = np.subtract(light_max, light_min), np.add(light_max, light_min)
    return np.asarray(100 * swing / np.maximum(total, 1e-12))


def low_risk_limit(frequency: ArrayLike) -> Floats:
    """The modulation up to which the risk is low, %. Infinite above 1,250 Hz."""
    f = np.asarray(frequency, dtype=np.float64)
    return np.where(f > 1250, np.inf, np.where(f < _FUSION, 0.025, 0.08) * f)


def no_effect_limit(frequency: ArrayLike) -> Floats:
    """The modulation up to which no effect is observed, %. Infinite above 3 kHz."""
    f = np.asarray(frequency, dtype=np.float64)
    return np.where(f > 3000, np.inf, np.where(f < _FUSION, 0.01, 0.0333) * f)


def flicker_level(percent: ArrayLike, frequency: ArrayLike) -> Floats:
    """0 up to the no-effect limit and 1 at the low-risk limit, on a logarithmic scale."""
    excess = np.maximum(np.divide(percent, no_effect_limit(frequency)), 1)
    one_level = np.where(np.less(frequency, _FUSION), 0.025 / 0.01, 0.08 / 0.0333)
    return np.asarray(np.log(excess) / np.log(one_level))


def audibility(frequency: ArrayLike) -> Floats:
    """The ear's gain for a tone, 1 at 1 kHz: A-weighting, faded out where hearing ends."""
    f = np.asarray(frequency, dtype=np.float64)
    return np.asarray(
        _a_weighting(f) / _a_weighting(np.array(1e3)) * np.interp(f, _HEARING, (1, 0))
    )


def _a_weighting(f: Floats) -> Floats:
    low, first, second, high = (f * f + pole * pole for pole in _POLES)
    return (f * f) * (f * f) / (low * np.sqrt(first * second) * high)
