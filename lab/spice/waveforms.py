"""Signals against time, and the measurements that an oscilloscope would take of them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import unknown


class Waveforms(Mapping[str, Floats]):
    """Signals by name, in SI units, with one row for each entry of `time`.

    A signal of each string or lamp has a column for each. The time points are unevenly spaced,
    so take means with the methods here. Their window is the whole run by default, s.
    """

    def __init__(self, time: Floats, signals: Mapping[str, Floats]) -> None:
        self.time = time
        self._signals = dict(signals)

    def __getitem__(self, name: str) -> Floats:
        return self._signals[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._signals)

    def __len__(self) -> int:
        return len(self._signals)

    def __repr__(self) -> str:
        return f"Waveforms({len(self.time)} points of {', '.join(self)})"

    def window(self, name: str, start: float = 0.0, end: float | None = None) -> tuple[Floats, Any]:
        """The times and values within a window, with a point on each of its ends."""
        if name not in self:
            raise unknown("signal", name, self)
        last = float(self.time[-1])
        end = last if end is None else end
        if not 0 <= start < end <= last * (1 + 1e-9):
            raise ValueError(f"the window, {start:g} to {end:g} s, must lie within 0 to {last:g} s")
        inside = (self.time > start) & (self.time < end)
        # A step is two points at one time, and each end takes the value on its inner side.
        bounds = [start, np.nextafter(end, 0)]
        ends = np.apply_along_axis(lambda x: np.interp(bounds, self.time, x), 0, self[name])
        values = np.concatenate([ends[:1], self[name][inside], ends[1:]])
        return np.r_[start, self.time[inside], end], values

    def integral(self, name: str, start: float = 0.0, end: float | None = None) -> Any:
        """Of a current, this is the charge delivered, C."""
        time, values = self.window(name, start, end)
        return np.trapezoid(values, time, axis=0)

    def mean(self, name: str, start: float = 0.0, end: float | None = None) -> Any:
        time, values = self.window(name, start, end)
        return np.trapezoid(values, time, axis=0) / np.ptp(time)

    def rms(self, name: str, start: float = 0.0, end: float | None = None) -> Any:
        time, values = self.window(name, start, end)
        return np.sqrt(np.trapezoid(values**2, time, axis=0) / np.ptp(time))

    def peak(self, name: str, start: float = 0.0, end: float | None = None) -> Any:
        """The largest magnitude."""
        return np.abs(self.window(name, start, end)[1]).max(axis=0)
