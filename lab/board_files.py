"""Writing a board out whole, so that it loads without the files that it came from."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from backlight_gym.common.toml_text import toml_text
from backlight_gym.common.user_text import slug
from backlight_gym.configs.readers.chip import load_chip
from backlight_gym.configs.readers.scenario_board import own_values
from backlight_gym.configs.readers.toml_files import FORMAT, shipped
from backlight_gym.twin.model.board import Board, board_keys
from backlight_gym.twin.model.chip import Chip


def board_files(
    board: Board, path: Path, notes: Mapping[str, str] | None = None, chip_file: str = ""
) -> dict[Path, str]:
    """Make the files of a board. A corner's or a sample's own values become the file's.

    Args:
        board: Any board.
        path: Where its file is to go.
        notes: A comment for some of its values, by dotted key.
        chip_file: As for `chip_files`.

    Returns:
        Each file's text by its path: the board's, and its chip's unless that is shipped.
    """
    chip, texts = chip_files(board.chip, path.parent, chip_file)
    data: dict[str, Any] = {"format": FORMAT, "chip": chip, "dimming": board.dimming}
    keys = board_keys(board.chip)
    for key, value in {**board.given, **own_values(board, board.nominal)}.items():
        table, _, name = key.rpartition(".")
        (data.setdefault(table, {}) if table else data)[name] = (
            int(board[key]) if keys[key].whole else value
        )
    tables = [name for name, value in data.items() if isinstance(value, dict)]
    return texts | {path: toml_text(data, tables, notes)}


def chip_files(chip: Chip, folder: Path, name: str = "") -> tuple[str, dict[Path, str]]:
    """Work out how a file in a folder can name a chip.

    Args:
        chip: Any chip.
        folder: Where the file that names it is to go.
        name: The path from there of the chip's own file, if not `chips/` and the chip's name.

    Returns:
        The name of a shipped chip and no files, or else a relative path and that file's text.
    """
    if is_shipped(chip):
        return chip.name, {}
    name = name or f"chips/{slug(chip.name)}.toml"
    return name, {folder / name: chip_toml(chip)}


def is_shipped(chip: Chip) -> bool:
    """Tell whether a chip's name alone is enough to load it again.

    Args:
        chip: Any chip.

    Returns:
        True if it equals the shipped chip of its name.
    """
    return chip.name.lower() in shipped("chip") and load_chip(chip.name) == chip


def chip_toml(chip: Chip) -> str:
    """Write a chip out.

    Args:
        chip: Any chip.

    Returns:
        The text of a chip file.
    """
    return toml_text({"format": FORMAT, **asdict(chip)}, ("recommended", "absolute", "table"))
