"""A sweep from start to end: the chunks that are missing, and then the reports."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from backlight_gym.common.checks import whole_number
from backlight_gym.common.files import Source
from backlight_gym.common.progress import Progress
from backlight_gym.lab.scenarios.loading import ScenarioSource, load_scenario
from backlight_gym.lab.sweeps import folder as files
from backlight_gym.lab.sweeps.chunks import DEFAULT_CHUNK, LARGEST_CHUNK, Chunk, run_chunk
from backlight_gym.lab.sweeps.cluster import connected, run_on_cluster
from backlight_gym.lab.sweeps.plan import Grid, Plan, make_plan
from backlight_gym.lab.sweeps.plot import plot_drivers, plot_yield
from backlight_gym.lab.sweeps.result import DEFAULT_WORST, Sweep, result_of

MOST_WORST = 1000


def sweep(
    scenario: ScenarioSource,
    out: Source,
    *,
    samples: int | None = None,
    seed: int = 0,
    corners: bool = False,
    grid: Grid | None = None,
    scheduler: Any = None,
    chunk: int = DEFAULT_CHUNK,
    threads: int = 1,
    worst: int = DEFAULT_WORST,
    plots: bool = True,
    progress: Progress | None = None,
    **options: Any,
) -> Sweep:
    """Run a scenario on many boards. If `out` holds a part of the same sweep, that is resumed.

    Args:
        out: The sweep's folder.
        samples: Random boards, at each point of the grid; 1,000 without corners or a grid.
        seed: Of those boards.
        corners: Minimum, typical and maximum silicon, in place of random boards.
        grid: Values of dotted keys; each combination is run.
        scheduler: A Dask scheduler's address, or a `distributed.Client`.
        chunk: Boards in a batch, and so the most that a killed process loses.
        threads: For the twin, without a scheduler. These three change no result.
        worst: How many of the worst boards to write as scenario files.
        progress: Called with the boards finished so far and in all.
        options: `board`, `overrides`, `policy` and `allow_code`, as for `load_scenario`.
    """
    chunk = whole_number("chunk", chunk, 1, LARGEST_CHUNK)
    threads, worst = (
        whole_number("threads", threads, 1),
        whole_number("worst", worst, 0, MOST_WORST),
    )
    plan = make_plan(load_scenario(scenario, **options), samples, seed, corners, grid)
    folder = files.Folder.for_sweep(Path(out), files.Manifest.of(plan, chunk))
    missing = [numbers for numbers in folder.manifest.chunks if folder.load(numbers) is None]
    done, columns = len(plan) - sum(map(len, missing)), list(folder.manifest.columns)
    report = progress or (lambda *_: None)

    def keep(numbers: range, result: Chunk) -> None:
        nonlocal done
        folder.save(numbers, result)
        done += len(numbers)
        report(done, len(plan))

    with nullcontext() if scheduler is None else connected(scheduler) as client:
        folder.create()
        report(done, len(plan))
        if client is None:
            for numbers in missing:
                keep(numbers, run_chunk(plan, numbers, columns, threads))
        elif missing:
            run_on_cluster(client, plan, missing, columns, keep)
    folder.tidy()
    result = result_of(folder, worst)
    _write_reports(plan, result, plots)
    return result


def _write_reports(plan: Plan, result: Sweep, plots: bool) -> None:
    for n, path in zip(result.worst_boards, result.worst, strict=True):
        (unit,) = plan.units([n])
        tables = {key: x for key, x in unit.tables.items() if key not in ("name", "summary")}
        summary = f"Board {n} of a sweep of {plan.scenario.name} with seed {plan.seed}"
        replace(unit, tables={"summary": summary, **tables}).save(path)
    result.write_csv(result.folder / files.BOARDS)
    if plots:
        plot_yield(result, result.folder / files.YIELD_PLOT)
        if result.drivers:
            plot_drivers(result, result.folder / files.DRIVERS_PLOT)
    files.write_json(result.folder / files.SUMMARY, result.to_json())
