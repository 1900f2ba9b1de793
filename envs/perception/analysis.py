"""The one analysis of flicker, for replays, scenarios and the costs of environments.

A light may have several components, such as PWM at 5 kHz whose duty beats at 10 Hz. `chopping.py`
finds pulses, and `swings.py` what is left once they are averaged away. The worst component by
IEEE 1789 is reported.
"""

from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.common.checks import numbers
from backlight_gym.envs.perception.chopping import find_chopping
from backlight_gym.envs.perception.flicker import flicker_level, low_risk_limit, no_effect_limit
from backlight_gym.envs.perception.strobing import flicker_index, svm
from backlight_gym.envs.perception.swings import SLOWEST, find_swings, workspace
from backlight_gym.twin.engine.jit import kernel

Risk = Literal["unknown", "no effect", "low risk", "above low risk"]
RISKS: tuple[Risk, ...] = get_args(Risk)

#: A long light is analysed in frames of this length, s, which overlap by half. So each stretch of
#: three of the slowest periods lies within one of them.
FRAME = 2.0
#: A light that is shorter than this, s, or than `_FEWEST_PERIODS` of its dimming, is brief: if it
#: looks steady, it may still be a part of a slow period.
BRIEF = 0.03
_FEWEST_PERIODS = 2.5
LONGEST_LIGHT = 10_000.0  # s, for `measure_flicker`
_STEP = 5e-6  # s, of the envelope
_SHORTEST = 10.0  # steps in the period of the fastest swing, which has 20 kHz
_FAINT = 1.0  # %; a component of no effect is reported from this modulation on
#: A component does not count if it lasts under this long, s, and has under this share of the
#: frame's mean light. Such is the end of a fade, whose last pulses come and go.
_FLEETING, _DIM = 0.1, 0.05
_SAME = 1.22  # sightings whose frequencies are within this ratio are of one component


@dataclass(frozen=True)
class Flicker:
    """The worst component of a light, and two figures of the whole light while that lasts.

    Attributes:
        modulation: The component's 100·(max − min)/(max + min), %.
        frequency: Its frequency, Hz. None where nothing repeats.
        risk: Its rating by IEEE 1789.
        index: The flicker index: the light's area above its mean, over its whole area.
        svm: The stroboscopic visibility measure, which is 1 where the effect is just visible.
    """

    modulation: float
    frequency: float | None
    risk: Risk
    index: float = field(default=0.0, compare=False)
    svm: float = field(default=0.0, compare=False)

    @classmethod
    def of(cls, percent: float, frequency: float) -> "Flicker":
        """Rate a modulation by IEEE 1789.

        Args:
            percent: The modulation, %.
            frequency: Its frequency, Hz.

        Returns:
            The flicker, with its risk.
        """
        return cls(percent, frequency, RISKS[int(_severity(percent, frequency)[0])])

    @property
    def severity(self) -> tuple[int, float, float]:
        """For sorting: the risk, then the multiple of the no-effect limit, then the modulation."""
        excess = _severity(self.modulation, self.frequency or np.inf)[1]
        return RISKS.index(self.risk), float(excess), self.modulation


def _severity(percent: ArrayLike, frequency: ArrayLike) -> tuple[Ints, Floats]:
    """Return the place in `RISKS`, and the multiple of the no-effect limit, which is at least 1."""
    excess = np.maximum(np.divide(percent, no_effect_limit(frequency)), 1.0)
    return 1 + (excess > 1) + np.greater(percent, low_risk_limit(frequency)), excess


def measure_flicker(times: ArrayLike, light: ArrayLike) -> Flicker:
    """Analyse a light that is at hand as a whole.

    Args:
        times: When each value begins, s, in order. A further time may say when the last one ends.
        light: The values, on any scale where full light is about 1.

    Returns:
        The worst component, with the flicker index and SVM.

    Raises:
        ValueError: If the arrays do not fit each other, or hold what is no time or no light.
    """
    bounds, values = numbers("times", times), numbers("light", light)
    if bounds.ndim != 1 or values.ndim != 1 or len(bounds) - len(values) not in (0, 1):
        raise ValueError("give a list of lights, and a list of as many times or of one more")
    if len(bounds) < 2 or not np.isfinite(bounds).all() or (np.diff(bounds) < 0).any():
        raise ValueError("times must be two or more finite numbers, and must not run backwards")
    if bounds[-1] - bounds[0] > LONGEST_LIGHT:
        raise ValueError(f"times must be in seconds, and span at most {LONGEST_LIGHT:,.0f} s")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError("light must be finite, and must not be negative")
    meter = FlickerMeter()
    meter.add(bounds[:-1], values[: len(bounds) - 1], float(bounds[-1]))
    return meter.result()


class FlickerMeter:
    """Analyses a light that comes piece by piece, and holds no more than a frame of it.

    The result does not depend on how the light is cut into pieces.

    Args:
        least: The smallest swing of the envelope that counts, in units of light.

    Attributes:
        period: The longest dimming period in the light, s, where the caller knows it.
    """

    def __init__(self, least: float = 0.0) -> None:
        self._least, self.period = least, 0.0
        self._pieces: list[tuple[Floats, Floats]] = []
        self._first = self._start = self._end = np.nan  # of the light, of the frame, and so far
        self._worst: list[Flicker] = []

    def add(self, starts: Floats, light: Floats, end: float) -> None:
        """Take the next piece. Its arrays are kept, and must not be changed afterwards.

        Args:
            starts: When each value begins, s.
            light: The values. Each holds until the next begins.
            end: The time up to which the light is now known, s.
        """
        if len(starts):
            if not self._pieces:
                self._first = self._start = float(starts[0])
            self._pieces.append((starts, light))
        self._end = end
        while end > self._start + FRAME:
            self._close_frame(self._start + FRAME)
            self._start += FRAME / 2
            while len(self._pieces) > 1 and self._pieces[1][0][0] <= self._start:
                del self._pieces[0]

    def result(self) -> Flicker:
        """Finish the analysis, and let go of the light.

        Returns:
            The worst component of all frames. If there is none, the risk is `"no effect"`, or
            `"unknown"` if the light is too brief or its dimming too slow to tell.
        """
        if self._pieces and self._end > self._start:
            self._close_frame(self._end)
        self._pieces = []
        unknown = self._is_brief(self._end) or self.period > 1 / SLOWEST
        steady = Flicker(0.0, None, "unknown" if unknown else "no effect")
        return self._worst[0] if self._worst else steady

    def _is_brief(self, end: float) -> bool:
        # The first cycle begins a little after a window does.
        return not 1.001 * (end - self._first) >= max(BRIEF, _FEWEST_PERIODS * self.period)

    def _close_frame(self, end: float) -> None:
        parts = [_within(*piece, self._start, end) for piece in self._pieces]
        starts, light = (np.concatenate(x) for x in zip(*parts, strict=True))
        times, light = _stretch(starts, light, self._start, end)
        sightings = _sightings(times, light, self._least, self._is_brief(end))
        found = _worst_component(times, light, sightings)
        self._worst = sorted(self._worst + found, key=lambda x: x.severity, reverse=True)[:1]


def _within(starts: Floats, light: Floats, start: float, end: float) -> tuple[Floats, Floats]:
    first = max(int(np.searchsorted(starts, start, "right")) - 1, 0)
    last = np.searchsorted(starts, end)
    return starts[first:last], light[first:last]


def _stretch(starts: Floats, light: Floats, start: float, end: float) -> tuple[Floats, Floats]:
    """Return the bounds and the values of the light from `start` to `end`."""
    starts, light = _within(starts, light, start, end)
    return np.concatenate([[start], starts[1:], [end]]), light


def _worst_component(times: Floats, light: Floats, sightings: Floats) -> list[Flicker]:
    """Return the worst component of one frame, or nothing."""
    start, end, frequencies, depths = sightings.T
    risk, excess = _severity(depths, frequencies)
    area = np.append(0.0, np.cumsum(light * np.diff(times)))
    areas, lengths = np.interp(end, times, area) - np.interp(start, times, area), end - start
    dim = _DIM * area[-1] / (times[-1] - times[0])
    left = (risk > 1) | (depths >= _FAINT)
    for worst in np.lexsort((lengths, depths.round(), excess, risk))[::-1]:
        if not left[worst]:
            continue
        near = np.abs(np.log(frequencies / frequencies[worst])) < np.log(_SAME)
        same = left & near & (risk == risk[worst])
        left &= ~same
        first, last = _longest_spell(start[same], end[same])
        if last - first < _FLEETING and areas[same].sum() < dim * lengths[same].sum():
            continue
        rate = np.quantile(frequencies[same], 0.5, weights=lengths[same], method="inverted_cdf")
        periods = max(int((last - first) * rate + 0.02), 1)
        whole = _stretch(times[:-1], light, first, min(first + periods / rate, last))
        figures = flicker_index(*whole), svm(*whole, periods)
        return [Flicker(float(depths[worst]), float(rate), RISKS[risk[worst]], *figures)]
    return []


def _sightings(times: Floats, light: Floats, least: float, brief: bool) -> Floats:
    """Run both stages. Returns rows of start, end, frequency and modulation."""
    steps = max(round((times[-1] - times[0]) / _STEP), 1)
    grid, step = np.linspace(times[0], times[-1], steps + 1, retstep=True)
    pulses, envelope = find_chopping(times, light, grid, brief)
    scratch, swings = workspace(steps, _SHORTEST, steps)
    swings = swings[: find_swings(envelope, float(step), _SHORTEST, steps, least, scratch, swings)]
    swings[:, :2] += times[0]
    return np.concatenate([pulses, swings])


def _longest_spell(starts: Floats, ends: Floats) -> tuple[float, float]:
    """Return the longest time that some sightings cover without a break."""
    order = np.argsort(starts, kind="stable")
    starts, reached = starts[order], np.maximum.accumulate(ends[order])
    first = np.flatnonzero(np.append(True, starts[1:] > reached[:-1]))
    last = np.append(first[1:], len(starts)) - 1
    longest = np.argmax(reached[last] - starts[first])
    return float(starts[first[longest]]), float(reached[last[longest]])


def swing_levels(envelopes: Floats, step: float) -> Floats:
    """Rate the swings that are going on at the end of several lights, for a task's cost.

    An environment's `light_seen` is an envelope already, so this is the second stage alone.

    Args:
        envelopes: The light of each control step, as (boards, steps), with the oldest first.
        step: The control period, s.

    Returns:
        Each board's worst `flicker_level`: 0 up to IEEE 1789's no-effect limit, and 1 at its
        low-risk limit.
    """
    envelopes, levels = np.array(envelopes, np.float64, order="C"), np.zeros(len(envelopes))
    _rate_swings(envelopes, float(step), *workspace(envelopes.shape[1], 2.0, 1), levels)
    return levels


@kernel
def _rate_swings(
    envelopes: Floats, step: float, scratch: Floats, sightings: Floats, levels: Floats
) -> None:
    for board in range(len(envelopes)):
        for n in range(find_swings(envelopes[board], step, 2.0, 1, 0.0, scratch, sightings)):
            levels[board] = max(levels[board], flicker_level(sightings[n, 3], sightings[n, 2]))
