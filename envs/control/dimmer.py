"""Commands to a board's pins, and the nominal board's dimming curves, measured on the twin."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.envs.perception.lightness import luminance
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.measurements import Measurements
from backlight_gym.twin.model.topology import Dimming, settling_time

_DRIVES = luminance(np.linspace(0, 100, 64))
_SECONDS = np.linspace(0, 1, 8, dtype=np.float64)
_FREQUENCIES = 9


class Command(NamedTuple):
    """What goes to each board's pins."""

    drive: Floats  # 0 (darkest) to 1 (full), linearly over the dimming pin's range
    enable: Mask
    frequency: Floats  # of the PWM timer, Hz
    second: Floats  # like `drive`, for the second dimming pin; 1 where there is none


@dataclass(frozen=True, eq=False)
class Dimmer:
    """What the maker of a board knows of it: the light that each command gives."""

    dimming: Dimming
    frequency: float  # the task's, Hz
    frequencies: Floats  # evenly spaced in their logarithm; only one unless actions set it
    drives: Floats
    lights: Floats  # for each frequency and drive, with the second pin at full
    seconds: Floats
    second_gains: Floats  # the factor on the light at each of `seconds`
    full_output: float  # the output's voltage at full drive
    full_power: float  # drawn at full drive, W

    @property
    def tunable(self) -> bool:
        """Whether actions set the PWM frequency."""
        return len(self.frequencies) > 1

    @functools.cached_property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest PWM frequency, Hz."""
        return float(self.frequencies[0]), float(self.frequencies[-1])

    def inputs(self, command: Command) -> dict[str, Any]:
        """The keywords of `TwinBatch.set` for a command."""
        inputs = {"enable": command.enable, **_pins(self.dimming, command.drive, command.second)}
        return inputs | {"pwm_frequency": command.frequency} if self.tunable else inputs

    def light(self, command: Command) -> Floats:
        """The nominal board's settled light while it is enabled."""
        light = _interpolate(command.drive, self.drives, self._curves(command.frequency))
        return light * np.interp(command.second, self.seconds, self.second_gains)

    def command(
        self,
        light: Floats,
        enable: ArrayLike = True,
        frequency: ArrayLike | None = None,
        second: Floats | None = None,
    ) -> Command:
        """The inverse of `light`: the open-loop command.

        Unless it is given, the second pin leaves full only where the first can go no darker.
        """
        hertz = np.full(light.shape, self.frequency if frequency is None else frequency, np.float64)
        curves = self._curves(hertz)
        if second is None:
            second = np.ones(light.shape)
            if self.dimming.second:
                below = light / np.maximum(curves[..., 0], 1e-12)
                second = np.where(curves[..., 0] > 1e-3, self._second_for(below), 1.0)
        first = light / np.interp(second, self.seconds, self.second_gains)
        drive = _interpolate(first, curves, self.drives)
        return Command(drive, np.full(light.shape, enable, np.bool_), hertz, second)

    def _second_for(self, gain: Floats) -> Floats:
        return np.interp(gain, self.second_gains, self.seconds)

    def _curves(self, frequency: Floats) -> Floats:
        """One curve for all boards, or one for each."""
        if not self.tunable:
            return np.asarray(self.lights[0])
        last = len(self.frequencies) - 1
        place = np.interp(np.log(frequency), np.log(self.frequencies), np.arange(last + 1))
        below = np.minimum(place.astype(np.int64), last - 1)
        part = (place - below)[:, None]
        return np.asarray((1 - part) * self.lights[below] + part * self.lights[below + 1])


def _interpolate(x: Floats, xs: Floats, ys: Floats) -> Floats:
    """`np.interp`, where either table may have a row for each x."""
    if xs.ndim == ys.ndim == 1:
        return np.interp(x, xs, ys)
    xs, ys = np.broadcast_arrays(xs, ys)
    rows, below = np.arange(len(x)), np.count_nonzero(xs[:, 1:-1] <= x[:, None], axis=1)
    x0, x1, y0, y1 = (table[rows, below + n] for table in (xs, ys) for n in (0, 1))
    return np.asarray(y0 + (y1 - y0) * ((x - x0) / (x1 - x0)).clip(0, 1))


def _pins(dimming: Dimming, drive: Floats, second: Floats) -> dict[str, Floats]:
    pins = {dimming.pin: dimming.dark + (dimming.full - dimming.dark) * drive}
    return pins | _pins(dimming.second, second, second) if dimming.second else pins


@functools.lru_cache(maxsize=64)
def measure_dimmer(
    board: Board, frequency: float, frequency_range: tuple[float, float] | None = None
) -> Dimmer:
    """The curves at the PWM frequency, Hz, or across a range of them."""
    dimming = board.dimming_pin
    frequencies = np.array([frequency])
    if frequency_range:
        frequencies = np.geomspace(*frequency_range, _FREQUENCIES, dtype=np.float64)
    drives, hertz = (grid.ravel() for grid in np.meshgrid(_DRIVES, frequencies))
    m = _settled(board, dimming, drives, hertz, np.ones_like(drives))
    if not m.light_seen[-1] > 0.01:
        raise ValueError(
            f"board {board.name} gives no light at full drive, so there is nothing to control; "
            "`backlight-gym board` shows its warnings"
        )
    gains = np.ones_like(_SECONDS)
    if dimming.second:
        light = _settled(board, dimming, gains, gains * frequency, _SECONDS).light_seen
        gains = _rising(light / light[-1], _SECONDS - 1)
    lights = _rising(m.light_seen.reshape(len(frequencies), -1), _DRIVES)
    output, power = m[board.topology.output][-1], m.v_in[-1] * (m.i_in[-1] + m.i_chip[-1])
    return Dimmer(
        dimming,
        frequency,
        frequencies,
        _DRIVES,
        lights,
        _SECONDS,
        gains,
        float(output),
        float(power),
    )


def _rising(curves: Floats, x: Floats) -> Floats:
    """A faint slope keeps a curve invertible where it is flat."""
    return np.asarray(np.maximum.accumulate(curves, axis=-1) + 1e-9 * x)


def _settled(
    board: Board, dimming: Dimming, drives: Floats, frequencies: Floats, seconds: Floats
) -> Measurements:
    """Start at full drive, step down to each point, and let it settle."""
    batch, full = TwinBatch([board] * len(drives)), np.ones_like(drives)
    if "pwm_frequency" in board.inputs:
        batch.set(pwm_frequency=frequencies)
    settle = settling_time(dimming, frequencies.min())
    batch.set(enable=True, **_pins(dimming, full, full))
    batch.run(settle)
    batch.set(**_pins(dimming, drives, seconds))
    batch.run(settle)
    return batch.run(settle)
