"""What the readers in `csv_layouts/` are given, and what they return."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields

from backlight_gym.common.tables import cells
from backlight_gym.common.tables.header import Header, read_header


@dataclass(frozen=True)
class Layout(Header):
    """A table's header, with what an instrument means by it but does not say in plain headings.

    A reader may also put `headings` and `units` right. A column with an empty heading, in a table
    that has headings, is no channel.

    Attributes:
        times: The columns of times, each of which serves the channels to its right. If there are
            none, the headings tell.
        counter: The column that numbers the samples, if its heading does not say so.
        interval: The time between samples, s, if the instrument states it in its own way.
        tick: The seconds in one unit of the time column, if that is not what its heading says.
        aliases: Further names of channels, by column.
        no_data: The texts, in lower case, of cells for which nothing was recorded.
    """

    times: tuple[int, ...] = ()
    counter: int | None = None
    interval: float | None = None
    tick: float | None = None
    aliases: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    no_data: tuple[str, ...] = ()

    @classmethod
    def of(cls, header: Header) -> "Layout":
        """Make a layout that adds nothing to a header.

        Args:
            header: A plain header, or a layout.

        Returns:
            A layout with the same fields.
        """
        return cls(**{x.name: getattr(header, x.name) for x in fields(header)})


class Head:
    """The first lines of a file that may be in any layout.

    Args:
        lines: The lines, without their ends.
    """

    def __init__(self, lines: Sequence[str]) -> None:
        self.lines = lines

    @functools.cached_property
    def rows(self) -> list[list[str]]:
        """The cells of the first 40 lines that are not empty."""
        by = cells.separator(self.lines)
        return [row for line in self.lines[:80] if (row := cells.split(line, by))][:40]

    @functools.cached_property
    def plain(self) -> Layout:
        """The layout if the file is taken as plain columns under headings."""
        return Layout.of(read_header(self.lines))
