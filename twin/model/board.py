"""A board: a chip and the values on its schematic, at nominal, at a corner or drawn at random."""

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, cast

import numpy as np

from backlight_gym.common.errors import located, unknown
from backlight_gym.common.units import parse_value
from backlight_gym.twin.model.chip import Chip
from backlight_gym.twin.model.design import Design
from backlight_gym.twin.model.keys import Key
from backlight_gym.twin.model.supply import check_supply_parts, supply_warnings
from backlight_gym.twin.model.topology import Dimming, Topology, topology_named

Value = float | tuple[float, ...]


def board_keys(chip: Chip) -> dict[str, Key]:
    """List the keys that a board with this chip may give.

    Args:
        chip: The board's chip. Its topology, dimming modes and features decide the keys.

    Returns:
        Each key by its dotted name, such as "parts.r_osc" or "silicon.uvlo".
    """
    return dict(_keys_of(chip))


def _keys_of(chip: Chip) -> Mapping[str, Key]:
    return _keys(chip.topology, tuple(chip.dimming), tuple(chip.features))


@functools.cache
def _keys(circuit: str, dimming: tuple[str, ...], features: tuple[str, ...]) -> Mapping[str, Key]:
    topology, offered = topology_named(circuit), ("", *dimming, *features)
    keys = {name: key for name, key in topology.keys.items() if key.only in offered}
    for name, key in list(keys.items()):
        if key.tolerance:
            meaning = f"Tolerance of {name}"
            keys[tolerance_of(name)] = Key(meaning, "", 0, 0.5, key.tolerance)
    for name, key in topology.silicon.items():
        if key.only in offered:
            keys[f"silicon.{name}"] = key
    for name in _may_spread(keys):
        keys[tolerance_of(name)] = Key(f"Tolerance of {name}", "", 0, 0.5, optional=True)
    return keys


def _may_spread(keys: Mapping[str, Key]) -> list[str]:
    """List the values that have no tolerance unless a board gives one."""
    tables = ("parts.", "leds.", "lamps.", "silicon.")
    return [
        x for x, key in keys.items() if x.startswith(tables) and not (key.tolerance or key.whole)
    ]


def tolerance_of(name: str) -> str:
    """Name the key that holds a value's tolerance.

    Args:
        name: A dotted key, such as "parts.inductor".

    Returns:
        The key, such as "tolerances.inductor".
    """
    return "tolerances." + name.partition(".")[2]


@dataclass(frozen=True)
class Board:
    """A chip and the values on its schematic. `board["parts.r_osc"]` reads one, in SI units.

    `load_board` makes a *nominal* board, with typical silicon. `corner`, `sample` and `replace`
    make a *unit* of that design, which has values of its own. All pass the same check, and a board
    never changes once it is made.

    Attributes:
        name: What reports call it.
        chip: Its controller.
        dimming: One of the chip's dimming modes.
        given: What the user gave, by dotted key. Text such as "4k7" is read as a number.
        values: All its values by dotted key, with defaults and typical silicon filled in.
        reference_current: The current of a string or lamp at which `light` is 1, A. A unit keeps
            that of its nominal board, so that tolerances show in the light.
    """

    name: str
    chip: Chip
    dimming: str
    given: Mapping[str, Value] = field(hash=False, repr=False)
    values: Mapping[str, Value] = field(init=False, hash=False, repr=False)
    reference_current: float = field(init=False, repr=False)
    # The keys that `replace` has set. Like those in `given`, a corner or a sample leaves such
    # entries of the chip's table alone.
    _replaced: frozenset[str] = field(default=frozenset(), init=False, compare=False, repr=False)
    # The entries of the chip's table for which `sample` draws a number, in that order.
    _drawn: tuple[tuple[str, float, float], ...] = field(init=False, compare=False, repr=False)
    # Whether it gives a tolerance to any value that has none by default.
    _spreads: bool = field(default=False, init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        given = _parsed(self.chip, self.given)
        if self.dimming not in self.chip.dimming:
            raise unknown(f"dimming mode of {self.chip.name}", self.dimming, self.chip.dimming)
        typical = {name: entry.typ for name, entry in self.chip.silicon.items()}
        vars(self).update(given=given, values=dict(typical), _drawn=_drawn_entries(self.chip))
        self._take(self._with_defaults(given))
        vars(self)["reference_current"] = self.topology.rated_current(self._copy(typical))

    def _with_defaults(self, given: Mapping[str, Value]) -> dict[str, Value]:
        """Return a value for each key that the board needs: given, typical or the default."""
        values: dict[str, Value] = {}
        for name, key in _keys_of(self.chip).items():
            value = given.get(name, self.values.get(name, key.default))
            if value is not None:
                values[name] = value
            elif key.optional:
                continue
            elif key.only not in self.chip.dimming or key.only in self.dimming.split("+"):
                raise ValueError(f"{name} is missing ({key.meaning[0].lower()}{key.meaning[1:]})")
        return values

    def _take(self, changes: Mapping[str, Value]) -> None:
        """Write values into a board under construction. This is the check that all boards pass."""
        keys, topology = _keys_of(self.chip), self.topology
        values = cast(dict[str, Value], self.values)
        for name, value in changes.items():
            key = keys.get(name)
            if key is None:  # a row of the chip's table that the twin leaves out
                values[name] = value
            elif key.per_load:
                loads = self.loads
                each = value if isinstance(value, Sequence) else (value,) * loads
                if len(each) != loads:
                    raise ValueError(f"{name}: expected one value or {loads}, got {len(each)}")
                values[name] = tuple([key.check(name, one) for one in each])
            elif key.optional:
                values[name] = (key.check_ends if key.ends else key.check)(name, value)
                vars(self)["_spreads"] = self._spreads or name.startswith("tolerances.")
            else:
                values[name] = key.check(name, value)
        if self[topology.load_key] > (most := self.chip.channels * self.chip.cascade):
            raise ValueError(f"{topology.load_key}: {self.chip.name} drives at most {most}")
        check_supply_parts(values)
        for limit in topology.step_limits(self):
            if limit.ratio > limit.refuse_above:
                raise ValueError(f"{limit.keys}: {limit.problem}; the twin cannot represent that")

    def _copy(self, changes: Mapping[str, Value]) -> "Board":
        board = object.__new__(type(self))
        vars(board).update(vars(self), values={**self.values, **changes})
        return board

    def _unit(self, changes: Mapping[str, Value]) -> "Board":
        """Return a checked copy with these values."""
        board = self._copy({})
        board._take(changes)
        return board

    def __getitem__(self, key: str) -> float:
        """Read one value by its dotted key. Use `each` where each string or lamp has its own."""
        return self.values[key]  # type: ignore[return-value]  # `cast` would double the cost

    def get(self, key: str, default: float = 0.0) -> float:
        """Read a value that only some chips or dimming modes have.

        Args:
            key: A dotted key.
            default: What to return if this board lacks the key.

        Returns:
            The value, in SI units.
        """
        return cast(float, self.values.get(key, default))

    def each(self, key: str) -> tuple[float, ...]:
        """Read a key for which each string or lamp has its own value.

        Args:
            key: A dotted key, such as "leds.vf_scale".

        Returns:
            The values, starting with that of string or lamp 1.
        """
        return cast(tuple[float, ...], self.values[key])

    def condition(self, name: str) -> tuple[float, float]:
        """Read the range over which the product must work.

        Args:
            name: "vin" or "ambient".

        Returns:
            Its lowest and highest value by `[conditions]`, or else the board's own value twice.
        """
        ends = self.values.get(f"conditions.{name}", (self[name], self[name]))
        return cast(tuple[float, float], ends)

    def corners_of_conditions(self) -> list[tuple[float, float]]:
        """Pair each end of the supply's range with each end of the ambient's.

        Returns:
            From one to four different pairs of `vin` and `ambient`.
        """
        supplies, ambients = self.condition("vin"), self.condition("ambient")
        return list(dict.fromkeys((v, t) for v in supplies for t in ambients))

    @property
    def topology(self) -> Topology["Board"]:
        """The kind of circuit: its keys, faults, measurements and kernel."""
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
        """The design of which this board is a unit, as `load_board` returned it."""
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
        """Evaluate the datasheet's design equations.

        Returns:
            The figures, and a warning for each way in which the design falls short.
        """
        design = self.topology.design(self)
        design.add("ambient", self["ambient"], "°C", "Ambient temperature")
        design.recommend(self, "ambient", "ambient")
        design.warnings += supply_warnings(
            self.values, design["i_in"] if "i_in" in design.figures else 0.0
        )
        design.warnings += [
            f"{limit.keys}: {limit.problem}, so the twin is less accurate"
            for limit in self.topology.step_limits(self)
            if limit.ratio > limit.warn_above
        ]
        return design

    def replace(self, changes: Mapping[str, Any]) -> "Board":
        """Make a unit of this design with some other values.

        Unlike an override of `load_board`, this works on a corner or a sample too, and keeps the
        reference for `light`. A later `corner` or `sample` leaves replaced silicon alone.

        Args:
            changes: Values by dotted key, as numbers in SI units or as text such as "4k7".

        Returns:
            A new board.

        Raises:
            ValueError: For any value that `load_board` would refuse, and for a change of the chip,
                the dimming mode or the number of strings or lamps.
        """
        board = self.varied(changes)
        vars(board)["_replaced"] = self._replaced.union(changes)
        return board

    def varied(self, changes: Mapping[str, Any]) -> "Board":
        """Do as `replace` does, but let a later `corner` or `sample` set all the silicon anew.

        Args:
            changes: Values by dotted key.

        Returns:
            A new board.

        Raises:
            ValueError: As `replace` does.
        """
        return self._unit(self._replaceable(changes))

    def _replaceable(self, changes: Mapping[str, Any]) -> dict[str, Value]:
        values, load_key = _parsed(self.chip, changes), self.topology.load_key
        if load_key in values and values[load_key] != self[load_key]:
            raise ValueError(f"{load_key} cannot be replaced; give it to load_board as an override")
        return values

    def corner(self, which: Literal["min", "typ", "max"]) -> "Board":
        """Make the unit that has each entry of the chip's table at one of its limits.

        Args:
            which: The limit. Entries that the board overrides stay as they are.

        Returns:
            A new board.

        Raises:
            ValueError: If `which` is unknown, or the twin cannot represent that corner.
        """
        if which not in ("min", "typ", "max"):
            raise unknown("corner", which, ("min", "typ", "max"))
        fixed = self._replaced.union(self.given)
        limits = {name: getattr(entry, which) for name, entry in self.chip.silicon.items()}
        with located(f"the {which} corner"):
            return self._unit({name: x for name, x in limits.items() if name not in fixed})

    def sample(
        self,
        seed: int | np.random.Generator,
        then: Callable[["Board"], Mapping[str, float]] | None = None,
    ) -> "Board":
        """Draw a unit, uniformly within the silicon's limits and the parts' tolerances.

        Args:
            seed: A number, or a generator to draw from. The same seed gives the same unit.
            then: From the drawn unit to further values for it, in SI units. This is as a `replace`
                afterwards, but the unit is checked only once.

        Returns:
            A new board.

        Raises:
            ValueError: If the design is so near a limit that `load_board` would refuse this unit.
        """
        rng = np.random.default_rng(seed)
        drawn = self._draw_silicon(rng) | self._draw_parts(rng)
        if self._spreads:
            drawn |= self._draw_others(rng)
        board = self._copy(drawn)
        more = self._replaceable(then(board)) if then else {}
        try:
            board._take(drawn | more)
        except ValueError as error:
            raise ValueError(f"a random board within the tolerances: {error}") from None
        vars(board)["_replaced"] = self._replaced.union(more)
        return board

    # Both draw for fixed and absent values too, so that an override leaves the other draws alone.

    def _draw_silicon(self, rng: np.random.Generator) -> dict[str, Value]:
        draws, fixed = rng.random(len(self._drawn)).tolist(), self._replaced.union(self.given)
        return {
            name: low + (high - low) * draw
            for (name, low, high), draw in zip(self._drawn, draws, strict=True)
            if low != high and name not in fixed
        }

    def _draw_parts(self, rng: np.random.Generator) -> dict[str, Value]:
        values: Mapping[str, Any] = self.values
        loads, parts = self.loads, _toleranced(self.chip.topology)
        count = len(parts) + (loads - 1) * sum([per_load for _, _, per_load in parts])
        errors = iter((rng.random(count) * 2 - 1).tolist())
        changes: dict[str, Value] = {}
        for name, tolerance, per_load in parts:
            if per_load:
                spread = values[tolerance]
                changes[name] = tuple([x * (1 + spread * next(errors)) for x in values[name]])
            elif name in values:
                changes[name] = values[name] * (1 + values[tolerance] * next(errors))
            else:
                next(errors)
        return changes

    def _draw_others(self, rng: np.random.Generator) -> dict[str, Value]:
        """These come last, so that a board without such tolerances keeps its seed's unit."""
        keys, changes = _keys_of(self.chip), dict[str, Value]()
        names = [x for x in _may_spread(keys) if {x, tolerance_of(x)} <= self.values.keys()]
        for name, error in zip(names, rng.uniform(-1, 1, len(names)), strict=True):
            value = self[name] * (1 + self[tolerance_of(name)] * float(error))
            changes[name] = min(max(value, float(keys[name].low)), float(keys[name].high))
        return changes


def _drawn_entries(chip: Chip) -> tuple[tuple[str, float, float], ...]:
    """Return the key and limits of each entry that takes a number from the random stream.

    An optional entry takes one only if it has a spread. So a seed draws the same board whether or
    not a table lists such an entry, and new ones can be added without changing any episode.
    """
    keys = _keys_of(chip)
    return tuple(
        (name, entry.min, entry.max)
        for name, entry in chip.silicon.items()
        if entry.min != entry.max or name not in keys or keys[name].default is None
    )


@functools.cache
def _toleranced(circuit: str) -> list[tuple[str, str, bool]]:
    """Return each key with a tolerance, the key of that, and whether each load has its own."""
    keys = topology_named(circuit).keys
    return [(name, tolerance_of(name), key.per_load) for name, key in keys.items() if key.tolerance]


def _parsed(chip: Chip, typed: Mapping[str, Any]) -> dict[str, Value]:
    """Return values as numbers in SI units, from numbers or from text such as "4k7"."""
    keys = _keys_of(chip)
    values: dict[str, Value] = {}
    for name, value in typed.items():
        if name not in keys:
            raise unknown_key(chip, name)
        if type(value) is float and math.isfinite(value):
            values[name] = value
            continue
        with located(name):
            several = keys[name].per_load or keys[name].ends
            if several and isinstance(value, list | tuple | np.ndarray):
                values[name] = tuple(parse_value(one, keys[name].unit) for one in value)
            else:
                values[name] = parse_value(value, keys[name].unit)
    return values


def unknown_key(chip: Chip, name: str) -> ValueError:
    """Explain why a board cannot take a key.

    Args:
        chip: The board's chip.
        name: The dotted key that was given.

    Returns:
        The error to raise. It suggests the nearest key, or says why the twin leaves this one out.
    """
    if name in ("base", "chip", "dimming"):
        return ValueError(f"{name} cannot be replaced; give it to load_board as an override")
    entry = chip.table.get(str(name).removeprefix("silicon."))
    if entry and entry.left_out:
        return ValueError(f"{name} has no effect on the twin: {entry.left_out}")
    keys = ["base", "chip", "dimming", *board_keys(chip)]
    if str(error := unknown("key", name, keys)).endswith("?"):
        return error
    # All keys are too many to list, so give those of its table, or else the tables.
    own = [key for key in keys if key.startswith(str(name).partition(".")[0] + ".")]
    return unknown("key", name, own or dict.fromkeys(re.sub(r"\..*", ".…", key) for key in keys))
