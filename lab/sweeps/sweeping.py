"""Running a sweep: computing the chunks that its folder lacks, and then writing the reports."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from backlight_gym.common.checks import whole_number
from backlight_gym.common.files import Source
from backlight_gym.common.guard import guarded
from backlight_gym.common.progress import Progress
from backlight_gym.common.writing import plan_outputs, write_unless_edited
from backlight_gym.lab.scenarios.loading import ScenarioSource, load_scenario
from backlight_gym.lab.sweeps import folder as files
from backlight_gym.lab.sweeps.chunks import DEFAULT_CHUNK, LARGEST_CHUNK, Chunk, ChunkJob, run_chunk
from backlight_gym.lab.sweeps.cluster import connected, run_jobs
from backlight_gym.lab.sweeps.plan import Grid, Plan, make_plan
from backlight_gym.lab.sweeps.plot import plot_drivers, plot_yield
from backlight_gym.lab.sweeps.result import DEFAULT_WORST, Sweep, result_of
from backlight_gym.twin.model.board import Board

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
    board: Source | Board | None = None,
    overrides: Mapping[str, Any] | None = None,
    corner: str | None = None,
    policy: Source | None = None,
    allow_code: bool = False,
) -> Sweep:
    """Run a scenario on many boards, and find the share of them that pass.

    Args:
        scenario: A shipped scenario's name, a TOML file, a dictionary or a `Scenario`.
        out: The sweep's folder. If it holds a part of the same sweep, that is resumed.
        samples: The number of random boards at each point of the grid. The default is 1,000, or
            none if there are corners or a grid.
        seed: The seed of the random boards.
        corners: Run the chip's minimum, typical and maximum corners instead of random boards.
        grid: Values by dotted key. Each combination of them is run.
        scheduler: A Dask scheduler's address or a `distributed.Client`, to run on a cluster.
        chunk: The number of boards that are computed and saved together.
        threads: The threads that run the twin when there is no scheduler. No result depends on
            `scheduler`, `chunk` or `threads`.
        worst: How many of the worst boards to write as scenario files.
        plots: Whether to draw `yield.png` and `drivers.png`.
        progress: Called with the number of boards finished so far, and the total.
        board: A shipped board's name, a TOML file or a `Board`, in place of the scenario's.
        overrides: Values that replace the board's, by dotted key.
        corner: Replaces the scenario's `corner`. The board must then still be the nominal one.
        policy: A policy's name or path, in place of the scenario's.
        allow_code: Let a scenario file name a policy that runs code: `.zip`, `.py` or `.c`.

    Returns:
        The results, which are also written into `out`.

    Raises:
        ValueError: If an argument is invalid, or `out` holds something else or is in use.
        ConnectionError: If the scheduler cannot be reached, or is lost.
    """
    chunk = whole_number("chunk", chunk, 1, LARGEST_CHUNK)
    threads = whole_number("threads", threads, 1)
    worst = whole_number("worst", worst, 0, MOST_WORST)
    with guarded():
        loaded = load_scenario(
            scenario,
            board=board,
            overrides=overrides,
            corner=corner,
            policy=policy,
            allow_code=allow_code,
        )
        plan = make_plan(loaded, samples, seed, corners, grid)
        chosen = files.Folder.for_sweep(Path(out), files.Manifest.of(plan, chunk))
        plan_outputs(*(chosen.path / name for name in files.REPORTS))
    cluster = nullcontext() if scheduler is None else connected(scheduler)
    with cluster as client, chosen.claimed() as folder:
        compute_missing([(plan, folder)], client, threads, progress)
        result = result_of(folder, worst)
        _write_worst(plan, result)
        _write_reports(result, plots)
    return result


def compute_missing(
    sweeps: Sequence[tuple[Plan, files.Folder]],
    client: Any,
    threads: int,
    progress: Progress | None,
) -> None:
    """Compute and store the chunks that some sweeps' folders lack.

    Args:
        sweeps: Each one's plan and folder.
        client: A Dask client, or None to compute here.
        threads: How many threads run the twin here.
        progress: Called with the boards that are done, and those in all.
    """
    jobs, folders = list[ChunkJob](), list[files.Folder]()
    for plan, folder in sweeps:
        for numbers in folder.manifest.chunks:
            if folder.load(numbers) is None:
                jobs.append(ChunkJob(plan, numbers, list(folder.manifest.columns)))
                folders.append(folder)
    total, report = sum(len(plan) for plan, _ in sweeps), progress or (lambda *_: None)
    done = total - sum(len(job.numbers) for job in jobs)

    def keep(n: int, result: Chunk) -> None:
        nonlocal done
        folders[n].save(jobs[n].numbers, result)
        done += len(jobs[n].numbers)
        report(done, total)

    report(done, total)
    if client is None:
        for n, job in enumerate(jobs):
            keep(n, run_chunk(*job, threads))
    elif jobs:
        run_jobs(client, jobs, keep)
    for _, folder in sweeps:
        folder.tidy()


def _write_worst(plan: Plan, result: Sweep) -> None:
    texts: dict[Path, str] = {}
    for n, path in zip(result.worst_boards, result.worst, strict=True):
        (case,) = plan.scenarios([n])
        tables = {key: x for key, x in case.tables.items() if key not in ("name", "summary")}
        summary = f"Board {n} of a sweep of {result.manifest.scenario} with seed {plan.seed}"
        texts |= replace(case, tables={"summary": summary, **tables}).files(path)
    write_unless_edited(texts, "sweep")


def _write_reports(result: Sweep, plots: bool) -> None:
    result.write_csv(result.folder / files.BOARDS)
    if plots:
        plot_yield(result, result.folder / files.YIELD_PLOT)
        if result.drivers:
            plot_drivers(result, result.folder / files.DRIVERS_PLOT)
    files.write_json(result.folder / files.SUMMARY, result.to_json())
