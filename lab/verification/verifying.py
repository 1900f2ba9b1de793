"""Running `verify`: computing what its folder lacks, judging it, and writing the report."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from backlight_gym.common.checks import whole_number
from backlight_gym.common.files import Source, read_json
from backlight_gym.common.guard import guarded, own_files
from backlight_gym.common.locking import locked
from backlight_gym.common.progress import Progress
from backlight_gym.common.units import parse_value
from backlight_gym.common.version import BUILD
from backlight_gym.common.writing import plan_outputs, write_text, write_unless_edited
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.board_files import board_files
from backlight_gym.lab.loop import compensation
from backlight_gym.lab.loop.measuring import has_loop_gain, measure_loops
from backlight_gym.lab.scenarios.loading import ScenarioSource
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.sweeps.chunks import DEFAULT_CHUNK
from backlight_gym.lab.sweeps.cluster import connected
from backlight_gym.lab.sweeps.folder import FORMAT, Folder, Manifest, write_json
from backlight_gym.lab.sweeps.result import result_of
from backlight_gym.lab.sweeps.sweeping import compute_missing
from backlight_gym.lab.verification.checks import FAILURES, Examiner, Ran, stem_of
from backlight_gym.lab.verification.report import report_html
from backlight_gym.lab.verification.result import REPORT, Verification
from backlight_gym.lab.verification.trials import (
    STABILITY,
    Trial,
    condition_of,
    plan_trials,
    points_of,
)
from backlight_gym.twin.model.board import Board

DEFAULT_SAMPLES, MOST_SAMPLES = 100, 10_000
MANIFEST, SUMMARY, TRIALS = "verify.json", "summary.json", "trials"
#: What must match for a folder to be resumed, as a refusal names it.
_IDENTITY = {
    "build": "version of the twin",
    "board": "board",
    "samples": "number of samples",
    "seed": "seed",
}


def verify(
    board: Source | Board,
    out: Source,
    *,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    scenarios: Iterable[ScenarioSource] | ScenarioSource = (),
    firmware: Source | None = None,
    min_yield: float | str = 1.0,
    overrides: Mapping[str, Any] | None = None,
    allow_code: bool = False,
    scheduler: Any = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> Verification:
    """Check a design over its `[conditions]` and over random boards, and write a report.

    It runs the design equations, the standard suite with the loop, and the ratings. A board with
    an `[automotive]` table gets that suite too.

    Args:
        board: A shipped board's name, a TOML file or a nominal `Board`.
        out: The folder for `report.html`. The same call resumes unfinished work in it.
        samples: The number of random boards, beside the nominal one.
        seed: Their seed.
        scenarios: Further scenarios or groups, as `load_scenarios` takes them. They run on `board`.
        firmware: Firmware or a policy, with which the nominal board runs the firmware suite.
        min_yield: The share of the random boards that must pass everything.
        overrides: Values that replace the board's, by dotted key.
        allow_code: Let a scenario's file name a policy that runs code.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`.
        threads: How many threads run the twin. Results do not depend on them.
        progress: Called with the runs that are done, and those in all.

    Returns:
        The verdict, the yield and each check.

    Raises:
        ValueError: If an argument is wrong, or `out` holds other work.
    """
    samples = whole_number("samples", samples, 0, MOST_SAMPLES)
    seed, threads = whole_number("seed", seed, 0), whole_number("threads", threads, 1)
    if not 0 <= (least := parse_value(min_yield)) <= 1:
        raise ValueError(f"min_yield is a share, such as 0.99; got {min_yield!r}")
    one = isinstance(scenarios, str | Mapping) or not isinstance(scenarios, Iterable)
    sources: list[Any] = [scenarios] if one else list(scenarios)  # type: ignore[arg-type]
    path = Path(out)
    with guarded():
        nominal = read_board(board, overrides)
        if nominal != nominal.nominal:
            raise ValueError("verify takes a nominal board, and draws the samples itself")
        trials = plan_trials(nominal, sources, firmware, samples, seed, allow_code)
        text = "".join(board_files(nominal, path).values())
        identity = {"build": BUILD, "board": text, "samples": samples, "seed": seed}
        stems, manifests = _stems(trials), [Manifest.of(x, DEFAULT_CHUNK) for x in trials]
        plan_outputs(path / REPORT, path / SUMMARY)
        _check_folder(path, identity)

    cluster = nullcontext() if scheduler is None else connected(scheduler)
    with cluster as client, locked(path), own_files(path / TRIALS):
        _check_folder(path, identity)
        pairs = zip(stems, manifests, strict=True)
        folders = [Folder.for_sweep(path / TRIALS / stem, manifest) for stem, manifest in pairs]
        if not (path / MANIFEST).exists():
            write_json(path / MANIFEST, identity)
        for folder in folders:
            folder.create()
        compute_missing(list(zip(trials, folders, strict=True)), client, threads, progress)
        runs = list(map(Ran, trials, stems, (result_of(folder, 0) for folder in folders)))

        examiner = Examiner(runs, least)
        ratings, unchecked = examiner.ratings(nominal)
        checks = (examiner.design(nominal, samples, seed), *examiner.scenarios(), *ratings)
        units = [nominal.varied(point) for point in points_of(nominal)]
        loops = dict(zip(map(condition_of, units), measure_loops(units, nominal), strict=True))
        unstable = any(x.name == STABILITY and x.failures for x in checks)
        cure = compensation.suggest(nominal) if unstable and has_loop_gain(nominal) else None
        found = checks, tuple(unchecked), loops, cure
        result = Verification(nominal, path, samples, seed, least, *found)
        _write(result, trials)
    return result


def _stems(trials: Sequence[Trial]) -> list[str]:
    """Name each trial's files. Different names of users can make the same word."""
    stems: list[str] = []
    for stem in map(stem_of, trials):
        while stem in stems:
            stem += "-again"
        stems.append(stem)
    return stems


def _check_folder(path: Path, identity: Mapping[str, Any]) -> None:
    if path.exists() and not path.is_dir():
        raise ValueError(f"{path} is not a folder")
    if not (path / MANIFEST).exists():
        for name in (REPORT, SUMMARY, TRIALS, FAILURES):
            if (path / name).exists():
                raise ValueError(f"{path} holds no verification, but has {name}; choose another")
        return
    stored = read_json(path / MANIFEST, FORMAT)
    for key, words in _IDENTITY.items():
        if stored.get(key) != identity[key]:
            raise ValueError(
                f"{path} holds a verification with another {words}; "
                "repeat its command to resume it, or choose another folder"
            )


def _write(result: Verification, trials: Sequence[Trial]) -> None:
    texts: dict[Path, str] = {}
    for failure in (x for check in result.checks for x in check.failures):
        case, path = failure.case, result.folder / failure.file
        texts |= case.files(path) if isinstance(case, Scenario) else board_files(case, path)
    write_unless_edited(texts, "verification")
    write_text(result.report, report_html(result, trials))
    write_json(result.folder / SUMMARY, result.to_json() | {"report": REPORT})
