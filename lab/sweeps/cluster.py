"""Computing chunks on a Dask cluster. Workers only compute; the client writes every file."""

import asyncio
import logging
import pickle
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from importlib import import_module
from typing import Any

from backlight_gym.common.extras import require_extra
from backlight_gym.common.version import BUILD
from backlight_gym.lab.sweeps.chunks import Chunk, ChunkJob, run_chunk
from backlight_gym.lab.sweeps.plan import Plan

CONNECT_TIMEOUT = 10.0  # s

_RESUME = "Finished chunks are kept; the same command resumes the sweep, even without --scheduler"
#: The logs in which Dask's client reports a lost connection, with tracebacks.
_CLIENT_LOGS = ("distributed.client", "distributed.batched", "distributed.core")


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
    with _quiet_client():
        client = _connect(distributed, scheduler)
        try:
            yield client
        finally:
            # Closing a client that has lost its scheduler can fail, and would hide the cause.
            with suppress(Exception, asyncio.CancelledError):
                client.close()


@contextmanager
def _quiet_client() -> Iterator[None]:
    """Mute the client's logs. Each failure that they report is also raised, as one message."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    for name in _CLIENT_LOGS:
        logging.getLogger(name).addFilter(drop)
    try:
        yield
    finally:
        for name in _CLIENT_LOGS:
            logging.getLogger(name).removeFilter(drop)


def _connect(distributed: Any, scheduler: str) -> Any:
    try:
        return distributed.Client(scheduler, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except OSError:
        raise ConnectionError(
            f"no Dask scheduler answered at {scheduler} within {CONNECT_TIMEOUT:g} s; "
            "start one with `dask scheduler`, and use the address that it prints"
        ) from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"cannot use the scheduler's address {scheduler!r}: {error}") from None


def _on_worker(build: str, job: bytes, numbers: range) -> Chunk:
    """Compute a chunk. The job comes as bytes, so that only a matching build ever unpickles it."""
    if build != BUILD:
        raise ValueError(
            f"a worker has backlight-gym {BUILD}, and this is {build}; install the same on all"
        )
    plan, columns = pickle.loads(job)
    return run_chunk(plan, numbers, columns)


def run_jobs(client: Any, jobs: Sequence[ChunkJob], keep: Callable[[int, Chunk], None]) -> None:
    """Compute chunks on the cluster's workers. Dask runs those of a lost worker again.

    Args:
        client: A `distributed.Client`.
        jobs: The chunks, which may be of several sweeps.
        keep: Called in this process with each job's place and results, as they arrive.

    Raises:
        ConnectionError: If the scheduler is lost, or the cluster cannot run the sweep.
    """
    # `keep` runs outside the generator, so that a full disk is not blamed on the cluster.
    with closing(_results(client, jobs)) as results:
        for n, chunk in results:
            keep(n, chunk)


def run_on_cluster(
    client: Any,
    plan: Plan,
    chunks: Sequence[range],
    columns: list[str],
    keep: Callable[[range, Chunk], None],
) -> None:
    """Do as `run_jobs` does, for the chunks of one sweep.

    Args:
        client: A `distributed.Client`.
        plan: The sweep.
        chunks: The board numbers of each chunk to compute.
        columns: The names of the boards' values to record.
        keep: Called in this process with each chunk's numbers and results, as they arrive.
    """
    jobs = [ChunkJob(plan, numbers, columns) for numbers in chunks]
    run_jobs(client, jobs, lambda n, chunk: keep(chunks[n], chunk))


def _results(client: Any, jobs: Sequence[ChunkJob]) -> Generator[tuple[int, Chunk], None, None]:
    distributed, pending = import_module("distributed"), {}
    try:
        if not client.nthreads():
            warnings.warn("the scheduler has no workers yet; waiting for one", stacklevel=3)
        for n, (plan, numbers, columns) in enumerate(jobs):
            if client.status != "running":  # it would queue the rest, and then wait for ever
                raise CancelledError
            job = pickle.dumps((plan, columns))
            future = client.submit(_on_worker, BUILD, job, numbers, pure=False, priority=-n)
            pending[future] = n
        for future in distributed.as_completed(list(pending), loop=client.loop):
            yield pending[future], future.result()
            del pending[future]
            future.release()
    except (Exception, asyncio.CancelledError) as error:
        if cause := _cluster_fault(error, client):
            raise ConnectionError(f"{cause}. {_RESUME}") from None
        raise
    finally:
        for future in pending:
            future.release()


def _cluster_fault(error: BaseException, client: Any) -> str | None:
    """Say what is wrong with the cluster, or return None if the error is the sweep's own."""
    distributed = import_module("distributed")
    lost = CancelledError | asyncio.CancelledError | distributed.comm.CommClosedError
    if isinstance(error, lost) or client.status != "running":
        return "the scheduler was lost"
    if isinstance(error, distributed.KilledWorker):
        return "one chunk's workers died again and again"
    if isinstance(error, ModuleNotFoundError | RuntimeError):
        return (
            f"the cluster cannot run the sweep ({str(error).partition(chr(10))[0]}); "
            f"the scheduler and each worker need backlight-gym {BUILD}"
        )
    return None
