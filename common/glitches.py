"""Glitches of a PWM: lone pulses or gaps that are far from their neighbours.

A *spell* is the time between two edges, and so a pulse or a gap. Each is compared with the 16 of
its kind on either side. In a step or a fade, several of those are as long as it is, or longer.
"""

from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints, Mask
from backlight_gym.common.pulses import Pulses
from backlight_gym.common.units import engineering

_REACH = 16  # neighbours on each side
_LONE = 3  # so many odd spells among them are still glitches, and more are a pattern
_FAR = 1.5  # the ratio to the nearest length that is not lone
_JITTER = 4.0  # times the scatter among the next few lengths, which is no glitch either
_LEAST_PULSE = 1e-6  # s by which a pulse must be off
_LEAST_GAP = 0.05  # periods by which a gap must be off; less hardly changes the light
_PAUSE_PERIODS = 4.5  # a longer spell may be the PWM standing still on purpose
_PAUSE = 0.02  # s; and from this length on it always is
_FADE_LEVELS = 8  # different lengths, from which a capture may hold a fade
_BLOCK = 2**14  # spells whose neighbours are gathered at once


class Glitch(NamedTuple):
    """A lone pulse or gap that is far from its neighbours.

    Attributes:
        time: When it begins, s.
        length: How long it lasts, s.
        usual: The median length of its neighbours, s.
        is_pulse: Whether the pin is high in it.
    """

    time: float
    length: float
    usual: float
    is_pulse: bool

    def __str__(self) -> str:
        return (
            f"a lone {'pulse' if self.is_pulse else 'gap'} lasts {engineering(self.length, 's')}, "
            f"where its neighbours last {engineering(self.usual, 's')}"
        )


def find_glitches(pwm: Pulses) -> list[Glitch]:
    """Find the glitches of a PWM.

    Args:
        pwm: What the pin saw.

    Returns:
        The glitches in time order. A pulse that is too long, and the gap that is too short for
        that reason, are one.
    """
    if not pwm.period or len(pwm.marks) < 3:
        return []
    spells, pulses = np.diff(pwm.edges), int(pwm.starts_high)
    wavering = max(1.5 * pwm.resolution, float(np.quantile(np.abs(np.diff(pwm.marks, 2)), 0.75)))
    usual = np.zeros(len(spells))  # of each odd spell's neighbours, and 0 for the others
    for kind, least in ((pulses, _LEAST_PULSE), (1 - pulses, _LEAST_GAP * pwm.period)):
        own, suspects = spells[kind::2], _suspects(spells[kind::2])
        for first in range(0, len(suspects), _BLOCK):
            places, medians = _lone(own, suspects[first : first + _BLOCK], max(least, wavering))
            usual[kind::2][places] = medians
    odd = np.flatnonzero(usual)
    if not len(odd):
        return []
    odd = odd[~(_near_a_pause(pwm, spells, odd) | _ends_a_fade(spells, usual, odd, pwm.period))]
    return [
        Glitch(float(pwm.edges[n]), float(spells[n]), float(usual[n]), n % 2 == pulses)
        for n in _one_of_each_pair(odd, np.abs(np.log(spells[odd] / usual[odd])))
    ]


def _suspects(spells: Floats) -> Ints:
    """Pick, at little cost, the spells that are far from one of the next four on either side."""
    padded, count = np.pad(spells, _LONE + 1, "edge"), len(spells)
    sides = [range(_LONE + 1), range(_LONE + 2, 2 * _LONE + 3)]
    longer, shorter = np.ones((2, count), np.bool_)
    for side in sides:
        longer &= np.any([spells > _FAR * padded[n : n + count] for n in side], axis=0)
        shorter &= np.any([_FAR * spells < padded[n : n + count] for n in side], axis=0)
    return np.flatnonzero(longer | shorter)


def _lone(spells: Floats, suspects: Ints, least: float) -> tuple[Ints, Floats]:
    """Return those of the suspects that are lone and far, and their neighbours' medians."""
    around = (suspects[:, None] + np.arange(-_REACH, _REACH + 1)).clip(0, len(spells) - 1)
    ranked, own = np.sort(spells[around], axis=1), spells[suspects]
    short, long = ranked[:, _LONE], ranked[:, -1 - _LONE]
    below, above = (
        np.maximum(_JITTER * scatter, least)
        for scatter in (ranked[:, 2 * _LONE + 1] - short, long - ranked[:, -2 - 2 * _LONE])
    )
    far = (own > np.maximum(_FAR * long, long + above)) | (
        own < np.minimum(short / _FAR, short - below)
    )
    return suspects[far], ranked[far, _REACH]


def _near_a_pause(pwm: Pulses, spells: Floats, odd: Ints) -> Mask:
    """Tell which odd spells are a pause, or lie beside one and so may be cut short by it.

    The PWM pauses where it stands still for long, or for a while and soon again.
    """
    pauses = spells > _PAUSE_PERIODS * (pwm.period or 0.0)
    starts, lengths = pwm.edges[:-1][pauses], spells[pauses]
    apart = np.diff(starts, prepend=-np.inf, append=np.inf)
    pauses[pauses] = (lengths >= _PAUSE) | (np.minimum(apart[:-1], apart[1:]) < 10 * lengths)
    return np.asarray(pauses[odd - 1] | pauses[odd] | pauses[odd + 1])


def _ends_a_fade(spells: Floats, usual: Floats, odd: Ints, period: float) -> Mask:
    """Tell which odd spells are where a fade's pulses or gaps shrink to a tick, and then vanish."""
    tiny = np.zeros(2)  # the length under which each kind of spell is that far gone
    for kind in (0, 1):
        if len(np.unique(spells[kind::2].round(8))) >= _FADE_LEVELS:
            tiny[kind] = np.median(spells[kind::2]) / 4
    shrinks = (spells[odd] < usual[odd]) & (usual[odd] < tiny[odd % 2])
    merged = np.maximum(spells[odd], usual[odd]) > 1.5 * period
    return np.asarray(shrinks | (merged & (spells[odd - 1] < tiny[1 - odd % 2])))


def _one_of_each_pair(odd: Ints, sizes: Floats) -> list[int]:
    """Of two odd spells that share an edge, keep the one that is further off."""
    kept, n = [], 0
    while n < len(odd):
        paired = n + 1 < len(odd) and odd[n + 1] == odd[n] + 1
        kept.append(int(odd[n + 1 if paired and sizes[n + 1] > sizes[n] else n]))
        n += 2 if paired else 1
    return kept
