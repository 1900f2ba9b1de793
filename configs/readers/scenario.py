"""A scenario's file: what happens to a board, and what must follow. See docs/scenarios.md."""

import re
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from backlight_gym.common.errors import located, unknown
from backlight_gym.common.units import engineering, parse_value
from backlight_gym.configs.readers.expectations import AnyExpectation, SignalExpectation, window_of
from backlight_gym.configs.readers.scenario_values import (
    Bounds,
    Length,
    Several,
    Time,
    Window,
)
from backlight_gym.configs.readers.schema import Count, Duration, Name, Schema, Whole
from backlight_gym.configs.readers.wave import Wave
from backlight_gym.twin.model.waves import SupplyWave
from backlight_gym.twin.timeline import nanoseconds

#: The twin's inputs, and the light that a policy is asked for.
INPUT_UNITS = {
    "enable": "",
    "duty": "",
    "pwm_frequency": "Hz",
    "level": "V",
    "analog": "V",
    "vin": "V",
    "ambient": "°C",
    "target": "",
}
MOST_CHANGES = 1_000_000  # of inputs and faults, with repeats and the steps of ramps
MOST_EXPECTATIONS = 1000
RAMP_STEPS = 200
LONGEST_TEXT = 4096  # characters

_LOGIC_HIGH = 6.0  # V
_FLAG = TypeAdapter(bool)


def own_input(value: object) -> float:
    """Read the value of an input that only firmware has, such as a knob or a button.

    Args:
        value: Volts, or true and false for a logic pin's levels.

    Returns:
        The voltage, V. True is at least any microcontroller's supply.
    """
    return _LOGIC_HIGH * value if isinstance(value, bool) else parse_value(value, "V")


def _setting(name: str, value: object) -> float:
    if name not in INPUT_UNITS:
        return own_input(value)
    if name != "enable":
        return parse_value(value, INPUT_UNITS[name])
    try:
        return float(_FLAG.validate_python(value))
    except ValidationError:
        raise ValueError(f"expected true or false, got {value!r:.60}") from None


def _ramp_ends(name: str, value: object) -> tuple[float | None, float]:
    if name == "enable":
        raise ValueError("a logic input cannot ramp")
    if not isinstance(value, list | tuple):
        return None, _setting(name, value)
    if len(value) != 2:
        raise ValueError("expected the end value, or [from, to]")
    return _setting(name, value[0]), _setting(name, value[1])


def _by_input(read: Callable[[str, object], object]) -> BeforeValidator:
    def read_table(table: object) -> dict[str, object]:
        if not isinstance(table, Mapping):
            raise ValueError('expected a table of inputs, such as { vin = "9V" }')
        values = {}
        for name, value in table.items():
            try:
                with located(name):
                    values[name] = read(name, value)
            except ValueError as error:
                # Whether firmware has an input of this name is checked once that is loaded.
                if name in INPUT_UNITS:
                    raise
                hint = f"An input of the firmware's own takes volts: {error}"
                raise ValueError(f"{unknown('input', name, INPUT_UNITS)} {hint}") from None
        return values

    return BeforeValidator(read_table)


def _short_for(key: str) -> BeforeValidator:
    """Let a plain text stand for a table that has only this key."""
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


class FaultPlace(Schema):
    """A fault and where it is, as `Twin.inject` and `Twin.clear` take them."""

    fault: Name
    string: Count | None = None
    leds: Count | None = None
    lamp: Count | None = None


Faults = Several[Annotated[FaultPlace, _short_for("fault")]]


class At(Schema):
    """An `[[at]]` table. It does `set`, `ramp`, `wave`, `clear`, `inject` and `send`, in turn."""

    time: Time
    set: Annotated[dict[str, float], _by_input(_setting)] = Field(default_factory=dict)
    ramp: Annotated[dict[str, tuple[float | None, float]], _by_input(_ramp_ends)] = Field(
        default_factory=dict
    )
    over: Length | None = None
    steps: Count | None = None
    wave: Wave | None = None
    inject: Faults = ()
    clear: Faults = ()
    send: Annotated[str, Field(max_length=LONGEST_TEXT)] = ""  # to firmware's serial port
    lasting: Length | None = None
    every: Length | None = None
    repeat: Count | None = None  # times in all

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.set or self.ramp or self.wave or self.inject or self.clear or self.send):
            raise ValueError("nothing happens; give set, ramp, inject or clear, or wave or send")
        if self.ramp and not self.over:
            raise ValueError('a ramp needs its length, such as over = "10ms"')
        if (self.over or self.steps) and not self.ramp:
            raise ValueError("over and steps go with ramp")
        if self.lasting and (self.ramp or self.clear):
            raise ValueError("lasting goes with set and inject alone")
        if self.repeat and not self.every:
            raise ValueError('repeat needs its interval, such as every = "10ms"')
        if self.wave and bool(self.lasting) == bool(self.wave.points):
            raise ValueError(
                'a sine needs its length, such as lasting = "1s", and points take none'
            )
        length = self.supply_wave.duration if self.supply_wave else 0
        if self.every and self.every < max(self.over or self.lasting or 0, length):
            raise ValueError("every is so short that the repeats overlap")
        return self

    @cached_property
    def supply_wave(self) -> SupplyWave | None:
        """The waveform that `wave` describes, if there is one."""
        return self.wave.over(self.lasting or 0.0) if self.wave else None

    def starts(self, duration: float) -> range:
        """Return the time of each of the table's repeats.

        Args:
            duration: The scenario's, s. With `every` but no `repeat`, the repeats go on until then.

        Returns:
            The times, ns.
        """
        first, every = nanoseconds(self.time), nanoseconds(self.every or 1.0)
        if self.every and not self.repeat:
            return range(first, nanoseconds(duration), every)
        return range(first, first + every * (self.repeat or 1), every)

    @property
    def changes(self) -> int:
        """The most changes of inputs and faults that one repeat makes."""
        once = len(self.set) + len(self.inject) + len(self.clear) + len(self.send)
        once += self.wave is not None
        return once * (2 if self.lasting else 1) + len(self.ramp) * (self.steps or RAMP_STEPS)


class RandomFaults(Schema):
    """A `[[random_faults]]` table. Each fault's kind, place, start and length are uniform."""

    count: Count = 1
    faults: Annotated[Several[Name], Field(min_length=1)] | None = None
    between: Window | None = None
    lasting: Bounds[Length] | None = None
    leds: Bounds[Count] | None = None


class PolicyInLoop(Schema):
    """A policy, and the environment whose sensors and actions it was made for."""

    source: str
    env: str | None = None  # an id; the chip's Recovery by default
    task: str | None = None  # a file, laid over that environment's task
    observation: Name | None = None
    actions: Name | None = None
    control_period: Duration | None = None


class Script(Schema):
    """A scenario's file once it has been validated, but not yet checked against its board."""

    name: str = ""
    summary: str = ""
    board: Any = None
    overrides: dict[str, Any] = Field(default_factory=dict)
    corner: Literal["min", "typ", "max"] | None = None
    values: dict[str, Any] = Field(default_factory=dict)
    duration: Length
    seed: Whole = 0
    policy: Annotated[PolicyInLoop, _short_for("source")] | None = None
    at: Several[At] = ()
    random_faults: Several[RandomFaults] = ()
    waive: Several[Name] = ()  # ratings that it breaks on purpose
    expect: Annotated[Several[AnyExpectation], Field(max_length=MOST_EXPECTATIONS)] = ()

    @model_validator(mode="after")
    def _within_duration(self) -> Self:
        changes = sum(2 * table.count for table in self.random_faults)
        for n, at in enumerate(self.at, 1):
            starts = at.starts(self.duration)
            self._check_time(f"[[at]] {n}: time", at.time)
            self._check_time(f"[[at]] {n}: the last repeat", starts[-1] / 1e9 if starts else 0)
            changes += len(starts) * at.changes
        if changes > MOST_CHANGES:
            raise ValueError(
                f"repeats, ramps and random faults make {changes:,} changes; "
                f"the limit is {MOST_CHANGES:,}"
            )
        for n, table in enumerate(self.random_faults, 1):
            self._check_time(f"[[random_faults]] {n}: between", max(table.between or [0]))
        for n, expectation in enumerate(self.expect, 1):
            start, end = window_of(expectation) or (0, self.duration)
            self._check_time(f"[[expect]] {n}: the window's end", end)
            by = expectation.settles_by if isinstance(expectation, SignalExpectation) else None
            if by is not None and not start < by < end:
                raise ValueError(f"[[expect]] {n}: settles_by must lie inside the window")
        return self

    def _check_time(self, what: str, time: float) -> None:
        if nanoseconds(time) > nanoseconds(self.duration):
            late, end = engineering(time, "s"), engineering(self.duration, "s")
            raise ValueError(f"{what}, {late}, is after the scenario's end at {end}")


def read_script(data: Mapping[str, Any], source: str | Path) -> Script:
    """Validate a scenario's tables.

    Args:
        data: The tables, with keys in lower case.
        source: The file or name that an error should cite.

    Returns:
        The script.

    Raises:
        ValueError: For a bad key or value. It counts the tables of one name from 1, as a reader of
            the file does.
    """
    try:
        return Script.read(data, "")
    except ValueError as error:
        message = re.sub(
            r"^(at|expect|random_faults)\.(\d+)(?:\.|: )",
            lambda match: f"[[{match[1]}]] {int(match[2]) + 1}: ",
            str(error),
        )
        message = re.sub(
            r"\b(inject|clear|between|during|order|lasting)\.\d+", r"\1", message, count=1
        )
        raise ValueError(f"{source}: {message}") from None
