"""The speed of a supply's ripple, and of whole commands.

python -m benchmarks.speed.workflows
"""

import sys
import tempfile
import time
from collections.abc import Iterator

from backlight_gym import SupplyWave, fit, verify
from benchmarks.speed.rows import Row, ratio
from benchmarks.speed.timing import rates
from benchmarks.speed.twins import cycles, lit
from validation import ROOT
from validation.fitting.cases import PINS, PROTOTYPE

_VERIFIED = ("mp3397-monitor", "mpq3387l-automotive")


def _ripple() -> Iterator[Row]:
    for count, span in ((1, 0.2), (256, 0.02)):
        steady, rippling = lit("mp3397", count), lit("mp3397", count)
        rippling.drive_supply(SupplyWave.sine(1.0, 25e3, 1e3))
        r = rates({"steady": cycles(steady, span), "ripple": cycles(rippling, span)}, 20)
        what = f"Steady supply ÷ 25 kHz ripple, `mp3397`, batch of {count}, cycles/s"
        yield ratio(what, r["steady"], r["ripple"])._replace(most=3)


def _verify() -> Iterator[Row]:
    for name in _VERIFIED:
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            verify(name, folder, samples=200, threads=2)
            seconds = time.perf_counter() - start
        yield Row(f"`verify {name}`, 200 boards on two threads, s", seconds, most=120)


def _fit() -> Iterator[Row]:
    files = [ROOT / "examples/fitting" / name for name in ("points.csv", "start_up.csv")]
    start = time.perf_counter()
    fit(
        PROTOTYPE.board, files, PROTOTYPE.hidden, measured={x: x for x in PROTOTYPE.signals}, **PINS
    )
    seconds = time.perf_counter() - start
    yield Row("`fit` of five values to a table and a capture, one thread, s", seconds, most=60)


def workflows() -> Iterator[Row]:
    """Time each.

    Yields:
        The rows of the speed table.
    """
    yield from _ripple()
    yield from _verify()
    yield from _fit()


def _main() -> int:
    rows = list(workflows())
    print("\n".join(" | ".join(row.cells()) for row in rows))
    return int(not all(row.met for row in rows))


if __name__ == "__main__":
    sys.exit(_main())
