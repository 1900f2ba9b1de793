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
_NOISE = 6e-4  # the light sensor reads less than this in the dark
_MOST_ADAPTED = 0.05  # a larger correction is a wrong level, and says little about the pulses


class Reservoir(Baseline):
    """An observer of the level, on a model of the capacitor's charge and the light sensor."""

    name = "classical"
    needs: tuple[str, ...] = ("target", "last_dim", "last_frequency", "light", "v_out")
    memory = 5
    tunable: ClassVar = {
        # The PWM frequency at L* 0 and 25; the task's range clips both.
        "f_dark": (500.0, 100e3),
        "f_bright": (500.0, 100e3),
        "charged": (0.7, 0.95),  # of the nominal output; up to it the capacitor is charged fast
        "charging": (60.0, 250.0),  # how fast full drive raises the square of that share, 1/s
        "trickle": (0.02, 0.3),  # the drive from there until the light comes
        "first": (0.05, 1.0),  # the level that is expected then
        "rate": (0.02, 1.0),  # the share of the way by which a reading moves the level
        "faint": (1e-4, 0.03),  # the light at which that share is halved, for the sensor's noise
        "jump": (0.01, 1.0),  # a relative error of this size doubles it
        "pulse": (6e-6, 25e-6),  # the shortest pulse that sustains the full level, s
        "adapt": (0.01, 3.0),  # how much of each correction also goes to that length
        "drain": (1e-3, 1e-2),  # the capacitor's time constant while the LEDs conduct, s
    }
    #: The entry that holds the light, and how many steps before the last one it is of.
    sensor: ClassVar = ("light", 1)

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
        level, strength, older, older_light, lit = memory
        last, (entry, age) = from_signal(seen["last_dim"]), self.sensor
        light, pulse = from_signal(seen[entry]), s["pulse"] * np.exp(-strength)
        used = problem.actions.frequency(seen["last_frequency"])
        mean, level[:] = self._course(np.where(lit, level, s["first"]), last, used * pulse)
        expected = older_light if age else mean * last

        known = lit > 0
        lit[:] = known | (light > 0.1 * target + _NOISE)
        surprise = (light - expected) / (s["jump"] * (expected + s["faint"]))
        rate = s["rate"] * expected / (expected + s["faint"]) * (1 + surprise**2)
        error = ((light - expected) / np.maximum(expected, 1e-9)).clip(-0.7, 3)
        correction = np.minimum(rate, 1) * error * lit
        level[:] = (level * (1 + correction)).clip(_LEAST_LEVEL, 1.5)
        strength += s["adapt"] * correction.clip(-_MOST_ADAPTED, _MOST_ADAPTED) * known
        strength.clip(-1, 1, out=strength)

        frequency = s["f_dark"] * (s["f_bright"] / s["f_dark"]) ** (2 * (seen["target"] + 1))
        frequency = np.clip(frequency, *problem.dimmer.band)
        drive = target / level
        for _ in range(3):  # the duty moves the level within the step
            mean_then = self._course(level, drive, frequency * pulse)[0]
            drive = np.minimum(0.7 * target / mean_then + 0.3 * drive, 1)

        # The output's reading is late, and so lacks the charge of the last one and a half steps.
        lacking = s["charged"] ** 2 - (1 + seen["v_out"] / VOLTAGE_SCALE) ** 2
        charge = lacking / (s["charging"] * problem.period) - last - older / 2
        drive = np.where(lit, drive, np.clip(charge, s["trickle"] * (target > 0), 1))
        older[:], older_light[:] = last, mean * last * (1 + correction)
        return Command(drive, np.ones(len(drive), np.bool_), frequency, np.ones_like(drive))

    def _course(self, level: Floats, duty: Floats, enough: Floats) -> tuple[Floats, Floats]:
        """Predict a step's mean level and its last, given the duty that sustains a full one."""
        sustained = np.minimum(duty / enough, np.maximum(level, 1))
        lags = np.maximum(duty * self.problem.period / self.settings["drain"], 1e-9)
        moved = -np.expm1(-lags)
        return sustained + (level - sustained) * moved / lags, level + (sustained - level) * moved


class ReservoirOracle(Reservoir):
    """The same, on the true light of the last step."""

    name = "oracle"
    needs = (*Reservoir.needs, "true_light")
    sensor: ClassVar = ("true_light", 0)
