"""Actions, and the commands to the chip that they stand for."""

import math
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from backlight_gym.common.arrays import Floats
from backlight_gym.common.checks import numbers
from backlight_gym.envs.control.dimmer import Command, Curves, Dimmer, drive_for, second_for
from backlight_gym.envs.perception.lightness import from_signal, to_signal
from backlight_gym.twin.engine.jit import also_compiled, clamp, kernel

ACTION_MODES = ("absolute", "residual", "discrete")
#: Absolute and residual actions have equal spaces, and only this attribute tells them apart.
MODE_ATTRIBUTE = "backlight_gym_actions"
ACTION_NAMES = ("dim", "enable", "pwm_frequency", "analog")

#: A residual action a multiplies the target by 2^(1.5 a + 4.5 a³): fine near 0, 64 at the ends.
LINEAR, CUBIC = 1.5, 4.5
#: Discrete action 0 is EN low. The others are these residual actions, at each frequency in turn.
LEVELS = np.linspace(-1, 1, 33)
DISCRETE_FREQUENCIES = 4
_ABSOLUTE, _RESIDUAL, _DISCRETE = range(len(ACTION_MODES))


class Decoder(NamedTuple):
    """`Actions` as kernels see them."""

    mode: int  # its place in `ACTION_MODES`
    curves: Curves
    lowest_frequency: float  # Hz
    highest_frequency: float
    two_pins: bool


@kernel
def decode_actions(decoder: Decoder, actions: Floats, target: Floats, command: Command) -> None:
    """Turn actions into a command.

    Args:
        decoder: The action mode and the nominal board's curves.
        actions: A row for each board.
        target: The light that each board is asked for.
        command: Receives the result.
    """
    curves, low, high = decoder.curves, decoder.lowest_frequency, decoder.highest_frequency
    for i in range(len(actions)):
        if decoder.mode == _DISCRETE:
            enable = actions[i, 0] > 0
            choice, level = divmod(int(clamp(actions[i, 0] - 1, 0.0, 1e9)), len(LEVELS))
            dim, pitch, second = LEVELS[level], 2 * choice / (DISCRETE_FREQUENCIES - 1) - 1, 1.0
        else:
            enable, dim = actions[i, 1] > 0, clamp(actions[i, 0], -1.0, 1.0)
            pitch = clamp(actions[i, 2], -1.0, 1.0) if high > low else 0.0
            second = (clamp(actions[i, -1], -1.0, 1.0) + 1) / 2 if decoder.two_pins else 1.0
        frequency = _frequency_of(pitch, low, high) if high > low else low
        if decoder.mode == _ABSOLUTE:
            drive = from_signal(dim)
        else:
            light = target[i] * np.exp2(dim * (LINEAR + CUBIC * dim * dim))
            if decoder.mode == _DISCRETE:
                light *= enable
                second = second_for(curves, light, frequency) if decoder.two_pins else 1.0
            drive = drive_for(curves, light, frequency, second)
        command.drive[i], command.enable[i] = drive, enable
        command.frequency[i], command.second[i] = frequency, second


@dataclass(frozen=True)
class Actions:
    """One of the action modes, on one board's dimmer.

    Attributes:
        mode: One of `ACTION_MODES`.
        dimmer: The nominal board's dimming curves.
    """

    mode: str
    dimmer: Dimmer
    _clipped: list[float] = field(default_factory=list, init=False, repr=False, compare=False)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The entries of a continuous action."""
        second = self.dimmer.dimming.second
        frequency = ("pwm_frequency",) if self.dimmer.tunable else ()
        return ("dim", "enable", *frequency, *((second.pin,) if second else ()))

    @cached_property
    def decoder(self) -> Decoder:
        """What `decode_actions` takes."""
        dimmer, mode = self.dimmer, ACTION_MODES.index(self.mode)
        return Decoder(mode, dimmer.curves, *dimmer.band, dimmer.dimming.second is not None)

    @property
    def _choices(self) -> int:
        return 1 + len(LEVELS) * (DISCRETE_FREQUENCIES if self.dimmer.tunable else 1)

    def in_mode(self, mode: str) -> "Actions":
        """Change the mode.

        Args:
            mode: One of `ACTION_MODES`.

        Returns:
            The actions of that mode on the same dimmer.
        """
        return replace(self, mode=mode)

    def space(self) -> spaces.Space[Any]:
        """Make the Gymnasium space of one board's action.

        Returns:
            A `Discrete`, or a `Box` from −1 to 1 with an entry for each of `names`. A `Box` carries
            the mode as the attribute `MODE_ATTRIBUTE`, and so does any model that is saved with it.
        """
        if self.mode == "discrete":
            return spaces.Discrete(self._choices)
        box = spaces.Box(-1.0, 1.0, (len(self.names),), np.float32)
        setattr(box, MODE_ATTRIBUTE, self.mode)
        return box

    def check(self, actions: Any, batch: tuple[int, ...]) -> Floats:
        """Check a policy's actions, and clip them to their range.

        The first discrete action out of range gives a warning.

        Args:
            actions: What the policy returned.
            batch: `()` for one action, or `(boards,)` for a batch of them.

        Returns:
            A row for each board, or for discrete actions one number for each.

        Raises:
            ValueError: If the shape is wrong, an action is NaN, or a discrete one is not whole.
        """
        array = numbers("an action", actions)
        shape = batch if self.mode == "discrete" else (*batch, len(self.names))
        if array.shape != shape:
            raise ValueError(f"expected actions of shape {shape}, got {array.shape}")
        low, high = (0.0, self._choices - 1.0) if self.mode == "discrete" else (-1.0, 1.0)
        clipped = np.minimum(np.maximum(array.ravel(), low), high)
        if math.isnan(clipped.dot(clipped)):  # quicker than `isnan` and `any`
            raise ValueError("an action is NaN")
        if self.mode != "discrete":
            return clipped.reshape(-1, len(self.names))
        if (array != np.rint(array)).any():
            raise ValueError("a discrete action must be a whole number")
        if not self._clipped and len(beyond := array.ravel()[array.ravel() != clipped]):
            self._clipped.append(beyond[0])
            warnings.warn(
                f"the discrete action {beyond[0]:g} is outside 0 to {high:g}, and was clipped; "
                "later ones are clipped without a warning",
                stacklevel=3,
            )
        return clipped

    def rows(self, actions: NDArray[Any], count: int) -> Floats:
        """Lay out checked actions as `decode_actions` relies on finding them.

        Args:
            actions: As `check` returns them.
            count: The number of boards.

        Returns:
            A new array with a row for each board.
        """
        width = 1 if self.mode == "discrete" else len(self.names)
        return np.array(actions, np.float64, order="C").reshape(count, width)

    def decode(self, actions: NDArray[Any], target: Floats) -> Command:
        """Turn actions into a command.

        Args:
            actions: As `check` returns them.
            target: The light that each board is asked for, as observed before the action.

        Returns:
            The command for each board.
        """
        count = len(actions)
        command, targets = Command.blank(count), np.full(count, target, np.float64)
        decode_actions(self.decoder, self.rows(actions, count), targets, command)
        return command

    def encode(self, command: Command, target: Floats) -> NDArray[Any]:
        """Turn a command into actions. This is the inverse of `decode`.

        Args:
            command: The command for each board.
            target: The light that each board is asked for.

        Returns:
            The actions that come nearest to the command.
        """
        if self.mode == "absolute":
            dim = to_signal(command.drive)
        else:
            wanted = np.maximum(self.dimmer.light(command), 1e-12)
            dim = _invert_cubic(np.log2(wanted / np.maximum(target, 1e-12)))
        columns = [dim.clip(-1, 1), np.where(command.enable, 1.0, -1.0)]
        if self.dimmer.tunable:
            columns.append(frequency_signal(command.frequency, *self.dimmer.band))
        if self.mode == "discrete":
            choice = _nearest(columns[2], DISCRETE_FREQUENCIES) if self.dimmer.tunable else 0
            index = 1 + _nearest(columns[0], len(LEVELS)) + len(LEVELS) * choice
            return np.where(command.enable, index, 0)
        if self.dimmer.dimming.second:
            columns.append(2 * command.second - 1)
        return np.stack(columns, axis=1).astype(np.float32)

    def frequency(self, signal: Floats) -> Floats:
        """Turn the action `pwm_frequency` into a frequency.

        Args:
            signal: The action for each board, from −1 to 1.

        Returns:
            Frequencies across the task's range, evenly in their logarithm, Hz.
        """
        return np.asarray(_frequency_of(signal, *self.dimmer.band))


@also_compiled
def _frequency_of(signal: Floats | float, low: float, high: float) -> Any:
    return np.minimum(low * np.exp(np.log(high / low) * (signal + 1) / 2), high)


@also_compiled
def frequency_signal(frequency: Floats | float, low: float, high: float) -> Any:
    """Turn a PWM frequency into its action. This is the inverse of `Actions.frequency`.

    Args:
        frequency: The frequency, Hz.
        low: The lowest of the task's range, Hz.
        high: The highest, Hz.

    Returns:
        The action, from −1 to 1.
    """
    share = np.log(frequency / low) / np.log(high / low)
    return 2 * np.minimum(np.maximum(share, 0.0), 1.0) - 1


def _nearest(signal: Floats, count: int) -> NDArray[np.int64]:
    return np.rint((signal + 1) / 2 * (count - 1)).astype(np.int64)


def _invert_cubic(octaves: Floats) -> Floats:
    """Cardano's formula for the one real root."""
    half, third = octaves / (2 * CUBIC), LINEAR / (3 * CUBIC)
    root = np.sqrt(half * half + third**3)
    return np.cbrt(half + root) + np.cbrt(half - root)
