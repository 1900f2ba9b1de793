"""The results of a finished sweep, read from its folder."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.common.files import Source
from backlight_gym.common.user_text import csv_text
from backlight_gym.common.writing import written_whole
from backlight_gym.lab.scenarios.report import finite
from backlight_gym.lab.sweeps import statistics
from backlight_gym.lab.sweeps.chunks import Chunk
from backlight_gym.lab.sweeps.folder import WORST, Folder, Manifest
from backlight_gym.lab.sweeps.plan import CORNERS

DEFAULT_WORST = 5


@dataclass(frozen=True, eq=False)
class Sweep:
    """The results of a finished sweep. Boards count from 0, along the last axis of each array.

    Attributes:
        folder: Where the sweep is stored.
        manifest: What was swept.
        values: Each value that differs between boards, by its dotted key.
        holds: Whether an expectation held, with a row for each expectation.
        actual: The value that each expectation judged; NaN for the time of an event that never
            came.
        worst_boards: The numbers of the boards that were written as files, the worst first.
    """

    folder: Path
    manifest: Manifest = field(repr=False)
    values: dict[str, Floats] = field(repr=False)
    holds: Mask = field(repr=False)
    actual: Floats = field(repr=False)
    worst_boards: tuple[int, ...]

    @cached_property
    def passed(self) -> Mask:
        """Whether every expectation held, for each board."""
        return np.asarray(self.holds.all(axis=0))

    @property
    def yield_(self) -> float:
        """The share of boards on which every expectation holds."""
        return float(self.passed.mean())

    @property
    def interval(self) -> tuple[float, float]:
        """The yield's 95 % confidence interval. Without random boards it has no width."""
        if not self.manifest.samples:
            return self.yield_, self.yield_
        return statistics.yield_interval(int(self.passed.sum()), len(self.passed))

    @cached_property
    def drivers(self) -> list[statistics.Driver]:
        """The values on which failing depends, the strongest first.

        Without random boards only the grid's keys can be drivers, since a corner moves all of the
        chip's values together.
        """
        sampled, grid = bool(self.manifest.samples), dict(self.manifest.grid)
        values = {key: x for key, x in self.values.items() if sampled or key.split("[")[0] in grid}
        return statistics.drivers(values, ~self.passed, sampled)

    @property
    def worst(self) -> list[Path]:
        """The worst boards' scenario files."""
        return [self.folder / WORST / f"board-{n:06d}.toml" for n in self.worst_boards]

    @property
    def yields_by(self) -> dict[str, list[tuple[float | str, float]]]:
        """The yield at each value of each of the grid's keys, and at each `corner`."""
        axes: dict[str, Any] = dict(self.manifest.grid)
        passed = self.passed.reshape(*map(len, axes.values()), -1)
        axes |= {"corner": CORNERS} if self.manifest.corners else {}
        shares = (np.moveaxis(passed, n, 0).reshape(passed.shape[n], -1) for n in range(len(axes)))
        return {
            key: list(zip(values, share.mean(axis=1).tolist(), strict=True))
            for (key, values), share in zip(axes.items(), shares, strict=True)
        }

    def to_json(self) -> dict[str, Any]:
        """Summarise the sweep as `summary.json` does.

        Returns:
            Plain values, which do not depend on where the sweep ran or how often it was resumed.
            Paths are relative to its folder.
        """
        m, (low, high) = self.manifest, self.interval
        return {
            **m.model_dump(include={"scenario", "board", "samples", "seed", "corners", "boards"}),
            "passed": int(self.passed.sum()),
            "yield": self.yield_,
            "interval": [low, high],
            "confidence": statistics.CONFIDENCE,
            "expectations": [
                {**expected.model_dump(), "failed": int((~holds).sum()), **_spread(actual)}
                for expected, holds, actual in zip(
                    m.expectations, self.holds, self.actual, strict=True
                )
            ],
            "drivers": [asdict(driver) for driver in self.drivers],
            "yields_by": {
                key: [{"value": value, "yield": share} for value, share in rows]
                for key, rows in self.yields_by.items()
            },
            "worst": [
                {
                    "board": n,
                    "file": path.relative_to(self.folder).as_posix(),
                    "passed": bool(self.passed[n]),
                    "values": [finite(x) for x in self.actual[:, n]],
                }
                for n, path in zip(self.worst_boards, self.worst, strict=True)
            ],
        }

    def write_csv(self, path: Path) -> None:
        """Write a row for each board: whether it passed, each expectation's value, and its own.

        Args:
            path: The CSV file to write.
        """
        names = [e.name or f"expect_{n}" for n, e in enumerate(self.manifest.expectations, 1)]
        header = ["board", "passed", *map(_cell, names), *self.values]
        columns = [np.arange(len(self.passed)), self.passed, *self.actual, *self.values.values()]
        row = ",".join(["%.9g"] * len(columns)) + "\n"
        with (
            written_whole(path) as partial,
            partial.open("w", encoding="utf-8", newline="") as file,
        ):
            file.write(",".join(header) + "\n")
            for first in range(0, len(self.passed), 4096):
                rows = np.column_stack([column[first : first + 4096] for column in columns])
                file.writelines((row % tuple(x)).replace("nan", "") for x in rows.tolist())


def _cell(name: str) -> str:
    return '"' + csv_text(name).replace('"', '""') + '"'


def _spread(actual: Floats) -> dict[str, float | None]:
    known = actual[np.isfinite(actual)]
    figures = np.quantile(known, [0, 0.5, 1]).tolist() if known.size else [None] * 3
    return dict(zip(("min", "median", "max"), figures, strict=True))


def result_of(folder: Folder, worst: int) -> Sweep:
    """Join a folder's chunks into the results of the whole sweep.

    Args:
        folder: The sweep's folder.
        worst: How many of the worst boards to name.

    Returns:
        The results.

    Raises:
        ValueError: If a chunk is missing or damaged.
    """
    m = folder.manifest
    shape = (len(m.expectations), m.boards)
    values = np.zeros((len(m.columns), m.boards))
    whole = Chunk(values, np.zeros(shape, np.bool_), np.zeros(shape), np.zeros(shape))
    for numbers in m.chunks:
        if (chunk := folder.load(numbers)) is None:
            raise ValueError(f"the sweep in {folder.path} is unfinished; repeat its command")
        for array, part in zip(whole, chunk, strict=True):
            array[:, numbers.start : numbers.stop] = part
    boards = statistics.worst_boards(whole.passed, whole.margin, worst)
    named = dict(zip(m.columns, values, strict=True))
    return Sweep(folder.path, m, named, whole.passed, whole.actual, tuple(boards.tolist()))


def load_sweep(folder: Source) -> Sweep:
    """Load a finished sweep, which this or any earlier version may have written.

    Args:
        folder: The sweep's folder. Nothing is written to it.

    Returns:
        The results.

    Raises:
        ValueError: If the folder holds no sweep, or an unfinished one.
    """
    opened = Folder.open(Path(folder))
    return result_of(opened, len(list((opened.path / WORST).glob(f"board-{'[0-9]' * 6}.toml"))))
