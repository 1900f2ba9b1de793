"""C firmware as a policy: from observations to ADC counts, and from timer registers to actions."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from backlight_gym.agents.firmware.build import build
from backlight_gym.agents.firmware.c_text import comment_text
from backlight_gym.agents.firmware.host import READINGS, SLOT, Host, Stopped
from backlight_gym.agents.firmware.settings import read_settings
from backlight_gym.agents.firmware.timer import Timer, drive_of
from backlight_gym.agents.policies.policy import State, checked_observation
from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import printable
from backlight_gym.common.units import engineering
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.observations import TEMPERATURE_SCALE, VOLTAGE_SCALE
from backlight_gym.envs.control.sensors import adc_ranges
from backlight_gym.envs.perception.lightness import from_signal
from backlight_gym.envs.problem import Problem

_COMPARES = ("compare", "compare2")
_MOST_STATE = 2**30  # bytes, for all boards of a batch


class FirmwareWarning(UserWarning):
    """Firmware asks for something that the environment does not do."""


class FirmwareError(ValueError):
    """Firmware crashed or hung.

    Attributes:
        board: The place in the batch of the board on which it happened.
        tick: The tick at which it happened, counted from 0.
    """

    board: int
    tick: int

    def in_episode(self, seed: int) -> Self:
        """Reword the message to name the episode instead of the board.

        Args:
            seed: The seed of the board's episode.

        Returns:
            This error.
        """
        self.args = (str(self).replace(f" on board {self.board}", f" of seed {seed}", 1),)
        return self


def _as_noted(chip: str) -> str:
    """Reduce a chip's name to what survives in a setting's comment."""
    return comment_text(chip).strip(' "').upper()


class Firmware:
    """A policy that is a C file with `blg_init` and `blg_tick`.

    The `state` that `predict` returns holds each board's static variables, so the policy itself
    keeps nothing. Its child process ends with `close`, a `with` block or the object, and starts
    again when it is needed.

    Args:
        path: The C file, which is compiled at once.
        problem: The definition of the environment.
        settings: Values of `Settings`, which replace those in the file's comments.

    Raises:
        ValueError: If the file does not compile, or its settings do not fit the environment.
    """

    def __init__(
        self, path: Path, problem: Problem, settings: Mapping[str, Any] | None = None
    ) -> None:
        self.path, self.problem = path, problem
        self.settings = s = read_settings(path, settings or {})
        self._check_fit()
        slowest, fastest = problem.dimmer.band
        self.timer = Timer.reaching(s.timer_clock, s.timer_bits, slowest, fastest)
        adc_bits = min(problem.task.sensors.bits, 16) if s.adc_bits is None else s.adc_bits
        #: What `blg_init` is given.
        self.config = {
            "timer_hz": self.timer.hertz,
            "period": self.timer.period(problem.task.pwm_frequency),
            "period_min": self.timer.period(fastest),
            "period_max": self.timer.period(slowest),
            "tick_us": round(problem.period * 1e6),
            "adc_max": 2**adc_bits - 1,
        }
        self._build, self._warned = build(path, s), False
        self._host: Host | None = None

    def _check_fit(self) -> None:
        problem, s = self.problem, self.settings
        if s.chip and _as_noted(s.chip) != _as_noted(problem.board.chip.name):
            raise ValueError(
                printable(f"this policy is for {s.chip}, not {problem.board.chip.name}")
            )
        if s.control_period and abs(s.control_period / problem.period - 1) > 1e-6:
            raise ValueError(
                f"this policy is for a control_period of {engineering(s.control_period, 's')}, "
                f"not {engineering(problem.period, 's')}"
            )
        if s.adc_bits != 0 and problem.observation == "blind":
            raise ValueError(
                f"this policy has ADCs, and observation={problem.observation!r} has no readings; "
                "use observation='sensors', or the setting adc_bits = 0"
            )

    def predict(
        self,
        observation: NDArray[Any],
        state: State = None,
        episode_start: NDArray[Any] | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], State]:
        """Run one tick of the firmware on each board.

        Args:
            observation: One observation, or a batch with one row for each board.
            state: What the previous call returned. None resets every board's microcontroller.
            episode_start: For each board, whether to reset its microcontroller first.
            deterministic: Ignored.

        Returns:
            The action or the batch of actions, and the state to pass to the next call.

        Raises:
            FirmwareError: If the firmware crashes or hangs.
            ValueError: If the observation or the state is not valid.
        """
        names = self.problem.observation_names
        array = checked_observation(observation, names, may_be_empty=False)
        if not np.isfinite(array).all():
            raise ValueError("an observation is not finite")
        seen = dict(zip(names, array.reshape(-1, len(names)).T, strict=True))
        target, host = from_signal(seen["target"]), self._running()
        rows = self._rows(host, len(target), state, episode_start)
        slots = rows[:, : SLOT.itemsize].view(SLOT)[:, 0]
        for name, counts in self.inputs(seen).items():
            slots["in"][name] = counts
        try:
            host.tick(rows)
        except Stopped as stop:
            raise self._error(stop, int(slots["tick"][stop.board])) from None
        slots["tick"] += 1
        actions = self.problem.actions.encode(self._command(slots["out"]), target)
        return actions[0] if array.ndim == 1 else actions, (rows,)

    def inputs(self, seen: Mapping[str, Floats]) -> dict[str, Floats]:
        """Convert observations to what the microcontroller reads.

        Args:
            seen: The entries of the observation by name, each with one value for each board.

        Returns:
            The fields of `blg_inputs` by name. Readings are in ADC counts.
        """
        digital = {
            "target": np.rint((seen["target"] + 1).clip(0) * (50 << 16)),
            "fault": seen.get("fault_pin", np.zeros_like(seen["target"])),
        }
        if not (top := self.config["adc_max"]):
            return digital
        problem, (zero, span) = self.problem, adc_ranges(self.problem)
        absent = np.full_like(seen["target"], -np.inf)  # a sensor that the task lacks reads 0
        seen = dict.fromkeys(READINGS, absent) | dict(seen)
        values = [
            from_signal(np.maximum(seen["light"], -1)),
            problem.board["vin"] * (1 + seen["vin"] / VOLTAGE_SCALE),
            problem.dimmer.full_output * (1 + seen["v_out"] / VOLTAGE_SCALE),
            25 + seen["temperature"] / TEMPERATURE_SCALE,
        ]
        shares = ((np.transpose(values) - zero) / span).clip(0, 1)
        counts = np.rint(shares.T * top)
        if "i_in" in seen:
            digital["i_in"] = np.rint(from_signal(seen["i_in"]).clip(0, 2) / 2 * top)
        return digital | dict(zip(READINGS, counts, strict=True))

    def _running(self) -> Host:
        if not (self._host and self._host.running):
            try:
                self._host = Host(self._build, self.settings, self.config)
            except Stopped as stop:
                raise ValueError(f"{self.path} cannot start: it {stop.what}{stop.why}") from None
        return self._host

    def _rows(self, host: Host, count: int, state: State, starts: Any) -> NDArray[np.uint8]:
        """A copy of the state, in which the boards that start an episode are as after a reset."""
        shape = (count, host.width)
        if count * host.width > _MOST_STATE:
            raise ValueError(
                f"{self.path} has {host.width:,} bytes of statics, and the limit for {count} "
                f"boards together is {_MOST_STATE // 2**30} GB; run fewer at once"
            )
        rows = np.zeros(shape, np.uint8) if state is None else np.array(state[0], order="C")
        if rows.shape != shape or rows.dtype != np.uint8:
            raise ValueError("state is not what predict returned for a batch of this size")
        slots = rows[:, : SLOT.itemsize].view(SLOT)[:, 0]
        fresh = slots["tick"] == 0
        if starts is not None:
            fresh |= np.broadcast_to(np.asarray(starts, dtype=np.bool_), count)
        if fresh.any():
            slots["tick"][fresh], slots["process"][fresh] = 0, host.identity
            slots["out"][fresh] = (self.config["period"], 0, self.timer.top, 0)
        if (slots["process"] != host.identity).any():
            raise ValueError(
                f"this state is from another process of {self.path}, which was closed, copied or "
                "loaded again; start the episodes anew with state=None"
            )
        return rows

    def _command(self, out: NDArray[Any]) -> Command:
        dimmer, top = self.problem.dimmer, self.timer.top
        period = out["period"] & top
        counts = np.maximum(period, 1)
        first, second = ((out[name] & top) / counts * (period > 0) for name in _COMPARES)
        asked = np.where(period > 0, self.timer.hertz / counts, dimmer.frequency)
        frequency = asked.clip(*dimmer.band)
        # A difference of one count or one percent is only rounding.
        missed = np.abs(self.timer.hertz / frequency - period) > np.maximum(0.01 * period, 1)
        missed &= (period > 0) & (out["enable"] > 0)
        if not self._warned and missed.any() and "pwm_frequency" in self.problem.board.inputs:
            self._warn(float(asked[missed][0]), float(frequency[missed][0]))
        other = dimmer.dimming.second
        analog = drive_of(second, other) if other else np.ones(len(out))
        return Command(drive_of(first, dimmer.dimming), out["enable"] > 0, frequency, analog)

    def _warn(self, asked: float, held: float) -> None:
        self._warned = True
        key = "frequency_range" if self.problem.dimmer.tunable else "pwm_frequency"
        warnings.warn(
            f"{self.path} sets its timer to {engineering(asked, 'Hz')}, but this task holds the "
            f"PWM at {engineering(held, 'Hz')}, with the same duty; a task file can change {key}",
            FirmwareWarning,
            stacklevel=4,
        )

    def _error(self, stop: Stopped, tick: int) -> FirmwareError:
        error = FirmwareError(
            f"{self.path} {stop.what} in {stop.function}, at tick {tick} on board {stop.board}"
            f"{stop.why}"
        )
        error.board, error.tick = stop.board, tick
        return error

    def close(self) -> None:
        """End the child process. The states that `predict` has returned end with it."""
        if self._host:
            self._host.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_host": None}
