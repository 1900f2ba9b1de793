"""The dimming pin, driven by a PWM timer or by the user's edges, and the light over its periods."""

import math

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.engine.jit import block, lower
from backlight_gym.twin.engine.state import Lane


@block
def pwm_timer(b: Lane, t: float) -> None:
    """A timer with preload registers: a new duty or period waits for the next period's start."""
    if t >= b.period_start + b.period:
        b.period_ended = b.period * 1e-9
        b.period_start += b.period
        b.period = b.period_preload
        b.duty = b.duty_preload
    t_fall = b.period_start + b.duty * b.period
    b.pin = 1.0 if t < t_fall else 0.0
    b.t_edge = t_fall if t < t_fall else b.period_start + b.period


@block
def external_edges(b: Lane, t: float, edges: Floats) -> None:
    """Toggle the pin at the queued times, one longest step late.

    A step may outlast its span, and the next span's edges are not known yet. The fixed delay keeps
    every pulse's true width, however a waveform is split into spans.
    """
    t_edge = math.inf
    while b.edge_index < len(edges):
        due = edges[int(b.edge_index)] - b.t_epoch + b.horizon
        if due > t:
            t_edge = due
            break
        b.external_level = 1.0 - b.external_level
        b.edge_index += 1
    b.pin = b.external_level
    b.t_edge = lower(t_edge, b.period_start + b.period)


@block
def read_pin(b: Lane, t: float, edges: Floats) -> None:
    """Set `pin` to its level at `t` (ns), and `t_edge` to the time up to which that holds."""
    pwm_timer(b, t)
    if b.external:
        external_edges(b, t, edges)


@block
def close_period(b: Lane, share: float) -> None:
    """Average the light over the dimming period that has just ended.

    `share` is the part of the last step's light that fell before the period's end.
    """
    carried = b.light * b.dt * (1.0 - share)
    light = b.period_light - carried
    b.light_seen = light / b.period_ended
    b.sum_seen += light
    b.span_seen += b.period_ended
    b.period_light = carried
    b.period_ended = 0.0
