"""Firmware beside Python on MP3397 Recovery: its speed, and what exports cost on a Cortex-M0.

Renews the tables of docs/firmware.md, and exits with 1 if a figure misses its goal.
"""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from backlight_gym import evaluate
from backlight_gym.agents.firmware.export import export_c
from backlight_gym.agents.firmware.mcu.avr import build_binary
from backlight_gym.agents.firmware.mcu.wiring import read_wiring
from backlight_gym.agents.seeds import FIRST_EVALUATION_SEED
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS
from benchmarks.speed.cortex_m0 import cost
from benchmarks.speed.rows import Row, ratio
from benchmarks.speed.timing import rates
from validation import ROOT
from validation.pages import DOCS, cell, markdown, renew

ENV, PROBLEM = "Backlight/MP3397-Recovery-v0", Problem("mp3397-recovery")
RECOVER = ROOT / "examples/firmware/recover.c"
#: A sketch that polls `millis()`.
SKETCH = ROOT / "examples/firmware/dimmer/dimmer.toml"
EPISODES, BOARDS = 512, 256
TURNS = 6
EMULATED_EPISODES = 4


def _evaluation(policy: Path | str, episodes: int) -> float:
    """Evaluate a policy, and return the steps that it played."""
    evaluate(ENV, [policy], episodes=episodes)
    return episodes * PROBLEM.steps


def _speeds(folder: Path) -> Iterator[Row]:
    policies: list[Path | str] = ["pi", RECOVER, SKETCH]
    evaluate(ENV, policies, episodes=2)  # compiles
    works = {policy: partial(_evaluation, policy, BOARDS) for policy in policies}
    pi, tick, sketch = rates(works, TURNS).values()
    yield ratio(f"`recover.c` ÷ `pi`, {BOARDS} boards, steps/s", tick, pi, 0.5)
    yield ratio(f"`dimmer.ino` ÷ `pi`, {BOARDS} boards, steps/s", sketch, pi, 0.25)
    binary = folder / "binary.toml"
    (folder / "dimmer.elf").write_bytes(build_binary(read_wiring(SKETCH)))
    binary.write_text(SKETCH.read_text("utf-8").replace("dimmer.ino", "dimmer.elf"), "utf-8")
    (steps,) = rates({binary: partial(_evaluation, binary, 2)}, TURNS).values()
    yield ratio("Its AVR binary ÷ real time, steps/s", steps, 1 / PROBLEM.period, 0.5)


def _exports(name: str, folder: Path) -> Iterator[Row]:
    sources = {
        kind: export_c(name, ENV, folder / name / kind, fixed_point=kind != "float").source
        for kind in ("float", "fixed point")
    }
    result = evaluate(ENV, {"Python": name, **sources}, episodes=EPISODES)
    for kind, source in sources.items():
        fixed, what = kind != "float", f"`{name}` in {kind}"
        seeds = range(FIRST_EVALUATION_SEED, FIRST_EVALUATION_SEED + EMULATED_EPISODES)
        costs = [cost(source, PROBLEM, seed, PROBLEM.steps if fixed else 10) for seed in seeds]
        yield Row(f"{what}, bytes of flash", costs[0].flash, most=32_000 if fixed else None)
        longest = max(one.instructions for one in costs)
        yield Row(f"{what}, instructions a tick", longest, most=50_000 if fixed else None)
        loss = result.advantage("Python", kind).mean / abs(result.estimate("Python").mean)
        yield Row(f"{what}, % of the return lost", 100 * loss, most=2)


def _costliest_student(folder: Path) -> Iterator[Row]:
    costs = []
    for env_id, benchmark in ENVIRONMENTS.items():
        problem = Problem(benchmark)
        source = export_c("student", env_id, folder / benchmark, fixed_point=True).source
        costs.append(cost(source, problem, FIRST_EVALUATION_SEED, problem.steps))
    what = f"The costliest fixed-point `student` of all {len(costs)} environments"
    yield Row(f"{what}, bytes of flash", max(one.flash for one in costs), most=32_000)
    yield Row(f"{what}, instructions a tick", max(one.instructions for one in costs), most=50_000)


def _main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [*_speeds(folder), *_exports("ppo", folder), *_exports("student", folder)]
        rows += _costliest_student(folder)
    result = evaluate(ENV, {"c": RECOVER, "pi": "pi", "watchdog": "watchdog"}, episodes=EPISODES)
    ours, pi, watchdog = map(cell, map(result.estimate, result.scores))
    text = markdown(("What", "Measured", "Result", "Goal"), (row.cells() for row in rows))
    text += f"\n`recover.c` has the return {ours}, `pi` {pi} and `watchdog` {watchdog}.\n"
    print(text)
    renew(DOCS / "firmware.md", {"firmware": text}.get)
    return int(not all(row.met for row in rows) or result.advantage("c", "watchdog").low <= 0)


if __name__ == "__main__":
    sys.exit(_main())
