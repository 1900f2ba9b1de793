"""CIE 1976 lightness: how bright a relative luminance looks."""

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.twin.arrays import Floats

_KAPPA = 24389 / 27  # 903.3
_KNEE = 8.0  # L* below which the scale is linear


def lightness(light: ArrayLike) -> Floats:
    """L* of a luminance Y; 100 where Y is 1."""
    y = np.asarray(light, dtype=np.float64)
    return np.where(y > _KNEE / _KAPPA, 116 * np.cbrt(y) - 16, _KAPPA * y)


def luminance(l_star: ArrayLike) -> Floats:
    """The inverse of `lightness`."""
    value = np.asarray(l_star, dtype=np.float64)
    root = (value + 16) / 116
    return np.where(value > _KNEE, root * root * root, value / _KAPPA)


def to_signal(light: ArrayLike) -> Floats:
    """A share from 0 to 1 on the scale of observations and actions: −1 to 1, even in L*."""
    return lightness(light) / 50 - 1


def from_signal(signal: ArrayLike) -> Floats:
    """The inverse of `to_signal`."""
    return luminance((np.asarray(signal, dtype=np.float64) + 1) * 50)
