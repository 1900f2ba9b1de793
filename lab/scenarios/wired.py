"""Microcontrollers in a scenario: their own inputs, their serial ports and their pins."""

from bisect import bisect_right
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backlight_gym.agents.firmware.mcu.emulator import EVENT, SERIAL
from backlight_gym.agents.firmware.mcu.harness import Harness
from backlight_gym.agents.firmware.mcu.microcontroller import Microcontroller
from backlight_gym.agents.firmware.mcu.wiring import ENABLE
from backlight_gym.common.arrays import Floats
from backlight_gym.configs.readers.expectations import SerialExpectation
from backlight_gym.envs.control.sensors import SensorState
from backlight_gym.lab.player.bench import Bench
from backlight_gym.lab.scenarios.review import Transcript
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.scenarios.script_timeline import script_changes

_NO_TARGET = "no pin is wired to target, so the firmware cannot know what light is asked for"


class Wired:
    """Runs a microcontroller for each of a bench's boards.

    An exchange ends early at each change that the script makes, so those reach the pins at once.

    Args:
        firmware: What the microcontrollers run.
        scenario: Its script sets their inputs, and sends them text.
        bench: The boards.
        sensors: The boards' sensors.

    Attributes:
        harness: The wires. Use it as a context.
        warnings: What the script asks that the wiring cannot do.
    """

    def __init__(
        self, firmware: Microcontroller, scenario: Scenario, bench: Bench, sensors: SensorState
    ) -> None:
        script, self._bench, self._firmware = scenario.script, bench, firmware
        self._sends: dict[int, bytes] = defaultdict(bytes)
        for at in script.at:
            for time in at.starts(script.duration) if at.send else ():
                self._sends[time] += at.send.encode()
        changes = (change.time for change in script_changes(script, scenario.board))
        self._changes = sorted({*changes, *self._sends})
        self._listens = len(bench) == 1 or any(
            isinstance(expectation, SerialExpectation) for expectation in script.expect
        )
        self._serial: list[NDArray[Any]] = [np.zeros(0, EVENT)]
        self._first_board = np.zeros(0, EVENT)  # its events in the present exchange
        self._own, self._commanded = np.array(list(firmware.wiring.inputs.values())), False
        self._deaf = "target" not in firmware.wiring.pins
        self.warnings = [_NO_TARGET] * (
            self._deaf and any("target" in x.set | x.ramp for x in script.at)
        )
        self.harness = Harness(firmware, bench, sensors)
        bench.add_inputs(firmware.wiring.inputs)
        bench.pins = self._pins

    def act(self, now: int, step_end: int) -> int:
        """Begin an exchange, if the last one has ended.

        Args:
            now: The present time, ns.
            step_end: The end of the present control step, ns.

        Returns:
            The end of the exchange, ns.
        """
        if now == self.harness.time:
            coming = self._changes[(n := bisect_right(self._changes, now)) : n + 1]
            until = min(step_end, now + self._firmware.exchange, *coming)
            events = self.harness.exchange(until, self._bench.inputs, self._sends.get(now, b""))
            own = np.array([self._bench.inputs[name][0] for name in self._firmware.wiring.inputs])
            self._commanded |= now in self._sends or not np.array_equal(own, self._own, True)
            self._own = own
            self._first_board = events[events["board"] == 0]
            if self._listens and (sent := events[events["channel"] == SERIAL]).size:
                self._serial.append(sent)
        return self.harness.time

    def excuse(self, facts: dict[str, Floats]) -> None:
        """Keep the findings from judging the light by a target that the firmware does not follow.

        Args:
            facts: Those of the control step that has just ended, which are changed. Text or an
                input of the firmware's own may ask for any light, and so counts as a fault does.
        """
        facts["impaired"], self._commanded = np.maximum(facts["impaired"], self._commanded), False
        if self._deaf:
            facts["target"] = np.full_like(facts["target"], 0.5)

    def _pins(self, start: int, end: int) -> tuple[dict[str, Floats], dict[str, Floats]]:
        inputs, wiring, events = self.harness.pins(), self._firmware.wiring, self._first_board
        if enable := self.harness.meters.get(ENABLE):
            inputs["enable"] = enable.high_share(start, end)
        events = events[(events["time"] >= start) & (events["time"] < end)]
        return inputs, {
            f"pin_{wiring.labels[name]}_{name}": events["time"][events["channel"] == pin] / 1e9
            for name, pin in wiring.pins.items()
        }

    def transcript(self, board: int) -> Transcript:
        """Gather what a serial port has sent.

        Args:
            board: Its place in the batch.

        Returns:
            The bytes and their times. A batch keeps them only if the script expects any.
        """
        self._serial = [np.concatenate(self._serial)]
        own = self._serial[0][self._serial[0]["board"] == board]
        return Transcript(own["time"] / 1e9, own["value"].astype(np.uint8).tobytes())
