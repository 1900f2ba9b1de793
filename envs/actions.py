"""Actions, and the commands to the chip that they stand for."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from backlight_gym.envs.dimmer import Dimmer
from backlight_gym.envs.lightness import from_signal, to_signal
from backlight_gym.twin.arrays import Floats, Mask
from backlight_gym.twin.inputs import numbers

ACTION_MODES = ("absolute", "residual", "discrete")

#: A residual action a multiplies the target by 2^(1.5 a + 4.5 a³): fine near 0, 64 at the ends.
_LINEAR, _CUBIC = 1.5, 4.5
#: Discrete action 0 is EN low; the others are these residual actions.
_LEVELS = np.linspace(-1, 1, 33)


class Command(NamedTuple):
    """What goes to each board's pins."""

    drive: Floats
    enable: Mask


@dataclass(frozen=True)
class Actions:
    """One of the action modes. `target` is light, as observed before the action."""

    mode: str
    dimmer: Dimmer

    @property
    def names(self) -> tuple[str, ...]:
        return ("dim", "enable")

    def in_mode(self, mode: str) -> "Actions":
        return replace(self, mode=mode)

    def space(self) -> spaces.Space[Any]:
        if self.mode == "discrete":
            return spaces.Discrete(1 + len(_LEVELS))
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
        return array.clip(0, len(_LEVELS)).reshape(-1)

    def decode(self, actions: NDArray[Any], target: Floats) -> Command:
        if self.mode == "discrete":
            index = actions.astype(np.int64)
            return Command(self._residual(_LEVELS[index - 1], target) * (index > 0), index > 0)
        dim = actions[:, 0].astype(np.float64)
        drive = from_signal(dim) if self.mode == "absolute" else self._residual(dim, target)
        return Command(drive, actions[:, 1] > 0)

    def _residual(self, a: Floats, target: Floats) -> Floats:
        return self.dimmer.drive_for(target * np.exp2(a * (_LINEAR + _CUBIC * a * a)))

    def encode(self, command: Command, target: Floats) -> NDArray[Any]:
        """The actions that come nearest to a command."""
        if self.mode == "absolute":
            dim = to_signal(command.drive)
        else:
            wanted = np.maximum(self.dimmer.light(command.drive), 1e-12)
            dim = _invert_cubic(np.log2(wanted / np.maximum(target, 1e-12)))
        dim = dim.clip(-1, 1)
        if self.mode == "discrete":
            index = np.rint((dim + 1) / 2 * (len(_LEVELS) - 1)).astype(np.int64) + 1
            return np.where(command.enable, index, 0)
        return np.stack([dim, np.where(command.enable, 1, -1)], axis=1).astype(np.float32)


def _invert_cubic(octaves: Floats) -> Floats:
    """Cardano's formula for the one real root."""
    half, third = octaves / (2 * _CUBIC), _LINEAR / (3 * _CUBIC)
    root = np.sqrt(half * half + third**3)
    return np.cbrt(half + root) + np.cbrt(half - root)
