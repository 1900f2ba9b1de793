"""A task: what an episode draws, what the sensors read, and what the reward charges for."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from backlight_gym.common.files import Source
from backlight_gym.common.units import parse_value
from backlight_gym.configs.readers.schema import (
    Count,
    Duration,
    Range,
    Schema,
    Seconds,
    Share,
    Weight,
    in_unit,
)
from backlight_gym.configs.readers.toml_files import lay_over, portable, read_with_bases


def _l_star(value: object) -> float:
    """Full light is L* 100, and so 100 %."""
    return parse_value(value) * (100 if isinstance(value, str) and "%" in value else 1)


Hertz = Annotated[float, in_unit("Hz"), Field(gt=0)]
Lightness = Annotated[float, BeforeValidator(_l_star), Field(ge=0, le=100)]
Positive = Annotated[float, in_unit(""), Field(gt=0)]
Spell = Annotated[float, in_unit("s"), Field(ge=1e-3)]
Spread = Annotated[float, in_unit(""), Field(ge=0, lt=1)]


def _some_chance(odds: dict[Any, float]) -> dict[Any, float]:
    if not sum(odds.values()) > 0:
        raise ValueError("at least one choice needs odds above 0")
    return odds


#: Choices and their relative odds.
Odds = Annotated[dict[str, Weight], AfterValidator(_some_chance)]
CountOdds = Annotated[
    dict[Annotated[int, Field(ge=0, le=100)], Weight], AfterValidator(_some_chance)
]


class Hidden(Schema):
    """What differs between episodes, uniformly around the board's own values."""

    tolerances: bool  # draw the board from the silicon's limits and the parts' tolerances
    ageing: Spread
    supply: Spread
    ambient: Annotated[float, in_unit("K"), Field(ge=0, le=100)]


class Target(Schema):
    """The target is a chain of segments; `step`, `fade` and `off` are their relative odds."""

    lightness: Range[Lightness]
    segment: Range[Spell]
    step: Positive
    fade: Weight
    off: Weight


class Faults(Schema):
    """`brief`, `intermittent` and `permanent` are relative odds."""

    count: CountOdds  # faults in an episode
    kinds: Odds
    loads: CountOdds  # strings or lamps that one fault hits, up to all of them
    shorted_leds: Count
    onset: Range[Share]  # of the episode
    length: Range[Spell]  # of a brief fault, a spell or a gap
    spells: Range[Count]  # of an intermittent fault
    brief: Positive
    intermittent: Weight
    permanent: Weight


class Sensors(Schema):
    delay: Seconds  # rounded up to whole control periods
    bits: Annotated[Count, Field(le=32)]
    noise: Share  # of the reading, rms
    noise_floor: Share  # of full scale, rms


class Reward(Schema):
    """The weight of each cost in one step."""

    tracking: Weight  # for each unit of L*
    error_cap: Annotated[float, BeforeValidator(_l_star), Field(gt=0)]
    restart: Weight
    fault_drive: Weight
    latched: Weight  # for each string or lamp
    flicker: Weight = 0.0  # for each level
    audible: Weight = 0.0
    power: Weight = 0.0  # for the nominal board's input power at full light


class Task(Schema):
    summary: str
    board: str
    duration: Duration
    control_period: Duration
    pwm_frequency: Hertz
    frequency_range: Range[Hertz] | None = None  # within which an action sets the frequency
    start_up: Duration  # on time after enabling by which the light has settled
    goes_out: Duration | None = None  # dark time after which start-up begins anew
    time_scale: Duration  # of the times in the observation
    back_off: Annotated[float, in_unit(""), Field(ge=1, le=2)] = 1.5  # of the entry `waited`
    hidden: Hidden
    target: Target
    faults: Faults
    sensors: Sensors
    reward: Reward

    @model_validator(mode="after")
    def _frequency_in_range(self) -> Self:
        low, high = self.frequency_range or (0.0, math.inf)
        if not low <= self.pwm_frequency <= high or low == high:
            raise ValueError("frequency_range must be a true range, with pwm_frequency within it")
        return self


def load_task(*sources: Source, overrides: Mapping[str, Any] | None = None) -> Task:
    """Shipped tasks or TOML files, each laid over the one before."""
    merged: dict[str, Any] = {}
    for source in sources:
        for path, data in read_with_bases("task", source):
            if "board" in data:
                data["board"] = portable("board", data["board"], path.parent)
            lay_over(merged, data)
    Task.read(merged, sources[-1])
    lay_over(merged, overrides or {})
    return Task.read(merged, "")
