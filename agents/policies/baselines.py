"""The hand-written controllers that learned policies are compared with.

Gains of light are in octaves, that is, as logarithms to base 2. Times are in seconds.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from backlight_gym.agents.policies.policy import Controller
from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.common.errors import unknown
from backlight_gym.common.units import parse_value
from backlight_gym.configs.readers.toml_files import locate, read_toml
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.features import DEAD
from backlight_gym.envs.control.history import FAINTEST, observed_time
from backlight_gym.envs.problem import Problem

#: Each setting is one number. While tuning, it is an array with one number for each board.
BaselineSettings = Mapping[str, float | Floats]
_FREQUENCIES = ("f_dark", "f_bright")


class Baseline(Controller):
    """A hand-written controller, with settings that were tuned for each environment.

    Args:
        problem: The definition of the environment.
        settings: Values that replace the tuned ones, by the names in `tunable`.

    Raises:
        ValueError: If a setting is unknown, or the observation lacks an entry that is needed.
    """

    name: ClassVar[str]
    #: The range within which each setting is tuned.
    tunable: ClassVar[dict[str, tuple[float, float]]] = {}

    def __init__(self, problem: Problem, settings: BaselineSettings | None = None) -> None:
        super().__init__(problem)
        self.settings = dict(settings or {})
        for name in self.settings.keys() - self.tunable.keys():
            raise unknown(f"setting of {self.name}", name, self.tunable)
        if missing := self.ranges(problem).keys() - self.settings.keys():
            # A user's task may set the frequency where the shipped one does not.
            tuned = dict.fromkeys(_FREQUENCIES, problem.task.pwm_frequency)
            tables = read_toml(locate("baseline", problem.benchmark))
            if self.name not in tables:
                raise ValueError(f"{self.name} is not tuned for {problem.benchmark}; use classical")
            tuned |= tables[self.name]
            self.settings |= {name: parse_value(tuned[name]) for name in missing}

    @classmethod
    def ranges(cls, problem: Problem) -> dict[str, tuple[float, float]]:
        """List the settings that have an effect on a problem.

        Args:
            problem: The definition of the environment.

        Returns:
            The lowest and highest value of each. The PWM frequencies are left out where the task
            fixes the frequency.
        """
        idle = () if problem.dimmer.tunable else _FREQUENCIES
        return {name: bounds for name, bounds in cls.tunable.items() if name not in idle}


class OpenLoop(Baseline):
    """Commands what would give the target on the nominal board, and keeps EN high."""

    name = "open-loop"

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Look the target up in the nominal board's dimming curve.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """
        return self.problem.dimmer.command(target)


class Watchdog(Baseline):
    """The open loop, with EN low for one step at a fixed interval."""

    name = "watchdog"
    needs = ("target", "since_enable")
    tunable: ClassVar = {"interval": (0.04, 4.0)}

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Follow the open loop, but take EN low once `interval` has passed since it rose.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """
        due = observed_time(seen["since_enable"], self.problem) >= self.settings["interval"]
        return self.problem.dimmer.command(target, ~due)


class Feedback(Baseline):
    """The base of `pi` and `oracle`, which both correct the open-loop command by a gain."""

    tunable: ClassVar = {
        "kick": (0.05, 1.2),  # on time to give at once after enabling, as a share of start-up
        "kick_drive": (0.05, 1.0),  # the most drive to give it with
        # The PWM frequency at L* 0 and 100, where actions set it; the task's range clips both.
        "f_dark": (100.0, 100e3),
        "f_bright": (100.0, 100e3),
    }

    def corrected(
        self, seen: dict[str, Floats], target: Floats, octaves: Floats, enable: Mask
    ) -> Command:
        """Build the open-loop command for a corrected target, and choose the PWM frequency.

        A chip's soft start advances only while PWM is high, so it is slow at a dim target. The
        command therefore has extra drive, the kick, until start-up is nearly over.

        Args:
            seen: The entries of the observation by name.
            target: The wanted light of each board, where 1 is full light.
            octaves: The correction. The command is that for `target` × 2^`octaves`.
            enable: The level of EN for each board.

        Returns:
            The command for each board.
        """
        problem, dimmer, s = self.problem, self.problem.dimmer, self.settings
        frequency = None
        if dimmer.tunable:
            frequency = s["f_dark"] * (s["f_bright"] / s["f_dark"]) ** ((seen["target"] + 1) / 2)
            frequency = np.clip(frequency, *dimmer.band)
        if dimmer.lights[0, 0] > FAINTEST:  # no level of the dimming pin is dark
            enable = enable & (target > 0)
        command = dimmer.command(target * np.exp2(octaves), enable, frequency)
        owed = (s["kick"] - seen["start_up"]) * (seen["start_up"] < 1)
        kick = np.minimum(owed * problem.task.start_up / problem.period, s["kick_drive"])
        return command._replace(drive=np.where(target > 0, np.maximum(command.drive, kick), 0.0))


class Pi(Feedback):
    """PI on the logarithm of the light, with retries that back off.

    The error is taken against the light that the delayed command should give, so the sensor's
    delay is outside the loop, and a new target leaves the integral alone.
    """

    name = "pi"
    needs: tuple[str, ...] = (
        "target",
        "start_up",
        "last_enable",
        "gain_valid",
        "gain_now",
        "shortfall",
    )
    memory = 5
    tunable: ClassVar = Feedback.tunable | {
        "kp": (0.002, 0.5),
        "ki": (0.02, 1.0),
        "jump": (0.03, 1.0),  # a larger error is integrated at once
        "shortfall": (0.1, 5.0),  # a larger loss of gain is taken for a latch
        "wait": (0.004, 0.5),  # before the first retry
        "back_off": (1.0, 3.0),  # factor on the wait after each retry
        "forget": (0.005, 1.0),  # healthy time that clears the retries
        "optimism": (0.02, 1.0),  # share of the shortfall that a retry is expected to win back
        "rest": (0.01, 2.0),  # share of the wait, up to 1, for which a dark panel is disabled
    }

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Update the integral, and cycle EN when a loss of light has lasted long enough.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """
        integral, short_for, healthy_for, retries, off_for = memory
        s, period = self.settings, self.problem.period
        valid = seen["gain_valid"] > 0
        # A dark panel must not wind the integral up.
        alive = seen["gain_now"] > DEAD + 0.5
        error = (-seen["gain_now"] - integral) * (valid & alive)
        jumped = np.abs(error) > s["jump"]
        integral += np.where(jumped, error, s["ki"] * error)

        short = seen["shortfall"] > s["shortfall"]
        short_for[:] = (short_for + period) * (short & (off_for <= 0))
        healthy_for[:] = (healthy_for + period) * ~short
        retries *= healthy_for < s["forget"]
        wait = s["wait"] * s["back_off"] ** np.minimum(retries, 30)
        rest = wait * np.minimum(s["rest"], 1) * ~alive
        due = short & (short_for >= wait - rest) & (seen["last_enable"] > 0)
        restart = due & valid & (target > 0)
        retries += restart
        short_for *= ~restart
        off_for[:] = np.where(restart, np.maximum(rest, period / 2), off_for - period)
        integral -= (restart & alive) * s["optimism"] * seen["shortfall"]
        return self.corrected(seen, target, integral + ~jumped * s["kp"] * error, off_for <= 0)


class Oracle(Feedback):
    """A reference that reads the true gain, faults and latches, but cannot see the future."""

    name = "oracle"
    needs: tuple[str, ...] = (
        "target",
        "start_up",
        "last_enable",
        "true_gain",
        "true_capacity",
        "true_latched",
    )
    memory = 1
    tunable: ClassVar = Feedback.tunable | {"ki": (0.05, 1.0)}

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Cancel the true gain, and cycle EN as soon as a healthy string is latched off.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """
        (gain,) = memory
        gain += self.settings["ki"] * (seen["true_gain"] - gain)
        lost = seen["true_capacity"] == 0
        off = (seen["true_latched"] > 0) & (seen["last_enable"] > 0)
        # Dimming to dark stops a boost from driving a fault. A bridge must be disabled.
        if self.problem.board.topology.load == "lamp":
            off |= lost
        octaves = -gain - np.log2(np.where(lost, 1.0, seen["true_capacity"]))
        return self.corrected(seen, target * ~lost, octaves, ~off)


BASELINES: dict[str, type[Baseline]] = {cls.name: cls for cls in (OpenLoop, Watchdog, Pi, Oracle)}
