"""What ten times as many overlapping `[[expect]]` windows cost a scenario, in CPU time.

    python -m benchmarks.speed.windows

Exits with 1 if 1,000 windows of any kind take over 15 times as long as 100.
"""

import sys
import time
from typing import Any

from backlight_gym import run_scenario

MOST = 15.0
DURATION = 0.1
KINDS: dict[str, dict[str, Any]] = {
    "A mean": {"signal": "light", "min": 0},
    "Every cycle": {"signal": "v_out", "max": 50, "every_cycle": True},
    "Settling": {"signal": "v_out", "max": 50, "settles_by": DURATION / 2},
    "Flicker": {"signal": "flicker_index", "max": 1},
    "An event": {"event": "stop", "never": True},
    "An order": {"order": ["start", "stop"]},
}


def _seconds(kind: dict[str, Any], count: int) -> float:
    """The least of three runs, in which each window has ends of its own and covers the middle."""
    key, shift = "during" if "signal" in kind else "between", 0.49 * DURATION / count
    scenario = {
        "board": "mp3397",
        "duration": DURATION,
        "at": [{"time": 0, "set": {"enable": True, "duty": 0.5}}],
        "expect": [{**kind, key: [n * shift, 0.51 * DURATION + n * shift]} for n in range(count)],
    }
    times = []
    for _ in range(3):
        start = time.process_time()
        run_scenario(scenario)
        times.append(time.process_time() - start)
    return min(times)


def _main() -> int:
    print("| Expectation | 100 windows, s | 1,000 windows, s | Ratio |\n|---|--:|--:|--:|")
    ratios = []
    for name, kind in KINDS.items():
        few, many = _seconds(kind, 100), _seconds(kind, 1000)
        ratios.append(many / few)
        print(f"| {name} | {few:.3f} | {many:.3f} | {ratios[-1]:.1f} |")
    return int(max(ratios) > MOST)


if __name__ == "__main__":
    sys.exit(_main())
