"""The bridge's idle gaps: a tank that has rung down between bursts, or after the chip stopped."""

import math

from backlight_gym.twin.bridge import lamps, protection
from backlight_gym.twin.bridge.state import Bridge, Lamp, lamp
from backlight_gym.twin.engine.gaps import ENDLESS, cross_gap, pin_holds, set_clock
from backlight_gym.twin.engine.jit import block, clamp, higher, running_max

#: A tank has rung down once it holds less than this share of its lamp's running voltage.
_RINGING = 1e-7


@block
def _until_dark(b: Bridge) -> float:
    return 0.0 if pin_holds(b) and not b.burst_share * b.running else math.inf


@block
def _rung_down(b: Bridge, s: Lamp) -> bool:
    # Charge that is trapped on both capacitors of an open tank counts too.
    volts = higher(
        higher(s.v_peak, abs(s.v_series)), s.i_peak * math.sqrt(b.leakage / s.c_parallel)
    )
    return volts * s.inverse_v_run < _RINGING


@block
def _anchor(b: Bridge) -> float:
    driven = b.switch_duty or b.burst or b.burst_share * b.running
    comp_rests = b.v_comp == b.v_comp_clamp * b.running
    clock_rests = b.dt == b.cycle_length * 1e-9
    if driven or b.lv_left or b.si_left or not (comp_rests and clock_rests):
        return 0.0
    cycles = ENDLESS
    for j in range(int(b.loads)):
        s = lamp(b, j)
        if not _rung_down(b, s):
            return 0.0
        if s.conductance:  # the cycle in which it goes out is an ordinary one
            cycles = clamp((s.t_out - s.starved) / b.dt - 1.0, 0.0, cycles)
    set_clock(b, b.t, 0.0, b.cycle_length)
    return float(math.floor(cycles))


@block
def _jump(b: Bridge, steps: float) -> None:
    b.cycle += steps
    b.light = b.p_load = b.v_li = b.v_lamp_peak = b.i_secondary_peak = 0.0
    for j in range(int(b.loads)):
        s = lamp(b, j)
        s.i_secondary = s.v_series = s.v_lamp = s.v_peak = s.i_peak = s.i_squared = 0.0
    # The timers cost next to nothing beside the tank, so they count each cycle as ever.
    for _ in range(int(steps)):
        for j in range(int(b.loads)):
            lamps.starve(b, lamp(b, j), 0.0)
            lamps.prime(b, lamp(b, j))
        if b.v_fault_timer or b.strike_left:
            protection.peak_detectors(b)
            protection.fault_timer(b)


@block
def _count(b: Bridge, steps: float) -> None:
    b.sum_v_comp += b.v_comp * steps * b.dt
    b.max_v_lamp_peak = running_max(b.max_v_lamp_peak, 0.0)
    b.max_i_secondary_peak = running_max(b.max_i_secondary_peak, 0.0)


@block
def cross(b: Bridge) -> bool:
    """Take the board through its idle cycles. Returns whether there were any."""
    return cross_gap(b, _until_dark, _anchor, _jump, _count)
