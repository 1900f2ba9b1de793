"""What a step costs. The reward is minus the sum of the costs, unless the user computes it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats
from backlight_gym.common.checks import numbers
from backlight_gym.configs.readers.task import Reward

#: From a step's `info`, with one value a board in each entry, to one reward a board.
RewardFunction = Callable[[dict[str, Floats]], ArrayLike]

#: Entries of `info` that cost their weight for each unit.
_PRICED = ("restart", "fault_drive", "latched", "flicker", "audible", "power")


def score(
    weights: Reward, function: RewardFunction | None, facts: dict[str, Floats]
) -> tuple[Floats, dict[str, Floats]]:
    """The rewards, and the facts of the step with each weighted term."""
    tracking = weights.tracking * np.minimum(facts["lightness_error"], weights.error_cap)
    terms = {f"cost_{key}": getattr(weights, key) * facts[key] for key in _PRICED if key in facts}
    info = facts | {"cost_tracking": tracking} | terms
    if function is None:
        return -sum(terms.values(), tracking), info
    rewards = numbers("what reward returns", function({k: x.copy() for k, x in info.items()}))
    if rewards.shape not in ((), tracking.shape) or not np.isfinite(rewards).all():
        raise ValueError(f"reward must return one finite number a board, got {rewards!r:.80}")
    return np.full(tracking.shape, rewards), info
