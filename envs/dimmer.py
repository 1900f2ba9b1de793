"""The nominal board's dimming curve, measured on the twin as its maker would on a bench."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.envs.lightness import luminance
from backlight_gym.twin.arrays import Floats
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.board import Board
from backlight_gym.twin.topology import Dimming

_POINTS = 64
_SETTLE = 0.06  # s


@dataclass(frozen=True, eq=False)
class Dimmer:
    """`drive` runs from 0 (darkest) to 1 (full), linearly over the dimming pin's range."""

    dimming: Dimming
    drives: Floats
    lights: Floats
    full_output: float  # the output's voltage at full drive
    full_power: float  # drawn at full drive, W

    def pin(self, drive: Floats) -> dict[str, Floats]:
        """The input of `TwinBatch.set` for this drive."""
        return _pin(self.dimming, drive)

    def light(self, drive: ArrayLike) -> Floats:
        """The nominal board's light."""
        return np.asarray(np.interp(drive, self.drives, self.lights))  # type: ignore[arg-type]

    def drive_for(self, light: ArrayLike) -> Floats:
        """The inverse of `light`: the open-loop command."""
        return np.asarray(np.interp(light, self.lights, self.drives))  # type: ignore[arg-type]


def _pin(dimming: Dimming, drive: Floats) -> dict[str, Floats]:
    return {dimming.pin: dimming.dark + (dimming.full - dimming.dark) * drive}


@functools.lru_cache(maxsize=32)
def measure_dimmer(board: Board, pwm_frequency: float) -> Dimmer:
    """Start at full drive, step down to each point of the curve, and let it settle."""
    dimming = board.topology.dimming(board)
    drives = luminance(np.linspace(0, 100, _POINTS))
    batch = TwinBatch([board] * _POINTS)
    if "pwm_frequency" in board.inputs:
        batch.set(pwm_frequency=pwm_frequency)
    settle = max(_SETTLE, 4 / (dimming.frequency or pwm_frequency))
    batch.set(enable=True, **_pin(dimming, np.ones(_POINTS)))
    batch.run(settle)
    batch.set(**_pin(dimming, drives))
    batch.run(settle)
    m = batch.run(settle)
    if not m.light_seen[-1] > 0.01:
        raise ValueError(
            f"board {board.name} gives no light at full drive, so there is nothing to control; "
            "`backlight-gym board` shows its warnings"
        )
    # A faint slope keeps the curve invertible where it is flat.
    lights = np.maximum.accumulate(m.light_seen) + 1e-9 * drives
    power = m.v_in[-1] * (m.i_in[-1] + m.i_chip[-1])
    return Dimmer(dimming, drives, lights, float(m[board.topology.output][-1]), float(power))
