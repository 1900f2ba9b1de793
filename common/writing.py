"""Checking outputs before the work starts, and writing each file whole or not at all."""

import errno
import os
import shutil
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from backlight_gym.common.files import Source
from backlight_gym.common.guard import note_outputs, note_write, real_path

_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def check_writable(path: Path) -> None:
    """Check that a file can be written, so that long work does not end in a failed write.

    Args:
        path: The file. It and its folders need not exist yet.

    Raises:
        ValueError: If it is a folder, lies below a file, or its folder is read-only.
    """
    if real_path(path).is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():  # a pipe or a device
        return
    folder = next(parent for parent in real_path(path).parents if parent.exists())
    if not folder.is_dir():
        raise ValueError(f"cannot write {path}: {folder} is not a folder")
    if not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {path}: no permission to write in {folder}")


def plan_outputs(*outputs: Source | None) -> None:
    """Announce the files that some work will write, so that a bad one is refused before it starts.

    Within `guarded()`, reading one of them later on is refused too.

    Args:
        outputs: The files. None stands for an output that was not asked for.

    Raises:
        ValueError: If one cannot be written or has been read, or two are the same file.
    """
    paths = [Path(output) for output in outputs if output]
    for path in paths:
        check_writable(path)
    note_outputs(paths)


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Write a file so that a failure or a kill leaves the old one as it was.

    The block writes a temporary file, which then replaces `path` in one step. Missing folders
    are created. A symbolic link is followed, and a pipe or a device is written directly, since
    neither may be replaced.

    Args:
        path: The file to write.

    Yields:
        The path that the block must write to.

    Raises:
        ValueError: If `path` is a folder, or the guard finds it to be an input or another output.
        OSError: If writing fails. The error names `path`, not the temporary file.
    """
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        yield path
        return
    note_write(path)
    final = real_path(path)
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
    """Write text as UTF-8, whole or not at all.

    Args:
        path: The file to write.
        text: Its new contents.

    Returns:
        The same `path`.
    """
    with written_whole(path) as partial:
        partial.write_text(text, encoding="utf-8")
    return path


def write_unless_edited(texts: Mapping[Path, str], work: str) -> None:
    """Write files, but leave any that exists, since users try their fixes in them.

    Args:
        texts: Each file's text, by its path.
        work: What made them, such as "sweep", for the warning about one that differs.
    """
    for path, text in texts.items():
        if not path.exists():
            write_text(path, text)
        elif path.read_text("utf-8", errors="replace") != text:
            warnings.warn(
                f"{path} was edited, and is kept; to get the {work}'s own file back, "
                f"move it away and repeat the {work}",
                stacklevel=4,
            )


def _failed_write(error: BaseException | None, path: Path) -> OSError | None:
    """Find the failure to write `path` in a chain of errors; a library may fail twice."""
    if isinstance(error, OSError):
        unnamed = error.filename is None and error.errno in _WRITE_ERRORS
        if unnamed or str(path) in (str(error.filename), str(error.filename2)):
            return error
    return _failed_write(error.__context__, path) if error else None
