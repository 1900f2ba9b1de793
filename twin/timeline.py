"""What is done to a board and when: its inputs and its faults.

Environments, scenarios, replays and SPICE stimuli all describe their runs with these types. Times
are whole nanoseconds on the twin's clock, except in `Fault`, which users write in seconds.

Faults follow one rule: the worst one present holds. Where a 3-LED and a 1-LED short overlap on a
string, 3 LEDs are shorted, whichever came first, and a place is healthy once its last fault ends.
"""

import heapq
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, repeat
from operator import itemgetter
from typing import NamedTuple

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.twin.model.inputs import FAULTS
from backlight_gym.twin.model.waves import SupplyWave

#: A fault's name, and its string or lamp from 1. A fault of the power stage has None.
Place = tuple[str, int | None]

_TIME = itemgetter(0)
_BLOCK = 4096  # steps of a waveform that become Python objects at once


def nanoseconds(seconds: float) -> int:
    """Round a time to the twin's clock.

    Args:
        seconds: A finite time or duration, s.

    Returns:
        The nearest whole number of nanoseconds.
    """
    return round(seconds * 1e9)


@dataclass(frozen=True)
class Fault:
    """A fault and the time for which it is present.

    Attributes:
        fault: Its name, as `Twin.inject` takes it, such as `"open_string"`.
        start: When it appears, s.
        end: When it goes away, s. By default it stays.
        string: The LED string that it is on, from 1.
        leds: How many LEDs `short_leds` shorts.
        lamp: The lamp that it is on, from 1.
    """

    fault: str
    start: float
    end: float = math.inf
    string: int | None = None
    leds: int | None = None
    lamp: int | None = None


class FaultChange(NamedTuple):
    """A moment at which a fault appears, changes its size or goes away.

    Attributes:
        time: When, ns.
        fault: The fault's name.
        load: The string or lamp, from 1, or None for a fault of the power stage.
        size: What holds from then on: the number of shorted LEDs, 1 for any other fault, and 0
            once the fault is gone.
    """

    time: int
    fault: str
    load: int | None
    size: int

    @property
    def arguments(self) -> dict[str, int | None]:
        """The keywords that `Twin.inject` or `Twin.clear` takes for this change."""
        return dict(zip(FAULTS[self.fault][1], (self.load, self.size or None), strict=False))


class Setting(NamedTuple):
    """A moment at which an input takes a new value.

    Attributes:
        time: When, ns.
        input: A keyword of `Twin.set`, or `"target"`, the light that a controller is asked for.
        value: The new value, in the input's unit.
        kept: The share of the input's power-up value that is added to `value`. It lets one
            timeline ramp from, or return to, each board's own supply or ambient.
    """

    time: int
    input: str
    value: float
    kept: float = 0.0


class WaveStart(NamedTuple):
    """A moment from which the source follows a waveform.

    Attributes:
        time: When, ns.
        wave: What `Twin.drive_supply` is given then.
    """

    time: int
    wave: SupplyWave


Change = Setting | FaultChange | WaveStart


class Waveform(NamedTuple):
    """The settings of one input as arrays, which can hold millions of them.

    Attributes:
        times: When the input changes, ns, in order.
        values: What it holds from each time to the next.
    """

    times: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class Timeline:
    """All that is done to a board from power-up until `end`. Iterate it for the changes in order.

    Attributes:
        end: The length of the run, ns.
        changes: Settings, fault changes and waves of the supply, in time order.
        waveforms: Further settings, by input. At one time they follow those of `changes`.
        edges: The times at which the dimming pin toggles, ns, in order. They take the place of
            the PWM timer, and the pin starts at its dark level. None leaves the timer in charge.
    """

    end: int
    changes: Sequence[Change] = ()
    waveforms: Mapping[str, Waveform] = field(default_factory=dict)
    edges: Ints | None = None

    def __iter__(self) -> Iterator[Change]:
        settings = (_settings(name, waveform) for name, waveform in self.waveforms.items())
        return iter(heapq.merge(self.changes, *settings, key=_TIME))


def _settings(name: str, waveform: Waveform) -> Iterator[Change]:
    for first in range(0, len(waveform.times), _BLOCK):
        times, values = (array[first : first + _BLOCK].tolist() for array in waveform)
        yield from map(Setting, times, repeat(name), values)


def fault_changes(faults: Iterable[Fault]) -> list[FaultChange]:
    """Turn faults that may overlap into the changes that a twin must follow.

    Args:
        faults: The faults in any order, already checked against their board.

    Returns:
        The changes in time order. Each gives the size of the worst fault then present in its
        place, and differs from the one before it there.
    """
    turns: list[tuple[int, Place, int, int]] = []  # time, place, size, and 1 to begin or -1 to end
    for fault in faults:
        place, size = (fault.fault, fault.string or fault.lamp), fault.leds or 1
        turns.append((nanoseconds(fault.start), place, size, 1))
        if fault.end < math.inf:
            turns.append((nanoseconds(fault.end), place, size, -1))
    turns.sort(key=_TIME)

    changes = []
    present: dict[Place, dict[int, int]] = {}  # the number of faults of each size
    for time, together in groupby(turns, _TIME):
        before: dict[Place, int] = {}
        for _, place, size, step in together:
            counts = present.setdefault(place, {0: 1})  # health is a size that never ends
            before.setdefault(place, max(counts))
            counts[size] = counts.get(size, 0) + step
            if not counts[size]:
                del counts[size]
        for place, size in before.items():
            if (worst := max(present[place])) != size:
                changes.append(FaultChange(time, *place, worst))
    return changes


class FaultRecorder:
    """Collects a script's `inject` and `clear` steps, given in time order, as `Fault`s.

    Attributes:
        faults: The faults so far, in the order of their injection.
    """

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self._uncleared: dict[Place, list[int]] = {}  # indices into `faults`

    def inject(self, fault: Fault) -> None:
        """Add a fault, which lasts until its own end or until it is cleared.

        Args:
            fault: The fault, which starts no earlier than any step before it.
        """
        place = (fault.fault, fault.string or fault.lamp)
        self._uncleared.setdefault(place, []).append(len(self.faults))
        self.faults.append(fault)

    def clear(self, time: float, fault: str, load: int | None = None) -> None:
        """End every fault of one name that is present in a place.

        Args:
            time: When, s.
            fault: The faults' name.
            load: The string or lamp, from 1. None stands for all of them.
        """
        for place in [p for p in self._uncleared if p[0] == fault and load in (None, p[1])]:
            for n in self._uncleared.pop(place):
                self.faults[n] = replace(self.faults[n], end=min(self.faults[n].end, time))
