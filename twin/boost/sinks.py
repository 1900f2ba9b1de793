"""LED Current Regulation: the current sinks, their strings, and the heat of both."""

import math

from backlight_gym.twin.boost.state import Boost, Channel, channel
from backlight_gym.twin.jit import block, clamp, higher, lower
from backlight_gym.twin.leds import update_string, warm_string
from backlight_gym.twin.supervisor import warm


@block
def update_channels(b: Boost) -> None:
    """Derive what `current_sink` needs, after a change of temperature, faults or marks."""
    b.driving_fault = higher(b.output_short, b.open_diode)
    for j in range(int(b.loads)):
        s = channel(b, j)
        update_string(s)
        s.i_full = 0.0 if s.marked else s.i_set
        s.ignored = math.inf if s.marked else 0.0
        s.conductance = 1.0 / (s.resistance + b.v_saturation / s.i_set)
        # Efficacy is 1 / (1 + droop · i); its chord is exact at the set current.
        s.flux_droop = s.flux * s.droop / (1.0 + s.droop * s.i_set)
        if (s.open or s.shorted) and not s.marked:
            b.driving_fault = 1.0


@block
def current_sink(b: Boost, s: Channel) -> None:
    """The set current while the pin has headroom, and a resistor below that."""
    headroom = b.v_out - s.knee
    i = clamp(headroom * s.conductance, 0.0, s.i_full)
    s.v_pin = higher(headroom - i * s.resistance, 0.0)
    s.i = i * b.lit
    b.i_load += s.i
    b.light += s.i * (s.flux - s.flux_droop * i)
    b.v_lowest = lower(b.v_lowest, s.v_pin + s.ignored)
    charge = s.i * b.dt
    s.sum_i += charge
    s.charge += charge
    s.sink_heat += charge * s.v_pin


@block
def heat(b: Boost) -> None:
    """Warm each string and each chip. `t_die` is the hottest chip's."""
    elapsed = (b.t - b.t_heated) * 1e-9
    strings, channels = int(b.loads), int(b.channels)
    chips = -(-strings // channels)
    b.t_die = -math.inf
    for first in range(0, strings, channels):
        energy = b.die_heat / chips
        for j in range(first, min(first + channels, strings)):
            s = channel(b, j)
            energy += s.sink_heat
            s.sink_heat = 0.0
            warm_string(s, b.ambient, s.i_set, elapsed)
        s = channel(b, first)
        settled = b.ambient + b.theta_ja * energy / elapsed
        s.t_sink_die = warm(s.t_sink_die, settled, elapsed, b.tau_die)
        b.t_die = higher(b.t_die, s.t_sink_die)
    b.die_heat, b.t_heated = 0.0, b.t
