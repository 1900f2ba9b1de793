"""What a sweep keeps of the bare batch's cycles a second, in CPU time on one thread.

    python -m benchmarks.speed.sweep [BOARDS]

The sweep draws its boards, judges them and writes its folder, without plots. The bare batch is one
`run` call on the same boards, already built. Exits with 1 if the sweep keeps less than half.
"""

import sys
import tempfile
import time

import numpy as np

from backlight_gym import TwinBatch, load_board
from backlight_gym.lab.sweeps import sweep

LEAST = 0.5
BOARD, DURATION = "mp3397", 0.1
SCENARIO = {
    "board": BOARD,
    "duration": DURATION,
    "at": [
        {"time": 0, "set": {"enable": True, "duty": 1.0}},
        {"time": "40ms", "inject": {"fault": "short_leds", "string": 2, "leds": 3}},
    ],
    "expect": [
        {"event": "string_short", "index": 2, "between": ["51ms", "52.5ms"]},
        {"signal": "light", "during": ["70ms", "100ms"], "min": 0.7, "max": 0.8},
    ],
}


def _bare_batch(count: int) -> tuple[int, float]:
    """The cycles of the sweep's own boards, and the CPU seconds that they take."""
    board = load_board(BOARD)
    twins = TwinBatch([board.sample(np.random.default_rng([0, n])) for n in range(count)])
    twins.set(enable=True, duty=1.0)
    start = time.process_time()
    twins.run(DURATION)
    return int(twins.cycle.sum()), time.process_time() - start


def _swept(count: int) -> float:
    """CPU seconds."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        sweep(SCENARIO, folder, samples=count, plots=False)
        return time.process_time() - start


def _main() -> int:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    _swept(8)  # start-up: imports, and the kernel from its cache
    (cycles, bare), whole = _bare_batch(count), _swept(count)
    print("| Boards × 100 ms | Bare batch, M cycles/s | Sweep, M cycles/s | Share | At least |")
    print("|--:|--:|--:|--:|--:|")
    rates = f"{cycles / bare / 1e6:.1f} | {cycles / whole / 1e6:.1f}"
    print(f"| {count:,} | {rates} | {bare / whole:.0%} | {LEAST:.0%} |")
    return int(bare / whole < LEAST)


if __name__ == "__main__":
    sys.exit(_main())
