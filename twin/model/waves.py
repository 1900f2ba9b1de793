"""Waveforms of the source that feeds a board: sines, sweeps, and lines through points."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats
from backlight_gym.common.checks import numbers
from backlight_gym.twin.model.supply import HIGHEST_SOURCE

#: The columns of `SupplyWave.segments`.
START, KEEPS, OFFSET, SLOPE, AMPLITUDE, PHASE, FREQUENCY, CHIRP = range(8)
MOST_POINTS = 1_000_000
_SEGMENTS_AN_OCTAVE = 16  # of a sweep; its frequency is then within 0.03 % of an exponential's


@dataclass(frozen=True, eq=False)
class SupplyWave:
    """A waveform of the source, which the kernel follows cycle by cycle.

    Make one with `sine`, `sweep` or `through`. Once it is over, the source is at `vin` again.

    Attributes:
        segments: A row for each stretch, with its `START` in whole nanoseconds. At t seconds into
            a stretch, the source is KEEPS·vin + OFFSET + SLOPE·t + AMPLITUDE·sin 2πφ, where
            φ = PHASE + FREQUENCY·t + CHIRP·t². The last row ends the wave.
    """

    segments: Floats = field(repr=False)

    @classmethod
    def sine(cls, amplitude: float, frequency: float, duration: float) -> "SupplyWave":
        """Make a sine that rides on `vin`, and starts upwards.

        Args:
            amplitude: Its peak, which is half of peak to peak, V.
            frequency: Hz.
            duration: s.

        Returns:
            The wave.
        """
        return cls.sweep(amplitude, frequency, frequency, duration)

    @classmethod
    def sweep(cls, amplitude: float, first: float, last: float, duration: float) -> "SupplyWave":
        """Make a sine on `vin` whose frequency moves, with the same time for each octave.

        Args:
            amplitude: Its peak, V.
            first: Its frequency at the start, Hz.
            last: Its frequency at the end, Hz.
            duration: s.

        Returns:
            The wave.

        Raises:
            ValueError: Unless each argument is a positive number.
        """
        _check_range("amplitude", amplitude, 0, HIGHEST_SOURCE)
        _check_range("duration", duration, 1e-9, 1e6)
        for frequency in (first, last):
            _check_range("frequency", frequency, 1e-6, 1e9)
        count = max(math.ceil(abs(math.log2(last / first)) * _SEGMENTS_AN_OCTAVE), 1)
        starts = np.unique(np.rint(np.linspace(0, duration * 1e9, count + 1)))
        frequencies, lengths = np.geomspace(first, last, len(starts)), np.diff(starts) / 1e9
        turns = (frequencies[:-1] + frequencies[1:]) / 2 * lengths
        table = _table(starts)
        table[:-1, AMPLITUDE], table[:-1, FREQUENCY] = amplitude, frequencies[:-1]
        table[:-1, PHASE] = (np.cumsum(turns) - turns) % 1
        table[:-1, CHIRP] = np.diff(frequencies) / lengths / 2
        return cls(table)

    @classmethod
    def through(cls, times: ArrayLike, volts: ArrayLike) -> "SupplyWave":
        """Make straight lines through points, which take the place of `vin`.

        Args:
            times: From the wave's start, s, in order. Two points at one time are a step. Until
                the first point, the source stays at `vin`.
            volts: The source at each, V.

        Returns:
            The wave.

        Raises:
            ValueError: If there are too few or too many points, or they are out of order or range.
        """
        seconds, levels = numbers("times", times), numbers("volts", volts)
        if seconds.ndim != 1 or seconds.shape != levels.shape:
            raise ValueError("a wave takes a list of times, and a list with a voltage for each")
        if not 2 <= len(seconds) <= MOST_POINTS:
            raise ValueError(f"a wave has 2 to {MOST_POINTS:,} points, got {len(seconds):,}")
        if not ((seconds >= 0) & (seconds <= 1e6)).all():
            raise ValueError("a wave's times count from its start, and lie between 0 and 1e6 s")
        starts = np.rint(seconds * 1e9)
        lengths = np.diff(starts) / 1e9
        if (lengths < 0).any() or not lengths.any():
            raise ValueError("a wave's times must rise")
        if not (abs(levels) <= HIGHEST_SOURCE).all():
            raise ValueError(f"a wave's voltages must lie within ±{HIGHEST_SOURCE:g} V")
        table = _table(starts)
        table[:-1, KEEPS], table[:-1, OFFSET] = 0.0, levels[:-1]
        np.divide(np.diff(levels), lengths, out=table[:-1, SLOPE], where=lengths > 0)
        return cls(np.vstack([_table(np.zeros(1)), table]))

    @property
    def duration(self) -> float:
        """Its length, s."""
        return float(self.segments[-1, START]) / 1e9

    @property
    def highest_frequency(self) -> float:
        """The highest frequency of its sine, Hz, or 0 if it has none."""
        rows, lengths = self.segments[:-1], np.diff(self.segments[:, START]) / 1e9
        ends = rows[:, FREQUENCY] + 2 * rows[:, CHIRP] * lengths
        return float(np.maximum(rows[:, FREQUENCY], ends).max())

    @property
    def replaces_vin(self) -> bool:
        """Whether it takes the place of `vin`, and does not ride on it."""
        return not self.segments[:, KEEPS].all()

    def extremes(self, vin: float) -> tuple[float, float]:
        """Bound the source's voltage.

        Args:
            vin: The supply that the wave rides on, V.

        Returns:
            The lowest and the highest that it can be, V.
        """
        rows, lengths = self.segments[:-1], np.diff(self.segments[:, START]) / 1e9
        first = rows[:, KEEPS] * vin + rows[:, OFFSET]
        ends = np.array([first, first + rows[:, SLOPE] * lengths])
        return float((ends - rows[:, AMPLITUDE]).min()), float((ends + rows[:, AMPLITUDE]).max())


def _table(starts: Floats) -> Floats:
    """Return segments in which the source stays at `vin`."""
    table = np.zeros((len(starts), CHIRP + 1))
    table[:, START], table[:, KEEPS] = starts, 1.0
    return table


def _check_range(name: str, value: float, low: float, high: float) -> None:
    number = numbers(name, value)
    if number.ndim or not low <= number <= high:
        raise ValueError(f"{name} must be a number between {low:g} and {high:g}, got {value!r:.60}")
