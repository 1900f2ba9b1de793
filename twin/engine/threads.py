"""Opt-in threads for kernels. OpenMP would break forked workers and crawl beside a busy core."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, cast

from numba import types
from numba.extending import intrinsic

from backlight_gym.common.arrays import Ints


def _take_turn(typer: Any, counter: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = context.make_array(counter)(context, builder, args[0]).data
        return builder.atomic_rmw("add", place, context.get_constant(types.int64, 1), "monotonic")

    return types.int64(counter), codegen


#: Inside a kernel: a counter's value, which it then raises. No two threads get the same one.
take_turn = cast(Callable[[Ints], int], intrinsic(_take_turn))


@functools.cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="backlight-gym")


def run_together(work: Callable[[], None], threads: int) -> None:
    """Call a function on several threads at once, and wait until all have returned.

    Args:
        work: The function. It must release the GIL to gain anything.
        threads: How many threads, the calling one included.
    """
    if threads == 1:
        work()
        return
    pool = _pool(os.getpid(), threads - 1)
    futures: list[Future[None]] = []
    try:
        futures.extend(pool.submit(work) for _ in range(threads - 1))
        work()
    finally:
        wait(futures)
    for future in futures:
        future.result()
