"""A sweep's folder: what was asked for, and each finished chunk. See docs/sweeps.md."""

import hashlib
import json
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from backlight_gym.agents.loading import firmware_files, is_firmware
from backlight_gym.common.errors import printable
from backlight_gym.common.files import ZIP_DAMAGE, read_json
from backlight_gym.common.guard import own_files
from backlight_gym.common.locking import locked
from backlight_gym.common.version import BUILD, VERSION
from backlight_gym.common.writing import write_text, written_whole
from backlight_gym.configs.readers.schema import Count, Schema
from backlight_gym.lab.board_files import chip_toml
from backlight_gym.lab.scenarios.judging import judges_for
from backlight_gym.lab.scenarios.pilot import policy_files
from backlight_gym.lab.scenarios.report import finite
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.sweeps.chunks import Chunk
from backlight_gym.lab.sweeps.plan import Plan, check_size

FORMAT = 1
MANIFEST, CHUNKS, WORST = "sweep.json", "chunks", "worst"
SUMMARY, BOARDS, YIELD_PLOT, DRIVERS_PLOT = "summary.json", "boards.csv", "yield.png", "drivers.png"
REPORTS = (SUMMARY, BOARDS, YIELD_PLOT, DRIVERS_PLOT)
MOST_COLUMNS = 1000  # far more values than any board has
_TEXT_SUFFIXES = (".py", ".c", ".h", ".inc", ".toml", ".ino", ".cpp", ".hex")

#: The manifest's fields that must match for a sweep to be resumed, as a refusal names them.
_IDENTITY = {
    "build": "version of the twin",
    "script": "scenario or board",
    "files": "chip, policy or task file, or wave file, or one that has been edited since",
    "samples": "number of samples",
    "seed": "seed",
    "corners": "choice of corners",
    "grid": "grid",
}


class Expected(Schema):
    """An expectation of the scenario, as a sweep's reports show it.

    Attributes:
        name: The name that the scenario gives it; may be empty.
        expected: What it asks for, in words.
        unit: The unit of the value that it judges.
        limits: The lowest and highest value that pass; None where there is no limit.
    """

    name: str
    expected: str
    unit: str
    limits: tuple[float | None, float | None]


class Manifest(Schema):
    """The contents of `sweep.json`, which identify a sweep and describe its chunks.

    Attributes:
        build: The package's version and the digest of the twin's code.
        scenario: The scenario's name.
        board: The board's name.
        samples: The number of random boards at each point of the grid; 0 for none.
        seed: The seed of the random boards.
        corners: Whether the chip's three corners are run.
        grid: Each key of the grid, with its values.
        boards: The number of boards in all.
        chunk: The number of boards in a chunk.
        columns: The unit of each value that differs between boards.
        expectations: The scenario's expectations, in order.
        files: A digest of the chip's table and the policy's files, whatever their line ends.
        script: The scenario with its whole board, as TOML.
    """

    build: str
    scenario: str
    board: str
    samples: int
    seed: int
    corners: bool
    grid: list[tuple[str, list[float]]]
    boards: Count
    chunk: Count
    columns: Annotated[dict[str, str], Field(max_length=MOST_COLUMNS)]
    expectations: list[Expected]
    files: str
    script: str

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        check_size(self.boards, len(self.expectations))
        return self

    @classmethod
    def of(cls, plan: Plan, chunk: int) -> "Manifest":
        """Describe a sweep that is about to run.

        Args:
            plan: The sweep.
            chunk: The number of boards in a chunk.

        Returns:
            Its manifest.
        """
        scenario, script = plan.scenario, plan.scenario.script
        expectations = [
            Expected(
                name=printable(expectation.name),
                expected=judge.expected,
                unit=judge.unit,
                limits=(finite(judge.limits[0]), finite(judge.limits[1])),
            )
            for expectation, judge in zip(script.expect, judges_for([scenario], []), strict=True)
        ]
        return cls(
            build=BUILD,
            scenario=scenario.name,
            board=printable(scenario.board.name),
            samples=plan.samples,
            seed=plan.seed,
            corners=plan.corners,
            grid=[(key, list(values)) for key, values in plan.grid.items()],
            boards=len(plan),
            chunk=chunk,
            columns=plan.columns(),
            expectations=expectations,
            files=_files_digest(scenario),
            script=scenario.to_toml(),
        )

    @property
    def chunks(self) -> list[range]:
        """The board numbers of each chunk."""
        starts = range(0, self.boards, self.chunk)
        return [range(start, min(start + self.chunk, self.boards)) for start in starts]


def _files_digest(scenario: Scenario) -> str:
    """Hash the chip's table and the policy's files, with firmware's further sources and headers."""
    digest, policy = hashlib.sha256(chip_toml(scenario.board.chip).encode()), scenario.script.policy
    source = Path(policy.source) if policy else None
    for named in policy_files(policy) if policy else ():
        for path in firmware_files(named) if named == source and is_firmware(named) else [named]:
            data, is_text = path.read_bytes(), path.suffix.lower() in _TEXT_SUFFIXES
            digest.update(data.replace(b"\r\n", b"\n") if is_text else data)
    for at in scenario.script.at:
        if at.wave and at.wave.points:
            digest.update(at.wave.points.segments.tobytes())
    return digest.hexdigest()


def write_json(path: Path, data: dict[str, Any]) -> None:
    """Write one of a sweep's JSON files.

    Args:
        path: The file.
        data: The object's keys, to which `format` and `version` are added.
    """
    text = json.dumps({"format": FORMAT, "version": VERSION, **data}, indent=2, allow_nan=False)
    write_text(path, text + "\n")


class Folder:
    """Stores and loads the manifest and the chunks of one sweep.

    Args:
        path: The folder, which need not exist yet.
        manifest: The sweep that it holds.
    """

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path, self.manifest = path, manifest

    @classmethod
    def open(cls, path: Path) -> "Folder":
        """Open the folder of an existing sweep, finished or not.

        Args:
            path: The folder.

        Returns:
            The folder with its stored manifest.

        Raises:
            ValueError: If the manifest is missing, damaged or of a newer format.
        """
        file = path / MANIFEST
        if not file.is_file():
            raise ValueError(f"there is no sweep in {path}: it has no {MANIFEST}")
        data = read_json(file, FORMAT)
        data.pop("version", None)
        return cls(path, Manifest.read(data, file))

    @classmethod
    def for_sweep(cls, path: Path, manifest: Manifest) -> "Folder":
        """Choose a folder for a sweep, without writing anything yet.

        Args:
            path: A new folder, or one that holds a part of the same sweep.
            manifest: The sweep to run.

        Returns:
            The folder. A resumed sweep keeps its stored manifest, and so its size of chunk.

        Raises:
            ValueError: If the folder holds another sweep, or files that the sweep would replace.
        """
        if path.exists() and not path.is_dir():
            raise ValueError(f"{path} is not a folder")
        if not (path / MANIFEST).exists():
            for name in (CHUNKS, WORST, *REPORTS):
                if (path / name).exists():
                    raise ValueError(
                        f"{path} holds no sweep, but has {name}; choose another folder"
                    )
            return cls(path, manifest)
        folder = cls.open(path)
        for key, words in _IDENTITY.items():
            if getattr(folder.manifest, key) != getattr(manifest, key):
                raise ValueError(
                    f"{path} holds a sweep with another {words}; "
                    "repeat its command to resume it, or choose another folder"
                )
        return folder

    @contextmanager
    def claimed(self) -> Iterator["Folder"]:
        """Lock the folder for the length of a block, and write the manifest if it is new.

        Yields:
            The folder as it is once locked, since another process may have been there first.

        Raises:
            ValueError: If another process is using the folder, or has put another sweep into it.
        """
        with locked(self.path), own_files(self.path / CHUNKS):
            folder = self.for_sweep(self.path, self.manifest)
            folder.create()
            yield folder

    def create(self) -> None:
        """Write the manifest, unless the folder already has one."""
        if not (self.path / MANIFEST).exists():
            write_json(self.path / MANIFEST, self.manifest.model_dump())

    def tidy(self) -> None:
        """Remove the half-written chunks that a killed process left behind."""
        for partial in (self.path / CHUNKS).glob(".*.npz"):
            partial.unlink(missing_ok=True)

    @cached_property
    def _stamp(self) -> str:
        """A digest of the sweep's identity, kept in each chunk so that a stray one is noticed."""
        identity = [getattr(self.manifest, key) for key in _IDENTITY]
        return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]

    def _file(self, numbers: range) -> Path:
        return self.path / CHUNKS / f"{numbers.start:07d}.npz"

    def save(self, numbers: range, chunk: Chunk) -> None:
        """Store a finished chunk.

        Args:
            numbers: The chunk's boards.
            chunk: Their results.
        """
        stamp = np.array(f"{self._stamp}/{numbers.start}/{numbers.stop}")
        with written_whole(self._file(numbers)) as partial:
            np.savez(partial, format=FORMAT, version=VERSION, sweep=stamp, **chunk._asdict())

    def load(self, numbers: range) -> Chunk | None:
        """Load a stored chunk.

        Args:
            numbers: The chunk's boards.

        Returns:
            Their results, or None if the chunk must be computed. A file that is damaged or
            belongs to another sweep gives None and a warning.
        """
        path = self._file(numbers)
        if not path.is_file():
            return None
        with suppress(*ZIP_DAMAGE, ValueError, TypeError, KeyError, MemoryError):
            if chunk := self._read(path, numbers):
                return chunk
        warnings.warn(f"{path} is damaged or from another sweep, and does not count", stacklevel=2)
        return None

    def _read(self, path: Path, numbers: range) -> Chunk | None:
        """Read a chunk's file, provided that it has the size, stamp and shapes that are due."""
        rows = (len(self.manifest.columns), *[len(self.manifest.expectations)] * 3)
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > 8 * sum(rows) * len(numbers) + 2**16:  # the numbers, and room for headers
            return None
        with path.open("rb") as stream, np.load(stream) as file:
            if file["sweep"] != f"{self._stamp}/{numbers.start}/{numbers.stop}":
                return None
            chunk = Chunk(*(file[name] for name in Chunk._fields))
        return chunk if [x.shape for x in chunk] == [(n, len(numbers)) for n in rows] else None
