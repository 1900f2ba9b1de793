"""Reading a board."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from backlight_gym.common.errors import located
from backlight_gym.common.files import Source
from backlight_gym.common.units import parse_value
from backlight_gym.configs.readers.chip import load_chip
from backlight_gym.configs.readers.toml_files import read_with_bases
from backlight_gym.twin.model.board import Board, Value, board_keys, unknown_key
from backlight_gym.twin.model.chip import Chip
from backlight_gym.twin.model.design import BoardWarning
from backlight_gym.twin.model.keys import Key

_TABLES = ("parts", "leds", "lamps", "silicon", "tolerances")


def load_board(source: Source | Board, overrides: Mapping[str, Any] | None = None) -> Board:
    """A shipped board by name, or one from a TOML file, with dotted overrides.

    An impossible value raises a ValueError that names its key. One outside the datasheet's
    recommendations gives a `BoardWarning`.
    """
    board = read_board(source, overrides)
    for message in board.design().warnings:
        warnings.warn(message, BoardWarning, stacklevel=2)
    return board


def read_board(source: Source | Board, overrides: Mapping[str, Any] | None = None) -> Board:
    """`load_board` without the warnings."""
    if overrides is not None and not isinstance(overrides, Mapping):
        raise ValueError(f"overrides must map dotted keys to values, got {overrides!r:.60}")
    data: dict[str, Any] = {}
    if isinstance(source, Board):
        if not overrides:
            return source
        if source != source.nominal:
            raise ValueError("overrides apply to a nominal board; take corners and samples after")
        name, chip, data = source.name, source.chip, {"dimming": source.dimming, **source.given}
        layers: list[tuple[Path | None, Mapping[str, Any]]] = []
    else:
        files = read_with_bases("board", source)
        name, chip, layers = files[-1][0].stem, None, [*files]
    for path, layer in [*layers, (None, overrides or {})]:
        data |= _dotted(layer)
        if "chip" in data:
            chip = load_chip(data.pop("chip"), path.parent if path else None)
    if chip is None:
        raise ValueError(f'{source}: a board needs a base or a chip, such as base = "mp3397"')

    return board_of(name, chip, data)


def board_of(name: str, chip: Chip, data: Mapping[str, Any]) -> Board:
    """From `dimming` and dotted keys, with values as they were typed."""
    typed, keys = dict(data), board_keys(chip)
    dimming = str(typed.pop("dimming", chip.dimming[0])).lower()
    for key in typed:
        if key not in keys:
            raise unknown_key(chip, key)
    return Board(name, chip, dimming, {key: _value(key, keys[key], x) for key, x in typed.items()})


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = f"{prefix}{str(key).strip().lower()}"
        # A misspelt table is refused even if it is empty.
        nested = isinstance(value, Mapping) and (value or name in _TABLES)
        entries = _dotted(value, f"{name}.") if nested else {name: value}
        for twice in entries.keys() & flat.keys():
            raise ValueError(f"{twice} is given twice")
        flat |= entries
    return flat


def _value(name: str, key: Key, value: object) -> Value:
    with located(name):
        if key.per_load and isinstance(value, list | tuple | np.ndarray):
            return tuple(parse_value(one, key.unit) for one in value)
        return parse_value(value, key.unit)
