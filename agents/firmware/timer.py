"""The microcontroller's PWM timer, and what its compare values do to a dimming pin."""

import math
from dataclasses import dataclass

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.units import engineering
from backlight_gym.twin.model.topology import Dimming


@dataclass(frozen=True)
class Timer:
    hertz: int  # after the prescaler
    bits: int

    @classmethod
    def reaching(cls, clock: float, bits: int, slowest: float, fastest: float) -> "Timer":
        """The timer with the smallest prescaler at which these PWM frequencies fit, Hz."""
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
        return (1 << self.bits) - 1

    def period(self, frequency: float) -> int:
        """Counts in a period of this frequency, Hz."""
        return min(int(self.hertz / frequency + 0.5), self.top)


def drive_of(share: Floats, dimming: Dimming) -> Floats:
    """From compare ÷ period to the drive, which is 0 at the pin's darkest and 1 at full light."""
    pin = share * max(dimming.dark, dimming.full)
    return np.asarray(((pin - dimming.dark) / (dimming.full - dimming.dark)).clip(0, 1))


def share_range(dimming: Dimming) -> tuple[float, float]:
    """Compare ÷ period at the pin's darkest, and at full light."""
    top = max(dimming.dark, dimming.full)
    return dimming.dark / top, dimming.full / top
