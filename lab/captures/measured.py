"""A channel that shows what a board did, reduced so that a twin can be held against it.

The twin has one value a cycle, so both are compared as means over *bins* of several cycles. Within
a bin, the twin is read only where the instrument has samples, in *groups* that are far shorter.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.common.errors import located, unknown
from backlight_gym.common.units import parse_value
from backlight_gym.lab.captures.capture import Capture
from backlight_gym.lab.captures.samples import channel_factor, check_samples
from backlight_gym.lab.signals import Signal, plain_name, signals_of
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.parts.power_up import longest_step

AUTO = "auto"
_KINDS = (
    "mean",
    "rms",
    "max",
    "end",
    "seen",
)  # the others have no meaning for a stretch of samples
_MOST_BINS, _GROUPS_A_BIN, _CYCLES_A_BIN = 2000, 10, 8
_CYCLES_A_PEAK = 1.25  # a group that is to hold a crest

#: A value for some channels, by their names.
ByChannel = Mapping[str, float | str]


class Calibration(NamedTuple):
    """How readings become a signal: (reading − offset) × scale. None is found from the data."""

    scale: float | None = 1.0
    offset: float | None = 0.0

    def found(self, readings: Floats, twin: Floats) -> tuple[float, float]:
        """Fill in what is not known, by least squares.

        Args:
            readings: What the instrument read.
            twin: The twin's signal at the same points.

        Returns:
            The reading for 1 of the signal, and that for none.
        """
        gain, offset = 1 / (self.scale or 1.0), self.offset or 0.0
        if self.scale is None:
            x = twin - twin.mean() if self.offset is None else twin
            moves = np.abs(x).max() > 1e-9 * np.abs(twin).max()
            gain = float(x @ (readings - offset) / (x @ x)) if moves else 0.0
        return gain, float(np.mean(readings - gain * twin)) if self.offset is None else offset


@dataclass(frozen=True)
class Residual:
    """How far a measured signal is from the twin's: measured less twin, in the signal's unit.

    Attributes:
        channel: The channel or the column that holds it.
        unit: The signal's unit.
        rms: The root mean square.
        mean: The mean.
        max: The largest in size, with its sign.
        relative: `rms` over that of the measured signal.
        points: How many bins or rows were compared.
        scale: The signal for a reading of 1, as it was given or found.
        offset: The reading without any signal, likewise.
    """

    channel: str
    unit: str
    rms: float
    mean: float
    max: float
    relative: float
    points: int
    scale: float
    offset: float


@dataclass(frozen=True, eq=False)
class Series:
    """The readings of one signal.

    Attributes:
        signal: What was measured.
        channel: The name of its channel or column.
        readings: One for each bin or row, in the instrument's own unit.
        calibration: How they become the signal.
        places: Each one's time, s, or its row from 1.
    """

    signal: Signal
    channel: str
    readings: Floats = field(repr=False)
    calibration: Calibration
    places: Floats = field(repr=False)

    def expected(self, twin: Floats) -> Floats:
        """Work out what the instrument would have read.

        Args:
            twin: The twin's signal at each place.

        Returns:
            The readings.
        """
        gain, offset = self.calibration.found(self.readings, twin)
        return gain * twin + offset

    def calibrated(self, twin: Floats) -> Floats:
        """Turn the readings into the signal.

        Args:
            twin: The twin's signal at each place, from which a scale or an offset may be found.

        Returns:
            The measured signal.
        """
        gain, offset = self.calibration.found(self.readings, twin)
        return (self.readings - offset) / (gain or 1.0)

    def residual(self, twin: Floats) -> Residual:
        """Compare the readings with the twin.

        Args:
            twin: Its signal at each place.

        Returns:
            The differences, summed up.
        """
        measured, (gain, offset) = (
            self.calibrated(twin),
            self.calibration.found(self.readings, twin),
        )
        errors = measured - twin
        rms, size = (math.sqrt(np.mean(x**2)) for x in (errors, measured))
        figures = rms, float(errors.mean()), float(errors[np.abs(errors).argmax()])
        probe = len(errors), 1 / (gain or 1.0), offset
        return Residual(self.channel, self.signal.unit, *figures, rms / (size or 1.0), *probe)


@dataclass(frozen=True, eq=False)
class ProbedSeries(Series):
    """The readings of one channel of a capture.

    Attributes:
        bandwidth: The probe's, Hz. It is taken for a first-order low-pass.
        groups: The start and the end of each group of samples, s, as (2, groups).
        weights: The share that each group has in its bin.
        firsts: The first group of each bin.
    """

    bandwidth: float
    groups: Floats = field(repr=False)
    weights: Floats = field(repr=False)
    firsts: Ints = field(repr=False)

    def binned(self, bounds: Floats, twin: Floats) -> Floats:
        """Read the twin as the instrument read the board.

        Args:
            bounds: Evenly spaced times, s, from before the capture's start to its end.
            twin: The mean of its signal between each two, or the mean square of an rms signal.

        Returns:
            Its value in each bin.
        """
        step = bounds[1] - bounds[0]
        if self.bandwidth < math.inf:
            from scipy.signal import lfilter

            kept = math.exp(-2 * math.pi * self.bandwidth * step)
            ends = lfilter([1 - kept], [1, -kept], twin - twin[0]) + twin[0]
            # The filter's mean over a step follows from its own equation.
            twin = twin - np.diff(ends, prepend=twin[0]) / (2 * math.pi * self.bandwidth * step)
        area = np.append(0.0, np.cumsum(twin) * step)
        start, end = self.groups.clip(bounds[0], bounds[-1])
        end = np.maximum(end, bounds[0] + 1e-3 * step)  # a lone sample needs some length
        start = np.minimum(start, end - 1e-3 * step)
        means = (np.interp(end, bounds, area) - np.interp(start, bounds, area)) / (end - start)
        return _by_bin(self.signal, means, self.weights, self.firsts)


def _by_bin(signal: Signal, groups: Floats, weights: Floats, firsts: Ints) -> Floats:
    values: Floats = np.add.reduceat(groups * weights, firsts)
    return np.sqrt(np.maximum(values, 0.0)) if signal.kind == "rms" else values


def read_measured(
    board: Board,
    capture: Capture,
    duration: float,
    measured: Mapping[str, str],
    *,
    scale: ByChannel,
    offset: ByChannel,
    bandwidth: ByChannel,
) -> list[ProbedSeries]:
    """Read the channels that show what a board did.

    Args:
        board: The board.
        capture: The open capture.
        duration: Its length, s.
        measured: Each signal's channel, by the signal's name.
        scale: The signal for a reading of 1, or "auto". Other channels may be among them.
        offset: The reading without any signal, or "auto".
        bandwidth: The probe's.

    Returns:
        Each signal's readings.

    Raises:
        ValueError: If a signal or a channel is unknown, or a setting is wrong or has no effect.
    """
    places = {_signal(board, name): capture.find(channel) for name, channel in measured.items()}
    if len(places) < len(measured):
        raise ValueError("a signal is measured twice")
    scales, offsets, bandwidths = (
        {capture.find(name): x for name, x in given.items()} for given in (scale, offset, bandwidth)
    )
    for n in (offsets.keys() | bandwidths.keys()) - set(places.values()):
        raise ValueError(f"{capture.names[n]} has an offset or a bandwidth, but is not measured")
    cycle = longest_step(board)
    bins = int(np.clip(duration / (_CYCLES_A_BIN * cycle), 1, _MOST_BINS))
    readers = []
    for signal, n in places.items():
        with located(f"{signal.name} from {capture.names[n]}"):
            probe = scales.get(n), offsets.get(n, 0.0), bandwidths.get(n)
            readers.append(_Reader(signal, capture, n, *probe, duration, bins, cycle))
    for samples in capture.read(sorted(set(places.values()))) if places else ():
        for reader in readers:
            if reader.place == samples.channel:
                reader.feed(samples.times, samples.values)
    return [reader.result() for reader in readers]


def _signal(board: Board, name: str) -> Signal:
    signals = {x: signal for x, signal in signals_of(board).items() if signal.kind in _KINDS}
    for signal in signals.values():
        if plain_name(signal.name) == plain_name(name):
            return signal
    raise unknown("signal", name, signals)


def setting(what: str, typed: float | str, unit: str) -> float | None:
    """Read a probe's scale or offset.

    Args:
        what: Which of the two it is.
        typed: A value, or "auto".
        unit: The value's unit.

    Returns:
        The value, or None if it is to be found from the data.

    Raises:
        ValueError: If it is unreadable, or a scale of 0.
    """
    if isinstance(typed, str) and typed.strip().lower() == AUTO:
        return None
    with located(what):
        value = parse_value(typed, unit)
    if what == "scale" and not 1e-12 <= abs(value) <= 1e12:
        raise ValueError(f"the scale cannot be {value:g}")
    return value


def _smoothed(times: Floats, values: Floats, length: float) -> Floats:
    """Take out the noise that would lift each crest. Parabolas keep the crest's own height."""
    from scipy.signal import savgol_filter

    count = int(length * len(times) / (float(np.ptp(times)) or math.inf)) | 1
    return np.asarray(savgol_filter(values, count, 2)) if 5 <= count <= len(values) else values


class _Reader:
    """Gathers one channel's samples into groups, in memory that does not grow with them."""

    def __init__(
        self,
        signal: Signal,
        capture: Capture,
        place: int,
        scale: float | str | None,
        offset: float | str,
        bandwidth: float | str | None,
        duration: float,
        bins: int,
        cycle: float,
    ) -> None:
        channel = capture.channels[place]
        self.place, self._signal, self._name = place, signal, channel.name
        self._holds = capture.layout == "vcd"  # which lists changes, and not samples
        self._factor = channel_factor(channel, signal.unit, None if scale is None else 1.0)
        own_unit = channel.other[0] if channel.other else "V" if scale else signal.unit
        self._calibration = Calibration(
            1.0 if scale is None else setting("scale", scale, ""),
            setting("offset", offset, own_unit),
        )
        if signal.kind in ("rms", "max") and self._calibration.offset is None:
            raise ValueError("an offset cannot be found from an rms or a peak; give it")
        self._bandwidth = math.inf if bandwidth is None else parse_value(bandwidth, "Hz")
        if not self._bandwidth > 0:
            raise ValueError("the bandwidth must be above 0")
        self._each = _GROUPS_A_BIN
        if signal.kind == "max":
            self._each = max(int(min(duration / bins / (_CYCLES_A_PEAK * cycle), 100)), 1)
        self._cycle = cycle
        self._duration, count = duration, bins * self._each
        self._sums, self._counts, self._peaks = np.zeros((3, count))
        self._first, self._last = np.full(count, np.inf), np.full(count, -np.inf)
        self._changes: list[Floats] = []

    def feed(self, times: Floats, values: Floats) -> None:
        check_samples(self._name, times, values)
        if self._holds:
            self._changes.append(np.stack([times, values]))
        else:
            self._add(times, values)

    def _add(self, times: Floats, values: Floats) -> None:
        values, count = values * self._factor, len(self._sums)
        if self._signal.kind == "max":
            values = _smoothed(times, values, self._cycle / 4)
        if self._signal.kind in ("rms", "max"):  # which the offset does not pass through
            values = np.abs(values - (self._calibration.offset or 0.0))
        groups = np.minimum(times / self._duration * count, count - 1).astype(np.int64)
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        at, ends = groups[starts], np.append(starts[1:], len(times))
        # A simulator's samples crowd around its edges, so each counts for the time that it covers.
        spans = np.gradient(times) + 1e-15 if len(times) > 1 else np.full(1, 1e-15)
        powers = values**2 if self._signal.kind == "rms" else values
        self._sums[at] += np.add.reduceat(powers * spans, starts)
        self._counts[at] += np.add.reduceat(spans, starts)
        self._peaks[at] = np.maximum(self._peaks[at], np.maximum.reduceat(values, starts))
        # One sample shows an instant, and many show the whole of their time.
        reach = (ends - starts > 1) * 0.5
        self._first[at] = np.minimum(self._first[at], times[starts] - reach * spans[starts])
        self._last[at] = np.maximum(self._last[at], times[ends - 1] + reach * spans[ends - 1])

    def result(self) -> ProbedSeries:
        if self._changes:
            changes, values = np.concatenate(self._changes, axis=1)
            times = np.linspace(changes[0], self._duration, 20 * len(self._sums))
            self._add(times, values[np.searchsorted(changes, times, "right") - 1])
        filled = np.flatnonzero(self._counts)
        if not len(filled):
            raise ValueError(f"{self._name} has no samples")
        counts, windows = self._counts[filled], np.stack([self._first, self._last])[:, filled]
        values = self._peaks[filled] if self._signal.kind == "max" else self._sums[filled] / counts
        firsts = np.flatnonzero(np.diff(filled // self._each, prepend=-1))
        sizes = np.diff(firsts, append=len(filled))
        weights = counts / np.repeat(np.add.reduceat(counts, firsts), sizes)
        times = np.add.reduceat(windows.mean(axis=0) * weights, firsts)
        calibration = self._calibration
        if self._signal.kind in ("rms", "max"):
            calibration = Calibration(calibration.scale and abs(calibration.scale), 0.0)
        series = self._signal, self._name, _by_bin(self._signal, values, weights, firsts)
        return ProbedSeries(*series, calibration, times, self._bandwidth, windows, weights, firsts)
