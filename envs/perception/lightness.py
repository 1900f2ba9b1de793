"""CIE 1976 lightness, L*: how bright a light looks. These functions serve arrays and kernels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.twin.engine.jit import also_compiled, as_floats, either

_KAPPA = 24389 / 27  # 903.3
_KNEE = 8.0  # L* below which the scale is linear


@also_compiled
def lightness(light: ArrayLike) -> Any:
    """Convert light to lightness.

    Args:
        light: Relative luminance, where 1 is full.

    Returns:
        L*, in the shape and precision of `light`. It is 100 at full light.
    """
    # The line is the curve's tangent at the knee, and so lies above it from there on.
    return np.minimum(np.multiply(_KAPPA, light), np.maximum(116 * np.cbrt(light) - 16, _KNEE))


@also_compiled
def luminance(l_star: ArrayLike) -> Any:
    """Convert lightness to light. This is the inverse of `lightness`.

    Args:
        l_star: L*, from 0 to 100.

    Returns:
        Relative luminance, where 1 is full.
    """
    value = as_floats(l_star)
    root = (value + 16) / 116
    return either(value > _KNEE, root * root * root, value / _KAPPA)


@also_compiled
def to_signal(light: ArrayLike) -> Any:
    """Put light, or a drive, on the scale of observations and actions.

    Args:
        light: A share from 0 to 1.

    Returns:
        The *signal*, from −1 to 1 and even in L*.
    """
    return lightness(light) / 50 - 1


@also_compiled
def from_signal(signal: ArrayLike) -> Any:
    """Take a signal back to light, or to a drive. This is the inverse of `to_signal`.

    Args:
        signal: A value from −1 to 1.

    Returns:
        The share, from 0 to 1.
    """
    return luminance((as_floats(signal) + 1) * 50)
