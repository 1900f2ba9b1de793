"""A task: what an episode draws, what the sensors read, and what the reward charges for."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, StrictBool, model_validator

from backlight_gym.common.errors import located, unknown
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
from backlight_gym.configs.readers.toml_files import (
    lay_over,
    layers_of,
    portable,
)

#: A shipped task's name, a TOML file, or a dictionary like one.
TaskSource = Source | Mapping[str, Any]
LONGEST_EPISODE = 10_000.0  # s
LONGEST_GRACE = 0.1  # s
MOST_SEGMENTS = 100_000  # of an episode's target or supply
MOST_SPELLS = 1_000  # of an intermittent fault
LOWEST_PWM_FREQUENCY = 1.0  # Hz; the dimming curves take a dozen periods to measure


def _l_star(value: object) -> float:
    """Read a lightness. Full light is L* 100, so "40%" is L* 40."""
    return parse_value(value) * (100 if isinstance(value, str) and "%" in value else 1)


Hertz = Annotated[float, in_unit("Hz"), Field(ge=LOWEST_PWM_FREQUENCY)]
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
    """An episode's faults. `brief`, `intermittent` and `permanent` are relative odds."""

    count: CountOdds  # faults in an episode
    kinds: Odds
    loads: CountOdds  # strings or lamps that one fault hits, up to all of them
    shorted_leds: Count
    onset: Range[Share]  # of the episode
    length: Range[Spell]  # of a brief fault, a spell or a gap
    spells: Range[Annotated[Count, Field(le=MOST_SPELLS)]]  # of an intermittent fault
    brief: Positive
    intermittent: Weight
    permanent: Weight


class Supply(Schema):
    """A supply that changes. Each segment draws its resistance anew, and may be a dip."""

    segment: Range[Spell]
    resistance: Range[Annotated[Positive, Field(le=100)]]  # as a share of `parts.r_supply`
    dips: Share  # of the segments
    depth: Range[Spread]  # of a dip, as a share of the board's `vin`


class Limits(Schema):
    """The product's limits, beyond which the costs `brownout` and `overheat` begin."""

    supply: Annotated[float, in_unit("V"), Field(ge=0)] = 0.0
    die: Annotated[float, in_unit("°C")] = 125.0


class Sensors(Schema):
    """How late, coarse and noisy the readings are."""

    delay: Seconds  # rounded up to whole control periods
    bits: Annotated[Count, Field(le=32)]
    noise: Share  # of the reading, rms
    noise_floor: Share  # of full scale, rms


class Reward(Schema):
    """The weight of each cost in one step. Further keys are further cost terms."""

    model_config = ConfigDict(frozen=True, extra="allow")
    __pydantic_extra__: dict[str, Weight] = Field(init=False)

    tracking: Weight  # for each unit of L*
    error_cap: Annotated[float, BeforeValidator(_l_star), Field(gt=0)]
    restart: Weight
    fault_drive: Weight
    latched: Weight  # for each string or lamp
    flicker: Weight = 0.0  # for each level
    audible: Weight = 0.0
    power: Weight = 0.0  # for the nominal board's input power at full light

    @property
    def weights(self) -> dict[str, float]:
        """Each cost's weight by name, beginning with `tracking`."""
        return {name: weight for name, weight in self if name != "error_cap"}


class Task(Schema):
    """All of a task file's keys. docs/environments.md explains them."""

    summary: str
    board: str
    duration: Annotated[Duration, Field(le=LONGEST_EPISODE)]
    control_period: Duration
    pwm_frequency: Hertz
    frequency_range: Range[Hertz] | None = None  # within which an action sets the frequency
    start_up: Duration  # on time after enabling by which the light has settled
    goes_out: Duration | None = None  # dark time after which start-up begins anew
    time_scale: Duration  # of the times in the observation
    back_off: Annotated[float, in_unit(""), Field(ge=1, le=2)] = 1.5  # of the entry `waited`
    thermometer_lag: Seconds = 0.0  # the time constant with which it follows the die
    calibrated: StrictBool = False  # efficacy makes up for each board's error of current
    grace: Annotated[Seconds, Field(le=LONGEST_GRACE)] = 0.0  # for the light to follow its target
    excuse_faults: StrictBool = False  # `tracking` does not charge for light that faults rule out
    fold_back: Annotated[float, in_unit("K"), Field(ge=0)] = 0.0  # below `limits.die`
    hidden: Hidden
    target: Target
    faults: Faults
    supply: Supply | None = None
    limits: Limits = Limits()
    sensors: Sensors
    reward: Reward
    observations: dict[str, StrictBool] = Field(default_factory=dict)  # in order, on or off

    @model_validator(mode="after")
    def _frequency_in_range(self) -> Self:
        low, high = self.frequency_range or (0.0, math.inf)
        if not low <= self.pwm_frequency <= high or low == high:
            raise ValueError("frequency_range must be a true range, with pwm_frequency within it")
        return self

    @model_validator(mode="after")
    def _few_enough_segments(self) -> Self:
        for name, table in (("target", self.target), ("supply", self.supply)):
            if table and self.duration > MOST_SEGMENTS * sum(table.segment) / 2:
                raise ValueError(
                    f"{name}.segment must cut the duration into at most {MOST_SEGMENTS:,}"
                )
        return self


def load_task(
    *sources: TaskSource,
    overrides: Mapping[str, Any] | None = None,
    costs: Collection[str] = (),
    observations: Collection[str] | None = None,
) -> Task:
    """Read tasks, and lay each over the one before.

    Args:
        *sources: Shipped tasks' names, TOML files, or dictionaries like those.
        overrides: Keys and tables to lay over them all.
        costs: The cost terms that `[reward]` may name, beside the fields of `Reward`.
        observations: The terms that `[observations]` may name. By default they are not checked.

    Returns:
        The task.

    Raises:
        ValueError: If a file cannot be read, or a key or a value is wrong. The message names both.
    """
    terms = {"reward": [*Reward.model_fields, *costs], "observations": observations}
    merged: dict[str, Any] = {}
    for source in sources:
        for path, data in layers_of("task", source):
            with located(path or "task"):
                _check_terms(data, terms)
            if "board" in data:
                data["board"] = portable("board", data["board"], path and path.parent)
            lay_over(merged, data)
    Task.read(merged, "task" if isinstance(sources[-1], Mapping) else sources[-1])
    _check_terms(overrides or {}, terms)
    lay_over(merged, overrides or {})
    return Task.read(merged, "")


def _check_terms(data: Mapping[str, Any], terms: Mapping[str, Collection[str] | None]) -> None:
    for table, known in terms.items():
        if known is not None and isinstance(data.get(table), Mapping):
            for name in data[table].keys() - set(known):
                raise ValueError(f"{table}: {unknown('key', name, known)}")
