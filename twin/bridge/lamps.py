"""A cold-cathode lamp: open until it strikes, then a resistance that holds its running voltage."""

import math

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.bridge.state import Bridge, Lamp, lamp
from backlight_gym.twin.engine.events import LAMP_OUT, LAMP_STRIKE, log_load_event
from backlight_gym.twin.engine.jit import (
    block,
    clamp,
    higher,
    lower,
    running_max,
    running_min,
    where,
)
from backlight_gym.twin.parts.supervisor import warm


@block
def strike(s: Lamp) -> None:
    """After an interval, strike a lamp that has had its strike voltage for long enough."""
    strikes = (s.conductance == 0.0) & (s.v_peak >= s.v_strike) & (s.primed >= s.t_strike)
    limit = where(strikes, s.v_strike, math.inf)
    s.v_peak, s.v_lamp = running_min(s.v_peak, limit), clamp(s.v_lamp, -limit, limit)
    struck = where(strikes, 1.0, 0.0)  # as a number, for the reason that `running_min` gives
    s.conductance += struck * s.i_rated * s.inverse_v_run
    s.struck += struck
    # No current has flowed in this cycle so far.
    s.v_absolute *= 1.0 - struck
    s.v_squared *= 1.0 - struck


@block
def discharge(b: Bridge, s: Lamp) -> None:
    """After a cycle: the lamp's current and light, and what the chip's pins have seen of it."""
    power = s.conductance * s.v_squared * b.frequency
    s.i_squared = s.conductance * power
    i_rms = math.sqrt(s.i_squared)
    s.sum_i_squared += s.i_squared * b.dt
    s.energy += power * b.dt
    b.p_load += power
    b.light += s.flux * i_rms
    b.v_li += s.conductance * s.v_absolute
    b.v_lamp_peak = running_max(b.v_lamp_peak, s.v_peak)
    b.i_secondary_peak = running_max(b.i_secondary_peak, s.i_peak)

    # Ionisation follows the current only while one flows, so it outlasts the gap between bursts.
    settled = higher(i_rms * s.inverse_v_run, s.g_min)
    s.conductance += (settled - s.conductance) * lower(i_rms * s.ionisation_rate * b.dt, 1.0)
    starve(b, s, i_rms)


@block
def starve(b: Bridge, s: Lamp, i_rms: float) -> None:
    """Time how long a lamp has had too little current. After `t_out` it is due to go out."""
    s.starved = where(i_rms < s.i_sustain, s.starved + b.dt, 0.0)
    s.starved *= 1.0 - s.struck
    b.lamp_due += s.struck + where((s.conductance > 0.0) & (s.starved >= s.t_out), 1.0, 0.0)


@block
def prime(b: Bridge, s: Lamp) -> None:
    """Add up the cycles in which a dark lamp has its strike voltage.

    Like a burning lamp's ionisation, their sum outlasts a gap between bursts of up to `t_out`.
    """
    reached = s.v_peak >= s.v_strike
    s.unprimed = where(reached, 0.0, s.unprimed + b.dt)
    kept = (s.conductance == 0.0) & (s.unprimed < s.t_out)
    s.primed = where(kept, s.primed + where(reached, b.dt, 0.0), 0.0)
    # It must outlast the trip of LV that this cycle starts.
    b.strike_left = where(reached, b.lv_hold + 2.0 * b.dt, b.strike_left)


@block
def _drain_trapped_charge(b: Bridge, s: Lamp) -> None:
    """The winding passes DC, so no offset stays on the two capacitors of a tank that opens."""
    s.v_series = s.v_lamp * s.c_parallel * b.inverse_c_series


@block
def strike_or_go_out(b: Bridge, log: Floats) -> None:
    """Also derives each lamp's strike voltage and flux from its temperature and faults."""
    b.driving_fault = 0.0
    for j in range(int(b.loads)):
        s = lamp(b, j)
        faulty = s.open > 0.0 or s.shorted > 0.0
        if s.struck:
            s.struck = 0.0
            log_load_event(b, log, LAMP_STRIKE, j)
        if s.conductance > 0.0 and (faulty or s.starved >= s.t_out):
            s.conductance = 0.0
            _drain_trapped_charge(b, s)
            log_load_event(b, log, LAMP_OUT, j)
        chill = lower(s.temperature - 25.0, 0.0)
        s.v_strike = math.inf if faulty else s.v_strike_warm * (1.0 + s.strike_tempco * chill)
        s.flux = s.flux_warm * clamp(1.0 + s.flux_tempco * chill, 0.1, 1.0)
        if not s.shorted and not s.inverse_c:
            _drain_trapped_charge(b, s)
        s.inverse_c = 0.0 if s.shorted else 1.0 / s.c_parallel
        if s.shorted:
            s.v_lamp = 0.0
        if faulty:
            b.driving_fault = 1.0


@block
def warm_lamps(b: Bridge, elapsed: float) -> None:
    """Warm each lamp by the energy that it took in the last `elapsed` seconds."""
    for j in range(int(b.loads)):
        s = lamp(b, j)
        settled = b.ambient + s.theta * s.energy / elapsed
        s.temperature, s.energy = warm(s.temperature, settled, elapsed, s.tau), 0.0
