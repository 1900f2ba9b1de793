"""Measure the twins beside their peers, and renew the tables in docs/speed.md.

Exits with 1 if a row misses its goal.
"""

import platform
import re
import shutil
import sys
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from llvmlite.binding import get_host_cpu_name

from backlight_gym import load_board
from benchmarks.speed import peers, release
from benchmarks.speed.profile import shares
from benchmarks.speed.rows import Row, ratio
from benchmarks.speed.threads import take_turns, two_and_one
from benchmarks.speed.timing import rates
from benchmarks.speed.twins import (
    FIRST_STEP,
    FIRST_TWIN,
    Episodes,
    bytes_a_board,
    cycles,
    lit,
    start_times,
)
from benchmarks.speed.workflows import workflows
from validation.pages import DOCS, markdown, ngspice_version, renew

BATCH, LARGEST = 256, 16_384
ROUNDS = 40
#: The episodes to time, by the number of boards.
ENVIRONMENTS = {BATCH: 3, 1024: 1}
#: The least ratio of a batch to one board. All but the cascade are reference boards.
BOARDS = {
    "mp3397": 4.0,
    "mp3387a": 4.0,
    "mpq3387l": 4.0,
    "mp3397-12": 2.5,
    "is31lt3948": 2.5,
    "mp1048": 2.5,
}
CASCADE = "mp3397-12"
KERNELS = {"boost": "mp3397", "PFM": "is31lt3948", "bridge": "mp1048"}


def _beside_simulators() -> Iterator[Row]:
    board = load_board("mp3397")
    batch = cycles(lit("mp3397", BATCH), 0.05)
    one = cycles(lit("mp3397", 1), 0.2)
    r = rates({"batch": batch, "one": one, "pulsim": peers.pulsim_cycles(board)}, 2 * ROUNDS)
    yield ratio(f"MP3397, {BATCH} boards ÷ pulsim, cycles/s", r["batch"], r["pulsim"], 500)
    yield ratio("MP3397, one board ÷ pulsim, cycles/s", r["one"], r["pulsim"], 50)
    r = rates({"batch": batch, "ngspice": peers.ngspice_cycles(board)}, ROUNDS // 5)
    yield ratio(f"MP3397, {BATCH} boards ÷ ngspice, cycles/s", r["batch"], r["ngspice"], 50_000)


def _environment() -> Iterator[Row]:
    for count, laps in ENVIRONMENTS.items():
        episodes, bare = Episodes(count, ROUNDS, True), lit("mp3397", count, extremes=False)
        r = rates({"env": episodes, "bare": cycles(bare, 0.04)}, laps * ROUNDS)
        what, ours = f"Vector environment of {count:,}", r["env"] * episodes.cycles_a_step
        yield ratio(f"{what} ÷ bare batch, cycles/s", ours, r["bare"], 0.7)


def _batches() -> Iterator[Row]:
    real_time = []
    for name, least in BOARDS.items():
        one = lit(name, 1)
        r = rates({"one": cycles(one, 0.2), "batch": cycles(lit(name, BATCH), 0.02)}, ROUNDS // 2)
        yield ratio(f"`{name}`, {BATCH} boards ÷ one, cycles/s", r["batch"], r["one"], least)
        if name != CASCADE:
            pace = float(one.cycle[0] / one.time[0])
            real_time.append(ratio(f"`{name}`, one board ÷ real time, cycles/s", r["one"], pace, 5))
    works = {x: cycles(lit("mp3397", BATCH, extremes=x), 0.02) for x in (False, True)}
    without, with_them = rates(works, ROUNDS // 2).values()
    yield ratio(f"`mp3397`, {BATCH} boards, without extremes ÷ with, cycles/s", without, with_them)
    yield from real_time


def _threads() -> Iterator[Row]:
    for size in ENVIRONMENTS:
        one, two = (cycles(lit("mp3397", size, threads=n), 10 / size) for n in (1, 2))
        every, undisturbed = take_turns(one, two, ROUNDS)
        what = f"Two threads ÷ one, {size:,} boards"
        if undisturbed:
            turns = f"the {len(undisturbed)} turns on two whole cores"
            yield ratio(f"{what}, {turns}, cycles/s", *two_and_one(undisturbed), 1.7)
        goal = None if undisturbed else 1.7
        yield ratio(f"{what}, all {len(every)} turns, cycles/s", *two_and_one(every), goal)


def _sizes() -> Iterator[Row]:
    small, larger = BATCH, (2048, LARGEST)
    r = rates({count: cycles(lit("mp3397", count), 0.01) for count in (small, *larger)}, 10)
    for count in larger:
        what = f"Cost among {count:,} boards ÷ among {small}, ns a cycle"
        yield ratio(what, 1e9 / r[count], 1e9 / r[small])._replace(most=1.25)
    for name in (*KERNELS.values(), CASCADE):
        held, described = bytes_a_board(name, 2048)
        yield Row(f"`{name}`, bytes a board", held, most=16_000)
    yield Row(f"A `Board` of `{CASCADE}` with its own values, bytes", described)


def _starts() -> Iterator[Row]:
    for kernel, name in KERNELS.items():
        cold, warm = start_times(FIRST_TWIN, name)
        yield Row(f"First {kernel} twin, cold cache, s", cold, most=30)
        yield Row(f"First {kernel} twin, warm cache, s", warm, most=3)
    for kernel, name in KERNELS.items():
        cold, warm = start_times(FIRST_STEP, f"Backlight/{name.upper()}-Recovery-v0")
        yield Row(f"First step of a {kernel} environment, cold cache, s", cold, most=30)
        yield Row(f"First step of a {kernel} environment, warm cache, s", warm)


def _machine() -> str:
    about = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", about.read_text()) if about.exists() else None
    packages = ("numba", "numpy", "pulsim", "gym-electric-motor")
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    return (
        f"Measured on {model[1] if model else platform.machine()} ({get_host_cpu_name()}), with "
        f"Python {platform.python_version()},\n{versions} and ngspice {ngspice_version()}.\n"
    )


def _profile() -> str:
    columns = [shares(count) for count in ENVIRONMENTS]
    rows = ([part, *(f"{100 * one[part]:.0f} %" for one in columns)] for part in columns[0])
    return markdown(("Part", *(f"{count:,} boards" for count in ENVIRONMENTS)), rows)


def _main() -> int:
    if not shutil.which("ngspice"):
        sys.exit("ngspice is not on the PATH; on Debian, run `apt install ngspice`")
    parts = (_beside_simulators, _environment, _batches, _threads, _sizes, _starts, workflows)
    measuring = {
        "release": release.measure(release.RATIOS, effort=3),
        "motor": release.measure(["motor"]),
        "speed": (row for part in parts for row in part()),
    }
    tables, met = {}, True
    for name, rows in measuring.items():
        cells = []
        for row in rows:
            cells.append(row.cells())
            print(" | ".join(cells[-1]), flush=True)
            met &= row.met
        tables[name] = markdown(("What", "Measured", "Result", "Goal"), cells)
    tables["speed"] += f"\n{_machine()}"
    renew(DOCS / "speed.md", (tables | {"profile": _profile()}).get)
    return int(not met)


if __name__ == "__main__":
    sys.exit(_main())
