"""Where the vector environment's time goes. A tracing profiler would inflate Python's share."""

import pkgutil
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

from backlight_gym import TwinBatch
from benchmarks.speed.twins import Episodes

PARTS = {
    "The twins' kernel": ["twin.batch.run_together"],
    "Actions, faults, sensors, costs and observations": [
        "envs.compiled_step._before_span",
        "envs.compiled_step._after_span",
    ],
    "Drawing and starting episodes": ["envs.vector.draw_episode", "envs.core.Core.reset"],
}
# Looked up on import, so that a name that has moved fails before the minutes of measuring.
_FUNCTIONS = {
    name: pkgutil.resolve_name(f"backlight_gym.{name}") for x in PARTS.values() for name in x
}
EPISODES = 6
REST = "Python around each step"


def shares(count: int) -> dict[str, float]:
    """Time the parts of whole episodes of the vector environment.

    Args:
        count: The number of boards.

    Returns:
        Each part's share of the CPU time.
    """
    episode, spent = Episodes(count, 1), dict.fromkeys(PARTS, 0.0)

    def timed(part: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            start = time.process_time()
            result = function(*args)
            spent[part] += time.process_time() - start
            return result

        return call

    with ExitStack() as patches:
        # A step without a lent span makes three calls in place of one, and each can be timed.
        patches.enter_context(patch.object(TwinBatch, "lend_span", return_value=None))
        Episodes(1, 1)  # compiles them
        for part, names in PARTS.items():
            for name in names:
                patches.enter_context(patch(f"backlight_gym.{name}", timed(part, _FUNCTIONS[name])))
        start = time.process_time()
        for _ in range(EPISODES):
            episode()
        total = time.process_time() - start
    spent[REST] = total - sum(spent.values())
    return {part: seconds / total for part, seconds in spent.items()}
