"""The second stage of the flicker analysis: swings of the light's envelope, such as a beat.

Each trial period, from short to long, is tried on every stretch of three such periods. A stretch
holds a swing if its light goes up and down in each of them, by similar amounts and by more than its
noise. So a step, a fade or a lone pulse is none. A swing that lasts is averaged away before longer
periods are tried, so that it does not add to the depth of a slower one.

Times and periods are counted in steps of the envelope. All of this is compiled and allocates
nothing, so that it is fast enough for the cost of an environment.
"""

import cmath
import math

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.envs.perception.chopping import DARK
from backlight_gym.envs.perception.flicker import modulation
from backlight_gym.twin.engine.jit import also_compiled, kernel

SLOWEST = 2.9  # Hz; slower changes of the light are taken for dimming
_REPEATS = 3  # periods in a stretch; two will do in a record that holds no more
_BINS = 16  # in a period
_HALF = _BINS // 2
_PHASORS = np.exp(-2j * np.pi * (np.arange(_BINS) + 0.5) / _BINS)
_RUNG = 2**0.25  # between trial periods
_CAUGHT = 0.11  # how far the true period may lie from a trial's, as the logarithm of their ratio
_FLAT = 4e-4  # the smallest swing, as a share of the light
_ALIKE = 3.0  # the largest ratio between two rises of a stretch, or between two falls
_LOPSIDED = 8.0  # and between a rise and a fall; beyond it, the stretch is a fade
#: Noise is told by the median second difference of a stretch's bins, which for white noise is 1.65
#: standard deviations. A swing, and its fundamental's amplitude, must be these multiples of it.
_CLEAR_SWING, _CLEAR_FUNDAMENTAL = 3.3, 0.8
#: Half of a swing counts up to this many times its fundamental's amplitude, which a rectangular
#: wave of 10 % duty reaches. The rest is taken for faster components.
_CREST = 2.55
#: Blips, whose half swing is over this multiple of the fundamental, last under 14 % of a period.
#: Three of them may be glitches that are evenly spaced by chance, so they need more stretches.
_BLIP, _BLIP_STRETCHES = 1.8, 3
_LASTING = 6  # stretches in a row, after which a swing is averaged away


def workspace(steps: int, shortest: float, stretches: int) -> tuple[Floats, Floats]:
    """Allocate the arrays that `find_swings` needs.

    Args:
        steps: The length of the envelope.
        shortest: As for `find_swings`.
        stretches: As for `find_swings`.

    Returns:
        Its `scratch` and its `sightings`.
    """
    trials = np.arange(math.ceil(math.log(max(steps / shortest, 1), _RUNG)) + 1)
    most = np.minimum(steps / (shortest * _RUNG**trials) + 1, stretches).sum()
    return np.empty(_REPEATS * _BINS + steps + 1), np.empty((math.ceil(most), 4))


@kernel
def find_swings(
    envelope: Floats,
    step: float,
    shortest: float,
    stretches: int,
    least: float,
    scratch: Floats,
    sightings: Floats,
) -> int:
    """Find the swings of an envelope.

    Args:
        envelope: The light in each step. The swings that last are averaged out of it.
        step: The length of a step, s.
        shortest: The first trial period, in steps.
        stretches: The most stretches to try for each period, from the end backwards.
        least: The smallest swing that counts, in units of light.
        scratch: From `workspace`.
        sightings: From `workspace`. It gets a row for each stretch that holds a swing: its start
            and end (s from the envelope's start), frequency (Hz) and modulation (%).

    Returns:
        The number of those rows.
    """
    bins, area, steps = scratch[: _REPEATS * _BINS], scratch[_REPEATS * _BINS :], len(envelope)
    _integrate(envelope, area)
    count, trial = 0, shortest
    while trial < min(steps / 2, 1 / (SLOWEST * step)) * math.exp(_CAUGHT):
        found = _try_period(envelope, area, step, trial, stretches, least, bins, sightings[count:])
        count, trial = count + found, trial * _RUNG
    return count


@also_compiled
def _try_period(
    envelope: Floats,
    area: Floats,
    step: float,
    trial: float,
    stretches: int,
    least: float,
    bins: Floats,
    sightings: Floats,
) -> int:
    """Try one period on each stretch, from the end backwards, and count the sightings."""
    tried = min(max(int(len(envelope) / trial) - _REPEATS + 1, 1), stretches)
    count, streak, blips, averaged = 0, 0, False, False
    for n in range(tried + 1):  # the last turn only ends a streak
        end = len(envelope) - n * trial
        if n < tried and _fill(bins[:_BINS], area, end, trial):
            period, repeats, percent, crest = _measure(area, end, trial, least, bins)
            if percent > 0 and period * step * SLOWEST < 1:
                row = sightings[count]
                row[0], row[1] = (end - repeats * period) * step, end * step
                row[2], row[3] = 1 / (period * step), percent * min(1.0, _CREST / crest)
                count, streak, blips = count + 1, streak + 1, blips or crest > _BLIP
                continue
        if streak >= _LASTING:
            _average_away(envelope, area, sightings[count - streak : count], step)
            averaged = True
        elif blips and streak < min(_BLIP_STRETCHES, tried):
            count -= streak
        streak, blips = 0, False
    if averaged:
        _integrate(envelope, area)
    return count


@also_compiled
def _integrate(envelope: Floats, area: Floats) -> None:
    area[0] = total = 0.0
    for i in range(len(envelope)):
        total += envelope[i]
        area[i + 1] = total


@also_compiled
def _area_until(area: Floats, time: float) -> float:
    i = min(int(time), len(area) - 2)
    return float(area[i] + (time - i) * (area[i + 1] - area[i]))


@also_compiled
def _average_away(envelope: Floats, area: Floats, streak: Floats, step: float) -> None:
    """Put the mean over one period in place of the light, along a streak of sightings."""
    frequency = 0.0
    for n in range(len(streak)):
        frequency += streak[n, 2] / len(streak)
    period, start, end = 1 / (frequency * step), streak[-1, 0] / step, streak[0, 1] / step
    for i in range(int(start), min(math.ceil(end), len(envelope))):
        left = min(max(i + 0.5 - period / 2, start), end - period)
        envelope[i] = (_area_until(area, left + period) - _area_until(area, left)) / period


@also_compiled
def _measure(
    area: Floats, end: float, trial: float, least: float, bins: Floats
) -> tuple[float, int, float, float]:
    """Measure the swing near a trial's period, in the stretch before `end`.

    Returns its period, its repeats, its modulation, which is 0 if there is no swing, and its crest:
    half of the swing over the fundamental's amplitude.
    """
    nothing = (trial, 0, 0.0, 0.0)
    period, fundamental, weakest, repeats = trial, 0j, 0.0, 0
    for turn in range(3):
        at_the_end = end == len(area) - 1
        if at_the_end:
            period = min(period, end / 2)
        repeats = min(int(end / period), _REPEATS)
        if repeats < _REPEATS and not at_the_end:
            return nothing
        _fill(bins[: repeats * _BINS], area, end, period)
        fundamental, weakest, drift = _fundamental(bins[: repeats * _BINS])
        # The phase drifts from one period to the next by as much as the period is wrong.
        if abs(math.log(period / (1 + drift) / trial)) > (_CAUGHT if turn else 2 * _CAUGHT):
            return nothing
        if turn < 2:
            period /= 1 + drift
    swing, percent = _least_swing(bins[: repeats * _BINS], fundamental, area, end, period)
    bearable = min(swing / _CLEAR_SWING, weakest / _CLEAR_FUNDAMENTAL)
    if swing <= max(least, DARK) or _is_rougher(bins[: repeats * _BINS], bearable):
        return nothing
    crest = swing / 2 / weakest
    return nothing if crest > _BLIP and repeats < _REPEATS else (period, repeats, percent, crest)


@also_compiled
def _fill(bins: Floats, area: Floats, end: float, period: float) -> bool:
    """Average the light over the bins before `end`, and tell whether it moves at all."""
    width = period / _BINS
    start = max(end - len(bins) * width, 0.0)
    before, low, high = _area_until(area, start), math.inf, 0.0
    for i in range(len(bins)):
        after = _area_until(area, start + (i + 1) * width)
        bins[i], before = (after - before) / width, after
        low, high = min(low, bins[i]), max(high, bins[i])
    return high - low > max(_FLAT * high, DARK)


@also_compiled
def _fundamental(bins: Floats) -> tuple[complex, float, float]:
    """Return the periods' summed phasor, their least amplitude, and the turns of phase a period."""
    later = len(bins) - _BINS
    slope = 0.0  # of a fade, which would look like a sawtooth
    for i in range(_BINS):
        slope += (bins[later + i] - bins[i]) / (later * _BINS)
    total, last, advance, weakest = 0j, 0j, 0j, math.inf
    for first in range(0, len(bins), _BINS):
        phasor = 0j
        for i in range(_BINS):
            phasor += (bins[first + i] - slope * i) * _PHASORS[i]
        total, advance, last = total + phasor, advance + phasor * last.conjugate(), phasor
        weakest = min(weakest, phasor.real**2 + phasor.imag**2)
    return total, math.sqrt(weakest) / _HALF, cmath.phase(advance) / math.tau


@also_compiled
def _least_swing(
    bins: Floats, fundamental: complex, area: Floats, end: float, period: float
) -> tuple[float, float]:
    """Return the least of the rises and falls between extremes, and the least modulation."""
    peak = -cmath.phase(fundamental) / math.tau * _BINS % _BINS
    centre, sign = peak % _HALF, 1.0 if peak < _HALF else -1.0
    width = period / _BINS
    least, percent, last, one_before, two_before = math.inf, 100.0, 0.0, 0.0, 0.0
    for n in range(len(bins) // _HALF):
        first = round(centre) + n * _HALF - _HALF // 2
        # A sine's extreme lies between two bins, so one more is centred on it.
        left = end - (len(bins) - min(max(centre + n * _HALF - 0.5, 0), len(bins) - 1)) * width
        extreme = sign * (_area_until(area, left + width) - _area_until(area, left)) / width
        for i in range(max(first, 0), min(first + _HALF, len(bins))):
            extreme = max(extreme, sign * bins[i])
        extreme *= sign
        if n:
            swing = sign * (extreme - last)
            if swing <= _FLAT * max(extreme, last):
                return 0.0, 0.0
            if n > 2 and not two_before / _ALIKE < swing < two_before * _ALIKE:
                return 0.0, 0.0
            if n > 1 and not one_before / _LOPSIDED < swing < one_before * _LOPSIDED:
                return 0.0, 0.0
            least, percent = min(least, swing), min(percent, abs(modulation(extreme, last)))
            one_before, two_before = swing, one_before
        last, sign = extreme, -sign
    return least, percent


@also_compiled
def _is_rougher(bins: Floats, limit: float) -> bool:
    """Tell whether the median second difference is over a limit, without sorting."""
    rough = 0
    for i in range(2, len(bins)):
        rough += abs(bins[i] - 2 * bins[i - 1] + bins[i - 2]) > limit
    return 2 * rough > len(bins) - 2
