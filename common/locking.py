"""A lock that keeps two processes from working in one folder."""

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

LOCK_FILE = ".backlight-gym.lock"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # as some network file systems answer


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create a folder if need be, and hold its lock for the length of a block.

    The operating system holds the lock, and drops it when the process ends in any way. The empty
    lock file stays, and means nothing by itself. Deleting it would let two processes lock two
    different files of that name.

    Args:
        folder: A run's or a sweep's folder.

    Yields:
        Nothing.

    Raises:
        ValueError: At once, if another process or thread holds the lock.
    """
    from filelock import FileLock, Timeout  # slow to import, and few programs need it

    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK_FILE, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise ValueError(
            f"{folder} is in use by another run or sweep; wait for it, or use another folder"
        ) from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        warnings.warn(f"{folder} cannot be locked; start nothing else in it", stacklevel=3)
    try:
        yield
    finally:
        lock.release()
