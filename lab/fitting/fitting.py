"""Running a fit: reading the data, solving, and saying what is known."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from backlight_gym.common.checks import whole_number
from backlight_gym.common.errors import located, unknown
from backlight_gym.common.exports import check_replaceable
from backlight_gym.common.files import Source, user_path
from backlight_gym.common.guard import guarded
from backlight_gym.common.progress import Progress
from backlight_gym.common.units import engineering, parse_value
from backlight_gym.common.writing import plan_outputs
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.board_files import is_shipped
from backlight_gym.lab.captures.capture import Capture
from backlight_gym.lab.captures.wiring import Wiring
from backlight_gym.lab.fitting import saving, verdicts
from backlight_gym.lab.fitting.experiments import Experiment, Points
from backlight_gym.lab.fitting.model import Model
from backlight_gym.lab.fitting.plot import Comparison
from backlight_gym.lab.fitting.reading import Reader
from backlight_gym.lab.fitting.result import Agreement, Fit, FittedValue
from backlight_gym.lab.fitting.solving import solve
from backlight_gym.lab.fitting.uncertainty import Uncertainty
from backlight_gym.lab.fitting.unknowns import unknowns_of
from backlight_gym.twin.model.board import Board

DEFAULT_PRECISION = 0.1
_SPARE = 3  # readings beyond the unknowns, from which their errors can be told
_USUAL_BATCHES = 20

Data = Source | Capture | Mapping[str, Any]


@guarded()
def fit(
    board: Source | Board,
    files: Data | Iterable[Data],
    free: str | Iterable[str],
    out: Source | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    precision: float | str = DEFAULT_PRECISION,
    pwm_frequency: float | str | None = None,
    warm_up: float | str | None = None,
    ignore: str | Iterable[str] = (),
    threads: int = 1,
    progress: Progress | None = None,
    **wiring: Any,
) -> Fit:
    """Adjust some of a board's values until its twin gives what was measured on a real one.

    Args:
        board: A shipped board's name, a TOML file or a nominal `Board`. The fit starts from it.
        files: Tables of settled operating points, and captures. A capture with options of its own
            is a dictionary of its `file` and those keywords of `replay`.
        free: The dotted keys to fit.
        out: A file for the fitted board.
        overrides: Values that replace the board's before the fit, by dotted key.
        precision: A value is determined if its 95 % interval is within this share of it.
        pwm_frequency: For tables without such a column.
        warm_up: How long the board had run when a table's row was read. By default it is fitted.
        ignore: Columns of tables to leave out.
        threads: How many threads run the twin. Results do not depend on them.
        progress: Called with the work that is done, and an estimate of that in all.
        **wiring: The keywords of `replay` for all captures, such as `dim` and `measured`. `scale`
            and `offset` apply to a table's columns too.

    Returns:
        The fitted board, each value with its interval, and the residuals.

    Raises:
        ValueError: If a key cannot be fitted, a file cannot be used, or there are too few readings.
    """
    for name in wiring.keys() - set(Wiring._fields):
        raise unknown("keyword", name, Wiring._fields)
    first, threads = read_board(board, overrides), whole_number("threads", threads, 1)
    if first != first.nominal:
        raise ValueError("a fit starts from a nominal board")
    unknowns, share = (
        unknowns_of(first, [free] if isinstance(free, str) else free),
        _positive("precision", precision, ""),
    )
    if share > 1:
        raise ValueError(f"precision is a share, such as 0.1 or 10%; got {precision!r}")
    if out is not None:
        outputs = [Path(out), *[saving.chip_file(Path(out))] * (not is_shipped(first.chip))]
        plan_outputs(*outputs)
        for path in outputs:
            check_replaceable(path)
    frequency = None if pwm_frequency is None else _positive("pwm_frequency", pwm_frequency, "Hz")
    seconds = None if warm_up is None else _positive("warm_up", warm_up, "s", least=0.0)
    reader, sources = (
        Reader(first, Wiring(**wiring), _listed(ignore), frequency, seconds),
        _listed(files),
    )
    experiments, batches = reader.read(sources), itertools.count(1)
    _check_enough(experiments, len(unknowns))

    def tick() -> None:
        if progress:
            progress(1 - math.exp(-next(batches) / _USUAL_BATCHES), 1)

    experiments = [_settled(one, first, threads, reader.notes) for one in experiments]
    model = Model(first, unknowns, experiments, threads, tick)
    known = Uncertainty.at(model, solve(model))
    result = _result(known, verdicts.fitted_values(known, share), reader.notes)
    if out is not None:
        result = replace(result, board=replace(result.board, name=Path(out).stem))
        origins = map(saving.origin, (one.name for one in experiments), map(_path, sources))
        saving.save(result, first, list(origins), Path(out))
    if progress:
        progress(1, 1)
    return result


def _listed(given: Any) -> list[Any]:
    one = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    return [given] if one else list(given)


def _path(source: Any) -> Path | None:
    source = source["file"] if isinstance(source, Mapping) else source
    return user_path(source) if isinstance(source, str | os.PathLike) else None


def _positive(name: str, typed: float | str, unit: str, least: float = 1e-12) -> float:
    with located(name):
        if (value := parse_value(typed, unit)) < least:
            raise ValueError(f"{typed!r} is too small")
    return value


def _check_enough(experiments: Sequence[Experiment], unknowns: int) -> None:
    series = [one for experiment in experiments for one in experiment.series]
    readings = sum(len(one.readings) for one in series)
    needed = unknowns + _SPARE + sum(one.calibration.count(None) for one in series)
    if readings < needed:
        raise ValueError(
            f"there are too few points: {readings}, where this fit needs at least {needed}; "
            "measure more, or free fewer keys"
        )


def _settled(one: Experiment, board: Board, threads: int, notes: list[str]) -> Experiment:
    if not isinstance(one, Points):
        return one
    with located(one.name):
        points, settles = one.settled_for(board, threads)
    if not settles:
        notes.append(f"in some row of {one.name}, the twin still moves after {points.wait:.0f} s")
    return points


def _result(known: Uncertainty, values: Mapping[str, FittedValue], notes: Sequence[str]) -> Fit:
    model = known.model
    moved = [values[one.name].determined for one in model.free]
    kept = np.where(np.append(moved, [True] * (len(known.x) - len(moved))), known.x, 0.0)
    start = np.where(np.arange(len(kept)) < len(moved), 0.0, kept)
    before, after = model.signals(np.array([start, kept]))
    held_out, left = known.held_out(), list(verdicts.unexplained(known))
    files = [one.name for one in model.experiments for _ in one.series]
    agreements, comparisons = [], []
    for file, series, at, share in zip(files, model.series, model.parts, left, strict=True):
        residuals = (series.residual(signal[at]) for signal in (before, after, held_out))
        agreements.append(Agreement(file, series.signal.name, *residuals, share is None))  # type: ignore[call-arg]
        comparisons.append(Comparison(file, series, before[at], after[at]))
    warnings = [
        f"no values of these keys explain {x.signal} in {x.file}: {100 * share:.2g} % of it is "
        "left; check the file's scales and the board's other values, or free other keys"
        for x, share in zip(agreements, left, strict=True)
        if share is not None
    ]
    warnings += _left_wrong(known, values)
    board = saving.with_tolerances(model.board_at(kept), model.free, values)
    said = tuple(warnings), (*notes, *_outliers(known, files))
    return Fit(board, values, tuple(agreements), *said, tuple(comparisons))


def _left_wrong(known: Uncertainty, values: Mapping[str, FittedValue]) -> Iterator[str]:
    """Warn if the data rule out the values that were left where they were."""
    from scipy.special import chdtri

    left = [n for n, one in enumerate(known.model.free) if not values[one.name].determined]
    if not left:
        return
    x, covariance = known.x[left], known.covariance[np.ix_(left, left)]
    if x @ np.linalg.solve(covariance, x) <= chdtri(len(left), 0.01):
        return
    names = [known.model.free[n].name for n in left]
    alone = [
        name for name in names if not values[name].low <= values[name].start <= values[name].high
    ]
    for name in alone:
        found = values[name]
        yield (
            f"{name} is left at {engineering(found.start, found.unit)}, but the data put it at "
            f"{found.interval}; a wider --precision takes their estimate"
        )
    if not alone:
        tied = [name for name in names if values[name].tied_to] or names
        yield (
            f"{' and '.join(tied)} are left where they were, but the data say that one of them is "
            "wrong; free only the one that you trust least"
        )


def _outliers(known: Uncertainty, files: Sequence[str]) -> Iterator[str]:
    wild, model = verdicts.outliers(known), known.model
    for file, series, at in zip(files, model.series, model.parts, strict=True):
        for row in series.places[wild[at]].tolist():
            place = f"{series.channel} in row {row:.0f} of {file}"
            yield f"{place} is far from the rest, and hardly counts"
