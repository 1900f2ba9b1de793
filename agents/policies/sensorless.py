"""`classical` for Sensorless: `pi`, on a light that is inferred from the electrical readings."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from backlight_gym.agents.policies.baselines import BaselineSettings, Pi
from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.features import DEAD
from backlight_gym.envs.control.history import FAINTEST
from backlight_gym.envs.control.observations import VOLTAGE_SCALE
from backlight_gym.envs.perception.lightness import from_signal
from backlight_gym.envs.problem import Problem

_SHORTED = 0.85  # of the nominal output; below it, every string has lost LEDs


class Inferring(Pi):
    """The base of the three, which differ in how they infer the share of the light that is left.

    Args:
        problem: The definition of the environment.
        settings: Values that replace the tuned ones, by the names in `tunable`.
    """

    name = "classical"
    needs: tuple[str, ...] = ("target", "start_up", "last_enable", "v_out")
    tunable: ClassVar = Pi.tunable | {
        "trim": (0.9, 1.1),  # the mean board's light over the nominal one's
        "steady": (0.03, 3.0),  # a reading is ignored if the command had moved by a larger share
        "settled": (0.2, 1.0),  # or if start-up was less far on
    }

    def __init__(self, problem: Problem, settings: BaselineSettings | None = None) -> None:
        super().__init__(problem, settings)
        # The gain, one number for `infer`, and the commands back to the one before the reading's.
        self.memory = Pi.memory + 2 + problem.delay + 2

    @abstractmethod
    def infer(
        self, seen: dict[str, Floats], output: Floats, expected: Floats, kept: Floats
    ) -> tuple[Floats, Mask | bool]:
        """Work out what share of its light the panel gave at the time of the readings.

        Args:
            seen: The entries of the observation by name.
            output: The output's voltage over the nominal board's.
            expected: The light that was commanded then, or 0 if the chip was still starting.
            kept: One number for each board, which may be changed in place.

        Returns:
            The share, and whether the readings say anything about it.
        """

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Infer the gain, and let `pi` make up for a loss and time the retries.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """
        s, own = self.settings, memory[Pi.memory :]
        gain, kept, lights = own[0], own[1], own[2:]
        expected, before = lights[-2:]
        share, telling = self.infer(seen, 1 + seen["v_out"] / VOLTAGE_SCALE, expected, kept)
        steady = (expected > FAINTEST) & (np.abs(expected - before) < s["steady"] * expected)
        # A restart makes every reading that is still on its way worthless.
        valid = telling & steady & (lights[:-1] > 0).all(axis=0)
        gain[:] = np.where(valid, np.log2(np.maximum(share * s["trim"], 2**DEAD)), gain)
        inferred = {"gain_valid": 1.0 * valid, "gain_now": gain, "shortfall": np.maximum(-gain, 0)}
        command = super().command(seen | inferred, target, memory[: Pi.memory], deterministic)
        lights[1:] = lights[:-1]
        started = command.enable & (seen["start_up"] >= s["settled"])
        lights[0] = self.problem.dimmer.light(command) * started
        return command


class PowerWatch(Inferring):
    """Counts the strings that conduct from the input power, which each takes an equal share of."""

    needs = (*Inferring.needs, "vin", "i_in")
    tunable: ClassVar = Inferring.tunable | {
        "idle": (3e-4, 0.01),  # the power drawn in the dark, as a share of full power
        "trust": (0.02, 1.0),  # how far a deviation of the power is taken for one of the light
    }

    def infer(
        self, seen: dict[str, Floats], output: Floats, expected: Floats, kept: Floats
    ) -> tuple[Floats, Mask | bool]:
        """Round the current that the power and the output imply to a whole number of strings.

        Args:
            seen: The entries of the observation by name.
            output: The output's voltage over the nominal board's.
            expected: The light that was commanded then, or 0 if the chip was still starting.
            kept: Unused.

        Returns:
            The share of the light that is left, and True.
        """
        s, strings = self.settings, self.problem.board.loads
        power = from_signal(seen["i_in"]) * (1 + seen["vin"] / VOLTAGE_SCALE) - s["idle"]
        current = np.maximum(power, 0) / np.maximum(expected * output, 1e-6)
        whole = np.minimum(np.rint(current * strings) / strings, 1)
        error = np.clip(current / np.maximum(whole, 1e-6), 0.9, 1.1)
        return whole * error ** s["trust"] * np.where(output < _SHORTED, output, 1), True


class FlagWatch(Inferring):
    """Reads a lost string from the fault flag, and the loss of all from an output stuck at OVP."""

    needs = (*Inferring.needs, "fault_pin")
    tunable: ClassVar = Inferring.tunable | {
        "lost": (0.5, 2.5),  # strings that the flag is taken to stand for
        "stuck": (1.03, 1.25),  # of the nominal output; a higher one has no load
    }

    def infer(
        self, seen: dict[str, Floats], output: Floats, expected: Floats, kept: Floats
    ) -> tuple[Floats, Mask | bool]:
        """Guess how many strings the flag stands for.

        Args:
            seen: The entries of the observation by name.
            output: The output's voltage over the nominal board's.
            expected: The light that was commanded then, or 0 if the chip was still starting.
            kept: The readings in a row at OVP. From two on they count until the next restart,
                since the output of a stopped chip sinks through its usual range.

        Returns:
            The share of the light that is left, and whether it is known yet.
        """
        s, flagged = self.settings, seen["fault_pin"] > 0
        kept[:] = (kept + 1) * (flagged & ((output > s["stuck"]) | (kept >= 2)))
        kept *= seen["last_enable"] > 0
        share = (1 - flagged * s["lost"] / self.problem.board.loads) * (kept < 2)
        return share * np.where(output < _SHORTED, output, 1), kept != 1


class LampWatch(Inferring):
    """Tells a burning lamp from an open one and from a latched chip by the peak voltage."""

    tunable: ClassVar = Inferring.tunable | {
        "open": (1.2, 2.5),  # of the nominal peak; a higher one finds no lamp
        "strike": (0.5, 6.0),  # such readings in a row that a healthy lamp may need to strike
    }

    def infer(
        self, seen: dict[str, Floats], output: Floats, expected: Floats, kept: Floats
    ) -> tuple[Floats, Mask | bool]:
        """Take a lamp for dark if it has no voltage, or more than a burning one.

        Args:
            seen: The entries of the observation by name.
            output: The output's voltage over the nominal board's.
            expected: The light that was commanded then, or 0 if the chip was still starting.
            kept: Receives the readings in a row that found the lamp open.

        Returns:
            The share of the light that is left, and whether it is known yet.
        """
        kept[:] = (kept + 1) * (output > self.settings["open"]) * (expected > 0)
        return 1.0 * ((output > 0.5) & (kept == 0)), (kept == 0) | (kept > self.settings["strike"])
