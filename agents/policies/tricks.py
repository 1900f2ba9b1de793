"""Policies that a sound reward must rank low: cheap tricks, and `pi` with its retries broken.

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
    """A policy that acts on the target and the step's number alone.

    Args:
        problem: The definition of the environment.
        act: A function from the problem, the target and the step's number to the command.
    """

    memory = 1

    def __init__(self, problem: Problem, act: Callable[[Problem, Floats, Floats], Command]) -> None:
        super().__init__(problem)
        self._act = act

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Count the step, from 1, and call `act`.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """
        memory[0] += 1
        return self._act(self.problem, target, memory[0])


class GainRule(Controller):
    """A rule without memory, which learning on Comfort must beat: undo the gain, at 20 kHz."""

    needs = ("target", "gain")

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Give the residual action that is proportional to the estimated gain.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: Unused.
            deterministic: Unused.

        Returns:
            The command for each board.
        """
        actions = self.problem.actions.in_mode("residual")
        rows = np.ones((len(target), len(actions.names)))
        rows[:, 0] = (-seen["gain"] / 1.6).clip(-0.45, 0.45)
        return actions.decode(rows, target)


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
    """Give twice the target on every other step, which would fool a reward on the mean light."""
    return problem.dimmer.command(2 * target * (step % 2))


def tricks(problem: Problem) -> dict[str, Controller]:
    """Build policies that try to earn reward without following the target.

    Args:
        problem: The definition of the environment.

    Returns:
        The policies by name. On a sound task, each scores below `open-loop`.
    """
    acts = {
        "always off": _off,
        "always full": _full,
        "random": _random,
        "toggling EN": _toggling,
        "alternating": _alternating,
    }
    return {name: Trick(problem, act) for name, act in acts.items()}


def broken_retries(problem: Problem) -> dict[str, Controller]:
    """Build two versions of `pi`: one that never retries, and one that retries without a pause.

    Args:
        problem: The definition of the environment.

    Returns:
        The policies by name. Where the chip latches, `pi` should beat both.
    """
    return {
        "pi without retries": Pi(problem, {"shortfall": np.inf}),
        "pi without pause": Pi(problem, {"wait": 0.0, "back_off": 1.0}),
    }
