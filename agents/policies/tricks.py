"""Policies that must lose: ways to cheat a reward, and `pi` with its retries broken.

Play them on a task of your own to check its weights.
"""

from collections.abc import Callable

import numpy as np

from backlight_gym.agents.policies.baselines import Pi
from backlight_gym.agents.policies.policy import Controller
from backlight_gym.common.arrays import Floats
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.problem import Problem


class Trick(Controller):
    """Acts on the target and the step's number alone."""

    memory = 1

    def __init__(self, problem: Problem, act: Callable[[Problem, Floats, Floats], Command]) -> None:
        super().__init__(problem)
        self._act = act

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        memory[0] += 1
        return self._act(self.problem, target, memory[0])


def _off(problem: Problem, target: Floats, step: Floats) -> Command:
    return problem.dimmer.command(0 * target, False)


def _full(problem: Problem, target: Floats, step: Floats) -> Command:
    return problem.dimmer.command(target + np.inf)


def _random(problem: Problem, target: Floats, step: Floats) -> Command:
    actions = problem.actions.in_mode("absolute")
    rng = np.random.default_rng(int(step[0]))
    return actions.decode(rng.uniform(-1, 1, (len(target), len(actions.names))), target)


def _toggling(problem: Problem, target: Floats, step: Floats) -> Command:
    return problem.dimmer.command(2 * target, step % 2 > 0)


def _alternating(problem: Problem, target: Floats, step: Floats) -> Command:
    """Right on average, which would fool a reward that filters the light."""
    return problem.dimmer.command(2 * target * (step % 2))


def tricks(problem: Problem) -> dict[str, Controller]:
    """None of these may reach `open-loop`."""
    acts = {
        "always off": _off,
        "always full": _full,
        "random": _random,
        "toggling EN": _toggling,
        "alternating": _alternating,
    }
    return {name: Trick(problem, act) for name, act in acts.items()}


def broken_retries(problem: Problem) -> dict[str, Controller]:
    """Where the chip latches, `pi` must beat both."""
    return {
        "pi without retries": Pi(problem, {"shortfall": np.inf}),
        "pi without pause": Pi(problem, {"wait": 0.0, "back_off": 1.0}),
    }
