"""All the samples of one channel at once, in a given unit."""

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.captures import limits
from backlight_gym.lab.captures.capture import Capture, Channel

#: Scopes write 9.9e37 for a sample that is off the screen.
_WILD = 1e6
_KINDS = {"V": "a voltage", "A": "a current", "": "a share"}


def channel_factor(channel: Channel, unit: str, scale: float | None) -> float:
    """Find what a channel's samples must be multiplied by.

    Args:
        channel: The channel.
        unit: The unit that is wanted: "V", "A", or "" for a share.
        scale: What the user says that 1 stands for, if anything. A channel in volts or amperes
            counts in those, whatever prefix its file has.

    Returns:
        The factor.

    Raises:
        ValueError: If the channel is logic, or has another unit and no scale.
    """
    own, factor = channel.other or ("V" if channel.kind == "volts" else unit, 1.0)
    if scale is not None:
        return scale * factor
    if channel.kind == "logic":
        problem = f"{channel.name} holds logic levels"
    elif channel.doubt and not channel.other:
        problem = channel.doubt
    elif own != unit:
        problem = f"{channel.name} holds {_KINDS[own]}, and {_KINDS.get(unit, unit)} is needed"
    else:
        return factor
    raise ValueError(f"{problem}; give its scale, which is what 1 stands for")


def read_channel(
    capture: Capture, place: int, unit: str, scale: float | None, most: int
) -> tuple[Floats, Floats]:
    """Read one channel whole.

    Args:
        capture: The open capture.
        place: The channel's place in it.
        unit: The unit that is wanted, as for `channel_factor`.
        scale: Likewise.
        most: The most samples to accept.

    Returns:
        The times since the capture's start, s, and the values.

    Raises:
        ValueError: If there are too many samples or none, or one is no measurement.
    """
    channel, parts, count = capture.channels[place], [], 0
    factor = channel_factor(channel, unit, scale)
    for samples in capture.read([place]):
        if samples.channel == place:
            parts.append(np.stack([samples.times, samples.values]))
            count += len(samples.times)
            limits.check_count(f"the samples of {channel.name}", count, most)
    if not parts:
        raise ValueError(f"{channel.name} has no samples")
    times, values = np.concatenate(parts, axis=1)
    check_samples(channel.name, times, values)
    return times, values * factor


def check_samples(name: str, times: Floats, values: Floats) -> None:
    """Refuse samples that are undefined or off an instrument's screen.

    Args:
        name: The channel's, for the message.
        times: The samples' times, s.
        values: The samples.

    Raises:
        ValueError: Naming the first.
    """
    if (wild := ~(np.abs(values) <= _WILD)).any():
        raise ValueError(
            f"{name} is {values[wild][0]:g} at {times[wild][0]:g} s, which is no measurement"
        )
