"""The present code's steps a second beside the last release's, measured in turns on one core.

Name rows to measure only those. A row may also be TASK:COUNT, such as mp1048-comfort:128.
It exits with 1 if a row misses its goal. `make bench` puts all rows into docs/speed.md.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from backlight_gym.envs.registry import ENVIRONMENTS
from benchmarks.speed.rows import Row, ratio
from benchmarks.speed.timing import cpu_time
from validation import ROOT
from validation.pages import environment_label
from validation.release import OFFER_FILE, RELEASE, check_out, variables_for

_RECOVERY, _COMFORT = "Backlight/MP3397-Recovery-v0", "Backlight/MP3397-Comfort-v0"
_IDS = {task: env_id for env_id, task in ENVIRONMENTS.items()}
#: A thread pool that spins while it waits would count as CPU time.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

#: Runs a number of steps, and returns the work done, its CPU seconds and the sum of its rewards.
_Side = Callable[[int], Sequence[float]]


class _Worker:
    """The process of `benchmarks.speed.worker` on one checkout."""

    def __init__(self, checkout: Path, stack: ExitStack) -> None:
        command = [sys.executable, "-P", "-m", "benchmarks.speed.worker"]
        variables, pipe = variables_for(checkout) | _ONE_THREAD, subprocess.PIPE
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=variables, text=True)
        self._checkout, self._process = checkout, stack.enter_context(process)

    def ask(self, *request: Any) -> Any:
        assert self._process.stdout
        print(json.dumps(request), file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            raise RuntimeError(f"the process on {self._checkout} failed at {request}")
        return json.loads(answer)


@contextmanager
def _one_core() -> Iterator[None]:
    """Keep this process and those that it starts on one core, where the system allows that."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _in_turns(sides: Sequence[_Side], steps: int, count: int) -> list[tuple[float, float]]:
    """Each side's work a second, and its mean reward, over `steps` steps of `count` boards."""
    turn = max(4, 1600 // (count + 8))  # some tens of milliseconds
    totals = [[0.0, 0.0, 0.0] for _ in sides]
    for n, first in enumerate(range(0, steps, turn)):
        # The order alternates, so that a machine that is slowing down favours no side.
        for side, total in list(zip(sides, totals, strict=True))[:: -1 if n % 2 else 1]:
            for k, value in enumerate(side(min(turn, steps - first))):
                total[k] += value
    return [(work / seconds, reward / work) for work, seconds, reward in totals]


class _Match:
    """The measurements, each on a process of the present code and one of the old."""

    def __init__(self, new: _Worker, old: _Worker, effort: float) -> None:
        self._workers, self._effort = (new, old), effort
        self._sides: list[_Side] = [partial(worker.ask, "run") for worker in self._workers]

    def _prepare(self, kind: str, name: str, count: int) -> tuple[int, int]:
        """The steps of an episode, and how many whole episodes to run."""
        (length,) = {worker.ask(kind, name, count) for worker in self._workers}
        return length, math.ceil(self._effort * 128 / (count + 8))

    def episodes(self, env_id: str, count: int, least: float | None = None) -> Row:
        length, laps = self._prepare("episodes", env_id, count)
        (new, reward), (old, old_reward) = _in_turns(self._sides, length * laps, count)
        # A gain in speed means little if the episodes are no longer the same.
        returns = f"{reward * length:.3f}, against {old_reward * length:.3f}"
        print(f"  {ENVIRONMENTS[env_id]}:{count} has the mean return {returns}", file=sys.stderr)
        boards = "one environment" if count == 1 else f"{count:,} environments"
        return ratio(f"{environment_label(env_id)}, {boards}, steps/s", new, old, least)

    def others(self) -> Iterator[Row]:
        released, rows = json.loads(OFFER_FILE.read_text("utf-8"))["environments"], []
        for env_id in released:
            if env_id != _RECOVERY:
                rows.append(self.episodes(env_id, 128))
                yield rows[-1]
        mean = statistics.geometric_mean(row.value for row in rows)
        yield Row(f"Those {len(rows)}: their geometric mean", mean, least=1.4)
        yield Row(f"Those {len(rows)}: the least", min(row.value for row in rows), least=1.0)

    def full_duty(self) -> Row:
        length, laps = self._prepare("full duty", "mp3397", 256)
        (new, _), (old, _) = _in_turns(self._sides, length * laps, 256)
        return ratio("MP3397, a bare batch of 256 at full duty, cycles/s", new, old, 0.95)

    def beside_motor(self) -> Iterator[Row]:
        from benchmarks.speed.peers import motor_steps  # only these rows need the `bench` extra

        work = motor_steps()

        def motor(_: int) -> tuple[float, float, float]:
            start = cpu_time()
            return work(), cpu_time() - start, 0.0

        for count, least in {1: None, 8: None, 256: 1.5}.items():
            length, laps = self._prepare("episodes", _RECOVERY, count)
            (ours, _), (theirs, _) = _in_turns([self._sides[0], motor], length * laps, count)
            what = f"MP3397 Recovery, {count} ÷ gym-electric-motor, steps/s"
            yield ratio(what, ours, theirs, least)


_ROWS: dict[str, Callable[[_Match], Row | Iterator[Row]]] = {
    "256": lambda match: match.episodes(_RECOVERY, 256, 2.2),
    "8": lambda match: match.episodes(_RECOVERY, 8, 2.5),
    "one": lambda match: match.episodes(_RECOVERY, 1, 3),
    "comfort": lambda match: match.episodes(_COMFORT, 1, 3),
    "others": _Match.others,
    "full-duty": _Match.full_duty,
    "motor": _Match.beside_motor,
}
#: The rows that divide by the release's rate.
RATIOS = tuple(name for name in _ROWS if name != "motor")


def _row_named(name: str) -> Callable[[_Match], Row | Iterator[Row]]:
    task, _, count = name.lower().partition(":")
    if task in _IDS and count.isdecimal() and int(count):
        return lambda match: match.episodes(_IDS[task], int(count))
    if name not in _ROWS:
        raise ValueError(f"there is no row {name}; give TASK:COUNT, or one of {', '.join(_ROWS)}")
    return _ROWS[name]


def measure(names: Sequence[str], base: str = RELEASE, effort: float = 1.0) -> Iterator[Row]:
    """Measure rows, with the present code and an older one taking turns.

    Args:
        names: The rows: those of `RATIOS`, `motor`, or `TASK:COUNT`.
        base: The older code, as a commit or the folder of a checkout.
        effort: Scales the number of episodes. At 1, a row takes a few seconds.

    Yields:
        Each row, as soon as it is measured.
    """
    chosen = [_row_named(name) for name in names]
    old = Path(base) if Path(base).is_dir() else check_out(base)
    with _one_core(), ExitStack() as stack:
        match = _Match(_Worker(ROOT, stack), _Worker(old, stack), effort)
        for row in chosen:
            found = row(match)
            yield from [found] if isinstance(found, Row) else found


def _main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.speed.release", description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"{', '.join(_ROWS)}; by default all")
    parser.add_argument("--base", default=RELEASE, help="another commit, or a checkout's folder")
    parser.add_argument("--effort", type=float, default=1.0, help="scales the number of episodes")
    options, met = parser.parse_args(), True
    if not 0 < options.effort < math.inf:
        parser.error("--effort must be a number above 0")
    try:
        for row in measure(options.rows or list(_ROWS), options.base, options.effort):
            print(" | ".join(row.cells()), flush=True)
            met &= row.met
    except (ValueError, RuntimeError) as error:
        parser.exit(2, f"error: {error}\n")
    return int(not met)


if __name__ == "__main__":
    sys.exit(_main())
