"""Reading a chip's table."""

from pathlib import Path
from typing import Any

from backlight_gym.common.errors import located, unknown
from backlight_gym.common.files import Source
from backlight_gym.common.units import parse_value
from backlight_gym.configs.readers.schema import Count, Name, Number, Range, Schema
from backlight_gym.configs.readers.toml_files import locate, read_toml
from backlight_gym.twin.model.chip import Chip, Entry
from backlight_gym.twin.model.keys import Key
from backlight_gym.twin.model.topology import topology_named


class _Row(Schema):
    typ: Any
    min: Any = None
    max: Any = None
    unit: str = ""  # of a row that is left out; the topology knows the others'
    source: str = ""
    assumed: str = ""
    left_out: str = ""


class _ChipFile(Schema):
    name: str
    summary: str
    topology: Name
    channels: Count
    cascade: Count = 1
    dimming: tuple[Name, ...]
    features: tuple[Name, ...] = ()
    recommended: dict[str, Range[Number]]
    absolute: dict[str, Range[Number]]
    table: dict[str, _Row]


def load_chip(source: Source, beside: Path | None = None) -> Chip:
    """Load a chip's table, and check it against its topology.

    Args:
        source: A shipped chip's name, or the path of a TOML file.
        beside: The folder from which a relative path starts. The default is the working directory.

    Returns:
        The chip.

    Raises:
        ValueError: If the file cannot be read, or an entry is missing, unknown or impossible.
    """
    path = locate("chip", source, beside)
    file = _ChipFile.read(read_toml(path), path)
    with located(path):
        fields: dict[str, Any] = {**dict(file), "table": _table(file)}
        return Chip(**fields)


def _table(file: _ChipFile) -> dict[str, Entry]:
    topology = topology_named(file.topology)
    for what, given, known in (
        ("dimming mode", file.dimming, topology.modes),
        ("feature", file.features, topology.features),
    ):
        for name in given:
            if name not in known:
                raise unknown(what, name, known)
    for choice in topology.one_of:
        if len(set(choice) & set(file.features)) != 1:
            raise ValueError(f"features must name one of {' and '.join(choice)}")
    if not file.dimming:
        raise ValueError("dimming must name at least one mode")
    pins = {pin for mode in file.dimming for pin in topology.modes[mode]} & {"level", "analog"}
    for name in sorted({"vin", *pins} - file.absolute.keys()):
        raise ValueError(f"absolute.{name} is missing")
    offered = ("", *file.dimming, *file.features)
    keys = {name: key for name, key in topology.silicon.items() if key.only in offered}
    for name in keys:
        if name not in file.table and keys[name].default is None:
            raise ValueError(f"table.{name} is missing ({keys[name].meaning})")
    for name, row in file.table.items():
        if name not in keys and not row.left_out:
            raise unknown("entry of the table", name, keys)
    return {name: _entry(f"table.{name}", row, keys.get(name)) for name, row in file.table.items()}


def _entry(name: str, row: _Row, key: Key | None) -> Entry:
    if not (row.source or row.assumed):
        raise ValueError(f"{name} needs a source, or the reason why it is assumed")
    unit = key.unit if key else row.unit
    with located(name):
        limits = [
            parse_value(row.typ if x is None else x, unit) for x in (row.min, row.typ, row.max)
        ]
    if limits != sorted(limits):
        raise ValueError(f"{name}: min, typ and max must be in order")
    low, typ, high = (key.check(name, x) if key else x for x in limits)
    return Entry(low, typ, high, unit, row.source, row.assumed, row.left_out)
