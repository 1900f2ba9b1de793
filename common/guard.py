"""Keeps a command from writing over a file that it reads, or writing two outputs to one file.

Within `guarded()`, Python's audit hook for `open` reports each file that is read, whichever reader
or library opens it, and `written_whole` reports each file that is written. So neither a new reader
nor a new writer has to know of the guard. Files are compared by device and inode, which sees
through links and any spelling of a path.
"""

import functools
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from backlight_gym.common.errors import printable

_Inode = tuple[int, int]


class _InputIsOutput(BaseException):
    """Raised from within `open`. As no `Exception`, it passes the readers' own error handlers."""


@dataclass
class _Files:
    """What one command has read, means to write, and has written."""

    read: dict[_Inode, Path] = field(default_factory=dict)
    planned: dict[_Inode, Path] = field(default_factory=dict)
    written: set[Path] = field(default_factory=set)


_FILES: ContextVar[_Files | None] = ContextVar("files", default=None)
_OWN: ContextVar[tuple[Path, ...]] = ContextVar("own", default=())


@contextmanager
def guarded() -> Iterator[None]:
    """Guard the files that a block, or a decorated function, reads and writes in this thread.

    A block within another shares the outer one's record of files.

    Yields:
        Nothing.

    Raises:
        ValueError: As soon as one file turns out to be both an input and an output.
    """
    _listen()
    token = _FILES.set(_FILES.get() or _Files())
    try:
        yield
    except _InputIsOutput as clash:
        raise ValueError(str(clash)) from None
    finally:
        _FILES.reset(token)


@contextmanager
def own_files(*paths: Path) -> Iterator[None]:
    """Exempt files that the block reads in order to rewrite them, such as a run's checkpoints.

    Args:
        paths: Files, or folders with all that they hold.

    Yields:
        Nothing.
    """
    token = _OWN.set((*_OWN.get(), *map(real_path, paths)))
    try:
        yield
    finally:
        _OWN.reset(token)


def is_guarded() -> bool:
    """Tell whether a guard is active, and so whether `note_input` is worth any effort.

    Returns:
        True within `guarded()`.
    """
    return _FILES.get() is not None


def note_input(path: Path) -> None:
    """Record that a file is read. Only files that another program opens for us need this call.

    Args:
        path: The file.

    Raises:
        ValueError: From the enclosing `guarded()`, if the file is a planned output.
    """
    if (files := _FILES.get()) is None or (inode := _inode(path)) is None or _is_own(path):
        return
    if output := _among(files.planned, inode):
        raise _InputIsOutput(_refusal(output, path))
    files.read[inode] = path.absolute()


def note_outputs(paths: Iterable[Path]) -> None:
    """Record files that will be written later, so that reading one of them is refused at once.

    Args:
        paths: The files, which need not exist.

    Raises:
        ValueError: If two of them are one file, or one has been read.
    """
    files, seen = _FILES.get(), dict[_Inode | Path, Path]()
    for path in paths:
        inode = _inode(real_path(path))
        if (key := inode or real_path(path)) in seen:
            raise ValueError(printable(f"cannot write {path}: it is another output, {seen[key]}"))
        seen[key] = path
        if files and inode:
            if source := _among(files.read, inode):
                raise ValueError(_refusal(path, source))
            files.planned[inode] = path


def note_write(path: Path) -> None:
    """Record that a file is about to be written.

    Args:
        path: The file.

    Raises:
        ValueError: If the guarded block has read it, or has written it before.
    """
    if (files := _FILES.get()) is None or _is_own(path):
        return
    note_outputs([path])
    if real_path(path) in files.written:
        raise ValueError(printable(f"cannot write {path}: it is another output too"))
    files.written.add(real_path(path))


def real_path(path: Path) -> Path:
    """Find the file that writing to a path would replace.

    Args:
        path: Any path. It may lead through folders that do not exist yet, as `new/../a` does.

    Returns:
        An absolute path without links or `..`.
    """
    return Path(os.path.realpath(path))


@functools.cache
def _listen() -> None:
    """Install the audit hook. Python cannot remove one, so it idles outside `guarded()`."""

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and is_guarded():
            name, _, flags = arguments
            if not isinstance(name, int) and not flags & (os.O_WRONLY | os.O_TRUNC):
                note_input(Path(os.fsdecode(name)))

    sys.addaudithook(hear)


def _inode(path: Path) -> _Inode | None:
    """Identify a regular file. Anything else has no contents to lose."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _among(known: dict[_Inode, Path], inode: _Inode) -> Path | None:
    """Look a file up, and check the hit: a deleted file's inode is soon given to a new one."""
    path = known.get(inode)
    return path if path and _inode(real_path(path)) == inode else None


def _is_own(path: Path) -> bool:
    return any(real_path(path).is_relative_to(own) for own in _OWN.get())


def _refusal(output: Path, source: Path) -> str:
    return printable(
        f"cannot write {output}: it is a scenario, board or other input, read as {source}; "
        "choose another name"
    )
