"""Opt-in threads for kernels. OpenMP would break forked workers and crawl beside a busy core."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait


@functools.cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="backlight-gym")


def run_together(jobs: Sequence[Callable[[], None]]) -> None:
    """Run each job on its own thread. No job is still running when this returns or raises."""
    if len(jobs) == 1:
        jobs[0]()
        return
    pool = _pool(os.getpid(), len(jobs) - 1)
    futures: list[Future[None]] = []
    try:
        futures.extend(pool.submit(job) for job in jobs[1:])
        jobs[0]()
    finally:
        wait(futures)
    for future in futures:
        future.result()
