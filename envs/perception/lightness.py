"""CIE 1976 lightness: how bright a relative luminance looks."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.engine.jit import also_compiled

_KAPPA = 24389 / 27  # 903.3
_KNEE = 8.0  # L* below which the scale is linear


@also_compiled
def lightness(light: ArrayLike) -> Any:
    """L* of a luminance Y, in the shape and precision of Y; 100 where Y is 1."""
    # The line is the curve's tangent at the knee, and so lies above it from there on.
    return np.minimum(np.multiply(_KAPPA, light), np.maximum(116 * np.cbrt(light) - 16, _KNEE))


def luminance(l_star: ArrayLike) -> Floats:
    """The inverse of `lightness`."""
    value = np.asarray(l_star, dtype=np.float64)
    root = (value + 16) / 116
    return np.where(value > _KNEE, root * root * root, value / _KAPPA)


@also_compiled
def to_signal(light: ArrayLike) -> Any:
    """A share from 0 to 1 on the scale of observations and actions: −1 to 1, even in L*."""
    return lightness(light) / 50 - 1


def from_signal(signal: ArrayLike) -> Floats:
    """The inverse of `to_signal`."""
    return luminance((np.asarray(signal, dtype=np.float64) + 1) * 50)
