"""Paths as people type them, and text as they save it."""

import codecs
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

#: What a damaged zip archive raises. A wrong offset gives an OSError, and a wrong flag the last.
ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
Source = str | os.PathLike[str]


def user_path(source: Source, beside: Path | None = None) -> Path:
    """A typed path, relative to `beside`. A `~` that names no user's home is a part of the name."""
    path = (beside or Path()) / os.path.expanduser(source)  # noqa: PTH111
    try:
        path.exists()
    except OSError as error:
        raise ValueError(f"cannot use the path {str(path)!r:.200}: {error.strerror}") from None
    return path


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
