"""Running a fit: reading the data, solving, and saying what is known."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from backlight_gym.common.checks import whole_number
from backlight_gym.common.errors import located, unknown
from backlight_gym.common.exports import check_replaceable
from backlight_gym.common.files import Source, user_path
from backlight_gym.common.guard import guarded
from backlight_gym.common.progress import Progress
from backlight_gym.common.units import parse_value
from backlight_gym.common.writing import plan_outputs
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.board_files import is_shipped
from backlight_gym.lab.captures.capture import Capture
from backlight_gym.lab.captures.hookup import Hookup
from backlight_gym.lab.fitting import saving
from backlight_gym.lab.fitting.concluding import conclude
from backlight_gym.lab.fitting.experiments import Experiment, Points
from backlight_gym.lab.fitting.model import Model
from backlight_gym.lab.fitting.reading import Reader
from backlight_gym.lab.fitting.result import Fit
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
    **options: Any,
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
        **options: The keywords of `replay` for all captures, such as `dim` and `measured`. `scale`
            and `offset` apply to a table's columns too.

    Returns:
        The fitted board, each value with its interval, and the residuals.

    Raises:
        ValueError: If a key cannot be fitted, a file cannot be used, or there are too few readings.
    """
    for name in options.keys() - set(Hookup._fields):
        raise unknown("keyword", name, Hookup._fields)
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
        Reader(first, Hookup(**options), _listed(ignore), frequency, seconds),
        _listed(files),
    )
    experiments, batches = reader.read(sources), itertools.count(1)
    _check_enough(experiments, len(unknowns))

    def tick() -> None:
        if progress:
            progress(1 - math.exp(-next(batches) / _USUAL_BATCHES), 1)

    experiments = [_settled(one, first, threads) for one in experiments]
    model = Model(first, unknowns, experiments, threads, tick)
    known = Uncertainty.at(model, solve(model)).polished()
    result = conclude(known, share, reader.notes)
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


def _settled(one: Experiment, board: Board, threads: int) -> Experiment:
    with located(one.name):
        return one.settled_for(board, threads) if isinstance(one, Points) else one
