"""IEEE 1789's limits on flicker, and how audible a chopped load is.

These functions serve arrays and kernels alike.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.twin.engine.jit import also_compiled, as_floats, either

_FUSION = 90.0  # Hz; below it, flicker is seen directly and the limits are tighter
_POLES = (20.6, 107.7, 737.9, 12194.0)  # of IEC 61672's A-weighting, Hz
_HEARD, _UNHEARD = 16e3, 20e3  # hearing is taken to fade out between these, Hz


@also_compiled
def modulation(light_max: ArrayLike, light_min: ArrayLike) -> Any:
    """Compute percent flicker.

    Args:
        light_max: The brightest light of a period.
        light_min: The darkest.

    Returns:
        Their difference over their sum, %. It is 0 in the dark.
    """
    swing, total = np.subtract(light_max, light_min), np.add(light_max, light_min)
    return as_floats(100 * swing / np.maximum(total, 1e-12))


@also_compiled
def low_risk_limit(frequency: ArrayLike) -> Any:
    """Find the modulation up to which IEEE 1789 calls the risk low.

    Args:
        frequency: The flicker's frequency, Hz.

    Returns:
        The limit, %. It is infinite above 1,250 Hz.
    """
    f = as_floats(frequency)
    return either(f > 1250, np.inf, either(f < _FUSION, 0.025, 0.08) * f)


@also_compiled
def no_effect_limit(frequency: ArrayLike) -> Any:
    """Find the modulation up to which IEEE 1789 expects no observable effect.

    Args:
        frequency: The flicker's frequency, Hz.

    Returns:
        The limit, %. It is infinite above 3 kHz.
    """
    f = as_floats(frequency)
    return either(f > 3000, np.inf, either(f < _FUSION, 0.01, 0.0333) * f)


@also_compiled
def flicker_level(percent: ArrayLike, frequency: ArrayLike) -> Any:
    """Put flicker on one logarithmic scale for all frequencies.

    Args:
        percent: The modulation, %.
        frequency: Its frequency, Hz.

    Returns:
        The level, which is 0 up to the no-effect limit and 1 at the low-risk limit.
    """
    excess = np.maximum(np.divide(percent, no_effect_limit(frequency)), 1.0)
    one_level = either(np.less(frequency, _FUSION), 0.025 / 0.01, 0.08 / 0.0333)
    return as_floats(np.log(excess) / np.log(one_level))


@also_compiled
def audibility(frequency: ArrayLike) -> Any:
    """Find the ear's gain for a tone: A-weighting, faded out where hearing ends.

    Args:
        frequency: The tone's frequency, Hz.

    Returns:
        The gain, which is 1 at 1 kHz.
    """
    f = as_floats(frequency)
    fade = np.minimum(np.maximum((_UNHEARD - f) / (_UNHEARD - _HEARD), 0.0), 1.0)
    return as_floats(_a_weighting(f * f) / _a_weighting(1e6) * fade)


@also_compiled
def _a_weighting(f_squared: Any) -> Any:
    low, first = f_squared + _POLES[0] ** 2, f_squared + _POLES[1] ** 2
    second, high = f_squared + _POLES[2] ** 2, f_squared + _POLES[3] ** 2
    return f_squared * f_squared / (low * np.sqrt(first * second) * high)
