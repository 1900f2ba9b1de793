"""`classical` and `oracle` for Brownout. Each puts a ceiling on the drive that it would give.

Voltages are shares of the nominal board's supply.
"""

from typing import ClassVar

import numpy as np

from backlight_gym.agents.policies.baselines import Oracle, Pi
from backlight_gym.common.arrays import Floats
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.observations import VOLTAGE_SCALE
from backlight_gym.envs.perception.lightness import from_signal


class SupplyFoldBack(Pi):
    """`pi` with a fold-back on the supply's mean, and an allowance for the ripple that it hides.

    The ceiling is the present load plus what the headroom is worth, so it also stops a step of the
    target before the supply has sagged.
    """

    name = "classical"
    needs = (*Pi.needs, "vin")
    memory = Pi.memory + 3
    tunable: ClassVar = Pi.tunable | {
        "margin": (0.002, 0.08),  # kept above the floor
        "ripple": (0.005, 0.15),  # kept as well at half drive, and less towards either end
        "slope": (0.08, 1.0),  # the sag that full light is taken to cause
        "attack": (0.05, 1.0),  # the share of the way by which the ceiling falls in a step
        "release": (0.005, 1.0),  # and rises
        "first": (0.1, 1.0),  # the ceiling before any reading
        "most": (0.3, 1.0),  # and at its highest, since the supply may weaken at any time
    }

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Move the ceiling by the supply's headroom, and keep the command of `pi` under it.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """
        s, setup = self.settings, self.problem.setup
        moved, drive, older = memory[Pi.memory :]
        # Lost strings draw nothing, so the load is the drive times the share that is left.
        share = np.exp2(-np.minimum(seen["shortfall"], 1))
        lowest = 1 + seen["vin"] / VOLTAGE_SCALE - s["ripple"] * 4 * older * (1 - older)
        headroom = lowest - setup.supply_floor / setup.vin - s["margin"]
        gap = (older * share + headroom / s["slope"]).clip(0) - s["first"] - moved
        moved += gap * np.where(gap < 0, s["attack"], s["release"])
        command = super().command(seen, target, memory[: Pi.memory], deterministic)
        older[:] = drive
        ceiling = np.minimum(s["first"] + moved, s["most"]) / share
        drive[:] = np.minimum(command.drive, ceiling) * command.enable
        return command._replace(drive=drive.copy())


class SupplyOracle(Oracle):
    """`oracle` with the highest duty that the true supply bears, by the ripple of its RC."""

    needs = (*Oracle.needs, "last_dim", "true_source", "true_resistance", "true_vin_min")
    memory = Oracle.memory + 4
    tunable: ClassVar = Oracle.tunable | {
        "margin": (5e-4, 0.03),  # kept above the floor
        "learning": (0.02, 1.0),  # the rate at which the board's own load is learned
        "inrush": (1.0, 3.0),  # the factor on the load in start-up
    }

    def periods(self) -> float:
        """Work out how much of the ripple the input capacitor lets through.

        Returns:
            The dimming period in time constants of the supply, at a `true_resistance` of 1.
        """
        problem = self.problem
        ohms = problem.setup.vin**2 / (VOLTAGE_SCALE * problem.setup.full_power)
        return 1 / (problem.task.pwm_frequency * ohms * problem.board["parts.c_in"])

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Solve for the duty at which the end of a pulse just reaches the floor.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """
        s, setup, periods = self.settings, self.problem.setup, self.periods()
        excess, source, resistance, capacity = memory[Oracle.memory :]

        lowest, last = 1 + seen["true_vin_min"] / VOLTAGE_SCALE, from_signal(seen["last_dim"])
        rate = periods / np.maximum(resistance, 1e-6)
        reached = np.expm1(-rate * last) / np.expm1(-rate)
        sag = resistance / VOLTAGE_SCALE * capacity / np.maximum(lowest, 0.1) * reached
        telling = (sag > 0.02) & (seen["start_up"] >= 1) & (capacity == seen["true_capacity"])
        error = (source - lowest) / np.maximum(sag, 0.02) - 1 - excess
        excess += s["learning"] * telling * error.clip(-0.1, 0.1)

        source[:] = 1 + seen["true_source"] / VOLTAGE_SCALE
        resistance[:], capacity[:] = seen["true_resistance"], seen["true_capacity"]
        floor = setup.supply_floor / setup.vin + s["margin"]
        load = (1 + excess) * np.where(seen["start_up"] < 1, s["inrush"], capacity) / floor
        bearable = (source - floor) / np.maximum(resistance / VOLTAGE_SCALE * load, 1e-6)
        rate = periods / np.maximum(resistance, 1e-6)
        ceiling = -np.log1p(bearable.clip(0, 1 - 1e-9) * np.expm1(-rate)) / rate
        command = super().command(seen, target, memory[: Oracle.memory], deterministic)
        return command._replace(drive=np.minimum(command.drive, np.where(bearable < 1, ceiling, 1)))
