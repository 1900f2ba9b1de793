"""The resonant tank: series capacitor, leakage, and the lamp with its parallel capacitance.

A cycle is four intervals: driven, free, driven in reverse, free. Each is integrated in equal
substeps by the trapezoidal rule, which neither gains nor loses energy in a ringing tank.
"""

from backlight_gym.twin.bridge.state import Bridge, Lamp
from backlight_gym.twin.engine.jit import block, flush, higher, where

SUBSTEPS = 10  # in each interval, and so 20 in a half period


@block
def begin_cycle(s: Lamp) -> None:
    """Clear a lamp's peaks and integrals for a new cycle."""
    s.v_peak = s.i_peak = s.v_absolute = s.v_squared = 0.0
    s.i_secondary, s.v_series, s.v_lamp = flush(s.i_secondary), flush(s.v_series), flush(s.v_lamp)


@block
def full_bridge(b: Bridge, polarity: float, duty: float) -> None:
    """Begin an interval in which the supply lies across the primary with this sign, or 0 V."""
    share = where(polarity == 0.0, 1.0 - duty, duty)
    b.h = share * b.dt * (0.5 / SUBSTEPS)
    b.polarity, b.drive = polarity, polarity * b.turns_ratio * b.v_in


@block
def supply_charge(b: Bridge, s: Lamp) -> float:
    """Return a charge, C, whose change over an interval is what the tank drew from the supply."""
    return b.polarity * b.turns_ratio * b.c_series * s.v_series


@block
def begin_interval(b: Bridge, s: Lamp) -> None:
    """Work out the trapezoidal rule's coefficients for this interval's substeps."""
    half = 0.5 * b.h
    s.keep_v = 1.0 / (1.0 + half * s.conductance * s.inverse_c)
    s.v_per_i = s.keep_v * half * s.inverse_c
    inverse = 1.0 / (b.leakage + half * (b.resistance + half * b.inverse_c_series + s.v_per_i))
    s.keep_i, s.i_per_v = b.leakage * inverse, half * inverse
    s.i_per_lamp_v = s.i_per_v * s.keep_v
    b.i_in -= supply_charge(b, s)


@block
def substep(b: Bridge, s: Lamp) -> None:
    """Advance a tank by one substep, and update its peaks and integrals."""
    before, kept = s.v_lamp, s.keep_v * s.v_lamp
    i_middle = s.keep_i * s.i_secondary - s.i_per_lamp_v * before
    i_middle += s.i_per_v * (b.drive - s.v_series)
    v_middle = kept + s.v_per_i * i_middle
    s.i_secondary = 2.0 * i_middle - s.i_secondary
    s.v_series += b.h * b.inverse_c_series * i_middle
    s.v_lamp = 2.0 * v_middle - before
    area = abs(v_middle) * b.h
    s.v_absolute += area
    s.v_squared += area * abs(v_middle)
    s.v_peak, s.i_peak = higher(s.v_peak, abs(s.v_lamp)), higher(s.i_peak, abs(s.i_secondary))
