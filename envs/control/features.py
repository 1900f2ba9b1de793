"""The gain between command and light, estimated from the light sensor alone. It is in octaves."""

import math

import numpy as np

from backlight_gym.common.arrays import Ints, Records, record_type
from backlight_gym.envs.control.history import NOMINAL, TRUSTED, History, HistoryState
from backlight_gym.envs.control.sensors import LIGHT, Sensors, SensorState
from backlight_gym.envs.control.step import Estimate, Remembered
from backlight_gym.twin.engine.jit import block, clamp, kernel

DEAD = -3.0  # the gain of a dark panel
JUMP = 0.12  # a larger change is no noise, and is taken at once
AVERAGED = 8  # the most readings since a jump that the estimate weighs equally
LEARNING = 0.1  # how fast a higher gain becomes the best one
PLAUSIBLE = 0.3  # a healthy board's gain is within this of the nominal one's
RECOVERED = 0.1  # the shortfall below which retries are forgotten

_ESTIMATE = record_type(Estimate)


@block
def estimate_gain(e: Estimate, history: HistoryState, sensors: SensorState, i: int) -> None:
    """Compare the newest reading of board i with the light that its command should have given."""
    h: Remembered = history.records[i]
    light, expected = sensors.pipeline[i, LIGHT, -1], history.expected[i, NOMINAL, -1]
    e.valid, period = history.expected[i, TRUSTED, -1] > 0, history.timing.period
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
def _estimate_all(records: Records, history: HistoryState, sensors: SensorState) -> None:
    for i in range(len(records)):
        estimate_gain(records[i], history, sensors, i)


class GainEstimator:
    """The estimates of a batch.

    Args:
        period: The length of a control step, s.
        count: The number of boards.

    Attributes:
        records: An `Estimate` for each board.
    """

    def __init__(self, period: float, count: int) -> None:
        self.period, self.records = period, np.zeros(count, _ESTIMATE)

    def reset(self, boards: Ints) -> None:
        """Begin anew on some boards.

        Args:
            boards: Their indices.
        """
        self.records[boards] = 0

    def push(self, sensors: Sensors, history: History) -> None:
        """Take in a step.

        Args:
            sensors: The sensors, which have already taken it in.
            history: The history, which has too.
        """
        _estimate_all(self.records, history.state, sensors.state)
