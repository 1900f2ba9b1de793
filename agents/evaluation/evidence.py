"""A batch of whole episodes, laid out for the checks that look for mistakes."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from backlight_gym.common.arrays import Floats, Ints, Mask
from backlight_gym.common.glitches import Glitch
from backlight_gym.envs.control.delay_line import steps_in
from backlight_gym.envs.perception.lightness import lightness
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.model.topology import settling_time

#: The entries of a step that the checks read, if the task has them. `impaired` is 1 under a fault.
COLUMNS = ("target", "light", "drive", "enable", "restart", "pwm_frequency", "impaired")

_MOVES, _MOVES_WITHIN = 0.5, 0.1  # light that changes by less L* within these seconds is at rest
_PATIENCE = 1.0  # s within which any firmware answers a new target

T = TypeVar("T", bound=np.generic)


class Evidence:
    """What happened in some episodes. Arrays have the shape (steps, boards).

    Args:
        problem: The definition of the environment.
        facts: The entries in `COLUMNS`.
        glitches: Those of each board's dimming pin, where its edges are known.

    Attributes:
        target: The target, L*.
        light: The true light, L*.
        settle: The time that the light needs to follow its target, s.
        settled: Whether a board has been enabled, past start-up and free of faults for that long.
    """

    def __init__(
        self, problem: Problem, facts: Mapping[str, Floats], glitches: Sequence[Sequence[Glitch]]
    ) -> None:
        self.problem, self.facts, self.glitches, task = problem, facts, glitches, problem.task
        self.settle = settling_time(problem.dimmer.dimming, problem.dimmer.band[0])
        self.target, self.light = lightness(facts["target"]), lightness(facts["light"])
        # Soft start holds while the pin is dark, so policies rightly push through it.
        cold = facts["enable"] == 0
        if task.goes_out:
            cold |= self.window(self.light, task.goes_out, "max") < 1
        on_time = np.cumsum(facts["drive"], axis=0, dtype=np.float64) * problem.period
        on_time -= np.maximum.accumulate(on_time * cold, axis=0)
        ready = ~cold & (on_time >= task.start_up) & (facts["impaired"] == 0)
        ready[0] = False
        self.settled = self.held(ready, self.settle)

    def steps(self, time: float) -> int:
        """Convert a time.

        Args:
            time: In seconds.

        Returns:
            The control steps that it takes.
        """
        return steps_in(time, self.problem.period)

    def window(self, values: Floats, time: float, extreme: Literal["min", "max"]) -> Floats:
        """Take a running minimum or maximum.

        Args:
            values: An array of shape (steps, boards).
            time: How far back to look, s.
            extreme: Which of the two to take.

        Returns:
            For each step, the extreme of that step and those within `time` before it.
        """
        from scipy.ndimage import maximum_filter1d, minimum_filter1d

        reduce: Callable[..., Floats] = maximum_filter1d if extreme == "max" else minimum_filter1d
        steps = min(self.steps(time) + 1, len(values))
        return reduce(values, steps, axis=0, mode="nearest", origin=(steps - 1) // 2)

    def spread(self, values: Floats, time: float) -> Floats:
        """Measure how much something has changed.

        Args:
            values: An array of shape (steps, boards).
            time: How far back to look, s.

        Returns:
            For each step, the range of that step and those within `time` before it.
        """
        return self.window(values, time, "max") - self.window(values, time, "min")

    def held(self, condition: Mask, time: float) -> Mask:
        """Find where something has lasted.

        Args:
            condition: An array of shape (steps, boards).
            time: For how long it must have held, s.

        Returns:
            Whether it holds at each step, and has for that long or since the start.
        """
        return self.window(condition.astype(np.float64), time, "min") > 0

    def shifted(self, values: NDArray[T], time: float) -> NDArray[T]:
        """Look back or ahead.

        Args:
            values: An array of shape (steps, boards).
            time: How far to look back, s. A negative time looks ahead.

        Returns:
            For each step the value at that distance, or else at the episode's nearest end.
        """
        shift = self.steps(abs(time)) * int(np.sign(time))
        return values.take(np.arange(len(values)) - shift, axis=0, mode="clip")

    def last(self, condition: Mask) -> Ints:
        """Find when something last held.

        Args:
            condition: An array of shape (steps, boards).

        Returns:
            For each step, the latest step up to it at which the condition holds, or 0.
        """
        return np.maximum.accumulate(np.arange(len(condition))[:, None] * condition, axis=0)

    @cached_property
    def retargeted(self) -> Mask:
        """Whether each step has another target than the one before."""
        return np.asarray(self.target != self.shifted(self.target, self.problem.period))

    @cached_property
    def rest(self) -> Floats:
        """Where a spell of one target ends, for how long the light had been at rest, s.

        It is 0 elsewhere, and wherever the firmware may still have been fading, or not yet have
        looked at the target. So it marks the light that the firmware means to give for a target.
        """
        now, period = np.arange(len(self.light))[:, None], self.problem.period
        moving = self.spread(self.light, _MOVES_WITHIN) > _MOVES
        began, moved = self.last(self.retargeted), self.last(moving | (self.facts["impaired"] > 0))
        rest = (now - np.maximum(moved - self.steps(_MOVES_WITHIN), began)) * period
        answered = (moved > began) & (now > moved) & (2 * rest >= (now - began) * period)
        ends = np.append(self.retargeted[1:], np.ones_like(self.retargeted[:1]), axis=0)
        return np.asarray(rest * (ends & (answered | (rest >= _PATIENCE))))
