"""The boost's idle gaps: the dark phases of the pin or the chopper, and a chip that has stopped."""

import math

from backlight_gym.twin.boost.state import Boost
from backlight_gym.twin.engine.gaps import SHORTEST_DARK, cross_gap, pin_holds, set_clock
from backlight_gym.twin.engine.jit import block, lower
from backlight_gym.twin.parts.idle_stage import anchor_stage, count_stage, leak_output


@block
def _chopping(b: Boost) -> bool:
    return b.mixed > 0.0 and b.running > 0.0 and b.chop_duty > 0.0


@block
def _until_dark(b: Boost) -> float:
    if _chopping(b):
        if (1.0 - b.chop_duty) * b.chop_cycles < SHORTEST_DARK:
            return math.inf
        periods = b.chop_duty - b.chop_phase
        if periods < 0.0:  # it is dark now, but the next dark phase may be the first worth a look
            periods = 0.0 if (1.0 - b.chop_phase) * b.chop_cycles > SHORTEST_DARK else periods + 1.0
        return math.floor(periods * b.chop_cycles) * b.horizon
    return 0.0 if b.mixed or (pin_holds(b) and not b.pin * b.running) else math.inf


@block
def _dark_cycles(b: Boost) -> float:
    """Return for how many more cycles the sinks stay off, unless the pin changes."""
    if _chopping(b):
        whole = math.ceil((1.0 - b.chop_phase) * b.chop_cycles - 1e-6) - 1.0
        return whole if b.chop_phase >= b.chop_duty and whole > 0.0 else 0.0
    settled = not b.running and b.pulse_age == b.min_pulse if b.pin else not b.owed
    return math.inf if b.mixed or settled else 0.0


@block
def _anchor(b: Boost) -> float:
    cycles = 0.0 if b.lit else _dark_cycles(b)
    set_clock(b, 0.0, b.cycle, b.horizon)
    b.gap_chop_phase = b.chop_phase
    return lower(cycles, anchor_stage(b, b.v_watch_low)) if cycles else 0.0


@block
def _jump(b: Boost, steps: float) -> None:
    leak_output(b)
    b.cycle += steps
    if b.mixed:
        phase = b.gap_chop_phase + b.gap_steps * b.chop_step
        b.chop_phase = phase - math.floor(phase)
    else:
        b.t_held = b.t


@block
def _count(b: Boost, steps: float) -> None:
    count_stage(b, steps)
    b.sum_v_comp += b.v_comp * steps * b.dt


@block
def cross(b: Boost) -> bool:
    """Take the board through its idle cycles. Returns whether there were any."""
    return cross_gap(b, _until_dark, _anchor, _jump, _count)
