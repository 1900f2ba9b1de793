"""Dimming Control: from the dimming pin to the share of each cycle in which the sinks conduct."""

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.boost.state import Boost
from backlight_gym.twin.engine.jit import block, clamp, higher, lower
from backlight_gym.twin.engine.steady import steady
from backlight_gym.twin.parts.pin import close_period, read_pin


@block
def dc_input_dimming(b: Boost) -> None:
    """DBRT is compared with the sawtooth on BOSC, so a new level acts at once."""
    if b.dc_dimming:
        share = (b.level - b.level_dark) / (b.level_full - b.level_dark)
        b.duty = b.duty_preload = clamp(share, 0.0, 1.0)


@block
def sink_turn_on(b: Boost, until: float) -> None:
    """Follow the pin, which is steady, up to this time (ns).

    A pulse loses its first `t_lost`. The rest, of width w, conducts for w² / min_pulse, and for all
    of w from `min_pulse` on. The sink ramps up, never exceeds its set current, and makes up what it
    lagged by turning off late.
    """
    high = b.pin * higher(until - higher(b.t_held, b.t_woken), 0.0)
    before, after = b.pulse_age, lower(b.pulse_age + high, b.min_pulse)
    lag = (after - before) * (1.0 - (after + before) * b.inverse_min_pulse)
    b.owed += high - lag
    b.pulse_age = after * b.pin
    b.t_held = until


@block
def _take_edge(b: Boost, t: float, edges: Floats) -> None:
    """Read the pin at this time (ns). If it has risen, the sinks wake `t_lost` later."""
    before = b.pin
    read_pin(b, t, edges)
    if b.pin > before:
        b.t_woken = t + b.t_lost


@block
def follow_edges(b: Boost, edges: Floats) -> None:
    """Take each edge within the coming cycle at its true time."""
    cycle_end = (b.cycle + 1.0) * b.horizon
    _take_edge(b, b.t_held, edges)
    while b.t_edge <= cycle_end:
        sink_turn_on(b, b.t_edge)
        if not b.period_ended:
            b.owed_to_period = lower(b.owed, b.t_edge - b.t)
        _take_edge(b, b.t_edge, edges)


@block
def follow_pin(b: Boost) -> None:
    """Follow the pin from its last edge to the end of this cycle."""
    sink_turn_on(b, (b.cycle + 1.0) * b.horizon)


@block
def dimming_gate(b: Boost) -> None:
    """The share of this cycle in which the sinks conduct."""
    conducting = lower(b.owed, b.horizon)
    b.owed -= conducting
    # A picosecond is rounding, and must not count as a lit cycle.
    b.lit = steady(conducting > 1e-3, conducting * (1e-9 * b.f_osc), 0.0) * b.running


@block
def count_lit_cycle(b: Boost) -> None:
    """Count the time for which the sinks conduct, in cycles, for the short timers.

    A partly lit cycle has a whole gate pulse, so to COMP and the soft start it is a whole one.
    """
    b.active = steady(b.lit > 0.0, 1.0, 0.0)
    b.lit_cycles += b.lit


@block
def finish_period(b: Boost) -> None:
    """Update `light_seen` if a dimming period ended within the last cycle."""
    if b.period_ended:
        close_period(b, clamp(b.owed_to_period / (b.lit * b.horizon), 0.0, 1.0))
