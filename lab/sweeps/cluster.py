"""Computing chunks on a Dask cluster. Workers only compute; the client writes every file."""

import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from backlight_gym.common.extras import require_extra
from backlight_gym.common.version import BUILD
from backlight_gym.lab.sweeps.chunks import Chunk, run_chunk
from backlight_gym.lab.sweeps.plan import Plan

CONNECT_TIMEOUT = 10.0  # s


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """Connect to a Dask scheduler for the length of a block.

    Args:
        scheduler: An address, or a `distributed.Client`, which is then left open.

    Yields:
        The client.

    Raises:
        ValueError: If the address is malformed.
        ConnectionError: If no scheduler answers in time.
    """
    require_extra("cluster", "a sweep on a scheduler", "distributed")
    distributed = import_module("distributed")
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise ValueError(f"scheduler must be an address such as tcp://host:8786, got {scheduler!r}")
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except OSError:
        raise ConnectionError(
            f"no Dask scheduler answered at {scheduler} within {CONNECT_TIMEOUT:g} s; "
            "start one with `dask scheduler`, and use the address that it prints"
        ) from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"cannot use the scheduler's address {scheduler!r}: {error}") from None
    with client:
        yield client


def _on_worker(build: str, job: bytes, numbers: range) -> Chunk:
    """Compute a chunk. The job comes as bytes, so that only a matching build ever unpickles it."""
    if build != BUILD:
        raise ValueError(
            f"a worker has backlight-gym {BUILD}, and this is {build}; install the same on all"
        )
    plan, columns = pickle.loads(job)
    return run_chunk(plan, numbers, columns)


def run_on_cluster(
    client: Any,
    plan: Plan,
    chunks: Sequence[range],
    columns: list[str],
    keep: Callable[[range, Chunk], None],
) -> None:
    """Compute chunks on the cluster's workers. Dask runs those of a lost worker again.

    Args:
        client: A `distributed.Client`.
        plan: The sweep.
        chunks: The board numbers of each chunk to compute.
        columns: The names of the boards' values to record.
        keep: Called in this process with each chunk's numbers and results, as they arrive.

    Raises:
        ConnectionError: If the scheduler is lost, or the cluster cannot run the sweep.
    """
    distributed = import_module("distributed")
    if not client.nthreads():
        warnings.warn("the scheduler has no workers yet; waiting for one", stacklevel=2)
    job = pickle.dumps((plan, columns))
    pending = {
        client.submit(_on_worker, BUILD, job, numbers, pure=False, priority=-n): numbers
        for n, numbers in enumerate(chunks)
    }
    again = "Finished chunks are kept; the same command resumes the sweep"
    try:
        for future in distributed.as_completed(list(pending), loop=client.loop):
            keep(pending[future], future.result())
            del pending[future]
            future.release()
    except distributed.KilledWorker:
        raise ConnectionError(f"one chunk's workers died again and again. {again}") from None
    except CancelledError:
        raise ConnectionError(f"the scheduler was lost. {again}") from None
    except (ModuleNotFoundError, RuntimeError) as error:
        raise ConnectionError(
            f"the cluster cannot run the sweep ({str(error).partition(chr(10))[0]}); "
            f"the scheduler and each worker need backlight-gym {BUILD}. {again}"
        ) from None
    finally:
        for future in pending:
            future.release()
