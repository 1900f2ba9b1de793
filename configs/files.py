"""Reading text and TOML as people save them, and writing files whole or not at all."""

import codecs
import errno
import json
import os
import re
import shutil
import tomllib
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from backlight_gym.twin.messages import located, unknown

#: The newest version of each TOML format. A file without `format` is version 1.
FORMAT = 1
_LARGEST_TOML = 2**20  # bytes
_DEEPEST = 20  # tables and lists within each other
_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
#: What a damaged zip archive raises. A wrong offset gives an OSError, and a wrong flag the last.
ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)

Source = str | os.PathLike[str]


def shipped(kind: str) -> dict[str, Path]:
    """The package's own files of one kind (`board`, `chip`, …), by name."""
    paths = Path(__file__).parent.glob(f"{kind}s/*.toml")
    return {path.stem: path for path in sorted(paths, key=lambda path: path.stem)}


def user_path(source: Source, beside: Path | None = None) -> Path:
    """A typed path, relative to `beside`. A `~` that names no user's home is a part of the name."""
    path = (beside or Path()) / os.path.expanduser(source)  # noqa: PTH111
    try:
        path.exists()
    except OSError as error:
        raise ValueError(f"cannot use the path {str(path)!r:.200}: {error.strerror}") from None
    return path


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


def encoding_of(start: bytes, whole: bool = False) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252."""
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start, whole)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def decode(data: bytes) -> str:
    text = data.decode(encoding_of(data, whole=True))
    return text.replace("\r\n", "\n").replace("\r", "\n")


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


def read_json(path: Path, newest: int) -> dict[str, Any]:
    """A JSON object that we wrote, with `format` checked and removed."""
    try:
        data = dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    check_format(path, data.pop("format", None), newest)
    return data


def check_format(path: Source, found: object, newest: int) -> None:
    if type(found) is not int or found < 1:
        raise ValueError(
            f"{path}: format must be a whole number from 1, without quotes, got {found!r}"
        )
    if found > newest:
        raise ValueError(
            f"{path} has format {found}, and this backlight-gym reads up to {newest}; upgrade it"
        )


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


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once the block has written it.

    A link is followed, and a pipe or a device is written directly: neither may be replaced.
    """
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        yield path
        return
    final = Path(os.path.realpath(path))
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = final.with_name(f".{uuid.uuid4().hex[:8]}.{path.name[-50:]}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(OSError):  # a new file, or a file system without permissions
            shutil.copymode(final, partial)
        partial.replace(final)
    except Exception as error:
        if cause := _failed_write(error, partial):
            raise OSError(cause.errno, cause.strerror, str(path)) from None
        raise
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> Path:
    with written_whole(path) as partial:
        partial.write_text(text, encoding="utf-8")
    return path


def _failed_write(error: BaseException | None, path: Path) -> OSError | None:
    """The failure to write `path`, even if a library then failed in another way while closing."""
    if isinstance(error, OSError):
        unnamed = error.filename is None and error.errno in _WRITE_ERRORS
        if unnamed or str(path) in (str(error.filename), str(error.filename2)):
            return error
    return _failed_write(error.__context__, path) if error else None
