"""What a step costs. The reward is minus the sum of the costs."""

from collections.abc import Mapping

import numpy as np

from backlight_gym.configs.task_file import Reward
from backlight_gym.twin.arrays import Floats


def costs(weights: Reward, step: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each weighted term, from the facts of a step."""
    return {
        "cost_tracking": weights.tracking * np.minimum(step["lightness_error"], weights.error_cap),
        "cost_restart": weights.restart * step["restart"],
        "cost_fault_drive": weights.fault_drive * step["fault_drive"],
        "cost_latched": weights.latched * step["latched"],
    }
