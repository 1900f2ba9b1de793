"""Signals against time, and the measurements that an oscilloscope would take of them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import unknown


class Waveforms(Mapping[str, Floats]):
    """Signals by name, in SI units, from ngspice or from a twin.

    The time points are unevenly spaced, so take means with the methods here.

    Args:
        time: The time points, s. A step in a signal is two points at one time.
        signals: One row for each time point. A signal of the loads has a column for each.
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
        """Cut a signal to a window, with a point on each of its ends.

        Args:
            name: The signal.
            start: The window's start, s.
            end: Its end, s. By default, the end of the run.

        Returns:
            The times, and the values at them.

        Raises:
            ValueError: For an unknown signal, or a window that is not within the run.
        """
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
        """Integrate a signal over a window. Of a current, this gives the charge, C.

        Args:
            name: The signal.
            start: The window's start, s.
            end: Its end, s. By default, the end of the run.

        Returns:
            The integral, or one for each string or lamp.
        """
        time, values = self.window(name, start, end)
        return np.trapezoid(values, time, axis=0)

    def mean(self, name: str, start: float = 0.0, end: float | None = None) -> Any:
        """Average a signal over the time of a window.

        Args:
            name: The signal.
            start: The window's start, s.
            end: Its end, s. By default, the end of the run.

        Returns:
            The mean, or one for each string or lamp.
        """
        time, values = self.window(name, start, end)
        return np.trapezoid(values, time, axis=0) / np.ptp(time)

    def rms(self, name: str, start: float = 0.0, end: float | None = None) -> Any:
        """Take the root mean square of a signal over a window.

        Args:
            name: The signal.
            start: The window's start, s.
            end: Its end, s. By default, the end of the run.

        Returns:
            The rms value, or one for each string or lamp.
        """
        time, values = self.window(name, start, end)
        return np.sqrt(np.trapezoid(values**2, time, axis=0) / np.ptp(time))

    def peak(self, name: str, start: float = 0.0, end: float | None = None) -> Any:
        """Find how far a signal gets from 0 within a window.

        Args:
            name: The signal.
            start: The window's start, s.
            end: Its end, s. By default, the end of the run.

        Returns:
            The largest magnitude, or one for each string or lamp.
        """
        return np.abs(self.window(name, start, end)[1]).max(axis=0)
