"""The first stage of the flicker analysis: light that is chopped into pulses, as by PWM.

Each pulse is measured on its own, so a fade or a change of frequency disturbs nothing. Averaging
the light over each pulse's period then leaves its envelope, in which `swings.py` looks further.
"""

from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.envs.perception.flicker import modulation
from backlight_gym.twin.engine.jit import kernel

DARK = 1e-5  # light under this is no light
#: Light has turned once it has moved by this factor. A gap that straddles two switching cycles
#: looks half as deep, so this is under half of `_DEEP`, or such gaps would be seen now and then.
_TURN = 0.8
_DEEP = 0.5  # chopped light falls to under this share of its peak
_ALIKE = 1.35  # the largest ratio between neighbouring periods of one train of pulses
_PERIODS_A_SIGHTING = 64


class _Rises(NamedTuple):
    """Each rise of the light, as if it were a sharp edge with the same area under it."""

    time: Floats
    area: Floats  # the light's integral up to then
    low: Floats  # the light before it
    high: Floats  # and after it


def find_chopping(times: Floats, light: Floats, grid: Floats, brief: bool) -> tuple[Floats, Floats]:
    """Find the trains of pulses in a light, and average them away.

    Args:
        times: When each value begins, and last when the final one ends, s.
        light: One value fewer than there are times.
        grid: The bounds of the envelope's steps, s.
        brief: Whether the record is so short that a single period must do for a train.

    Returns:
        The sightings, as rows of start (s), end (s), frequency (Hz) and modulation (%); and the
        envelope, which is the light in each step of the grid with those trains averaged.
    """
    area = np.append(0.0, np.cumsum(light * np.diff(times)))
    table = np.empty((len(_Rises._fields), len(light) // 2 + 1))
    rises = _Rises(*table[:, : _find_rises(times, light, area, table)])
    on_grid = np.interp(grid, times, area)
    sightings = [np.empty((0, 4))]
    for first, last in zip(*_trains(rises, times[-1] - times[0], brief), strict=True):
        train = slice(first, last + 1)
        inside = slice(*np.searchsorted(grid, rises.time[[first, last]]))
        on_grid[inside] = np.interp(grid[inside], rises.time[train], rises.area[train])
        sightings.append(_sightings(rises, first, last))
    return np.concatenate(sightings), np.diff(on_grid) / np.diff(grid)


@kernel
def _find_rises(times: Floats, light: Floats, area: Floats, table: Floats) -> int:
    """Fill the table's columns with the fields of `_Rises`, and return their number."""
    count, trough, peak = 0, 0, -1  # there is no peak while the light is on its way down
    for i in range(len(light) + 1):
        over = i == len(light)
        if peak < 0 and not over:
            if light[i] <= light[trough]:
                trough = i
            elif light[i] * _TURN > max(light[trough], DARK):
                peak = i
        elif peak >= 0 and (over or light[i] < _TURN * light[peak]):
            low, high, left = light[trough], light[peak], times[trough + 1]
            above = area[peak] - area[trough + 1] - low * (times[peak] - left)
            edge = times[peak] - above / (high - low)
            table[0, count], table[1, count] = edge, area[trough + 1] + low * (edge - left)
            table[2, count], table[3, count] = low, high
            count, trough, peak = count + 1, i, -1
        elif peak >= 0 and light[i] > light[peak]:
            peak = i
    return count


def _trains(rises: _Rises, duration: float, brief: bool) -> tuple[Ints, Ints]:
    """Return the first and the last rise of each train of regular, deep pulses."""
    periods = np.diff(rises.time)
    if not len(periods):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    ratios = periods[1:] / periods[:-1]
    first = np.flatnonzero(np.append(True, (ratios > _ALIKE) | (ratios < 1 / _ALIKE)))
    last = np.append(first[1:], len(periods))
    deep = np.minimum.reduceat(rises.low[1:] / rises.high[:-1], first) < _DEEP
    # Fewer than three periods may be a start and a glitch, unless there is room for no more.
    fills = rises.time[last] - rises.time[first] > duration / 3
    fewest = np.where(fills, 1 if brief else 2, 3)
    counted = deep & (last - first >= fewest)
    return first[counted], last[counted]


def _sightings(rises: _Rises, first: int, last: int) -> Floats:
    """Measure a train in parts, since its frequency may drift."""
    parts = -(-(last - first) // _PERIODS_A_SIGHTING)
    bounds = np.linspace(first, last, parts + 1).round().astype(np.int64)
    times, periods = rises.time[bounds], np.diff(bounds)
    depths = modulation(rises.high[first:last], rises.low[first + 1 : last + 1])
    depth = np.add.reduceat(depths, bounds[:-1] - first) / periods
    return np.column_stack([times[:-1], times[1:], periods / np.diff(times), depth])
