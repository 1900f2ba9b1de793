"""What a viewer sees and hears of the dimming, and what it draws, from the true light."""

import math

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.envs.control.delay_line import shift, steps_in
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.perception.flicker import audibility, flicker_level, modulation
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.model.measurements import Measurements

_SLOWEST = 12.5  # Hz; slower changes of the light are taken for dimming
_WORST = 4.0  # flicker level
_LOUDNESS = 0.6  # loudness goes with this power of amplitude


class Comfort:
    """Flicker has two sources: chopping within steps, and a light that swings from step to step."""

    def __init__(self, problem: Problem, twins: TwinBatch) -> None:
        self._problem, self._twins = problem, twins
        longest = max(math.floor(math.log2(0.5 / (_SLOWEST * problem.period)) + 1e-9), 0)
        self._half_periods = 2 ** np.arange(longest + 1)  # steps
        # Newest first. The extremes must span the longest dimming period.
        self._seen = np.zeros((2 * 2**longest + 1, len(twins)))
        window = steps_in(1 / problem.dimmer.band[0], problem.period)
        self._extremes = np.zeros((window, 2, len(twins)))
        self._chopper = np.zeros(len(twins))  # Hz; 0 where the light follows the pin

    def reset(self, boards: Ints) -> None:
        self._seen[:, boards] = self._extremes[..., boards] = 0
        if self._problem.board.dimming == "mixed":
            drawn = map(self._twins.board, boards.tolist())
            self._chopper[boards] = [board["silicon.f_chop"] for board in drawn]
        else:
            self._chopper[boards] = self._problem.dimmer.dimming.frequency or 0.0

    def facts(self, command: Command, m: Measurements) -> dict[str, Floats]:
        shift(self._seen, m.light_seen)
        shift(self._extremes, (m.light_min, m.light_max))
        low, high = self._extremes[:, 0].min(axis=0), self._extremes[:, 1].max(axis=0)
        rate = np.where(self._chopper > 0, self._chopper, command.frequency)
        flicker = np.maximum(flicker_level(modulation(high, low), rate), self._swings())
        # The fundamental of a rectangular wave between these extremes, with this mean.
        share = ((m.light_seen - low) / np.maximum(high - low, 1e-12)).clip(0, 1)
        tone = (high - low) * np.sin(np.pi * share) * audibility(rate)
        return {
            "pwm_frequency": command.frequency.copy(),
            "flicker": np.minimum(flicker, _WORST),
            "audible": tone**_LOUDNESS,
            "power": m.v_in * (m.i_in + m.i_chip) / self._problem.dimmer.full_power,
        }

    def _swings(self) -> Floats:
        """The worst excursion that went out and came back. A step or a fade is none."""
        now, middle, before = (self._seen[n * self._half_periods] for n in range(3))
        nearer = middle.clip(np.minimum(now, before), np.maximum(now, before))
        percent = np.abs(modulation(middle, nearer))
        frequency = 0.5 / (self._half_periods[:, None] * self._problem.period)
        return np.asarray(flicker_level(percent, frequency).max(axis=0))
