"""A chip is data: its datasheet's table, and which of its topology's features it has."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property


@dataclass(frozen=True)
class Entry:
    """One row of a chip's table. A limit that the datasheet lacks equals the typical value."""

    min: float
    typ: float
    max: float
    unit: str
    source: str = ""  # the datasheet's section
    assumed: str = ""  # why this value was chosen, where the datasheet gives none
    left_out: str = ""  # why the twin does not use this row


@dataclass(frozen=True)
class Chip:
    """A backlight controller."""

    name: str
    summary: str
    topology: str
    channels: int  # strings or lamps on one chip
    cascade: int  # chips that can share one power stage
    dimming: tuple[str, ...]
    features: tuple[str, ...]
    table: Mapping[str, Entry] = field(hash=False, repr=False)
    recommended: Mapping[str, tuple[float, float]] = field(hash=False, repr=False)
    absolute: Mapping[str, tuple[float, float]] = field(hash=False, repr=False)

    @cached_property
    def silicon(self) -> Mapping[str, Entry]:
        """The table by a board's dotted keys."""
        return {f"silicon.{name}": entry for name, entry in self.table.items()}
