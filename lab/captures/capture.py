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
from backlight_gym.common.tables.headings import name_and_unit

#: "either" is logic if all its values are 0 or 1, and volts otherwise.
Kind = Literal["logic", "volts", "either"]

BLOCK = 2**20  # samples that are handled at once
_LONGEST_NAME = 1000
_LISTED = 40  # channels in a message


def _tidy(name: str) -> str:
    return printable(" ".join(name.split())[:_LONGEST_NAME])


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", _tidy(name)).casefold()


def _loosely(folded: str, name: str) -> bool:
    """Whether a name fits but for spaces, as `CH1` fits `CH 1`, or but for a VCD's outer scopes."""
    name = _folded(name)
    scoped = "." in folded and name.endswith(f".{folded}")
    return scoped or name.replace(" ", "") == folded.replace(" ", "")


@dataclass(frozen=True)
class Channel:
    """One signal of a capture.

    Attributes:
        name: Its name in the file, made printable.
        kind: Whether it holds logic levels or volts.
        aliases: Other names that find it, such as the one without its unit or scope.
        doubt: Why its numbers may not be volts, if the file gives them another unit or an unknown
            one. They are then passed on as written, and need a scale unless they are logic.
        other: That unit and the factor into it, if the channel holds a current or a share.
    """

    name: str
    kind: Kind = "either"
    aliases: tuple[str, ...] = ()
    doubt: str = ""
    other: tuple[str, float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", _tidy(self.name))


class Samples(NamedTuple):
    """The next samples of one channel, at least one. The latest of all marks the capture's end.

    Attributes:
        channel: The channel's place in `Capture.channels`.
        times: Seconds since the capture's start, in order.
        values: Volts or logic levels, with NaN where a level is undefined.
        done: The share of the file that has been read.
    """

    channel: int
    times: Floats
    values: Floats
    done: float


@dataclass(frozen=True)
class Capture:
    """Waveforms from a file (`open_capture`) or from arrays (`Capture.from_arrays`).

    Attributes:
        name: The file's name.
        layout: "table", "vcd", "sigrok", "pwl" or "arrays".
        channels: The signals that it offers.
        read: Takes the places of some channels, and yields their samples block by block.
        linear: Whether straight lines join the samples. Otherwise each holds until the next.
        named: False where the file gives no names, and the channels count from 1.
        blank: The names of columns that are no channels, since their first rows are empty.
    """

    name: str
    layout: str
    channels: tuple[Channel, ...]
    read: Callable[[Sequence[int]], Iterator[Samples]] = field(repr=False)
    linear: bool = False
    named: bool = True
    blank: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """The channels' names, in order."""
        return [channel.name for channel in self.channels]

    @classmethod
    def from_arrays(cls, time: ArrayLike, channels: Mapping[str, ArrayLike]) -> "Capture":
        """Make a capture from samples in memory. Each holds until the next.

        Args:
            time: The samples' times, s, in order.
            channels: By name, a logic level or a voltage for each time.

        Returns:
            The capture, which starts at the first time.

        Raises:
            ValueError: If the times are out of order, or a channel lacks a finite value for one.
        """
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
        """Find a channel by its name or an alias, in any letter case.

        Args:
            name: The name. If there is only one channel, None finds it, and so does any name if
                the file gives it none.

        Returns:
            The channel's place in `channels`.

        Raises:
            ValueError: If no channel fits, or several do. The message lists them.
        """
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
            lambda channel: any(_loosely(folded, x) for x in (channel.name, *channel.aliases)),
        ]
        for fits in tests:
            found = [n for n, channel in enumerate(self.channels) if fits(channel)]
            if len(found) == 1:
                return found[0]
            if found:
                same = ", ".join(self.channels[n].name for n in found[:_LISTED])
                raise ValueError(f"{exact!r} fits {len(found)} channels: {same}")
        if any(folded in map(_folded, (x, name_and_unit(x)[0])) for x in self.blank):
            raise ValueError(
                f"the column {exact!r} is empty in its first rows; remove the rows before it starts"
            )
        error = unknown("channel", exact, self.names[:_LISTED])
        raise ValueError(f"{error} There are {listed}") if str(error).endswith("?") else error


@dataclass(frozen=True)
class Timing:
    """What the user says about a file's time axis, where the file does not.

    Attributes:
        sample_rate: Hz, for a file whose rows or sample numbers are counted.
        time_unit: The seconds in one unit of the file's times.
        time_column: The heading or the number of the column that holds the time.
    """

    sample_rate: float | None = None
    time_unit: float | None = None
    time_column: str | None = None

    def allow(self, layout: str, *names: str) -> None:
        """Refuse the options that would have no effect on a kind of file.

        Args:
            layout: The kind of file, for the message.
            *names: The attributes that do apply to it.

        Raises:
            ValueError: If any other is set.
        """
        for name, value in vars(self).items():
            if value is not None and name not in names:
                raise ValueError(f"--{name.replace('_', '-')} does not apply to {layout}")
