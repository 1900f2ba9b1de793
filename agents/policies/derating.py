"""`classical` and `oracle` for Derating. Each folds the drive back as the die nears its limit."""

from typing import ClassVar

import numpy as np

from backlight_gym.agents.policies.baselines import Oracle, Pi
from backlight_gym.common.arrays import Floats
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.observations import TEMPERATURE_SCALE, VOLTAGE_SCALE
from backlight_gym.envs.perception.lightness import from_signal

_AT_AMBIENT = 0.4  # s for which the thermometer still reads little but the ambient


class ThermalFoldBack(Pi):
    """`pi` with a fold-back on an observer of the die's temperature.

    The observer runs the die's and the thermometer's lags on a model of the heat. What the
    thermometer reads beyond that model corrects the ambient at first, and then the heat.
    """

    name = "classical"
    needs = (*Pi.needs, "last_dim", "vin", "temperature")
    memory = Pi.memory + 5
    tunable: ClassVar = Pi.tunable | {
        "rise": (10.0, 120.0),  # of the die at full drive on the nominal supply, K
        "switch": (1.0, 30.0),  # the part of it that goes with the square of the input current, K
        "correct": (0.1, 10.0),  # the rate at which the thermometer's error corrects it, 1/s
        "lead": (0.3, 30.0),  # the same for the die, 1/s
        "adapt": (0.003, 1.0),  # and for the heat, as a share, 1/(K·s)
        "margin": (0.1, 15.0),  # below the limit, at which the drive is down to half, K
        "band": (1.0, 80.0),  # over which it falls from full to nothing, K
    }

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Update the observer, and keep the command of `pi` under the ceiling that follows.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """
        s, problem = self.settings, self.problem
        readings, ambient, die, thermometer, extra = memory[Pi.memory :]
        drive, period = from_signal(seen["last_dim"]) * (seen["last_enable"] > 0), problem.period
        current = drive / np.maximum(1 + seen["vin"] / VOLTAGE_SCALE, 0.1)
        heat = s["rise"] * (1 + extra) * drive + s["switch"] * (current**2 - drive**2)
        die += (heat - die) * -np.expm1(-period / problem.board["silicon.tau_die"])
        thermometer += (die - thermometer) * period / (problem.task.thermometer_lag + period)
        error = 25 + seen["temperature"] / TEMPERATURE_SCALE - ambient - thermometer
        readings += 1
        starting = readings * period < _AT_AMBIENT
        ambient += error * starting / readings
        error *= period * ~starting
        thermometer += s["correct"] * error
        die += s["lead"] * error
        extra += s["adapt"] * drive * error
        room = problem.setup.hottest_die - s["margin"] - ambient - die
        command = super().command(seen, target, memory[: Pi.memory], deterministic)
        ceiling = (0.5 + room / s["band"]).clip(0, 1)
        return command._replace(drive=np.minimum(command.drive, ceiling))


class ThermalOracle(Oracle):
    """`oracle` with a fold-back on the die's true temperature."""

    needs = (*Oracle.needs, "true_temperature")
    tunable: ClassVar = Oracle.tunable | {
        "least": (0.02, 0.6),  # the drive at the limit
        "band": (0.3, 30.0),  # over which it would fall from full to nothing, K
    }

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Keep the command of `oracle` under a ceiling that falls with the temperature.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """
        s = self.settings
        room = self.problem.setup.hottest_die - 25 - seen["true_temperature"] / TEMPERATURE_SCALE
        ceiling = (s["least"] + room / s["band"]).clip(0, 1)
        command = super().command(seen, target, memory, deterministic)
        return command._replace(drive=np.minimum(command.drive, ceiling))
