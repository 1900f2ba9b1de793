"""sigrok sessions (`.sr`): a zip archive of settings and raw samples, as PulseView saves it."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.files import ZIP_DAMAGE, decode
from backlight_gym.common.tables.text import LONGEST_LINE
from backlight_gym.lab.captures.capture import BLOCK, Capture, Channel, Samples, Timing
from backlight_gym.lab.captures.formats.timebase import sample_rate
from backlight_gym.lab.captures.limits import (
    LARGEST_UNPACKED,
    check_duration,
    check_size,
)

_NEWEST = 2  # version of the format


@dataclass(frozen=True)
class _Stream:
    """Where a channel's samples are."""

    members: list[zipfile.ZipInfo]
    width: int  # bytes a sample
    bit: int | None  # None: volts, as float32

    @property
    def samples(self) -> int:
        return sum(member.file_size for member in self.members) // self.width


@contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except ZIP_DAMAGE as error:
        raise ValueError(f"the archive is damaged or locked: {error!r:.100}") from None


def open_session(path: Path, timing: Timing) -> Capture:
    """Offer each logic and analogue channel of a sigrok session.

    Args:
        path: The `.sr` file.
        timing: The user's options. `sample_rate` takes the place of the session's.

    Returns:
        The capture, whose samples are unpacked when it is replayed.

    Raises:
        ValueError: If the archive is damaged, too large or no session, or has no sample rate.
    """
    timing.allow("a sigrok session", "sample_rate")
    with _archive(path) as archive:
        members = archive.infolist()
        # zipfile never unpacks more than a member declares, so long as it is deflated.
        check_size("unpacked, it", sum(m.file_size for m in members), LARGEST_UNPACKED)
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise ValueError("the archive is compressed in a way that sigrok does not use")
        settings = _settings(archive)
    rate = timing.sample_rate or sample_rate(settings.get("samplerate", ""))
    if not rate:
        raise ValueError("the session has no sample rate; add it, such as --sample-rate 1MHz")

    channels, streams = [], []
    logic = _chunks(members, settings.get("capturefile", "logic-1"))
    for key, name in settings.items():
        if match := re.fullmatch(r"probe([1-9]\d{0,3})", key):
            width, bit = settings.get("unitsize", "1"), int(match[1]) - 1
            if not re.fullmatch(r"[1-9]\d{0,2}", width):
                raise ValueError(f"cannot read the unitsize {width!r:.40}")
            stream = _Stream(logic, int(width), bit)
            if bit >= 8 * stream.width:
                continue
        elif match := re.fullmatch(r"analog(\d{1,4})", key):
            stream = _Stream(_chunks(members, f"analog-1-{match[1]}"), 4, None)
        else:
            continue
        channels.append(Channel(name, "volts" if stream.bit is None else "logic"))
        streams.append(stream)

    def read(wanted: Sequence[int]) -> Iterator[Samples]:
        check_duration(max(streams[n].samples for n in wanted) / rate)
        with _archive(path) as archive:
            for place, n in enumerate(wanted):
                for at, values in _samples(archive, streams[n]):
                    done = (place + at[-1] / streams[n].samples) / len(wanted)
                    yield Samples(n, at / rate, values, done)

    return Capture(path.name, "sigrok", tuple(channels), read)


def _settings(archive: zipfile.ZipFile) -> dict[str, str]:
    texts = {}
    for name in {"metadata", "version"} & set(archive.namelist()):
        check_size(f"its {name}", archive.getinfo(name).file_size, LONGEST_LINE)
        with archive.open(name) as member:
            texts[name] = decode(member.read(LONGEST_LINE))
    if "metadata" not in texts:
        raise ValueError("this archive is no sigrok session; export the capture as CSV or VCD")
    version = texts.get("version", "1").strip()
    if version not in map(str, range(1, _NEWEST + 1)):
        raise ValueError(f"the session has version {version!r:.20}; export it as VCD")
    pairs = (line.partition("=") for line in texts["metadata"].split("\n"))
    return {key.strip().lower(): value.strip().replace("\\s", " ") for key, _, value in pairs}


def _chunks(members: list[zipfile.ZipInfo], stem: str) -> list[zipfile.ZipInfo]:
    """Samples are in one member, or in `stem-1`, `stem-2` and so on."""
    pattern = re.compile(re.escape(stem) + r"(?:-(\d{1,9}))?")
    found = {int(m[1] or 1): one for one in members if (m := pattern.fullmatch(one.filename))}
    for number in range(1, len(found) + 1):
        if number not in found:
            raise ValueError(f"the archive lacks the samples {f'{stem}-{number}'!r:.60}")
    return [found[number] for number in sorted(found)]


def _samples(archive: zipfile.ZipFile, stream: _Stream) -> Iterator[tuple[Floats, Floats]]:
    """The numbers and values of the samples that differ from the one before, then the end."""
    count, spare, values = 0, b"", np.zeros(0)
    for info in stream.members:
        with archive.open(info) as member:
            while fresh := member.read(4 * BLOCK):
                data = spare + fresh
                whole = len(data) // stream.width * stream.width
                spare = data[whole:]
                if not whole:
                    continue
                raw = np.frombuffer(data, np.uint8, whole)
                if stream.bit is None:
                    levels = raw.view("<f4")
                else:
                    levels = raw[stream.bit // 8 :: stream.width] >> stream.bit % 8 & 1
                at = np.append(0, np.flatnonzero(levels[1:] != levels[:-1]) + 1)
                if not np.isfinite(levels[at]).all():
                    raise ValueError("an analogue sample is not a finite number")
                values = levels[at].astype(np.float64)
                yield at + float(count), values
                count += len(levels)
    if count:
        yield np.array([float(count)]), values[-1:]
