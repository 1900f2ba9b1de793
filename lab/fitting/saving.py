"""A fitted board: its tolerances, and its file, which says where it came from."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from backlight_gym.common.errors import printable
from backlight_gym.common.exports import with_checksum, write_export
from backlight_gym.common.units import engineering
from backlight_gym.common.version import VERSION
from backlight_gym.configs.readers.board import read_board
from backlight_gym.configs.readers.toml_files import FORMAT
from backlight_gym.lab.board_files import board_files
from backlight_gym.lab.fitting.result import Fit, FittedValue
from backlight_gym.lab.fitting.unknowns import Unknown
from backlight_gym.twin.model.board import Board, board_keys, tolerance_of


def with_tolerances(
    board: Board, unknowns: Sequence[Unknown], values: Mapping[str, FittedValue]
) -> Board:
    """Let each determined value spread over its interval.

    Args:
        board: The board with the fitted values.
        unknowns: The values that were freed.
        values: What was found for each.

    Returns:
        The board with those tolerances. Any other value keeps its own.
    """
    keys, shares = board_keys(board.chip), dict[str, float]()
    for one in unknowns:
        found, key = values[one.name], tolerance_of(one.key)
        if found.determined and key in keys:
            share = max(found.high - found.value, found.value - found.low) / abs(found.value)
            shares[key] = max(shares.get(key, 0.0), min(float(f"{share:.2g}"), 0.5))
    return read_board(board, shares)


def chip_file(out: Path) -> Path:
    """Name the file for a chip that is not shipped.

    Args:
        out: The fitted board's file.

    Returns:
        A path beside it.
    """
    return out.with_name(f"{out.stem}-chip.toml")


def origin(name: str, path: Path | None) -> str:
    """Identify a file of measurements.

    Args:
        name: Its name.
        path: The file, if there is one.

    Returns:
        The name, with the start of the file's SHA-256.
    """
    if path is None:
        return name
    with path.open("rb") as file:
        return f"{name} (SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()[:12]})"


def save(result: Fit, first: Board, origins: Sequence[str], out: Path) -> None:
    """Write the fitted board. It replaces only an earlier fit that nobody has edited.

    Args:
        result: The fit.
        first: The board that it started from.
        origins: The files of measurements, from `origin`.
        out: The file to write.
    """
    about = [f"The board {first.name}, fitted to:", *(f"  {text}" for text in origins)]
    about += [f"Undetermined, and left as it was: {key}" for key in result.undetermined]
    about += [f"Warning: {text}" for text in result.warnings]
    notes = {
        key: f"fitted from {engineering(x.start, x.unit)}; 95 % interval {x.interval}"
        for key, x in result.values.items()
        if x.determined
    }
    stamp = f"# Written by backlight-gym {VERSION}, format {FORMAT}.\n"
    for path, text in board_files(result.board, out, notes, chip_file(out).name).items():
        heading = "".join(f"# {printable(line)}\n" for line in about) if path == out else ""
        write_export(path, with_checksum(stamp + heading + text))
