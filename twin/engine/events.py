"""The event log: written by kernels into a row of fixed size, read back as `Event`s."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.engine.jit import block
from backlight_gym.twin.engine.state import Lane
from backlight_gym.twin.model.keys import MOST_LOADS

KEPT = 16  # entries of each kind; later ones are only counted

CHIP_EVENTS = ("start", "stop", "over_voltage")
CAUSES = ("disabled", "uvlo", "thermal", "output_low", "all_strings", "open_lamp", "over_current")
_CHIP_KINDS = (("start", None), ("over_voltage", None), *(("stop", cause) for cause in CAUSES))
START, OVER_VOLTAGE = 0, 1
DISABLED, UVLO, THERMAL, OUTPUT_LOW, ALL_STRINGS, OPEN_LAMP, OVER_CURRENT = range(2, 9)
NO_CAUSE = -1

STRING_EVENTS = ("string_open", "string_short", "string_restored")
STRING_OPEN, STRING_SHORT, STRING_RESTORED = range(3)
LAMP_EVENTS = ("lamp_strike", "lamp_out")
LAMP_STRIKE, LAMP_OUT = range(2)

_FIRST_LOAD_KIND = len(_CHIP_KINDS)
_KINDS_A_LOAD = 3
_KINDS = _FIRST_LOAD_KIND + _KINDS_A_LOAD * MOST_LOADS
#: A row is the number of entries, a count for each kind, then (time, cycle and kind) pairs.
HEADER = 1 + _KINDS


@dataclass(frozen=True)
class Event:
    """Something that the chip did, at the start of a cycle.

    Attributes:
        name: What happened, such as "stop" or "string_open".
        time: Seconds since power-up.
        cycle: The cycles that had begun by then.
        index: The string or lamp that it concerns, counted from 1.
        cause: Why the chip stopped.
        count: Above 1 where it also stands for later events of its kind, which were not logged.
    """

    name: str
    time: float  # s
    cycle: int
    index: int | None = None  # string or lamp, from 1
    cause: str | None = None
    count: int = 1  # above 1 where it also stands for later events of its kind


def log_size(loads: int, load_events: Sequence[str]) -> int:
    """Size a board's event log so that it can never overflow.

    Args:
        loads: The board's strings or lamps.
        load_events: The names of the events that each of them can have.

    Returns:
        The length of the log's row.
    """
    chip_kinds = _FIRST_LOAD_KIND - 1  # no circuit has both `all_strings` and `open_lamp`
    return HEADER + 2 * KEPT * (chip_kinds + len(load_events) * loads)


@block
def log_event(b: Lane, log: Floats, kind: int) -> None:
    """Count an event at the present time, and log it unless `KEPT` of its kind are logged."""
    log[1 + kind] += 1
    if log[1 + kind] <= KEPT:
        at = HEADER + 2 * int(log[0])
        log[at] = b.t
        log[at + 1] = b.cycle * _KINDS + kind
        log[0] += 1


@block
def log_load_event(b: Lane, log: Floats, event: int, j: int) -> None:
    """Log an event of string or lamp j, counted from 0."""
    log_event(b, log, _FIRST_LOAD_KIND + _KINDS_A_LOAD * j + event)


def read_log(log: Floats, load_events: Sequence[str]) -> list[Event]:
    """Decode one board's log.

    Args:
        log: The row that the kernel wrote.
        load_events: The topology's names for the events of a string or lamp.

    Returns:
        The events, in the order in which they happened.
    """
    events = []
    seen = [0] * _KINDS
    for time, code in log[HEADER : HEADER + 2 * int(log[0])].reshape(-1, 2).tolist():
        cycle, kind = divmod(int(code), _KINDS)
        seen[kind] += 1
        count = int(log[1 + kind]) - KEPT + 1 if seen[kind] == KEPT else 1
        if kind < _FIRST_LOAD_KIND:
            (name, cause), index = _CHIP_KINDS[kind], None
        else:
            j, event = divmod(kind - _FIRST_LOAD_KIND, _KINDS_A_LOAD)
            name, cause, index = load_events[event], None, j + 1
        events.append(Event(name, time / 1e9, cycle, index, cause, count))
    return events


class Logs(Sequence[list[Event]]):
    """The event logs of a batch. Each is decoded when it is indexed.

    Args:
        logs: The rows that the kernel writes, one for each board.
        load_events: The topology's names for the events of a string or lamp.
    """

    def __init__(self, logs: Floats, load_events: Sequence[str]) -> None:
        self._logs, self._load_events = logs, load_events

    def __len__(self) -> int:
        return len(self._logs)

    @overload
    def __getitem__(self, index: int) -> list[Event]: ...
    @overload
    def __getitem__(self, index: slice) -> list[list[Event]]: ...
    def __getitem__(self, index: int | slice) -> list[Event] | list[list[Event]]:
        if isinstance(index, slice):
            return [read_log(log, self._load_events) for log in self._logs[index]]
        return read_log(self._logs[index], self._load_events)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(list(self))
