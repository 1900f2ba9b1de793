"""The light that an episode asks for."""

import numpy as np

from backlight_gym.configs.task_file import Target
from backlight_gym.envs.draws import choose
from backlight_gym.envs.lightness import luminance
from backlight_gym.twin.arrays import Floats


def draw_target(spec: Target, times: Floats, rng: np.random.Generator) -> Floats:
    """Steps, fades that are even in L*, and off periods, as light at these times."""
    starts = [0.0]
    first: list[float] = []
    last: list[float] = []
    odds = {"step": spec.step, "fade": spec.fade, "off": spec.off}
    while starts[-1] <= times[-1]:
        kind, level = choose(odds, rng), rng.uniform(*spec.lightness)
        if kind == "off":
            level = 0.0
        # A fade starts from a lit level, so that it never asks for less than the task's range.
        first.append(last[-1] if kind == "fade" and last and last[-1] > 0 else level)
        last.append(level)
        starts.append(starts[-1] + rng.uniform(*spec.segment))
    corners = np.repeat(starts, 2)[1:-1]
    return luminance(np.interp(times, corners, np.ravel([first, last], order="F")))
