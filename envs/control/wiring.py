"""The wires between the control loop and a batch of twins, for use within a compiled step."""

from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Ints
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.loop import LoopState, measured_names
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.engine.jit import block, kernel
from backlight_gym.twin.engine.port import Port, Register, Rows, read_gauge, set_input
from backlight_gym.twin.model.topology import Dimming


class _Pin(NamedTuple):
    """A dimming pin, with its input's values for the least light and for full light."""

    register: Register
    dark: float
    full: float


class Wiring(NamedTuple):
    """Where a command goes in the twins' state, and where the measurements come from."""

    rows: Rows
    enable: Register
    period: Register
    first: _Pin
    second: _Pin
    two_pins: bool
    tunable: bool
    gauges: Ints  # one for each field of `Measured`
    marks: Ints  # a gauge for each string or lamp

    @classmethod
    def of(cls, problem: Problem, port: Port) -> "Wiring":
        """Look up the columns.

        Args:
            problem: The problem, which says how the board is dimmed.
            port: The way into the twins.

        Returns:
            The wiring.
        """

        def pin(dimming: Dimming) -> _Pin:
            return _Pin(port.register(dimming.pin), float(dimming.dark), float(dimming.full))

        dimming = problem.dimmer.dimming
        return cls(
            port.rows,
            port.register("enable"),
            port.register("pwm_frequency"),
            pin(dimming),
            pin(dimming.second or dimming),
            dimming.second is not None,
            problem.dimmer.tunable,
            port.gauges(measured_names(problem).values()),
            port.gauges(["marked"]),
        )


@block
def _dim(rows: Rows, i: int, pin: _Pin, drive: float, clock: float) -> None:
    set_input(rows, i, pin.register, pin.dark + (pin.full - pin.dark) * drive, clock)


@kernel
def drive_pins(wiring: Wiring, command: Command, clock: float) -> None:
    """Put a command on the twins' pins, as `twins.set(**dimmer.inputs(command))` does.

    Args:
        wiring: Where the pins are.
        command: The command for each board.
        clock: The batch's present time, ns.
    """
    rows = wiring.rows
    for i in range(len(rows.array)):
        set_input(rows, i, wiring.enable, 1.0 if command.enable[i] else 0.0, clock)
        _dim(rows, i, wiring.first, command.drive[i], clock)
        if wiring.two_pins:
            _dim(rows, i, wiring.second, command.second[i], clock)
        if wiring.tunable:
            set_input(rows, i, wiring.period, 1e9 / command.frequency[i], clock)


@kernel
def measure(wiring: Wiring, loop: LoopState) -> None:
    """Read the span that the twins have just run.

    Args:
        wiring: Where the measurements are.
        loop: Receives them in `measured`, and the chips' marks.
    """
    fields, count = loop.measured.view(np.float64), len(wiring.gauges)
    for i in range(len(loop.measured)):
        for n in range(count):
            fields[i * count + n] = read_gauge(wiring.rows, i, wiring.gauges[n])
        for j in range(len(wiring.marks)):
            loop.truth.marked[i, j] = read_gauge(wiring.rows, i, wiring.marks[j]) > 0
