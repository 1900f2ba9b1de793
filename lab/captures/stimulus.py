"""Wiring a capture's channels to a board's pins."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import located
from backlight_gym.common.units import parse_value
from backlight_gym.lab.captures import limits
from backlight_gym.lab.captures.capture import Capture, Channel
from backlight_gym.lab.captures.logic import Comparator, Pulses
from backlight_gym.lab.captures.voltage import Follower, Steps
from backlight_gym.twin.model.board import Board

#: Scopes write 9.9e37 for a sample that is off the screen.
_MOST_VOLTS = 1e6


def thresholds(board: Board, pin: str) -> tuple[float, float] | None:
    """Look up a logic pin's thresholds in the chip's table.

    Args:
        board: The board.
        pin: `"duty"` for the PWM pin, or `"enable"`.

    Returns:
        The volts at which the pin goes low and high, or None if the table lacks them.
    """

    def row(name: str) -> float:
        return board.get(f"silicon.{name}", math.nan)

    pairs = [
        (row("pwm_low"), row("pwm_high")),
        (row("pwm_high") - row("pwm_hysteresis"), row("pwm_high")),
    ]
    if pin == "enable":
        pairs = [
            (row("en_low"), row("en_high")),
            (row("en_threshold") - row("en_hysteresis"), row("en_threshold")),
            (row("adj_low"), row("adj_low")),
        ]
    return next((pair for pair in pairs if not math.isnan(sum(pair))), None)


class Probe:
    """Follows one channel on its way to one pin, and notes its extremes.

    Args:
        channel: The capture's channel.
        scale: The factor that turns its numbers into volts, if the user gave one.

    Attributes:
        lowest: The lowest sample, V, and its time, s.
        highest: The same of the highest.
        undefined: When a logic level first was x or z, s, if ever.
    """

    def __init__(self, channel: Channel, scale: float | None) -> None:
        self.name, self._scale = channel.name, scale
        self._kind = channel.kind if scale is None else "volts"
        self._binary = self._kind != "volts"
        self._doubt = channel.doubt if scale is None else ""
        self.lowest, self.highest = (math.inf, 0.0), (-math.inf, 0.0)
        self.undefined: float | None = None

    @property
    def is_logic(self) -> bool:
        """Whether the samples so far are logic levels, and not volts."""
        return self._binary

    def feed(self, times: Floats, values: Floats) -> None:
        """Take the channel's next samples.

        Args:
            times: Their times, s.
            values: Their numbers as the file has them. NaN stands for x or z, and counts as low.

        Raises:
            ValueError: For a number that is no voltage, or other than 0 and 1 on a logic channel.
        """
        if (unset := np.isnan(values)).any():
            self.undefined = float(times[unset][0]) if self.undefined is None else self.undefined
            values = np.where(unset, 0.0, values)
        if (wild := np.abs(values) > _MOST_VOLTS).any():
            raise ValueError(
                f"{self.name} is {values[wild][0]:g} at {times[wild][0]:g} s, which is no voltage"
            )
        values = values * (self._scale or 1.0)
        self._binary = self._binary and bool(((values == 0) | (values == 1)).all())
        if self._kind == "logic" and not self._binary:
            raise ValueError(f"{self.name} is a logic channel, yet holds other values than 0 and 1")
        if self._doubt and not self._binary:
            raise ValueError(
                f"{self._doubt}; give the volts that 1 stands for, such as --scale '{self.name}=1'"
            )
        low, high = values.argmin(), values.argmax()
        if values[low] < self.lowest[0]:
            self.lowest = (float(values[low]), float(times[low]))
        if values[high] > self.highest[0]:
            self.highest = (float(values[high]), float(times[high]))
        self._take(times, values)

    def _take(self, times: Floats, values: Floats) -> None:
        raise NotImplementedError


class LogicProbe(Probe):
    """A probe on EN or the PWM pin, which turns samples into edges.

    Whether a column holds logic levels or volts shows only at its end, so it is read both ways
    until then.

    Args:
        channel: The capture's channel.
        scale: The factor that turns its numbers into volts, if the user gave one.
        board: The board, whose chip gives the thresholds.
        pin: `"duty"` for the PWM pin, or `"enable"`.
        linear: Whether straight lines join the samples. Otherwise each holds until the next.
    """

    def __init__(
        self, channel: Channel, scale: float | None, board: Board, pin: str, linear: bool
    ) -> None:
        super().__init__(channel, scale)
        limit = limits.MOST_ENABLE_EDGES if pin == "enable" else limits.MOST_DIM_EDGES
        self._as_logic = Comparator(0.5, 0.5, False, self.name, limit)
        volts = thresholds(board, pin)
        self.as_volts = Comparator(*volts, linear, self.name, limit) if volts else None

    def _take(self, times: Floats, values: Floats) -> None:
        if self.is_logic:
            self._as_logic.feed(times, values)
        elif self.as_volts is None:
            raise ValueError(f"{self.name} is in volts, and the chip's table has no thresholds")
        if self.as_volts and self._kind != "logic":
            self.as_volts.feed(times, values)

    def pulses(self, duration: float) -> Pulses:
        """Finish reading.

        Args:
            duration: The capture's length, s.

        Returns:
            What the pin saw.
        """
        chosen = self._as_logic if self.is_logic else self.as_volts
        assert chosen is not None
        return chosen.pulses(duration)


class VoltageProbe(Probe):
    """A probe on the supply or a DC dimming pin, which turns samples into steps.

    Args:
        channel: The capture's channel.
        scale: The factor that turns its numbers into volts, if the user gave one.
        full_scale: The pin's usual range, V. Changes that are small beside it count as noise.
        linear: Whether straight lines join the samples. Otherwise each holds until the next.
    """

    def __init__(
        self, channel: Channel, scale: float | None, full_scale: float, linear: bool
    ) -> None:
        super().__init__(channel, scale)
        self._follower = Follower(full_scale, linear, self.name)

    def _take(self, times: Floats, values: Floats) -> None:
        self._follower.feed(times, values)

    def steps(self, duration: float, pin: str) -> Steps:
        """Finish reading.

        Args:
            duration: The capture's length, s.
            pin: The input's name, for an error.

        Returns:
            The steps in which the twin follows the voltage.

        Raises:
            ValueError: If the channel holds logic levels, and no scale says what a 1 stands for.
        """
        if self._kind == "logic" or (self.is_logic and self.lowest[0] < self.highest[0]):
            raise ValueError(
                f"{self.name} holds logic levels, and the board's {pin!r} takes volts; "
                f"say what a 1 stands for, such as --scale '{self.name}=1.2'"
            )
        return self._follower.steps(duration)


@dataclass(frozen=True)
class CapturedStimulus:
    """A capture as a board's pins see it. Keys are inputs of `Twin.set`; `duty` is the PWM pin.

    Attributes:
        duration: The capture's length, s.
        probes: The probe of each pin that a channel drives.
        pulses: The edges of the logic pins.
        steps: The voltages of the other pins.
    """

    duration: float
    probes: Mapping[str, Probe]
    pulses: Mapping[str, Pulses]
    steps: Mapping[str, Steps]


def read_stimulus(
    board: Board,
    capture: Capture,
    wiring: Mapping[str, str | None],
    scale: Mapping[str, float | str],
    progress: Callable[[float], None],
) -> CapturedStimulus:
    """Read a capture once, and pass each wired channel through its pin.

    Args:
        board: The board to drive.
        capture: The open capture.
        wiring: The channel's name for each pin. None picks the only channel.
        scale: Factors by channel, that turn its numbers into volts.
        progress: Called with the share of the file that has been read.

    Returns:
        What the pins see.

    Raises:
        ValueError: If a channel is missing or empty, a scale is unused, or no time passes.
    """
    places = {pin: capture.find(name) for pin, name in wiring.items()}
    if len(capture.channels) == 1 and not capture.named and len(set(wiring.values())) > 1:
        raise ValueError("there is only one channel")
    scales = {capture.find(name): _factor(name, factor) for name, factor in scale.items()}
    for n in scales.keys() - places.values():
        raise ValueError(f"{capture.names[n]} is scaled, but drives no pin")

    logic, volts = dict[str, LogicProbe](), dict[str, VoltageProbe]()
    for pin, n in places.items():
        channel = capture.channels[n]
        if pin in ("duty", "enable"):
            logic[pin] = LogicProbe(channel, scales.get(n), board, pin, capture.linear)
        else:
            full = max(board["vin"], 1.0) if pin == "vin" else board.dimming_pin.full
            volts[pin] = VoltageProbe(channel, scales.get(n), full, capture.linear)
    probes: dict[str, Probe] = {**logic, **volts}

    duration = 0.0
    for samples in capture.read(sorted(set(places.values()))):
        duration = max(duration, float(samples.times[-1]))
        limits.check_duration(duration)
        for pin, probe in probes.items():
            if places[pin] == samples.channel:
                probe.feed(samples.times, samples.values)
        progress(samples.done)
    for probe in probes.values():
        if probe.lowest[0] == math.inf:
            raise ValueError(f"{probe.name} has no samples")
    duration = round(duration * 1e9) / 1e9
    if not duration:
        raise ValueError("the capture spans no time; it needs samples at two times at least")
    return CapturedStimulus(
        duration,
        probes,
        {pin: probe.pulses(duration) for pin, probe in logic.items()},
        {pin: probe.steps(duration, pin) for pin, probe in volts.items()},
    )


def _factor(name: str, typed: float | str) -> float:
    with located(f"the scale of {name!r}"):
        factor = parse_value(typed)
    if not 1e-9 <= abs(factor) <= 1e9:
        raise ValueError(f"the scale of {name!r} cannot be {factor:g}")
    return factor
