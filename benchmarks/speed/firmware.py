"""C firmware against Python on MP3397 Recovery: the speed of evaluation, and the returns.

Renews the table of docs/firmware.md, and exits with 1 if a figure misses its bound.
"""

import os
import sys
import tempfile
from pathlib import Path

from backlight_gym import evaluate
from backlight_gym.agents.firmware.export import export_c
from validation import ROOT
from validation.pages import DOCS, cell, markdown, renew

ENV = "Backlight/MP3397-Recovery-v0"
RECOVER = str(ROOT / "examples/firmware/recover.c")
EPISODES = 512
REPEATS = 3


def _cpu_seconds(policy: str) -> float:
    """For one evaluation, with the compiler and the firmware's process."""
    start = sum(os.times()[:4])
    evaluate(ENV, [policy], episodes=EPISODES)
    return sum(os.times()[:4]) - start


def _main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        policies = {"recover.c": RECOVER, "pi": "pi", "watchdog": "watchdog", "ppo": "ppo"}
        for name, fixed in (("float", False), ("fixed-point", True)):
            export = export_c("ppo", ENV, Path(folder) / name, fixed_point=fixed)
            policies[f"ppo, {name} C"] = str(export.source)
        result = evaluate(ENV, dict(policies), episodes=EPISODES)
    rows = [[f"`{name}`", cell(result.estimate(name))] for name in policies]
    times = [(_cpu_seconds("pi"), _cpu_seconds(RECOVER)) for _ in range(REPEATS)]
    speed = min(pi for pi, _ in times) / min(c for _, c in times)
    lead = result.advantage("recover.c", "watchdog")
    loss = result.advantage("ppo", "ppo, fixed-point C").mean / abs(result.estimate("ppo").mean)
    text = markdown(["Policy", f"Return of {EPISODES} episodes"], rows) + (
        f"\n`recover.c` is evaluated at {speed:.2f} of `pi`'s speed, and leads `watchdog` by "
        f"{cell(lead)}.\nFixed point changes `ppo`'s cost by {100 * loss:+.1f} %.\n"
    )
    print(text)
    renew(DOCS / "firmware.md", {"firmware": text}.get)
    return int(speed < 0.5 or lead.low <= 0 or loss >= 0.02)


if __name__ == "__main__":
    sys.exit(_main())
