"""A scenario's board: named or written out, and at nominal or with one unit's own values."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from backlight_gym.configs.readers.board import board_of, read_board
from backlight_gym.configs.readers.chip import load_chip
from backlight_gym.configs.readers.toml_files import locate
from backlight_gym.twin.model.board import Board, Value, board_keys


def board_of_table(entry: Any, folder: Path | None) -> Board:
    """Load the board that a scenario's `board` key gives.

    Args:
        entry: A shipped name, a path, a `Board`, or a table of `chip` or `base` and dotted keys.
        folder: The folder that paths are relative to. None stands for the working directory.

    Returns:
        The checked board.

    Raises:
        ValueError: If a table names neither a base nor a chip.
    """
    if isinstance(entry, Board):
        return entry
    if not isinstance(entry, Mapping):
        return read_board(locate("board", entry, folder))
    table = dict(entry)
    if "base" in table:
        return read_board(locate("board", table.pop("base"), folder), table)
    if "chip" not in table:
        raise ValueError('a board needs a base or a chip, such as base = "mp3397"')
    chip = load_chip(table.pop("chip"), folder)
    return board_of(str(table.pop("name", "board")), chip, table)


def own_values(board: Board, nominal: Board) -> dict[str, Value]:
    """Find the values in which one unit differs from its design.

    Args:
        board: A corner or a sample.
        nominal: The board that it was made from.

    Returns:
        The differing values by dotted key, without the chip's rows that the twin does not use.
    """
    keys = board_keys(board.chip)
    designed = nominal.values
    return {key: x for key, x in board.values.items() if key in keys and x != designed.get(key)}


def with_overrides(board: Board, overrides: Mapping[str, Any]) -> Board:
    """Change a board's design. A corner or a sample keeps its own values for all other keys.

    Args:
        board: A nominal board, a corner or a sample.
        overrides: New values by dotted key.

    Returns:
        The changed board.
    """
    if not overrides:
        return board
    nominal = board.nominal
    changed = read_board(nominal, overrides)
    own = own_values(board, nominal).items()
    kept = {key: x for key, x in own if nominal.values.get(key) == changed.values.get(key)}
    return varied_board(changed, None, kept)


def varied_board(
    board: Board, corner: Literal["min", "typ", "max"] | None, values: Mapping[str, Any]
) -> Board:
    """Make one unit of a design. Unlike overrides, this leaves the reference for `light` alone.

    Args:
        board: The design.
        corner: The silicon to give it, or None to leave that as it is.
        values: The unit's own values, by dotted key.

    Returns:
        The unit, whose `nominal` is still the design.

    Raises:
        ValueError: If the values would change the chip, the dimming mode or the number of loads.
    """
    if corner:
        board = board.corner(corner)
    if not values:
        return board
    nominal = board.nominal
    checked = read_board(nominal, values)
    if (checked.chip, checked.dimming, checked.loads) != (board.chip, board.dimming, board.loads):
        raise ValueError("values cannot change the chip, dimming or number of loads; overrides can")
    return board.varied(own_values(checked, nominal))
