"""A board: a chip and the values on its schematic, at nominal, at a corner or drawn at random."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, cast

import numpy as np

from backlight_gym.common.errors import unknown
from backlight_gym.twin.model.chip import Chip
from backlight_gym.twin.model.design import Design
from backlight_gym.twin.model.keys import Key
from backlight_gym.twin.model.topology import Dimming, Topology
from backlight_gym.twin.topologies import topology_named

Value = float | tuple[float, ...]


def board_keys(chip: Chip) -> dict[str, Key]:
    """Every dotted key that a board with this chip may give."""
    topology = topology_named(chip.topology)
    offered = ("", *chip.dimming, *chip.features)
    keys = {name: key for name, key in topology.keys.items() if key.only in offered}
    for name, key in list(keys.items()):
        if key.tolerance:
            meaning = f"Tolerance of {name}"
            keys[_tolerance_of(name)] = Key(meaning, "", 0, 0.5, key.tolerance)
    for name, key in topology.silicon.items():
        if key.only in offered:
            keys[f"silicon.{name}"] = key
    return keys


@functools.cache
def _tolerance_of(name: str) -> str:
    return "tolerances." + name.partition(".")[2]


@dataclass(frozen=True)
class Board:
    """A chip plus its schematic values. `board["parts.r_osc"]` reads one, in SI units.

    `given` holds what the user said, by dotted key; defaults and typical silicon fill in the rest.
    """

    name: str
    chip: Chip
    dimming: str
    given: Mapping[str, Value] = field(hash=False, repr=False)
    values: Mapping[str, Value] = field(init=False, hash=False, repr=False)
    #: The current of a string or lamp at which `light` is 1, A. Corners and samples keep it.
    reference_current: float = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if self.dimming not in self.chip.dimming:
            raise unknown(f"dimming mode of {self.chip.name}", self.dimming, self.chip.dimming)
        typical = {name: entry.typ for name, entry in self.chip.silicon.items()}
        values = self._checked_values(typical)
        object.__setattr__(self, "given", dict(self.given))
        object.__setattr__(self, "values", values)
        reference = self.topology.rated_current(self.varied(typical))
        object.__setattr__(self, "reference_current", reference)
        for limit in self.topology.step_limits(self):
            if limit.ratio > limit.refuse_above:
                raise ValueError(f"{limit.keys}: {limit.problem}; the twin cannot represent that")

    def _checked_values(self, typical: Mapping[str, float]) -> dict[str, Value]:
        keys = board_keys(self.chip)
        for name in self.given:
            if name not in keys:
                raise unknown_key(self.chip, name)
        values: dict[str, Value] = dict(typical)
        for name, key in keys.items():
            value = self.given.get(name, typical.get(name, key.default))
            if value is None:
                if key.only in self.chip.dimming and key.only not in self.dimming.split("+"):
                    continue
                raise ValueError(f"{name} is missing ({key.meaning[0].lower()}{key.meaning[1:]})")
            if not key.per_load:
                values[name] = key.check(name, value)
                continue
            loads = int(cast(float, values[self.topology.load_key]))
            each = value if isinstance(value, Sequence) else (value,) * loads
            if len(each) != loads:
                raise ValueError(f"{name}: expected one value or {loads}, got {len(each)}")
            values[name] = tuple(key.check(name, one) for one in each)
        most = self.chip.channels * self.chip.cascade
        if cast(float, values[self.topology.load_key]) > most:
            raise ValueError(f"{self.topology.load_key}: {self.chip.name} drives at most {most}")
        return values

    def __getitem__(self, key: str) -> float:
        """One value; `each` reads those that differ between strings."""
        return self.values[key]  # type: ignore[return-value]  # `cast` would double the cost

    def get(self, key: str, default: float = 0.0) -> float:
        """A value that only some chips or dimming modes have."""
        return cast(float, self.values.get(key, default))

    def each(self, key: str) -> tuple[float, ...]:
        """The values of a key that has one a string or lamp."""
        return cast(tuple[float, ...], self.values[key])

    @property
    def topology(self) -> Topology:
        return topology_named(self.chip.topology)

    @property
    def loads(self) -> int:
        """The number of strings or lamps."""
        return int(self[self.topology.load_key])

    @property
    def inputs(self) -> tuple[str, ...]:
        """The inputs of `Twin.set` that this board has."""
        return ("enable", *self.topology.modes[self.dimming], "vin", "ambient")

    @property
    def nominal(self) -> "Board":
        """The parent of a corner or a sample."""
        return Board(self.name, self.chip, self.dimming, self.given)

    @property
    def kind(self) -> tuple[str, str, str, int]:
        """What the boards of a batch share: chip, topology, dimming mode and loads."""
        return self.chip.name, self.chip.topology, self.dimming, self.loads

    @property
    def dimming_pin(self) -> Dimming:
        """Which input dims this board, over what range and how fast."""
        return self.topology.dimming(self)

    def design(self) -> Design:
        """The datasheet's design equations for this board, and its warnings."""
        design = self.topology.design(self)
        design.add("ambient", self["ambient"], "°C", "Ambient temperature")
        design.recommend(self, "ambient", "ambient")
        design.warnings += [
            f"{limit.keys}: {limit.problem}, so the twin is less accurate"
            for limit in self.topology.step_limits(self)
            if limit.ratio > limit.warn_above
        ]
        return design

    def replace(self, changes: Mapping[str, float]) -> "Board":
        """This very board with a few other values. It keeps its reference for `light`."""
        keys = self.topology.keys
        for name in changes:
            if name not in keys or keys[name].per_load or keys[name].whole:
                raise ValueError(f"{name} cannot be replaced; give it to load_board as an override")
        return self.varied({name: keys[name].check(name, x) for name, x in changes.items()})

    def corner(self, which: Literal["min", "typ", "max"]) -> "Board":
        """This board with each entry of the chip's table at one limit, overrides aside."""
        if which not in ("min", "typ", "max"):
            raise unknown("corner", which, ("min", "typ", "max"))
        limits = {name: getattr(entry, which) for name, entry in self.chip.silicon.items()}
        return self.varied({name: x for name, x in limits.items() if name not in self.given})

    def sample(self, seed: int | np.random.Generator) -> "Board":
        """A random board, uniform within the silicon's limits and the parts' tolerances."""
        uniform = np.random.default_rng(seed).random
        # Draw for overridden entries too, so that an override leaves the other draws as they were.
        draws = uniform(len(self.chip.table)).tolist()
        changes: dict[str, Value] = {
            name: entry.min + (entry.max - entry.min) * draw
            for (name, entry), draw in zip(self.chip.silicon.items(), draws, strict=True)
            if name not in self.given
        }
        for name, key in self.topology.keys.items():
            if key.tolerance:
                errors = [uniform() * 2 - 1 for _ in range(self.loads if key.per_load else 1)]
                if name not in self.values:
                    continue
                tolerance = self[_tolerance_of(name)]
                if key.per_load:
                    pairs = zip(self.each(name), errors, strict=True)
                    changes[name] = tuple(x * (1 + tolerance * error) for x, error in pairs)
                else:
                    changes[name] = self[name] * (1 + tolerance * errors[0])
        return self.varied(changes)

    def varied(self, changes: Mapping[str, Value]) -> "Board":
        """`replace` for any values, which the caller has checked."""
        board = object.__new__(type(self))
        vars(board).update(vars(self), values={**self.values, **changes})
        return board


def unknown_key(chip: Chip, name: str) -> ValueError:
    """The error for a key that boards with this chip do not have."""
    entry = chip.table.get(name.removeprefix("silicon."))
    if entry and entry.left_out:
        return ValueError(f"{name} has no effect on the twin: {entry.left_out}")
    return unknown("key", name, ["base", "chip", "dimming", *board_keys(chip)])
