"""A chip is data: its datasheet's table, and which of its topology's features it has."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property


@dataclass(frozen=True)
class Entry:
    """One row of a chip's table. A limit that the datasheet lacks equals the typical value.

    Attributes:
        min: The lowest value among real chips.
        typ: The typical value.
        max: The highest value among real chips.
        unit: The SI unit of all three.
        source: The datasheet's section that gives the value.
        assumed: Why this value was chosen, where the datasheet gives none.
        left_out: Why the twin does not use this row, if it does not.
    """

    min: float
    typ: float
    max: float
    unit: str
    source: str = ""
    assumed: str = ""
    left_out: str = ""


@dataclass(frozen=True)
class Chip:
    """A backlight controller, as its datasheet describes it.

    Attributes:
        name: The part number.
        summary: One line that says what it is.
        topology: The name of its circuit: "boost", "pfm" or "bridge".
        channels: The strings or lamps on one chip.
        cascade: How many chips can share one power stage.
        dimming: Its dimming modes, with the default first.
        features: The options of its topology that it has, such as "internal_switch".
        table: Its electrical characteristics, by name.
        recommended: The range of each design figure outside which a board warns.
        absolute: Its absolute maximum ratings, as ranges.
    """

    name: str
    summary: str
    topology: str
    channels: int
    cascade: int
    dimming: tuple[str, ...]
    features: tuple[str, ...]
    table: Mapping[str, Entry] = field(hash=False, repr=False)
    recommended: Mapping[str, tuple[float, float]] = field(hash=False, repr=False)
    absolute: Mapping[str, tuple[float, float]] = field(hash=False, repr=False)

    @cached_property
    def silicon(self) -> Mapping[str, Entry]:
        """The table, by the dotted keys with which a board overrides it, such as "silicon.uvlo"."""
        return {f"silicon.{name}": entry for name, entry in self.table.items()}
