"""A replay's flicker from one array of cycles, over the one analysis."""

from backlight_gym.common.arrays import Floats
from backlight_gym.common.bins import Bins
from backlight_gym.envs.perception.analysis import Flicker, Risk, measure_flicker

__all__ = ["Bins", "Flicker", "Risk", "find_flicker"]


def find_flicker(times: Floats, light: Floats, expected: float | None) -> Flicker | None:
    """Find the worst component of a light.

    Args:
        times: When each cycle starts, and last when the final one ends, s.
        light: Each cycle's light.
        expected: The dimming period, s, which the analysis does not need.

    Returns:
        The flicker, or None if nothing repeats.
    """
    found = measure_flicker(times, light)
    return found if found.frequency else None
