"""Actions, and the commands to the chip that they stand for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from backlight_gym.common.arrays import Floats
from backlight_gym.common.checks import numbers
from backlight_gym.envs.control.dimmer import Command, Dimmer
from backlight_gym.envs.perception.lightness import from_signal, to_signal
from backlight_gym.twin.engine.jit import also_compiled

ACTION_MODES = ("absolute", "residual", "discrete")
ACTION_NAMES = ("dim", "enable", "pwm_frequency", "analog")

#: A residual action a multiplies the target by 2^(1.5 a + 4.5 a³): fine near 0, 64 at the ends.
LINEAR, CUBIC = 1.5, 4.5
#: Discrete action 0 is EN low. The others are these residual actions, at each frequency in turn.
LEVELS = np.linspace(-1, 1, 33)
DISCRETE_FREQUENCIES = 4


@dataclass(frozen=True)
class Actions:
    """One of the action modes. `target` is light, as observed before the action."""

    mode: str
    dimmer: Dimmer

    @cached_property
    def names(self) -> tuple[str, ...]:
        second = self.dimmer.dimming.second
        frequency = ("pwm_frequency",) if self.dimmer.tunable else ()
        return ("dim", "enable", *frequency, *((second.pin,) if second else ()))

    @property
    def _choices(self) -> int:
        return 1 + len(LEVELS) * (DISCRETE_FREQUENCIES if self.dimmer.tunable else 1)

    def in_mode(self, mode: str) -> "Actions":
        return replace(self, mode=mode)

    def space(self) -> spaces.Space[Any]:
        if self.mode == "discrete":
            return spaces.Discrete(self._choices)
        return spaces.Box(-1.0, 1.0, (len(self.names),), np.float32)

    def check(self, actions: Any, batch: tuple[int, ...]) -> Floats:
        """The actions of this batch shape as rows, clipped to their range."""
        array = numbers("an action", actions)
        shape = batch if self.mode == "discrete" else (*batch, len(self.names))
        if array.shape != shape:
            raise ValueError(f"expected actions of shape {shape}, got {array.shape}")
        if np.isnan(array).any():
            raise ValueError("an action is NaN")
        if self.mode != "discrete":
            return array.clip(-1, 1).reshape(-1, len(self.names))
        if (array != np.round(array)).any():
            raise ValueError("a discrete action must be a whole number")
        return array.clip(0, self._choices - 1).reshape(-1)

    def decode(self, actions: NDArray[Any], target: Floats) -> Command:
        dimmer = self.dimmer
        if self.mode == "discrete":
            on = actions > 0
            choice, level = np.divmod(np.maximum(actions.astype(np.int64) - 1, 0), len(LEVELS))
            frequency = self.frequency(2 * choice / (DISCRETE_FREQUENCIES - 1) - 1)
            return dimmer.command(_corrected(target, LEVELS[level]) * on, on, frequency)
        columns = actions.astype(np.float64).T
        frequency = self.frequency(columns[2 if dimmer.tunable else 0])
        second = (columns[-1] + 1) / 2 if dimmer.dimming.second else np.ones(len(target))
        if self.mode == "absolute":
            return Command(from_signal(columns[0]), columns[1] > 0, frequency, second)
        return dimmer.command(_corrected(target, columns[0]), columns[1] > 0, frequency, second)

    def encode(self, command: Command, target: Floats) -> NDArray[Any]:
        """The actions that come nearest to a command."""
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
        """Hz for an action from −1 to 1, evenly in the logarithm across the task's range."""
        low, high = self.dimmer.band
        if not self.dimmer.tunable:
            return np.full(len(signal), low)
        return np.asarray(np.minimum(low * np.exp(np.log(high / low) * (signal + 1) / 2), high))


@also_compiled
def frequency_signal(frequency: Floats | float, low: float, high: float) -> Any:
    """The inverse of `Actions.frequency`, for a task's range in Hz."""
    share = np.log(frequency / low) / np.log(high / low)
    return 2 * np.minimum(np.maximum(share, 0.0), 1.0) - 1


def _corrected(target: Floats, a: Floats) -> Floats:
    return target * np.exp2(a * (LINEAR + CUBIC * a * a))


def _nearest(signal: Floats, count: int) -> NDArray[np.int64]:
    return np.rint((signal + 1) / 2 * (count - 1)).astype(np.int64)


def _invert_cubic(octaves: Floats) -> Floats:
    """Cardano's formula for the one real root."""
    half, third = octaves / (2 * CUBIC), LINEAR / (3 * CUBIC)
    root = np.sqrt(half * half + third**3)
    return np.cbrt(half + root) + np.cbrt(half - root)
