"""The classical controllers that stand beside each task. Gains are in octaves, times in seconds."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from backlight_gym.agents.policy import Controller
from backlight_gym.configs.files import locate, read_toml
from backlight_gym.configs.values import parse_value
from backlight_gym.envs.actions import Command
from backlight_gym.envs.features import DEAD
from backlight_gym.envs.history import seconds
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.arrays import Floats, Mask
from backlight_gym.twin.keys import unknown

#: A setting is one number, or while tuning one a board.
Settings = Mapping[str, float | Floats]


class Baseline(Controller):
    """`settings` replace those that were tuned for the environment."""

    name: ClassVar[str]
    #: The range within which each setting is tuned.
    tunable: ClassVar[dict[str, tuple[float, float]]] = {}

    def __init__(self, problem: Problem, settings: Settings | None = None) -> None:
        super().__init__(problem)
        self.settings = dict(settings or {})
        for name in self.settings.keys() - self.tunable.keys():
            raise unknown(f"setting of {self.name}", name, self.tunable)
        if missing := self.tunable.keys() - self.settings.keys():
            tuned = read_toml(locate("baseline", problem.benchmark))[self.name]
            self.settings |= {name: parse_value(tuned[name]) for name in missing}


class OpenLoop(Baseline):
    """The nominal board's inverse curve, always enabled."""

    name = "open-loop"

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        return Command(self.problem.dimmer.drive_for(target), np.ones(len(target), np.bool_))


class Watchdog(Baseline):
    """The open loop, with EN low for one step at a fixed interval."""

    name = "watchdog"
    needs = ("target", "since_enable")
    tunable: ClassVar = {"interval": (0.02, 1.0)}  # share of the episode

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        interval = self.settings["interval"] * self.problem.task.duration
        due = seconds(seen["since_enable"], self.problem) >= interval
        return Command(self.problem.dimmer.drive_for(target), ~due)


class Feedback(Baseline):
    """What `pi` and `oracle` share."""

    tunable: ClassVar = {
        "kick": (0.01, 1.5),  # on time to give at once after enabling, as a share of start-up
        "kick_drive": (0.02, 1.0),  # the most drive to give it with
    }

    def corrected(
        self, seen: dict[str, Floats], target: Floats, octaves: Floats, restart: Mask
    ) -> Command:
        """The open-loop command, corrected. Soft start holds while PWM is low, hence the kick."""
        problem, settings = self.problem, self.settings
        drive = problem.dimmer.drive_for(target * np.exp2(octaves))
        owed = (settings["kick"] - seen["start_up"]) * (seen["start_up"] < 1)
        kick = np.minimum(owed * problem.task.start_up / problem.period, settings["kick_drive"])
        drive = np.where(target > 0, np.maximum(drive, kick), 0.0)
        return Command(drive, ~restart)


class Pi(Feedback):
    """PI on the logarithm of the light, with retries that back off.

    The error is taken against the light that the delayed command should give, so the sensor's
    delay is outside the loop, and a new target leaves the integral alone.
    """

    name = "pi"
    needs = ("target", "start_up", "gain_valid", "gain_now", "shortfall")
    memory = 4
    tunable: ClassVar = Feedback.tunable | {
        "kp": (0.005, 0.8),
        "ki": (0.02, 1.0),
        "jump": (0.03, 1.0),  # a larger error is integrated at once
        "shortfall": (0.08, 3.5),  # a larger loss of gain is taken for a latch
        "wait": (0.001, 1.0),  # before the first retry, as a share of the episode
        "back_off": (1.0, 3.0),  # factor on the wait after each retry
        "forget": (0.002, 0.5),  # healthy time that clears the retries, as a share of the episode
        "optimism": (0.02, 1.0),  # share of the shortfall that a retry is expected to win back
    }

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        integral, short_for, healthy_for, retries = memory
        s, elapsed = self.settings, self.problem.period / self.problem.task.duration
        valid = seen["gain_valid"] > 0
        # A dark panel must not wind the integral up.
        alive = seen["gain_now"] > DEAD + 0.5
        error = (-seen["gain_now"] - integral) * (valid & alive)
        jumped = np.abs(error) > s["jump"]
        integral += np.where(jumped, error, s["ki"] * error)

        short = seen["shortfall"] > s["shortfall"]
        short_for[:] = (short_for + elapsed) * short
        healthy_for[:] = (healthy_for + elapsed) * ~short
        retries *= healthy_for < s["forget"]
        restart = valid & (target > 0) & (short_for >= s["wait"] * s["back_off"] ** retries)
        retries += restart
        short_for *= ~restart
        integral -= (restart & alive) * s["optimism"] * seen["shortfall"]
        return self.corrected(seen, target, integral + ~jumped * s["kp"] * error, restart)


class Oracle(Feedback):
    """Knows the true gain, and which strings are latched though healthy; not the future."""

    name = "oracle"
    needs = ("target", "start_up", "true_gain", "true_capacity", "true_latched")
    memory = 1
    tunable: ClassVar = Feedback.tunable | {"ki": (0.05, 1.0)}

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        (gain,) = memory
        gain += self.settings["ki"] * (seen["true_gain"] - gain)
        capacity = np.where(seen["true_capacity"] > 0, seen["true_capacity"], 1.0)
        restart = (seen["true_latched"] > 0) & (seen["last_enable"] > 0)
        return self.corrected(seen, target, -gain - np.log2(capacity), restart)


BASELINES: dict[str, type[Baseline]] = {cls.name: cls for cls in (OpenLoop, Watchdog, Pi, Oracle)}
