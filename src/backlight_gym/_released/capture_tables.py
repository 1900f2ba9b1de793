"""The captures' own tables of units and reader of headers, over `common.tables`."""

from collections.abc import Sequence
from dataclasses import replace

from backlight_gym.common.tables.header import Header
from backlight_gym.common.tables.headings import as_unit, name_and_unit, names_time
from backlight_gym.common.units import unit_factor
from backlight_gym.lab.captures.formats.csv_layouts import find_layout

__all__ = ["SECONDS", "VOLTS", "Header", "names_time", "read_header"]

_TIMES = [
    *(prefix + end for prefix in ("", *"muμnpf") for end in ("s", "sec")),
    *(f"{x}second{end}" for x in ("", "milli", "micro", "nano", "pico") for end in ("", "s")),
    *("millis", "micros", "min"),
]
#: The factor of each spelling, in lower case.
SECONDS = {word: unit_factor(word, "s") for word in _TIMES}
VOLTS = {word: unit_factor(word, "V") for word in ("v", "volt", "volts", "v dc", "mv", "uv", "μv")}


def read_header(lines: Sequence[str]) -> Header:
    """Find a capture's headings, units and first row.

    Args:
        lines: The file's first lines.

    Returns:
        The header, whose `units` are in lower case and include those in the headings.
    """
    layout = find_layout(lines)
    each = enumerate(layout.units)
    return replace(
        layout, units=[name_and_unit(layout.heading(n))[1] or as_unit(unit) for n, unit in each]
    )
