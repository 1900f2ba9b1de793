"""Commands to a board's pins, and the nominal board's dimming curves, measured on the twin."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.common.keywords import formerly
from backlight_gym.envs.perception.lightness import luminance
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.engine.jit import block, clamp, kernel
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.measurements import Measurements
from backlight_gym.twin.model.topology import Dimming, settling_time

_DRIVES = luminance(np.linspace(0, 100, 64))
_SECOND_DRIVES = np.linspace(0, 1, 8, dtype=np.float64)
_FREQUENCIES = 9


class Command(NamedTuple):
    """What goes to each board's pins."""

    drive: Floats  # 0 (darkest) to 1 (full), linearly over the dimming pin's range
    enable: Mask
    frequency: Floats  # of the PWM timer, Hz
    second: Floats  # like `drive`, for the second dimming pin; 1 where there is none

    @classmethod
    def blank(cls, shape: int | tuple[int, ...]) -> "Command":
        """Make a command for a kernel to fill.

        Args:
            shape: The shape of each field, such as the number of boards.

        Returns:
            New arrays with any content.
        """
        return cls(np.empty(shape), np.empty(shape, np.bool_), np.empty(shape), np.empty(shape))

    def for_kernel(self, shape: int | tuple[int, ...]) -> "Command":
        """Copy the command into the types and the shape that a kernel relies on.

        Args:
            shape: The shape to which each field is broadcast.

        Returns:
            The copy, with flat fields.
        """
        copy = Command.blank(shape)
        for mine, theirs in zip(self, copy, strict=True):
            theirs[...] = mine
        return _flat(copy)


def _flat(command: Command) -> Command:
    return Command._make(field.ravel() for field in command)


class Curves(NamedTuple):
    """A `Dimmer`'s tables as kernels see them. Each curve rises strictly."""

    log_frequencies: Floats
    drives: Floats
    lights: Floats  # (frequencies, drives)
    second_drives: Floats
    second_gains: Floats


@block
def _locate(low: Floats, high: Floats, blend: float, x: float) -> tuple[int, float]:
    """Find x on a blend of two curves: its segment, and how far along that it lies, 0 to 1."""
    first, last = 0, len(low) - 1
    while last - first > 1:
        middle = (first + last) // 2
        if (1 - blend) * low[middle] + blend * high[middle] <= x:
            first = middle
        else:
            last = middle
    start = (1 - blend) * low[first] + blend * high[first]
    end = (1 - blend) * low[last] + blend * high[last]
    return first, clamp((x - start) / (end - start), 0.0, 1.0)


@block
def _along(curve: Floats, place: tuple[int, float]) -> float:
    n, share = place
    return float(curve[n + 1] if share == 1 else curve[n] + (curve[n + 1] - curve[n]) * share)


@block
def _interpolate(x: float, xs: Floats, ys: Floats) -> float:
    return _along(ys, _locate(xs, xs, 0.0, x))


@block
def _curves_at(curves: Curves, frequency: float) -> tuple[Floats, Floats, float]:
    """Return the curves of the light below and above a PWM frequency, and their blend."""
    logs = curves.log_frequencies
    if len(logs) == 1:
        return curves.lights[0], curves.lights[0], 0.0
    n, blend = _locate(logs, logs, 0.0, math.log(frequency))
    return curves.lights[n], curves.lights[n + 1], blend


@block
def nominal_light(curves: Curves, drive: float, frequency: float, second: float) -> float:
    """Return the nominal board's settled light for a command, while it is enabled."""
    low, high, blend = _curves_at(curves, frequency)
    place = _locate(curves.drives, curves.drives, 0.0, drive)
    light = (1 - blend) * _along(low, place) + blend * _along(high, place)
    return light * _interpolate(second, curves.second_drives, curves.second_gains)


@block
def second_for(curves: Curves, light: float, frequency: float) -> float:
    """Return the second pin's drive, which leaves full only where the first can go no darker."""
    low, high, blend = _curves_at(curves, frequency)
    darkest = (1 - blend) * low[0] + blend * high[0]
    if darkest <= 1e-3:
        return 1.0
    return _interpolate(light / darkest, curves.second_gains, curves.second_drives)


@block
def drive_for(curves: Curves, light: float, frequency: float, second: float) -> float:
    """Return the drive at which the nominal board gives this light: the open-loop command."""
    low, high, blend = _curves_at(curves, frequency)
    first = light / _interpolate(second, curves.second_drives, curves.second_gains)
    return _along(curves.drives, _locate(low, high, blend, first))


@kernel
def _lights(curves: Curves, command: Command, lights: Floats) -> None:
    for i in range(len(lights)):
        lights[i] = nominal_light(curves, command.drive[i], command.frequency[i], command.second[i])


@kernel
def _invert(curves: Curves, choose_second: bool, command: Command) -> None:
    """Replace each light in `command.drive` by the drive that gives it."""
    for i in range(len(command.drive)):
        light, frequency = command.drive[i], command.frequency[i]
        if choose_second:
            command.second[i] = second_for(curves, light, frequency)
        drive = drive_for(curves, light, frequency, command.second[i])
        command.drive[i] = light if math.isnan(light) else drive


@formerly(seconds="second_drives")
@dataclass(frozen=True, eq=False)
class Dimmer:
    """What the maker of a board knows of it: the light that each command gives.

    It hides each dimming mode's pin and polarity from everything above it.

    Attributes:
        dimming: The board's dimming pin or pins.
        frequency: The task's PWM frequency, Hz.
        frequencies: Those of the curves, evenly spaced in their logarithm, Hz. There is only one
            unless actions set the frequency.
        drives: The drives at which the light was measured.
        lights: The light for each frequency and drive, with any second pin at full.
        second_drives: The drives of the second pin at which its effect was measured.
        second_gains: The factor on the light at each of those.
        full_output: The output's voltage at full drive, V.
        full_power: The power drawn at full drive, W.
    """

    dimming: Dimming
    frequency: float
    frequencies: Floats
    drives: Floats
    lights: Floats
    second_drives: Floats
    second_gains: Floats
    full_output: float
    full_power: float

    @functools.cached_property
    def curves(self) -> Curves:
        """The tables, for kernels."""
        tables = self.drives, self.lights, self.second_drives, self.second_gains
        return Curves(np.log(self.frequencies), *map(np.ascontiguousarray, tables))

    @property
    def tunable(self) -> bool:
        """Whether actions set the PWM frequency."""
        return len(self.frequencies) > 1

    @functools.cached_property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest PWM frequency, Hz."""
        return float(self.frequencies[0]), float(self.frequencies[-1])

    def inputs(self, command: Command) -> dict[str, Any]:
        """Turn a command into the twins' inputs.

        Args:
            command: The command for each board.

        Returns:
            Keywords for `TwinBatch.set`.
        """
        inputs = {"enable": command.enable, **_pins(self.dimming, command.drive, command.second)}
        return inputs | {"pwm_frequency": command.frequency} if self.tunable else inputs

    def light(self, command: Command) -> Floats:
        """Predict the light of a command.

        Args:
            command: The command for each board. Its `enable` is ignored.

        Returns:
            The nominal board's settled light while it is enabled, where 1 is full.
        """
        lights = np.empty(np.shape(command.drive))
        _lights(self.curves, command.for_kernel(lights.shape), lights.reshape(-1))
        return lights

    def command(
        self,
        light: Floats,
        enable: ArrayLike = True,
        frequency: ArrayLike | None = None,
        second: Floats | None = None,
    ) -> Command:
        """Find the open-loop command for a light. This is the inverse of `light`.

        Args:
            light: The light for each board, where 1 is full.
            enable: The level of EN, for all boards or for each.
            frequency: The PWM frequency, Hz. By default it is the task's.
            second: The second pin's drive. By default it leaves full only where the first pin
                can go no darker.

        Returns:
            The command under which the nominal board comes nearest to that light.
        """
        command = Command.blank(light.shape)
        command.drive[...], command.enable[...] = light, enable
        command.frequency[...] = self.frequency if frequency is None else frequency
        command.second[...] = 1.0 if second is None else second
        choose_second = second is None and self.dimming.second is not None
        _invert(self.curves, choose_second, _flat(command))
        return command


def _pins(dimming: Dimming, drive: Floats, second: Floats) -> dict[str, Floats]:
    pins = {dimming.pin: dimming.dark + (dimming.full - dimming.dark) * drive}
    return pins | _pins(dimming.second, second, second) if dimming.second else pins


@functools.lru_cache(maxsize=64)
def measure_dimmer(
    board: Board, frequency: float, frequency_range: tuple[float, float] | None = None
) -> Dimmer:
    """Measure a board's dimming curves on its twin.

    Args:
        board: The nominal board.
        frequency: The PWM frequency, Hz.
        frequency_range: The lowest and highest frequency, if actions set it, Hz.

    Returns:
        The curves at that frequency, or across the range.

    Raises:
        ValueError: If the board gives no light at full drive.
    """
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
    gains = np.ones_like(_SECOND_DRIVES)
    if dimming.second:
        light = _settled(board, dimming, gains, gains * frequency, _SECOND_DRIVES).light_seen
        gains = _rising(light / light[-1], _SECOND_DRIVES - 1)
    lights = _rising(m.light_seen.reshape(len(frequencies), -1), _DRIVES)
    output, power = m[board.topology.output][-1], m.v_in[-1] * (m.i_in[-1] + m.i_chip[-1])
    return Dimmer(
        dimming,
        frequency,
        frequencies,
        _DRIVES,
        lights,
        _SECOND_DRIVES,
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
