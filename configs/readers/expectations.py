"""A scenario's `[[expect]]` tables: what must follow."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from backlight_gym.common.errors import unknown
from backlight_gym.common.units import parse_value
from backlight_gym.configs.readers.scenario_values import Bounds, Several, Time, Window
from backlight_gym.configs.readers.schema import Count, Name, Schema, Weight, Whole

LIGHT_FREQUENCY, FLICKER_MODULATION, FLICKER_RISK = (
    "light_frequency",
    "flicker_modulation",
    "flicker_risk",
)
#: The signals that scenarios have beyond the twin's measurements. Each has one value a window.
FLICKER_SIGNALS = (
    LIGHT_FREQUENCY,
    FLICKER_MODULATION,
    FLICKER_RISK,
    "flicker_index",
    "flicker_svm",
)
#: The inputs that may be expected like signals, since firmware drives them.
PIN_SIGNALS = ("duty", "enable")
#: What the values 0, 1 and 2 of `flicker_risk` stand for.
RISK_NAMES = ("no effect", "low risk", "above low risk")
LONGEST_ORDER = 1000  # events
#: Stands for every rating that the board has and the scenario does not waive.
ALL_RATINGS = "all"

LOOP_UNITS = {"stable": "", "crossover": "Hz", "phase_margin": "°", "gain_margin": "dB"}
_UNITS = {"v": "V", "i": "A", "f": "Hz", "p": "W", "t": "°C"}


def signal_unit(signal: str) -> str:
    """Return a signal's unit, which follows from the symbol that its name starts with.

    Args:
        signal: A name such as `v_out`.

    Returns:
        The unit, or an empty text for a pure number.
    """
    return "Hz" if signal == LIGHT_FREQUENCY else _UNITS.get(signal.partition("_")[0], "")


def _in_unit_of_signal(value: object, info: ValidationInfo) -> float:
    if isinstance(value, bool):
        return float(value)
    signal = info.data.get("signal", "")
    if signal == FLICKER_RISK:
        return _risk(value)
    number = parse_value(value, signal_unit(signal))
    if signal == FLICKER_MODULATION and number > 1:
        raise ValueError(f'a modulation is a share of at most 1; for percent, write "{number:g}%"')
    return number


def _risk(value: object) -> float:
    for rank, name in enumerate(RISK_NAMES):
        if value == rank or str(value).strip().lower() in (name, str(rank)):
            return float(rank)
    raise unknown("risk", value, RISK_NAMES)


def _in_unit_of_figure(value: object, info: ValidationInfo) -> float:
    return parse_value(value, LOOP_UNITS.get(info.data.get("loop", ""), ""))


Limit = Annotated[float, BeforeValidator(_in_unit_of_signal)]
LoopLimit = Annotated[float, BeforeValidator(_in_unit_of_figure)]


class EventPattern(Schema):
    """The events of one name, of any index or cause unless one is given."""

    event: Name
    index: Count | None = None
    cause: Name | None = None


class EventExpectation(EventPattern):
    """An event comes within a window: at least once, `count` times, or `never`."""

    name: str = ""
    between: Window | None = None
    never: bool = False
    count: Bounds[Whole] | None = None

    @model_validator(mode="after")
    def _one_count(self) -> Self:
        if self.never and self.count is not None:
            raise ValueError("give never or count, not both")
        return self


def _pattern(value: Any) -> Any:
    return {"event": value} if isinstance(value, str) else value


class OrderExpectation(Schema):
    """Several events come in turn within a window."""

    order: Annotated[
        list[Annotated[EventPattern, BeforeValidator(_pattern)]],
        Field(min_length=2, max_length=LONGEST_ORDER),
    ]
    name: str = ""
    between: Window | None = None


class SignalExpectation(Schema):
    """A signal lies within limits: over a window, on every cycle of it, or once it has settled."""

    signal: Name
    name: str = ""
    index: Count | None = None
    during: Window | None = None
    min: Limit | None = None
    max: Limit | None = None
    equals: Limit | None = None
    tolerance: Weight | None = None  # of `equals`, relative
    every_cycle: bool = False
    settles_by: Time | None = None

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest value allowed. A side without a limit is infinite."""
        if self.equals is not None:
            slack = abs(self.equals) * (self.tolerance or 0.0)
            return self.equals - slack, self.equals + slack
        return (
            -math.inf if self.min is None else self.min,
            math.inf if self.max is None else self.max,
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.min is None and self.max is None) == (self.equals is None):
            raise ValueError("a signal needs its limits: min, max or both, or else equals")
        if self.tolerance is not None and self.equals is None:
            raise ValueError("tolerance goes with equals")
        if self.limits[0] > self.limits[1]:
            raise ValueError("min is above max")
        if self.signal in PIN_SIGNALS and self.settles_by is not None:
            raise ValueError(f"{self.signal} takes no settles_by; give the window as during")
        if self.every_cycle and self.settles_by is not None:
            raise ValueError("give every_cycle or settles_by, not both")
        if self.signal in FLICKER_SIGNALS and (self.every_cycle or self.settles_by is not None):
            raise ValueError(f"{self.signal} has one value a window, not one a cycle")
        return self


class WarningExpectation(Schema):
    """Some warning holds a text, or with `never` none does."""

    warning: Annotated[str, Field(min_length=1)]  # a part of its text
    name: str = ""
    never: bool = False


class SerialExpectation(Schema):
    """Firmware sends a text on its serial port within a window, or with `never` does not."""

    serial: Annotated[str, Field(min_length=1)]
    name: str = ""
    between: Window | None = None
    never: bool = False


class FindingsExpectation(Schema):
    """The policy makes just these mistakes, and so usually none."""

    findings: Several[Name]
    name: str = ""


class LoopExpectation(Schema):
    """The loop is stable at full light, or one of its figures lies within limits."""

    loop: Literal["stable", "crossover", "phase_margin", "gain_margin"]
    name: str = ""
    min: LoopLimit | None = None
    max: LoopLimit | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.min is None and self.max is None) != (self.loop == "stable"):
            raise ValueError("stable takes no limits, and a figure needs min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self


class RatingExpectation(Schema):
    """One rating holds throughout the run, or all of them do."""

    rating: Name
    name: str = ""


Expectation = (
    EventExpectation
    | OrderExpectation
    | SignalExpectation
    | WarningExpectation
    | SerialExpectation
    | FindingsExpectation
    | LoopExpectation
    | RatingExpectation
)

_KINDS: dict[str, type[Expectation]] = {
    "event": EventExpectation,
    "order": OrderExpectation,
    "signal": SignalExpectation,
    "warning": WarningExpectation,
    "serial": SerialExpectation,
    "findings": FindingsExpectation,
    "loop": LoopExpectation,
    "rating": RatingExpectation,
}
_KEYS = dict.fromkeys(key for kind in _KINDS.values() for key in kind.model_fields)


def _of_its_kind(table: Any) -> Expectation:
    keys = list(table) if isinstance(table, Mapping) else []
    for key in keys:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    kinds = [key for key in keys if key in _KINDS]
    if len(kinds) != 1:
        raise ValueError(f"an expectation has exactly one of {', '.join(_KINDS)}")
    kind = _KINDS[kinds[0]]
    for key in keys:
        if key not in kind.model_fields:
            raise ValueError(f"{kinds[0]} takes no {key}; it has {', '.join(kind.model_fields)}")
    return kind.model_validate(table)


AnyExpectation = Annotated[Expectation, PlainValidator(_of_its_kind)]


def window_of(expectation: Expectation) -> tuple[float, float] | None:
    """Return the stretch of the run that an expectation concerns.

    Args:
        expectation: Of any kind.

    Returns:
        Its start and end, s, or None for the whole scenario.
    """
    if isinstance(expectation, SignalExpectation):
        return expectation.during
    if isinstance(expectation, EventExpectation | OrderExpectation | SerialExpectation):
        return expectation.between
    return None
