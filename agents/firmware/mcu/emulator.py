"""A batch of microcontrollers in a child process. c/mcu/host.c and js/host.js have this layout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from backlight_gym.agents.firmware.build import Build
from backlight_gym.agents.firmware.child import PROGRESS, Child
from backlight_gym.agents.firmware.mcu.wiring import Wiring

#: The channel of an event that is a byte from the serial port. Any other is a pin's number.
SERIAL = 64
#: A pin took the level `value`, or the port began to send that byte. `time` is in ns.
EVENT = np.dtype([("time", "f8"), ("board", "u4"), ("channel", "u2"), ("value", "u2")])

_MOST_SENT = 4096  # bytes in one exchange
_PART = [("wired", "u8"), *((name, "u4") for name in ("clock", "supply", "adc_bits", "timer_bits"))]
_EXCHANGE = [("from", "f8"), ("until", "f8"), ("boards", "u4"), ("room", "u4"), ("count", "u8")]
_HEADING = np.dtype([*PROGRESS, *_PART, *_EXCHANGE, ("sent", "u1", _MOST_SENT)])
_INPUTS = np.dtype([("levels", "f4", SERIAL), ("powered", "f4"), ("unused", "f4")])
_MOST_EDGES = 1e6  # a second, on each board
_MOST_EVENTS = 2**23  # in one exchange
_MOST_STATE = 2**30  # bytes of statics, for all boards


class Emulator(Child):
    """Microcontrollers that have just been powered, and that run in step with the twins.

    Args:
        program: The firmware, compiled for the host, or the command that emulates its binary.
        wiring: The part and its pins.
        count: The number of boards.
        longest: The longest exchange, s.

    Attributes:
        levels: Each pin's input on each board, as a share of the supply. NaN is undriven.
        powered: 1 for each board whose microcontroller has its supply, and else 0.
        time: How far they have run, ns.

    Raises:
        Stopped: If the child fails to start.
        ValueError: If the boards' statics would take too much memory.
    """

    def __init__(
        self, program: Build | list[str], wiring: Wiring, count: int, longest: float
    ) -> None:
        super().__init__(program, wiring.settings)
        if count * self.statics > _MOST_STATE:
            self.close()
            raise ValueError(
                f"{wiring.firmware[0]} has {self.statics:,} bytes of statics, and the limit for "
                f"{count} boards together is {_MOST_STATE >> 30} GB; run fewer at once"
            )
        room = min(count * (int(_MOST_EDGES * longest) + 256), _MOST_EVENTS)
        ends = np.cumsum([_HEADING.itemsize, count * _INPUTS.itemsize, room * EVENT.itemsize])
        self._size = int(ends[-1])
        heading, inputs, events = np.split(self.memory(self._size), ends[:-1])
        self._heading, self._events = heading.view(_HEADING), events.view(EVENT)
        self.levels, self.powered = (inputs.view(_INPUTS)[x] for x in ("levels", "powered"))
        self.levels[:], self.powered[:] = np.nan, 1
        part, wired = wiring.part, sum(1 << pin for pin in wiring.pins.values())
        fixed = {"wired": wired, "clock": round(part.clock), "supply": round(part.supply * 1e3)}
        fixed |= {"adc_bits": part.adc_bits, "timer_bits": wiring.settings.timer_bits}
        for name, value in (fixed | {"boards": count, "room": room}).items():
            self._heading[name] = value
        self.time, self._unsent = 0, b""

    def run(self, until: int, sent: bytes = b"") -> NDArray[Any]:
        """Let every microcontroller run on with its present inputs.

        Args:
            until: The time to stop at, ns.
            sent: Bytes for every board's serial port.

        Returns:
            What happened as records of `EVENT`, by board and then by time.

        Raises:
            Stopped: If the firmware crashes, exits or hangs.
        """
        sent, heading = self._unsent + sent, self._heading
        sent, self._unsent = sent[:_MOST_SENT], sent[_MOST_SENT:]
        heading["from"], heading["until"], heading["count"] = self.time, until, len(sent)
        if sent:
            heading["sent"][0, : len(sent)] = list(sent)
        events = self._events[: self.call(self._size)].copy()
        # A microcontroller's clock rounds an exchange's ends to its cycles.
        events["time"] = np.rint(events["time"]).clip(self.time, until - 1)
        self.time = until
        return events
