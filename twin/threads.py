"""Opt-in threads for kernels. OpenMP would break forked workers and crawl beside a busy core."""

import functools
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait


@functools.cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="backlight-gym")


def run_together(jobs: Sequence[Callable[[], None]], threads: int) -> None:
    """Each thread takes the next job when it is free, so a slow core holds up no other.

    No job is still running when this returns or raises.
    """
    if len(jobs) == 1:
        jobs[0]()
        return
    waiting = deque(jobs)

    def work() -> None:
        while True:
            try:
                job = waiting.popleft()
            except IndexError:
                return
            job()

    pool = _pool(os.getpid(), threads - 1)
    futures: list[Future[None]] = []
    try:
        futures.extend(pool.submit(work) for _ in range(min(threads, len(jobs)) - 1))
        work()
    finally:
        wait(futures)
    for future in futures:
        future.result()
