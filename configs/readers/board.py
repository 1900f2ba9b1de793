"""Reading a board."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from backlight_gym.common.files import Source
from backlight_gym.configs.readers.chip import load_chip
from backlight_gym.configs.readers.toml_files import read_with_bases
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.chip import Chip
from backlight_gym.twin.model.design import BoardWarning

_TABLES = ("parts", "leds", "lamps", "silicon", "tolerances", "conditions", "ratings", "automotive")


def load_board(source: Source | Board, overrides: Mapping[str, Any] | None = None) -> Board:
    """Load a board, and warn of each way in which its design falls short.

    Each warning is a `BoardWarning`, and the board still runs.

    Args:
        source: A shipped board's name, the path of a TOML file, or a nominal board.
        overrides: Values by dotted key, such as `{"parts.r_osc": "330k"}`. They apply last.

    Returns:
        The nominal board.

    Raises:
        ValueError: If the file cannot be read, a key is unknown, or a value is impossible or makes
            the circuit too fast for the twin. The message names the key.
    """
    board = read_board(source, overrides)
    for message in board.design().warnings:
        warnings.warn(message, BoardWarning, stacklevel=2)
    return board


def read_board(source: Source | Board, overrides: Mapping[str, Any] | None = None) -> Board:
    """Load a board as `load_board` does, but without its warnings.

    Args:
        source: A shipped board's name, the path of a TOML file, or a board.
        overrides: Values by dotted key. They apply last.

    Returns:
        The nominal board, or `source` itself if it is a board and nothing is overridden.

    Raises:
        ValueError: As `load_board` does, and for overrides of a corner or a sample.
    """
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
        data |= dotted(layer)
        if "chip" in data:
            chip = load_chip(data.pop("chip"), path.parent if path else None)
    if chip is None:
        raise ValueError(f'{source}: a board needs a base or a chip, such as base = "mp3397"')

    return board_of(name, chip, data)


def board_of(name: str, chip: Chip, data: Mapping[str, Any]) -> Board:
    """Make a board from values that have already been read.

    Args:
        name: What reports are to call it.
        chip: Its controller.
        data: Values by dotted key, as numbers or text, and optionally `dimming`.

    Returns:
        The nominal board.
    """
    typed = dict(data)
    dimming = str(typed.pop("dimming", chip.dimming[0])).lower()
    return Board(name, chip, dimming, typed)


def dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten a board's tables.

    Args:
        table: Values, and tables of values.
        prefix: What to put before each key.

    Returns:
        The values by dotted key, in lower case.

    Raises:
        ValueError: If a key is given twice.
    """
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = f"{prefix}{str(key).strip().lower()}"
        # A misspelt table is refused even if it is empty.
        nested = isinstance(value, Mapping) and (value or name in _TABLES)
        entries = dotted(value, f"{name}.") if nested else {name: value}
        for twice in entries.keys() & flat.keys():
            raise ValueError(f"{twice} is given twice")
        flat |= entries
    return flat
