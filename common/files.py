"""Reading users' files: typed paths, text encodings and format versions."""

import codecs
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

#: What reading a damaged zip archive can raise. A wrong offset gives an OSError, and a wrong
#: encryption or compression flag a RuntimeError.
ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
LARGEST_JSON = 16 * 2**20  # bytes
#: A path, or the name of something that the package ships.
Source = str | os.PathLike[str]


def user_path(source: Source, beside: Path | None = None) -> Path:
    """Turn a path as a user typed it into a `Path`.

    Args:
        source: The path. A leading `~` is expanded, unless it names no user's home.
        beside: The folder that a relative path starts from; the working directory by default.

    Returns:
        The path, which need not exist.

    Raises:
        ValueError: If the system cannot look the path up, as when it is too long.
    """
    path = (beside or Path()) / os.path.expanduser(source)  # noqa: PTH111
    try:
        path.exists()
    except OSError as error:
        raise ValueError(f"cannot use the path {str(path)!r:.200}: {error.strerror}") from None
    return path


def encoding_of(start: bytes, whole: bool = False) -> str:
    """Recognise a text file's encoding from its first bytes.

    Args:
        start: The first bytes of the file.
        whole: Whether that is all of the file, so that its last character must be complete.

    Returns:
        The name of a codec: UTF-8 or UTF-16, with or without a byte-order mark, or else
        Windows-1252.
    """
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
    """Decode a text file in any encoding that `encoding_of` recognises.

    Args:
        data: All of the file.

    Returns:
        The text, with every line end turned into a line feed.
    """
    text = data.decode(encoding_of(data, whole=True))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: Path, newest: int) -> dict[str, Any]:
    """Read a JSON file that this package wrote.

    Args:
        path: The file, which holds one object with a `format` key.
        newest: The highest version of the format that the caller understands.

    Returns:
        The object, without `format`.

    Raises:
        ValueError: If the file is damaged or over 16 MB, or its format is too new.
    """
    if path.stat().st_size > LARGEST_JSON:
        raise ValueError(f"{path} is damaged: it is over the limit of {LARGEST_JSON // 2**20} MB")
    try:
        data = dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    check_format(path, data.pop("format", None), newest)
    return data


def check_format(path: Source, found: object, newest: int) -> None:
    """Check the version that a file states in its `format` key.

    Args:
        path: The file, for the message.
        found: The value of the key.
        newest: The highest version that the caller understands.

    Raises:
        ValueError: If the value is not a whole number from 1 to `newest`.
    """
    if type(found) is not int or found < 1:
        raise ValueError(
            f"{path}: format must be a whole number from 1, without quotes, got {found!r}"
        )
    if found > newest:
        raise ValueError(
            f"{path} has format {found}, and this backlight-gym reads up to {newest}; upgrade it"
        )
