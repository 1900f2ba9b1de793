"""The wires between a batch of microcontrollers and their twins."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from backlight_gym.agents.firmware.child import Stopped
from backlight_gym.agents.firmware.host import READINGS
from backlight_gym.agents.firmware.mcu.emulator import Emulator
from backlight_gym.agents.firmware.mcu.glitch_log import GlitchLog
from backlight_gym.agents.firmware.mcu.microcontroller import Microcontroller
from backlight_gym.agents.firmware.mcu.pins import PinMeter
from backlight_gym.agents.firmware.mcu.wiring import DIM, DIM2, ENABLE, OUTPUTS
from backlight_gym.agents.firmware.policy import FirmwareError
from backlight_gym.agents.firmware.timer import drive_of
from backlight_gym.common.arrays import Floats
from backlight_gym.common.units import engineering
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.sensors import I_IN, SensorState
from backlight_gym.envs.core import Core
from backlight_gym.envs.perception.lightness import lightness
from backlight_gym.twin.batch import TwinBatch

#: `light_seen` is the mean over whole periods of the firmware's PWM that last at least this, ns.
_SHORTEST_MEAN = 0.99e6


class Harness:
    """Runs a microcontroller for each of a batch of freshly powered twins.

    In each exchange the microcontrollers read their inputs and run ahead. Then the twins follow,
    and take each edge of EN and of a PWM pin at its own time. A dimming pin that takes a voltage
    gets the duty's share of its full-light voltage, as through an ideal filter. A pin of the chip
    that is not wired is tied for full light.

    Use it as a context, which ends the child process.

    Args:
        firmware: What the microcontrollers run.
        twins: The boards.
        sensors: Their sensors, which the control loop keeps up to date.

    Attributes:
        meters: The pins that drive the chip, by their names in the wiring.
        glitches: Those of the dimming pin.

    Raises:
        FirmwareError: If the firmware cannot start.
    """

    def __init__(self, firmware: Microcontroller, twins: TwinBatch, sensors: SensorState) -> None:
        self._firmware, self._twins, self._sensors = firmware, twins, sensors
        self._wiring, self._dimming = firmware.wiring, firmware.problem.dimmer.dimming
        pins, count = self._wiring.pins, len(twins)
        self.meters = {name: PinMeter(pins[name], count) for name in OUTPUTS if name in pins}
        self.glitches = GlitchLog(count)
        self._set: dict[str, Floats] = {}
        self._enabled = np.zeros(count, np.bool_)  # as last reported
        self._enable_edges = np.zeros(count, np.int64)  # since then
        self.time = 0  # ns
        with self._blaming():
            self._emulator = Emulator(
                firmware.program, self._wiring, count, firmware.exchange / 1e9
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._emulator.close()

    @contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except Stopped as stop:
            when = f"at {engineering(self.time / 1e9, 's')} on board {stop.board}"
            error = FirmwareError(f"{self._wiring.firmware[0]} {stop.what}, {when}{stop.why}")
            error.board, error.tick = stop.board, self.time // self._firmware.exchange
            raise error from None

    def exchange(self, until: int, inputs: Mapping[str, Floats], sent: bytes = b"") -> NDArray[Any]:
        """Let the microcontrollers run ahead, and give the twins what their pins will do.

        Args:
            until: The time up to which the twins must then run, ns.
            inputs: Each board's `target` light, and any of the firmware's own inputs, V.
            sent: Bytes for every serial port.

        Returns:
            The events, as `Emulator.run` gives them.

        Raises:
            FirmwareError: If the firmware crashes or hangs.
        """
        emulator, start = self._emulator, self.time
        for name, pin in self._wiring.pins.items():
            if name not in OUTPUTS:
                emulator.levels[:, pin] = np.clip(self._level(name, inputs), 0, 1)
        emulator.powered[:] = self._twins.supply >= self._wiring.part.reset_below
        with self._blaming():
            events = emulator.run(until, sent)
        self.time = until
        for meter in self.meters.values():
            meter.add(events, start, until)
        self._drive(start)
        return events

    def _level(self, name: str, inputs: Mapping[str, Floats]) -> Floats | float:
        """Work out an input pin's voltage, as a share of the microcontroller's supply."""
        if name == "target":
            return np.asarray(lightness(inputs["target"]) / 100)
        if name == "fault":
            return 1.0 - self._twins.fault_pin
        if name == "i_in":
            return self._sensors.pipeline[:, I_IN, -1] / self._sensors.current_span
        if name in READINGS:
            sensors, n = self._sensors, READINGS.index(name)
            return np.asarray((sensors.pipeline[:, n, -1] - sensors.zeros[n]) / sensors.spans[n])
        return inputs.get(name, self._wiring.inputs[name]) / self._wiring.part.supply

    def _drive(self, now: int) -> None:
        twins, dim, enable = self._twins, self.meters.get(DIM), self.meters.get(ENABLE)
        inputs = self.pins()
        if dim and self._dimming.pin == "duty":
            twins.schedule(dimming=(dim.edges - now) / 1e9)
            self.glitches.add(dim.edges)
            period = 1e9 / inputs["pwm_frequency"]
            inputs["pwm_frequency"] /= np.ceil(_SHORTEST_MEAN / period)
            del inputs["duty"]
        if enable:
            del inputs["enable"]
            if enable.edges.size:
                twins.schedule(enable=(enable.edges - now) / 1e9)
                self._enable_edges += np.isfinite(enable.edges).sum(axis=1)
        twins.set(
            **{k: x for k, x in inputs.items() if not np.array_equal(x, self._set.get(k, ()))}
        )
        self._set = inputs

    def pins(self) -> dict[str, Floats]:
        """Describe the chip's pins at the end of the last exchange.

        Returns:
            Each board's values, by the keywords of `TwinBatch.set`.
        """
        count, meters = len(self._twins), self.meters
        pins = {
            "enable": meters[ENABLE].state["high"].copy() if ENABLE in meters else np.ones(count)
        }
        for name, dimming in ((DIM, self._dimming), (DIM2, self._dimming.second)):
            if dimming and name in meters:
                pins[dimming.pin] = meters[name].state["duty"].clip(0, 1) * max(
                    dimming.dark, dimming.full
                )
            elif dimming:
                pins[dimming.pin] = np.full(count, dimming.full)
        if "duty" in pins:
            pins["pwm_frequency"] = self.frequency()
        return pins

    def frequency(self) -> Floats:
        """Measure the PWM.

        Returns:
            Each board's latest steady frequency, Hz. Until it has one, that is the task's.
        """
        period = self.meters[DIM].state["period"] if DIM in self.meters else np.zeros(1)
        usual = np.full(len(self._twins), self._firmware.problem.dimmer.frequency)
        np.divide(1e9, period, out=usual, where=period > 0)
        return usual

    def command(self) -> Command:
        """End a control step, and say what the pins did as a policy's command would.

        Returns:
            The command. A pulse on EN shows for a whole step, so that it counts as a restart.
        """
        first, second = (
            drive_of(self.meters[name].state["duty"], dimming)
            if dimming and name in self.meters
            else np.ones(len(self._twins))
            for name, dimming in ((DIM, self._dimming), (DIM2, self._dimming.second))
        )
        high = self.meters[ENABLE].state["high"] > 0 if ENABLE in self.meters else True
        self._enabled = np.where(self._enable_edges > 0, ~self._enabled, high)
        self._enable_edges[:] = 0
        return Command(first, self._enabled, self.frequency(), second)


def play_episodes(core: Core, firmware: Microcontroller) -> Iterator[dict[str, Any]]:
    """Let firmware play a batch of episodes that have just been reset.

    Args:
        core: The batch.
        firmware: What each board's microcontroller runs.

    Yields:
        For each step, its `reward`, its `info` and the `pwm_frequency`. The last has `glitches`
        too, with a list for each board.
    """
    twins, steps = core.twins, core.problem.steps
    with Harness(firmware, twins, core.sensors) as harness:

        def drive(target: Floats, period: int) -> Command:
            start = harness.time
            for now in range(start, start + period, firmware.exchange):
                until = min(now + firmware.exchange, start + period)
                harness.exchange(until, {"target": target})
                (twins.extend if now > start else twins.run)((until - now) / 1e9)
            return harness.command()

        for step in range(1, steps + 1):
            rewards, facts = core.step_with(drive)
            last = {"glitches": harness.glitches.found()} if step == steps else {}
            yield {"reward": rewards, **facts, "pwm_frequency": harness.frequency(), **last}
