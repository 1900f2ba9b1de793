"""Two figures of a periodic light that display engineers use: the flicker index, and SVM."""

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats

_LONGEST_CYCLE = 30e-6  # s, of a converter
_EXPONENT = 3.7
_HIGHEST = 2000.0 * 1.001  # Hz; the slack keeps a component at 2 kHz from coming and going
_STEP = 5e-6  # s between the samples of a spectrum
_FEWEST_PERIODS = 8  # in a spectrum, which keeps the harmonics' lines apart
_LINE = np.arange(-2, 3)  # the bins over which the Hann window spreads a line


def flicker_index(times: Floats, light: Floats) -> float:
    """Compute the area of a light above its mean, as a share of its whole area.

    Args:
        times: When each value begins, and last when the final one ends, s. They should span whole
            periods.
        light: One value fewer than there are times.

    Returns:
        The index, from 0 to 1. For ideal PWM it is 1 − duty.
    """
    lengths = np.diff(times)
    area = float((light * lengths).sum())
    if area <= 0:
        return 0.0
    mean = area / float(times[-1] - times[0])
    above = np.maximum(light - mean, 0.0)
    # A cycle with an edge in it holds a blend of its neighbours' light, which is undone here.
    low, high = np.minimum(light[:-2], light[2:]), np.maximum(light[:-2], light[2:])
    blended = (low < light[1:-1]) & (light[1:-1] < high) & (lengths[1:-1] < _LONGEST_CYCLE)
    edges = np.flatnonzero(blended & (low < mean) & (mean < high))
    low, high = low[edges], high[edges]
    above[edges + 1] = (light[edges + 1] - low) / (high - low) * (high - mean)
    return float((above * lengths).sum()) / area


def visibility_threshold(frequency: ArrayLike) -> Floats:
    """Find the amplitude at which a sine's stroboscopic effect is just visible.

    Args:
        frequency: The sine's frequency, Hz.

    Returns:
        The amplitude, as a share of the mean light.
    """
    f = np.asarray(frequency, dtype=np.float64)
    return np.asarray(1 / (1 + np.exp(-0.00518 * (f - 306.6))) + 20 * np.exp(-f / 10))


def svm(times: Floats, light: Floats, periods: int) -> float:
    """Compute the stroboscopic visibility measure, over the components up to 2 kHz.

    Args:
        times: When each value begins, and last when the final one ends, s.
        light: One value fewer than there are times.
        periods: The whole number of periods that the times span.

    Returns:
        The measure. From 1 on, most people see moving things strobe.
    """
    duration = float(times[-1] - times[0])
    grid = np.linspace(times[0], times[-1], max(round(duration / _STEP), 16 * periods) + 1)
    samples = np.diff(np.interp(grid, times, np.append(0.0, np.cumsum(light * np.diff(times)))))
    copies = -(-_FEWEST_PERIODS // periods)
    frequencies, amplitudes = _lines(np.tile(samples, copies), copies * duration)
    seen = frequencies <= _HIGHEST
    visible = amplitudes[seen] / visibility_threshold(frequencies[seen])
    return float((visible**_EXPONENT).sum() ** (1 / _EXPONENT))


def _lines(samples: Floats, duration: float) -> tuple[Floats, Floats]:
    """Return the frequency of each line of the spectrum, Hz, and its amplitude over the mean."""
    window = np.hanning(len(samples) + 1)[:-1]
    mean = (samples * window).sum() / window.sum()
    if mean <= 0:
        return np.zeros(0), np.zeros(0)
    power = np.abs(np.fft.rfft((samples / mean - 1) * window)) ** 2
    inner = np.arange(2, min(len(power) - 2, round(_HIGHEST * duration) + 2))
    bins = inner[:, None] + _LINE
    bins = bins[power[bins].argmax(axis=1) == len(_LINE) // 2]
    total = power[bins].sum(axis=1)
    amplitudes = 2 * np.sqrt(total / (len(samples) * (window * window).sum()))
    return (power[bins] * bins).sum(axis=1) / total / duration, amplitudes
