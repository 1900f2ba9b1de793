"""The gain between command and light, estimated from the light sensor alone. It is in octaves."""

import math

import numpy as np

from backlight_gym.common.arrays import Floats, Ints, Records, record_type
from backlight_gym.envs.control.history import NOMINAL, TRUSTED, History, Remembered
from backlight_gym.envs.control.sensors import LIGHT, Sensors
from backlight_gym.twin.engine.jit import block, clamp, kernel

DEAD = -3.0  # the gain of a dark panel
JUMP = 0.12  # a larger change is no noise, and is taken at once
AVERAGED = 8  # the most readings since a jump that the estimate weighs equally
LEARNING = 0.1  # how fast a higher gain becomes the best one
PLAUSIBLE = 0.3  # a healthy board's gain is within this of the nominal one's
RECOVERED = 0.1  # the shortfall below which retries are forgotten
PATIENCE = 0.5  # the wait before a first retry that reads as 1, in the task's `time_scale`s
MOST_BACK_OFFS = 12  # each retry, up to so many, stretches that wait by the task's `back_off`


class Estimate:
    """Of one board."""

    valid: bool  # the last reading could be compared with an expectation
    now: float  # what that gave
    gain: float
    best: float  # of the healthy board
    drop: float  # the last sudden one
    since_drop: float  # s
    retries: int
    readings: int  # since the last jump
    short_for: float  # enabled, and well below the best, s


_ESTIMATE = record_type(Estimate)


@block
def _update(e: Estimate, h: Remembered, light: float, expected: float, period: float) -> None:
    e.now = math.log2(max(light / expected, 2.0**DEAD)) if e.valid else e.gain
    change, known = e.now - e.gain, e.readings > 0
    e.readings = 1 if abs(change) > JUMP else min(e.readings + e.valid, AVERAGED)
    e.gain += change / max(e.readings, 1)
    if not known:
        e.best = e.gain
    elif e.valid:
        e.best += LEARNING * max(e.gain - e.best, 0.0)
    e.best = clamp(e.best, -PLAUSIBLE, PLAUSIBLE)
    e.since_drop += period
    if known and change < -JUMP:
        e.drop, e.since_drop = -change, 0.0
    e.retries = 0 if e.valid and e.best - e.gain < RECOVERED else e.retries + h.restarted
    short = e.best - e.gain > JUMP and h.enable and not h.restarted
    e.short_for = e.short_for + period if short else 0.0


@kernel
def _estimate(
    records: Records, remembered: Records, readings: Floats, expected: Floats, period: float
) -> None:
    for i in range(len(records)):
        e: Estimate = records[i]
        e.valid = expected[i, TRUSTED, -1] > 0
        _update(e, remembered[i], readings[i, LIGHT, -1], expected[i, NOMINAL, -1], period)


@block
def patience(retries: int, back_off: float) -> float:
    """The wait before the next retry that reads as 1, in the task's `time_scale`s."""
    wait = PATIENCE
    for _ in range(min(retries, MOST_BACK_OFFS)):
        wait *= back_off
    return wait


class GainEstimator:
    def __init__(self, period: float, count: int) -> None:
        self._period, self.records = period, np.zeros(count, _ESTIMATE)

    def reset(self, boards: Ints) -> None:
        self.records[boards] = 0

    def push(self, sensors: Sensors, history: History) -> None:
        _estimate(self.records, history.records, sensors.pipeline, history.expected, self._period)
