"""A capture of any layout: named channels, whose samples come block by block."""

import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats
from backlight_gym.common.checks import numbers
from backlight_gym.common.errors import printable, unknown

#: "either" is logic if all its values are 0 or 1, and volts otherwise.
Kind = Literal["logic", "volts", "either"]

BLOCK = 2**20  # samples or characters that are handled at once
_LONGEST_NAME = 1000
_LISTED = 40  # channels in a message


def _tidy(name: str) -> str:
    return printable(" ".join(name.split())[:_LONGEST_NAME])


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", _tidy(name)).casefold()


@dataclass(frozen=True)
class Channel:
    name: str
    kind: Kind = "either"
    aliases: tuple[str, ...] = ()  # shorter names, such as the one without its unit or scope

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", _tidy(self.name))


class Samples(NamedTuple):
    """The next samples of one channel, at least one. The last of all marks the capture's end."""

    channel: int  # its place in `Capture.channels`
    times: Floats  # s since the capture's start, in order
    values: Floats  # NaN where a logic level is undefined
    done: float  # the share of the file that has been read


@dataclass(frozen=True)
class Capture:
    """Waveforms from a file (`open_capture`) or from arrays (`Capture.from_arrays`)."""

    name: str
    layout: str
    channels: tuple[Channel, ...]
    read: Callable[[Sequence[int]], Iterator[Samples]] = field(repr=False)
    linear: bool = False  # straight lines join the samples; otherwise each holds until the next
    named: bool = True  # false where the file gives no names, and channels count from 1

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @classmethod
    def from_arrays(cls, time: ArrayLike, channels: Mapping[str, ArrayLike]) -> "Capture":
        """Times in seconds, and for each channel as many logic levels or volts."""
        times = numbers("time", time)
        if times.ndim != 1 or len(times) < 2 or not np.isfinite(times).all():
            raise ValueError("time must be a list of two or more finite numbers")
        if (np.diff(times) < 0).any():
            raise ValueError("time must not run backwards")
        columns = [numbers(name, values) for name, values in channels.items()]
        for name, column in zip(channels, columns, strict=True):
            if column.shape != times.shape or not np.isfinite(column).all():
                raise ValueError(f"{name} must hold one finite number for each time")

        def read(wanted: Sequence[int]) -> Iterator[Samples]:
            for start in range(0, len(times), BLOCK):
                part = slice(start, start + BLOCK)
                for n in wanted:
                    yield Samples(n, times[part] - times[0], columns[n][part], start / len(times))

        return cls("arrays", "arrays", tuple(map(Channel, channels)), read)

    def find(self, name: str | None) -> int:
        """The place of a channel. None, or any name where the file has none, finds the only one."""
        if len(self.channels) == 1 and (name is None or not self.named):
            return 0
        listed = ", ".join(self.names[:_LISTED]) + ", …" * (len(self.channels) > _LISTED)
        if name is None:
            raise ValueError(f"name the dimming channel with --dim; there are {listed}")
        exact, folded = _tidy(str(name)), _folded(str(name))
        tests: list[Callable[[Channel], bool]] = [
            lambda channel: exact == channel.name,
            lambda channel: exact in channel.aliases,
            lambda channel: folded in map(_folded, (channel.name, *channel.aliases)),
        ]
        for fits in tests:
            found = [n for n, channel in enumerate(self.channels) if fits(channel)]
            if len(found) == 1:
                return found[0]
            if found:
                same = ", ".join(self.channels[n].name for n in found[:_LISTED])
                raise ValueError(f"{exact!r} fits {len(found)} channels: {same}")
        error = unknown("channel", exact, self.names[:_LISTED])
        raise ValueError(f"{error} There are {listed}") if str(error).endswith("?") else error


@dataclass(frozen=True)
class Timing:
    """What the user says about a file's time axis, where the file does not."""

    sample_rate: float | None = None  # Hz
    time_unit: float | None = None  # s
    time_column: str | None = None

    def allow(self, layout: str, *names: str) -> None:
        """Refuse the options that would have no effect on this layout."""
        for name, value in vars(self).items():
            if value is not None and name not in names:
                raise ValueError(f"--{name.replace('_', '-')} does not apply to {layout}")
