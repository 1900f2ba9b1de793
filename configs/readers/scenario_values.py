"""The kinds of value that a scenario's tables share."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from backlight_gym.configs.readers.schema import Range, in_unit
from backlight_gym.twin.timeline import nanoseconds

T = TypeVar("T")

LONGEST_SCENARIO = 10_000.0  # s


def _within_limit(seconds: float) -> float:
    if seconds > LONGEST_SCENARIO:
        raise ValueError(f"{seconds:g} s is beyond the limit of {LONGEST_SCENARIO:,.0f} s")
    return seconds


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, Mapping | str) else value


def _two(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"expected two values, [from, to], got {value!r:.60}")
    return value


def _one_or_two(value: Any) -> Any:
    return _two(value) if isinstance(value, list | tuple) else (value, value)


def _not_empty(window: tuple[float, float]) -> tuple[float, float]:
    if nanoseconds(window[0]) == nanoseconds(window[1]):
        raise ValueError("the window must end after it starts")
    return window


Time = Annotated[float, in_unit("s"), Field(ge=0), AfterValidator(_within_limit)]
Length = Annotated[Time, Field(ge=1e-9)]
Window = Annotated[Range[Time], BeforeValidator(_two), AfterValidator(_not_empty)]
#: A range, or one value for both of its ends.
Bounds = Annotated[Range[T], BeforeValidator(_one_or_two)]
#: A list, or its only entry.
Several = Annotated[tuple[T, ...], BeforeValidator(_listed)]
