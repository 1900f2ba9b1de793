"""A scenario's waves that come from files, which may be in any format that `replay` reads."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from backlight_gym.common.errors import located
from backlight_gym.common.files import user_path
from backlight_gym.configs.readers.schema import Number, Schema
from backlight_gym.lab.captures.opening import open_capture
from backlight_gym.lab.captures.samples import read_channel
from backlight_gym.twin.model.waves import MOST_POINTS, SupplyWave


class _WaveFile(Schema):
    """A `wave` that names a file. The keys are those of `replay`."""

    file: str
    channel: str | None = None
    scale: Number | None = None
    sample_rate: float | str | None = None
    time_unit: float | str | None = None
    time_column: str | None = None

    def wave(self) -> SupplyWave:
        timing = self.model_dump(include={"sample_rate", "time_unit", "time_column"})
        capture = open_capture(self.file, **timing)
        with located(capture.name):
            if self.channel is None and len(capture.channels) > 1:
                raise ValueError(f"name a channel; there are {', '.join(capture.names[:40])}")
            times, volts = read_channel(
                capture, capture.find(self.channel), "V", self.scale, MOST_POINTS
            )
            if capture.layout == "vcd":  # which lists changes, and not samples
                times, volts = np.repeat(times, 2)[1:], np.repeat(volts, 2)[:-1]
            return SupplyWave.through(times, volts)


def _tables(data: Mapping[str, Any]) -> list[Any]:
    tables = data.get("at")
    return tables if isinstance(tables, list) else [tables]


def _with_files(tables: list[Any]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield the place and the `wave` of each table whose wave names a file."""
    for n, table in enumerate(tables):
        wave = table.get("wave") if isinstance(table, dict) else None
        if isinstance(wave, dict) and "file" in wave:
            yield n, wave


def make_wave_paths_portable(data: dict[str, Any], folder: Path | None) -> None:
    """Make the paths of a scenario's waves hold from any working directory.

    Args:
        data: The scenario's tables, which are changed in place.
        folder: The folder to which their paths are relative.
    """
    for _, wave in _with_files(_tables(data)):
        if isinstance(wave["file"], str | os.PathLike):
            wave["file"] = str(user_path(wave["file"], folder).resolve())


def with_waves_read(data: Mapping[str, Any]) -> Mapping[str, Any]:
    """Read the files that a scenario's waves name.

    Args:
        data: The scenario's tables, not yet validated.

    Returns:
        The same tables, with points in the place of each file.
    """
    tables = list(_tables(data))
    files = list(_with_files(tables))
    for n, wave in files:
        with located(f"[[at]] {n + 1}: wave"):
            tables[n] = {**tables[n], "wave": {"points": _WaveFile.read(wave, "").wave()}}
    return {**data, "at": tables} if files else data
