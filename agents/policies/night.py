"""`classical` and `oracle` for Night.

A short pulse draws more from the output capacitor than the converter puts back. The LED current
then sinks, slowly, so the settled dimming curve is of little use. Both controllers follow the
*level* instead, which is the light during a pulse, and divide the target by it to get the duty.
"""

from typing import ClassVar

import numpy as np

from backlight_gym.agents.policies.baselines import Baseline
from backlight_gym.common.arrays import Floats
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.observations import VOLTAGE_SCALE
from backlight_gym.envs.perception.lightness import from_signal

_LEAST_LEVEL = 0.01


class Reservoir(Baseline):
    """Follows the level with a filter on the light sensor, and schedules the PWM frequency."""

    name = "classical"
    needs = ("target", "last_dim", "light", "v_out")
    memory = 4
    tunable: ClassVar = {
        # The PWM frequency at L* 0 and 25; the task's range clips both.
        "f_dark": (500.0, 100e3),
        "f_bright": (500.0, 100e3),
        "charged": (0.6, 0.95),  # of the nominal output; up to it the capacitor is charged fast
        "charging": (0.5, 10.0),  # the drive for that, for each share of the output that lacks
        "first": (0.05, 1.0),  # the level that is expected afterwards
        "rate": (0.02, 1.0),  # the share of the way by which a reading moves the level
        "faint": (1e-4, 0.03),  # the light at which that share is halved, for the sensor's noise
        "jump": (0.01, 1.0),  # a relative error of this size doubles it
        "pulse": (3e-6, 40e-6),  # the shortest pulse that sustains the full level, s
        "drain": (1e-3, 1.0),  # the capacitor's time constant while the LEDs conduct, s
    }

    def reading(self, seen: dict[str, Floats], older: Floats) -> tuple[Floats, Floats]:
        """Pair the newest light that is known with the duty that gave it.

        Args:
            seen: The entries of the observation by name.
            older: The duty of the step before the last.

        Returns:
            The light and the duty.
        """
        return from_signal(seen["light"]), older

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Update the level, and give the duty that makes the target of it.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """
        s, problem = self.settings, self.problem
        moved, older, oldest, lit = memory
        level, last = s["first"] + moved, from_signal(seen["last_dim"])
        light, duty = self.reading(seen, older)
        lit[:] = np.maximum(lit, light > 0.3 * from_signal(seen["target"]) + 5e-4)
        expected = level * duty
        error = (light - expected) / np.maximum(expected, 1e-9)
        surprise = np.abs(light - expected) / (s["jump"] * (expected + s["faint"]))
        rate = s["rate"] * expected / (expected + s["faint"]) * (1 + surprise**2)
        level = level * (1 + np.minimum(rate, 1) * error.clip(-0.7, 3))

        frequency = s["f_dark"] * (s["f_bright"] / s["f_dark"]) ** (2 * (seen["target"] + 1))
        frequency = np.clip(frequency, *problem.dimmer.band)
        sustained = np.minimum(last / (frequency * s["pulse"]), np.maximum(level, 1))
        level += (sustained - level) * -np.expm1(-last * problem.period / s["drain"])
        level = level.clip(_LEAST_LEVEL, 1.5)
        moved[:], oldest[:], older[:] = level - s["first"], older, last

        lacking = s["charged"] - 1 - seen["v_out"] / VOLTAGE_SCALE
        drive = np.maximum(target / level, s["charging"] * lacking * (lit == 0)).clip(0, 1)
        return Command(drive, np.ones(len(drive), np.bool_), frequency, np.ones_like(drive))


class ReservoirOracle(Reservoir):
    """The same, on the true light of the last step."""

    name = "oracle"
    needs = ("target", "last_dim", "true_light", "v_out")

    def reading(self, seen: dict[str, Floats], older: Floats) -> tuple[Floats, Floats]:
        """Pair the last step's true light with its duty.

        Args:
            seen: The entries of the observation by name.
            older: Unused.

        Returns:
            The light and the duty.
        """
        return from_signal(seen["true_light"]), from_signal(seen["last_dim"])
