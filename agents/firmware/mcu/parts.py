"""The microcontrollers that a wiring file can name."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Part:
    """One kind of microcontroller. A wiring file may replace its numbers.

    Attributes:
        pins: Each pin's number, by every name that it has, in lower case.
        pin_names: Those names in words, for a message.
        adc_pins: The numbers of the pins that the ADC can read.
        clock: The CPU's and the timers' clock, Hz.
        supply: The supply, which is the ADC's full scale, V.
        reset_below: The board's supply voltage under which it is held in reset, V.
        adc_bits: The width of its ADC.
    """

    pins: Mapping[str, int]
    pin_names: str
    adc_pins: range
    clock: float
    supply: float
    reset_below: float
    adc_bits: int


def _named(prefix: str, first: int, count: int) -> dict[str, int]:
    return {f"{prefix}{n}": first + n for n in range(count)}


UNO, GENERIC = "arduino-uno", "generic"
PARTS = {
    UNO: Part(
        _named("", 0, 20)
        | _named("d", 0, 14)
        | _named("a", 14, 6)
        | (_named("pd", 0, 8) | _named("pb", 8, 6) | _named("pc", 14, 6)),
        "0 to 13 and A0 to A5, or by port, such as PB1",
        range(14, 20),
        clock=16e6,
        supply=5.0,
        reset_below=2.7,
        adc_bits=10,
    ),
    GENERIC: Part(
        _named("", 0, 64)
        | (_named("pa", 0, 16) | _named("pb", 16, 16) | _named("pc", 32, 16))
        | _named("pd", 48, 16),
        "0 to 63, or the same as PA0 to PD15",
        range(64),
        clock=48e6,
        supply=3.3,
        reset_below=2.0,
        adc_bits=12,
    ),
}
