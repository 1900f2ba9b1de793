"""Crosses idle gaps in closed form: stretches of steps in which no switch turns on.

A gap is *anchored* just after an ordinary step in which nothing happened, and it repeats that step.
Only slow decays go on, such as the output's leak. The state n steps into a gap is a function of the
anchor and of n alone, so it is the same whether those steps are crossed at once, in several spans,
or one by one for a trace.

The anchor must not depend on spans or traces either. So the supervisor does not look for a gap
whenever it happens to run, but at a time `t_look`, which is part of the board's state.
"""

import math
from collections.abc import Callable
from typing import TypeVar

from backlight_gym.twin.engine.jit import block, clamp, higher, lower, running_max, running_min
from backlight_gym.twin.engine.state import Lane

B = TypeVar("B", bound=Lane)

#: A gap's length, in steps, where its circuit sets no limit. A heat update ends it far sooner.
ENDLESS = 2.0**40
#: Darkness that is shorter than this many steps is quicker to step through.
SHORTEST_DARK = 9.0
#: The first look comes so many steps after dark: one is partly lit, one empties, one is idle.
_FIRST_PATIENCE = 2.5
#: Fields that start each span at 0.
GAP_SPAN_FIELDS = ("uncounted",)


@block
def end_gap(b: Lane) -> None:
    """Say that the coming step may differ from the last. Never call it when nothing is due."""
    b.gap_left, b.t_look, b.patience = 0.0, math.inf, _FIRST_PATIENCE


@block
def before_edge(b: Lane) -> float:
    """Return when the supervisor is due for the pin's next edge, ns.

    That is early by a margin above the clock's rounding, since a needless call changes nothing.
    """
    return b.t_edge - b.horizon - 4.0


@block
def pin_holds(b: Lane) -> bool:
    """Return whether the pin keeps its level long enough for a gap to pay.

    A caller's edges are known only span by span, so no choice may rest on them.
    """
    return b.external > 0.0 or b.t_edge - b.t > SHORTEST_DARK * b.horizon


@block
def supply_at_rest(b: Lane) -> float:
    """Return the voltage at which the input capacitor settles under the last step's current."""
    return b.vin - b.r_supply * (b.i_in + b.i_chip)


@block
def supply_rests(b: Lane) -> bool:
    """Return whether the input capacitor has settled."""
    return abs(b.v_in - supply_at_rest(b)) <= 1e-13 * b.vin


@block
def set_clock(b: Lane, origin: float, index: float, stride: float) -> None:
    """Say that step n of a new gap starts at `origin + (index + n) * stride`, ns."""
    b.gap_origin, b.gap_index, b.gap_stride = origin, index, stride


@block
def _time(b: Lane, n: float) -> float:
    return b.gap_origin + (b.gap_index + n) * b.gap_stride


@block
def _steps_before(b: Lane, t: float) -> float:
    """Count the gap's coming steps that start before t, exactly as the clock rounds them."""
    n = math.ceil((t - b.gap_origin) / b.gap_stride) - b.gap_index
    n += (_time(b, n) < t) - 1.0 * (_time(b, n - 1.0) >= t)
    return n - b.gap_steps


@block
def _sag(b: Lane, n: float) -> float:
    """Return how far the input capacitor is from rest as step n starts, V."""
    return b.gap_sag * b.supply_memory**n if b.gap_sag else 0.0


@block
def _supply_integral(b: Lane, steps: float, first_sag: float) -> float:
    """Return the supply's voltage integrated over the last so many steps, V·s."""
    rest = supply_at_rest(b)
    recovery = (first_sag - (b.v_in - rest)) / (1.0 - b.supply_memory) if b.gap_sag else 0.0
    return (rest * steps + recovery) * b.dt


@block
def _advance(b: Lane, steps: float) -> None:
    """Move the clock, the supply and the die's heat on."""
    b.gap_left, b.uncounted = b.gap_left - steps, b.uncounted + steps
    n = b.gap_steps = b.gap_steps + steps
    b.t_step, b.t = _time(b, n - 1.0), _time(b, n)
    if b.gap_sag:
        rest, sag = supply_at_rest(b), _sag(b, n - 1.0)
        b.v_board, b.v_in = rest + sag, rest + sag * b.supply_memory
    b.die_heat = b.gap_heat + b.gap_die_current * _supply_integral(b, n, b.gap_sag)


@block
def _count(b: Lane, steps: float) -> None:
    """Add the last so many steps, which are dark, to the span's measurements."""
    seconds = steps * b.dt
    b.span += seconds
    b.min_light, b.max_light = running_min(b.min_light, 0.0), running_max(b.max_light, 0.0)
    b.sum_i_in += b.i_in * seconds
    b.sum_i_chip += b.i_chip * seconds
    if b.rc_supply:
        sag = _sag(b, b.gap_steps - steps)
        integral = _supply_integral(b, steps, sag)
        b.min_v_board = lower(b.min_v_board, lower(supply_at_rest(b) + sag, b.v_board))
        b.sum_v_board += integral
        b.sum_p_in += integral * (b.i_in + b.i_chip)


@block
def _look(b: B, anchor: Callable[[B], float]) -> None:
    rest = supply_at_rest(b)
    low, high = lower(b.v_in, rest), higher(b.v_in, rest)
    b.gap_die_current, b.gap_heat, b.gap_sag = b.i_chip, b.die_heat, b.v_in - rest
    flips = high >= b.uvlo_rising if b.in_uvlo else low < b.uvlo_falling
    b.gap_left = 0.0 if flips and not supply_rests(b) else anchor(b)
    b.gap_steps, b.t_look = 0.0, math.inf
    b.patience = _FIRST_PATIENCE if b.gap_left else 1.5 * b.patience


@block
def cross_gap(
    b: B,
    until_dark: Callable[[B], float],
    anchor: Callable[[B], float],
    jump: Callable[[B, float], None],
    count: Callable[[B, float], None],
) -> bool:
    """Take the board through idle steps, up to the supervisor's next call. True if there were any.

    The circuit supplies four blocks:

    - `until_dark(b)` is the time, ns, until a gap may come, and infinite if none is in sight.
    - `anchor(b)` begins a gap if the last step was idle and the coming ones will be. It returns
      how many steps the gap may last before a comparator could flip, or 0.
    - `jump(b, steps)` gives its own fields their values after so many more steps.
    - `count(b, steps)` adds the last so many steps to its own measurements.
    """
    if not b.crosses_gaps:
        return False
    if b.vin != b.gap_vin:
        b.gap_vin = b.vin
        end_gap(b)
    if b.t >= b.t_look:
        _look(b, anchor)
    if not b.gap_left:
        if b.t_look == math.inf:
            b.t_look = b.t + until_dark(b) + b.patience * b.horizon
        b.t_wake = lower(b.t_wake, b.t_look)
        return False

    t_wake = lower(b.t_wake, before_edge(b))
    steps = 1.0 if b.tracing else clamp(_steps_before(b, lower(t_wake, b.t_end)), 1.0, b.gap_left)
    _advance(b, steps)
    jump(b, steps)
    # Sums are added in the same pieces with or without a trace, so that they round alike.
    if b.t >= t_wake or not b.gap_left or (b.t >= b.t_end and b.span_ends):
        _count(b, b.uncounted)
        count(b, b.uncounted)
        b.uncounted = 0.0
    return True
