"""Captures in which some time was not recorded."""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from backlight_gym.common.units import engineering
from backlight_gym.lab.captures.capture import Samples
from backlight_gym.lab.captures.limits import check_count

_MOST_HELD = 10**7  # samples that wait for another channel's first


def gap_error(name: str, time: float) -> ValueError:
    """Make the error for a gap in the middle of a recording, whose content cannot be known.

    Args:
        name: The channel, or the recording.
        time: When the gap starts, s.

    Returns:
        An error to raise.
    """
    return ValueError(
        f"{name} has no data from {engineering(time, 's')}, and the capture goes on after that; "
        "export a part without a gap"
    )


def recorded_part(samples: Iterator[Samples], names: Mapping[int, str]) -> Iterator[Samples]:
    """Cut off the time at both ends of a capture for which a channel has no data.

    Args:
        samples: The channels' samples, with NaN for no data.
        names: The name of each of these channels, by its place.

    Yields:
        The samples from the moment when every channel has data, which becomes time 0.

    Raises:
        ValueError: If a channel has no data at all, or none for some time in the middle.
    """
    start, held = _start(samples, names)
    latest = dict[int, float]()  # each channel's last value
    end, ended, reached = math.inf, "", 0.0
    for channel, times, values, done in itertools.chain(held, samples):
        times, known = np.maximum(times - start, 0.0), ~np.isnan(values)
        first = 0 if channel in latest else int(known.argmax()) if known.any() else len(known)
        lost = times[first:][~known[first:]]
        if len(lost) and lost[0] < end:
            end, ended = lost[0], names[channel]
        if known.any():
            latest[channel], reached = values[known][-1], max(reached, times[known][-1])
            if reached <= end:
                yield Samples(channel, times[known], values[known], done)
        if reached > end:
            raise gap_error(ended, end)
    if ended:
        for channel, value in latest.items():
            yield Samples(channel, np.array([end]), np.array([value]), 1.0)


def _start(samples: Iterator[Samples], names: Mapping[int, str]) -> tuple[float, list[Samples]]:
    """When the last "no data" at the start is over, and the samples that were read to find out."""
    start, held, count = 0.0, [], 0
    waiting, late = set(names), set()
    for block in samples:
        held.append(block)
        check_count(
            "the samples before a channel's first", count := count + len(block.times), _MOST_HELD
        )
        if block.channel in waiting:
            known = ~np.isnan(block.values)
            if not known[0]:
                late.add(block.channel)
            if known.any():
                waiting.remove(block.channel)
                if block.channel in late:
                    start = max(start, block.times[known][0])
        if not waiting:
            return start, held
    raise ValueError(f"{names[min(waiting)]} has no data")
