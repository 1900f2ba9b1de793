"""The gain between command and light, estimated from the light sensor alone. It is in octaves."""

import numpy as np

from backlight_gym.envs.history import History, saturating
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.arrays import Floats, Ints

DEAD = -3.0  # the gain of a dark panel
JUMP = 0.12  # a larger change is no noise, and is taken at once
AVERAGED = 8  # the most readings since a jump that the estimate weighs equally
LEARNING = 0.1  # how fast a higher gain becomes the best one
PLAUSIBLE = 0.3  # a healthy board's gain is within this of the nominal one's
RECOVERED = 0.1  # the shortfall below which retries are forgotten
PATIENCE = 0.5  # the wait before a first retry that reads as 1, in the task's `time_scale`s
MOST_BACK_OFFS = 12  # each retry, up to so many, stretches that wait by the task's `back_off`


class GainEstimator:
    def __init__(self, problem: Problem, count: int, delay: int) -> None:
        self._problem, self._delay = problem, delay
        self._state = np.zeros((9, count))
        stretches = np.cumprod([1.0, *[problem.task.back_off] * MOST_BACK_OFFS])
        self._patience = PATIENCE * problem.task.time_scale * stretches  # s

    def reset(self, boards: Ints) -> None:
        self._state[:, boards] = 0

    def push(self, light: Floats, history: History) -> None:
        _, _, gain, best, drop, since_drop, retries, readings, short_for = self._state
        expected, valid = history.expected(self._delay)
        ratio = np.maximum(light / np.maximum(expected, 1e-9), 2.0**DEAD)
        now = np.where(valid, np.log2(ratio), gain)
        change, known = now - gain, readings > 0
        readings = np.where(np.abs(change) > JUMP, 1, np.minimum(readings + valid, AVERAGED))
        gain = gain + change / np.maximum(readings, 1)
        best = np.where(known, best + LEARNING * np.maximum(gain - best, 0) * valid, gain)
        best = best.clip(-PLAUSIBLE, PLAUSIBLE)
        dropped = (change < -JUMP) & known
        drop = np.where(dropped, -change, drop)
        since_drop = np.where(dropped, 0, since_drop + self._problem.period)
        retries = np.where(valid & (best - gain < RECOVERED), 0, retries + history.restarted)
        short = (best - gain > JUMP) & history.enable & ~history.restarted
        short_for = (short_for + self._problem.period) * short
        self._state = np.array(
            [valid, now, gain, best, drop, since_drop, retries, readings, short_for]
        )

    def entries(self) -> dict[str, Floats]:
        valid, now, gain, best, drop, since_drop, retries, _, short_for = self._state
        patience = self._patience[np.minimum(retries, MOST_BACK_OFFS).astype(np.int64)]
        return {
            "gain_valid": valid,
            "gain_now": now,
            "gain": gain,
            "gain_drop": drop,
            "since_drop": saturating(since_drop, self._problem),
            "shortfall": np.maximum(best - gain, 0),
            "retries": retries / 4,
            # It does not saturate, so a policy that retries at random still retries without noise.
            "waited": short_for / patience,
        }
