"""The microcontroller's PWM timer, and what its compare values do to a dimming pin."""

import math
from dataclasses import dataclass

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.units import engineering
from backlight_gym.twin.model.topology import Dimming


@dataclass(frozen=True)
class Timer:
    """A PWM timer with its prescaler chosen.

    Attributes:
        hertz: Its counts in a second, after the prescaler.
        bits: The width of its registers.
    """

    hertz: int
    bits: int

    @classmethod
    def reaching(cls, clock: float, bits: int, slowest: float, fastest: float) -> "Timer":
        """Choose the smallest prescaler at which a range of PWM frequencies fits.

        Args:
            clock: The timer's input, Hz.
            bits: The width of its registers.
            slowest: The lowest PWM frequency, Hz.
            fastest: The highest PWM frequency, Hz.

        Returns:
            The timer.

        Raises:
            ValueError: If a period at `fastest` would have fewer than two counts.
        """
        prescaler = math.ceil(clock / slowest / (2**bits - 1))
        timer = cls(int(clock / prescaler), bits)
        if timer.hertz < 2 * fastest:
            raise ValueError(
                f"a {bits}-bit timer on {engineering(clock, 'Hz')} has under 2 counts in a period "
                f"at {engineering(fastest, 'Hz')}; raise "
                + ("timer_clock" if prescaler == 1 else "timer_bits")
            )
        return timer

    @property
    def top(self) -> int:
        """The largest value that a register holds."""
        return (1 << self.bits) - 1

    def period(self, frequency: float) -> int:
        """Convert a PWM frequency to the value of the period register.

        Args:
            frequency: The PWM frequency, Hz.

        Returns:
            The nearest number of counts, at most `top`.
        """
        return min(int(self.hertz / frequency + 0.5), self.top)


def drive_of(share: Floats, dimming: Dimming) -> Floats:
    """Convert a timer's output to the drive of a dimming pin.

    Args:
        share: The compare value divided by the period.
        dimming: The pin's dimming mode, which gives its polarity and range.

    Returns:
        The drive, which is 0 at the pin's darkest and 1 at full light.
    """
    pin = share * max(dimming.dark, dimming.full)
    return np.asarray(((pin - dimming.dark) / (dimming.full - dimming.dark)).clip(0, 1))


def share_range(dimming: Dimming) -> tuple[float, float]:
    """Find the timer outputs at the two ends of a dimming pin's range.

    Args:
        dimming: The pin's dimming mode.

    Returns:
        The compare value divided by the period, at the pin's darkest and at full light.
    """
    top = max(dimming.dark, dimming.full)
    return dimming.dark / top, dimming.full / top
