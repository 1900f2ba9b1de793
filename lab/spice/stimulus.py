"""What is done to a board and when, in a form that both ngspice and the twin can follow."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from backlight_gym.common.arrays import Ints
from backlight_gym.common.errors import located, unknown
from backlight_gym.common.units import parse_value
from backlight_gym.lab.player.playing import Watcher, play_timeline
from backlight_gym.lab.player.span import Span
from backlight_gym.lab.spice.waveforms import Waveforms
from backlight_gym.twin.batch import TRACE_LIMIT
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.waves import SupplyWave
from backlight_gym.twin.single import Twin
from backlight_gym.twin.timeline import (
    Change,
    Fault,
    FaultRecorder,
    Setting,
    Timeline,
    WaveStart,
    fault_changes,
    nanoseconds,
)

INPUTS = ("enable", "duty", "pwm_frequency", "level", "analog", "vin")
SHORTEST, LONGEST = 1e-6, 100.0  # s


@dataclass(frozen=True)
class Step:
    """One call of `Twin.set`, `Twin.inject`, `Twin.clear` or `Twin.drive_supply`.

    Attributes:
        time: When, s.
        action: The method's name.
        arguments: Its keywords.
    """

    time: float
    action: Literal["set", "inject", "clear", "drive_supply"]
    arguments: Mapping[str, Any] = field(hash=False)

    def apply(self, twin: Twin) -> None:
        """Make the call now, whatever the twin's time.

        Args:
            twin: The twin to call.
        """
        getattr(twin, self.action)(**self.arguments)


@dataclass(frozen=True, init=False)
class Stimulus:
    """Inputs and faults against time, from the state in which a `Twin` starts.

    `set`, `inject` and `clear` take a time and then the twin's own arguments. Each returns a new
    stimulus. Times may be typed like a board's values, such as `"5ms"`.

    Args:
        duration: Its length, from 1 µs to 100 s.
        steps: The calls to make, in any order.
    """

    duration: float
    steps: tuple[Step, ...]

    def __init__(self, duration: float | str, steps: tuple[Step, ...] = ()) -> None:
        seconds = _seconds("duration", duration, SHORTEST, LONGEST)
        timed = (replace(s, time=_seconds("time", s.time, 0.0, seconds)) for s in steps)
        object.__setattr__(self, "duration", seconds)
        object.__setattr__(self, "steps", tuple(sorted(timed, key=lambda step: step.time)))

    def set(
        self,
        time: float | str,
        *,
        enable: float | None = None,
        duty: float | None = None,
        pwm_frequency: float | None = None,
        level: float | None = None,
        analog: float | None = None,
        vin: float | None = None,
        **refused: float,
    ) -> "Stimulus":
        """Change inputs; those left out stay as they are.

        Args:
            time: When, s.
            enable: The EN pin.
            duty: The dimming pin's high share, 0 to 1, from the next PWM period on.
            pwm_frequency: Hz, from the next PWM period on.
            level: Volts on the DC dimming pin.
            analog: Volts on the analogue dimming pin.
            vin: The supply, V.
            **refused: Any other keyword, which gets an error that names the nearest input.

        Returns:
            A new stimulus with this step.

        Raises:
            ValueError: For an unknown input, and for `ambient`, which a netlist cannot change.
        """
        for name in refused:
            if name == "ambient":
                raise ValueError("ambient cannot change within a netlist; set it on the board")
            raise unknown("input", name, INPUTS)
        values = (enable, duty, pwm_frequency, level, analog, vin)
        return self._then(time, "set", **dict(zip(INPUTS, values, strict=True)))

    def inject(
        self,
        time: float | str,
        fault: str,
        string: int | None = None,
        leds: int | None = None,
        *,
        lamp: int | None = None,
    ) -> "Stimulus":
        """Make a fault present until it is cleared. Of two in one place, the worse holds.

        Args:
            time: When, s.
            fault: Its name, such as `"open_string"`.
            string: The LED string that it is on, from 1.
            leds: How many LEDs `short_leds` shorts.
            lamp: The lamp that it is on, from 1.

        Returns:
            A new stimulus with this step.
        """
        return self._then(time, "inject", fault=fault, string=string, leds=leds, lamp=lamp)

    def clear(
        self, time: float | str, fault: str, string: int | None = None, *, lamp: int | None = None
    ) -> "Stimulus":
        """Remove a fault, from every string or lamp if none is named.

        Args:
            time: When, s.
            fault: Its name.
            string: The LED string to remove it from, from 1.
            lamp: The lamp to remove it from, from 1.

        Returns:
            A new stimulus with this step.
        """
        return self._then(time, "clear", fault=fault, string=string, lamp=lamp)

    def drive_supply(self, time: float | str, wave: SupplyWave) -> "Stimulus":
        """Have the source follow a waveform, in place of any earlier one.

        Args:
            time: When it starts, in seconds or as text such as "2ms".
            wave: A sine or a sweep that rides on `vin`, or points that take its place.

        Returns:
            A stimulus with this step added.
        """
        return self._then(time, "drive_supply", wave=wave)

    def _then(self, time: Any, action: Any, **arguments: Any) -> "Stimulus":
        given = {name: value for name, value in arguments.items() if value is not None}
        return Stimulus(self.duration, (*self.steps, Step(time, action, given)))

    def check(self, board: Board) -> None:
        """Refuse whatever the twin of a board would refuse.

        Args:
            board: The board that is to follow this stimulus.

        Raises:
            ValueError: For an input or fault that the board lacks, or a value out of range.
        """
        twin = Twin(board)
        for step in self.steps:
            step.apply(twin)

    def timeline(self) -> Timeline:
        """Return the steps as a timeline, in which the worst of overlapping faults holds.

        Returns:
            The timeline, which `check` should have found fit for the board.
        """
        changes: list[Change] = []
        faults = FaultRecorder()
        for step in self.steps:
            given = step.arguments
            if step.action == "set":
                time = nanoseconds(step.time)
                changes += [Setting(time, name, float(x)) for name, x in given.items()]
            elif step.action == "drive_supply":
                changes.append(WaveStart(nanoseconds(step.time), given["wave"]))
            elif step.action == "inject":
                faults.inject(Fault(start=step.time, **given))
            else:
                faults.clear(step.time, given["fault"], given.get("string") or given.get("lamp"))
        changes += fault_changes(faults.faults)
        return Timeline(nanoseconds(self.duration), sorted(changes, key=lambda c: c.time))

    def run_on(self, twin: Twin) -> Waveforms:
        """Drive a twin with this stimulus, as `simulate` drives ngspice.

        Args:
            twin: A twin at time 0. It is left at the stimulus's end, with its events.

        Returns:
            The twin's measurements, each of which holds for a whole cycle.

        Raises:
            ValueError: If the twin has already run or refuses a step, or if the waveforms could
                take over 2 GB.
        """
        if twin.time:
            raise ValueError(f"a stimulus starts at time 0, and this twin is at {twin.time:g} s")
        self.check(twin.board)
        names, traces = list(twin.board.topology.measures), []
        # Each cycle has two time points.
        values = 2 * sum(np.size(x) for x in twin.run(0).values())
        longest = TRACE_LIMIT / values * twin.board.topology.shortest_step(twin.board)
        if self.duration > longest:
            raise ValueError(f"the waveforms may exceed 2 GB; on this board, {longest:.3g} s fit")
        watcher = Watcher(lambda span: traces.append(span.m.trace), names)
        play_timeline(self.timeline(), _TwinRig(twin), [watcher])
        starts = np.concatenate([trace["time"] for trace in traces])
        time = np.column_stack([starts, np.r_[starts[1:], self.duration]]).ravel()
        held = {name: np.concatenate([trace[name] for trace in traces]) for name in names}
        return Waveforms(time, {n: x.astype(float).repeat(2, axis=0) for n, x in held.items()})

    play = run_on  # its earlier name


class _TwinRig:
    """Lets the player drive the user's own twin. Its spans hold measurements only."""

    def __init__(self, twin: Twin) -> None:
        self._twin = twin

    def apply(self, change: Change) -> None:
        twin = self._twin
        if isinstance(change, Setting):
            inputs: dict[str, Any] = {change.input: change.value}
            twin.set(**inputs)
        elif isinstance(change, WaveStart):
            twin.drive_supply(change.wave)
        else:
            (twin.inject if change.size else twin.clear)(change.fault, **change.arguments)

    def queue_edges(self, times: Ints) -> None:
        raise ValueError("a stimulus drives the dimming pin by its PWM timer, and has no edges")

    def run_span(self, start: int, end: int, trace: Collection[str] | None) -> Span:
        return Span(start, end, self._twin.run((end - start) / 1e9, trace=trace), {}, {}, {})


def _seconds(name: str, value: object, low: float, high: float) -> float:
    """Read a time, rounded to the twin's whole nanoseconds, and check its range."""
    with located(name):
        seconds = round(parse_value(value, "s"), 9)
    if not low <= seconds <= high:
        raise ValueError(f"{name} must lie between {low:g} and {high:g} s, got {seconds:g}")
    return seconds
