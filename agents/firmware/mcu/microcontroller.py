"""Firmware with a main loop, where a policy goes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from backlight_gym.agents.firmware.build import Build
from backlight_gym.agents.firmware.mcu.avr import emulator_command
from backlight_gym.agents.firmware.mcu.source import build_source
from backlight_gym.agents.firmware.mcu.wiring import DIM2, SENSORS, read_wiring
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.timeline import nanoseconds


class Microcontroller:
    """The firmware of a wiring file, ready to run. A `Harness` wires it to a batch of twins.

    It drives the chip's pins edge by edge, which no action can express. So `evaluate`, scenarios
    and sweeps take it, and an environment's `step` does not.

    Args:
        path: The wiring file. Its firmware is compiled or read at once.
        problem: The definition of the environment, whose sensors the firmware reads.
        settings: Values of `Settings`, which replace those in the file.

    Attributes:
        wiring: The file's content.
        program: What an `Emulator` runs.
        exchange: The time between exchanges of inputs, ns.

    Raises:
        ValueError: If the file is wrong, or its firmware does not compile or fit the board.
    """

    def __init__(
        self, path: Path, problem: Problem, settings: Mapping[str, Any] | None = None
    ) -> None:
        self.problem = problem
        self.wiring = wiring = read_wiring(path, settings)
        if DIM2 in wiring.pins and not problem.dimmer.dimming.second:
            raise ValueError(f"{path}: {problem.board.name} has no second dimming pin for {DIM2}")
        for name in set(SENSORS).intersection(wiring.pins).difference(problem.observation_names):
            raise ValueError(f"{path}: a pin is wired to {name}, but this task has no such sensor")
        self.exchange = nanoseconds(min(wiring.exchange or problem.period, problem.period))
        self.program: Build | list[str] = (
            emulator_command(wiring.firmware[0]) if wiring.is_binary else build_source(wiring)
        )

    def predict(self, *_: Any, **__: Any) -> NoReturn:
        """Refuse to act through an environment's actions.

        Raises:
            ValueError: Always, with what to use instead.
        """
        raise ValueError(
            f"{self.wiring.path} drives pins edge by edge, which no action can express; "
            "give it to evaluate, run or sweep, without wrappers"
        )
