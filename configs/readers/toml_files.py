"""Finding TOML files by name or path, reading them, and merging a file with its `base`."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from backlight_gym.common.errors import located, printable, unknown
from backlight_gym.common.files import Source, check_format, decode, user_path

#: The newest version of each TOML format. A file without `format` is version 1.
FORMAT = 1
LARGEST_TOML = 2**20  # bytes
DEEPEST = 20  # tables and lists within each other, and so also the parts of a dotted key
MOST_DOTS = 100_000  # in all the keys of a file; each costs the parser about 1 KB
LONGEST_CHAIN = 100  # files: one and all its bases
LARGEST_CHAIN = 4 * 2**20  # bytes in those files together

_TOO_DEEP = f"its tables or lists are nested too deeply; the limit is {DEEPEST} levels"
# Closing quotes are optional and nothing backtracks, so that these take linear time on any text.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_DOTTED = re.compile(r"([\w-]++(?:[ \t]*+\.[ \t]*+[\w-]++)*+)[ \t]*+([=\]]?)")


def shipped(kind: str) -> dict[str, Path]:
    """List the files of one kind that come with the package.

    Args:
        kind: `board`, `chip`, `task`, `scenario` or `algorithm`.

    Returns:
        Each file's path by its name, in alphabetical order.
    """
    paths = Path(__file__).parents[1].glob(f"{kind}s/*.toml")
    return {path.stem: path for path in sorted(paths, key=lambda path: path.stem)}


def locate(kind: str, source: Source, beside: Path | None = None) -> Path:
    """Find the file that a shipped name or a path stands for.

    Args:
        kind: The kind of file, as for `shipped`.
        source: A shipped name, in any letter case, or a path. The name wins if it is both.
        beside: The folder that a relative path starts from; the working directory by default.

    Returns:
        The path of a file that exists.

    Raises:
        ValueError: If there is no such file. The message suggests the nearest shipped name.
    """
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
    raise ValueError(printable(f"there is no {kind} file {path}"))


def portable(kind: str, source: Source, beside: Path | None = None) -> str:
    """Refer to a file in a way that holds from any working directory.

    Args:
        kind: The kind of file, as for `shipped`.
        source: A shipped name or a path.
        beside: The folder that a relative path starts from.

    Returns:
        The name of a shipped file, or the absolute path of any other.
    """
    path = locate(kind, source, beside)
    return path.stem if shipped(kind).get(path.stem) == path else str(path.resolve())


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file in any common encoding, and check its `format`.

    Args:
        path: The file.

    Returns:
        Its tables, with all keys in lower case and without `format`.

    Raises:
        ValueError: If the file is empty, too large, not valid TOML or of a newer format.
    """
    if path.stat().st_size > LARGEST_TOML:
        raise ValueError(f"{path} is over 1 MB, too large for a settings file")
    try:
        text = decode(path.read_bytes()).replace("\u00a0", " ")
        _check_keys(text)
        data = lowered(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if text.lstrip().startswith("```"):
            hint = ". Remove the lines with ``` around it."
        elif re.search(r"[=\[,]\s*-?\d[\d.,]{0,30} ?[^\W\d_e]|= *[\d.]+ ?%", text):
            hint = '. A value with a prefix or unit needs quotes, as in "4k7".'
        raise ValueError(f"{path} is not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise ValueError(f"{path}: {_TOO_DEEP}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if not data:  # a failed copy leaves an empty file, which would silently change nothing
        raise ValueError(f"{path} is empty")
    check_format(path, data.pop("format", 1), FORMAT)
    return dict(data)


def _check_keys(text: str) -> None:
    """Refuse long dotted keys before `tomllib` sees them: it needs the square of their length."""
    dots = 0
    for match in _DOTTED.finditer(_STRING_OR_COMMENT.sub("_", text)):
        count, is_key = match[1].count("."), bool(match[2])
        if count >= DEEPEST:
            raise ValueError(_TOO_DEEP)
        dots += count * is_key
    if dots > MOST_DOTS:
        raise ValueError(f"its keys hold {dots:,} dots; the limit is {MOST_DOTS:,}")


def lowered(data: Any, depth: int = 0) -> Any:
    """Put the keys of all tables into lower case, at any depth.

    Args:
        data: A table, a list or a plain value.
        depth: How many tables and lists already enclose `data`.

    Returns:
        A copy made of dictionaries and lists.

    Raises:
        ValueError: If two keys differ only in case, or the nesting is too deep.
    """
    if depth > DEEPEST:
        raise ValueError(_TOO_DEEP)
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
    """Read a file, the file that its `base` key names, that file's `base`, and so on.

    Args:
        kind: The kind of file, as for `shipped`.
        source: A shipped name or a path.

    Returns:
        Each file's path and its tables without `base`, in the order in which to merge them:
        the last base comes first, and `source` last.

    Raises:
        ValueError: If a file is missing or invalid, or the chain of bases is a circle, is too
            long or is too large.
    """
    path: Path | None = locate(kind, source)
    chain: list[tuple[Path, dict[str, Any]]] = []
    size = 0
    while path:
        if any(path.samefile(seen) for seen, _ in chain):
            raise ValueError(f"{path}: base leads back to this file")
        size += path.stat().st_size
        if chain and (len(chain) == LONGEST_CHAIN or size > LARGEST_CHAIN):
            raise ValueError(
                f"{chain[-1][0]}: its chain of base files is over the limit of "
                f"{LONGEST_CHAIN} files, or {LARGEST_CHAIN // 2**20} MB in all"
            )
        data = read_toml(path)
        chain.insert(0, (path, data))
        with located(f"{path}: base"):
            path = locate(kind, data.pop("base"), path.parent) if "base" in data else None
    return chain


def layers_of(
    kind: str, source: Source | Mapping[str, Any]
) -> Sequence[tuple[Path | None, dict[str, Any]]]:
    """Do as `read_with_bases` does, and take a dictionary in place of a file too.

    Args:
        kind: The kind of file, as for `shipped`.
        source: A shipped name, a path, or a dictionary with a file's keys.

    Returns:
        The bases and then `source`, each with its file if it has one.
    """
    if not isinstance(source, Mapping):
        return read_with_bases(kind, source)
    data = lowered(source)
    check_format(kind, data.pop("format", 1), FORMAT)
    bases = read_with_bases(kind, data.pop("base")) if "base" in data else []
    return [*bases, (None, data)]


def lay_over(merged: dict[str, Any], data: Mapping[str, Any]) -> None:
    """Merge one file's values over those of its bases.

    A top-level table is merged key by key. Anything else, a table within a table too, is
    replaced whole.

    Args:
        merged: The values so far, which are changed in place.
        data: The values that take precedence.
    """
    for key, value in data.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = {**merged[key], **value} if both_tables else value
