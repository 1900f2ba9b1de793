"""Reading text and TOML as people save them, and writing files whole or not at all."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from backlight_gym.common.errors import located, unknown
from backlight_gym.common.files import Source, check_format, decode, user_path

#: The newest version of each TOML format. A file without `format` is version 1.
FORMAT = 1
_LARGEST_TOML = 2**20  # bytes
_DEEPEST = 20  # tables and lists within each other


def shipped(kind: str) -> dict[str, Path]:
    """The package's own files of one kind (`board`, `chip`, …), by name."""
    paths = Path(__file__).parents[1].glob(f"{kind}s/*.toml")
    return {path.stem: path for path in sorted(paths, key=lambda path: path.stem)}


def locate(kind: str, source: Source, beside: Path | None = None) -> Path:
    """The file that a shipped name or a path stands for. A path is relative to `beside`."""
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"{kind} must be a name or a path, got {source!r:.60}")
    names = shipped(kind)
    if isinstance(source, str) and source.lower() in names:
        return names[source.lower()]
    path = user_path(source, beside)
    if path.is_dir() and str(source):
        raise ValueError(f"{path} is a folder, not a {kind} file")
    if path.is_file():
        return path
    if isinstance(source, str) and not path.suffix and len(Path(source).parts) <= 1:
        if source.lower() in shipped("board"):
            raise ValueError(f"{source} is a board, not a {kind}")
        raise unknown(kind, source, names)
    raise ValueError(f"there is no {kind} file {path}")


def portable(kind: str, source: Source, beside: Path | None = None) -> str:
    """A shipped name, or a path that holds from any working directory."""
    path = locate(kind, source, beside)
    return path.stem if shipped(kind).get(path.stem) == path else str(path.resolve())


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's tables, with keys in lower case and `format` checked and removed."""
    if path.stat().st_size > _LARGEST_TOML:
        raise ValueError(f"{path} is over 1 MB, too large for a settings file")
    try:
        text = decode(path.read_bytes()).replace("\u00a0", " ")
        data = lowered(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if text.lstrip().startswith("```"):
            hint = ". Remove the lines with ``` around it."
        elif re.search(r"[=\[,]\s*-?\d[\d.,]* ?[^\W\d_e]|= *[\d.]+ ?%", text):
            hint = '. A value with a prefix or unit needs quotes, as in "4k7".'
        raise ValueError(f"{path} is not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise ValueError(f"{path}: its tables or lists are nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if not data:  # as a failed copy leaves it; laid over a task, it would pass unnoticed
        raise ValueError(f"{path} is empty")
    check_format(path, data.pop("format", 1), FORMAT)
    return dict(data)


def lowered(data: Any, depth: int = 0) -> Any:
    """A copy with the keys of all tables in lower case, those within lists too."""
    if depth > _DEEPEST:
        raise ValueError("its tables or lists are nested too deeply")
    if isinstance(data, list | tuple):
        return [lowered(item, depth + 1) for item in data]
    if not isinstance(data, Mapping):
        return data
    table = {}
    for key, value in data.items():
        if (name := str(key).lower()) in table:
            raise ValueError(f"{key} is given twice")
        table[name] = lowered(value, depth + 1)
    return table


def read_with_bases(kind: str, source: Source) -> list[tuple[Path, dict[str, Any]]]:
    """A file and those that it builds on through `base`, the deepest first."""
    path: Path | None = locate(kind, source)
    chain: list[tuple[Path, dict[str, Any]]] = []
    while path:
        if any(path.samefile(seen) for seen, _ in chain):
            raise ValueError(f"{path}: base leads back to this file")
        data = read_toml(path)
        chain.insert(0, (path, data))
        with located(f"{path}: base"):
            path = locate(kind, data.pop("base"), path.parent) if "base" in data else None
    return chain


def lay_over(merged: dict[str, Any], data: Mapping[str, Any]) -> None:
    """Tables merge key by key; a table within a table is replaced whole."""
    for key, value in data.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = {**merged[key], **value} if both_tables else value
