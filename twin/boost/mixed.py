"""Combined Analog and PWM Dimming: the chip measures the input's duty and makes its own."""

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.boost.state import Boost
from backlight_gym.twin.engine.jit import block, higher, lower
from backlight_gym.twin.engine.steady import steady
from backlight_gym.twin.parts.pin import read_pin


@block
def transfer(b: Boost, duty: float) -> None:
    """From the transfer point the amplitude follows the duty; below, it stays and is chopped."""
    analog = b.chop_duty == 1.0
    if duty >= b.transfer_point - analog * b.transfer_hysteresis - 1e-9:
        b.amplitude, b.chop_duty = duty, 1.0
    else:
        chopped = higher(duty / b.transfer_point - b.t_lost * b.chop_step / b.horizon, 0.0)
        # As in `sink_turn_on`, a pulse of width w under `min_pulse` conducts for w² / min_pulse.
        width = chopped * b.chop_cycles * b.horizon
        turned_on = width * b.inverse_min_pulse if width < b.min_pulse else 1.0
        b.amplitude, b.chop_duty = b.transfer_point, chopped * turned_on


@block
def _next_period(b: Boost, t: float, duty: float, whole: bool) -> None:
    """A period counts only if the chip was awake for all of it."""
    if whole and b.t_measuring >= b.t_awake - b.horizon:
        transfer(b, duty)
    b.t_measuring, b.high_time = t, 0.0


@block
def _time_edges(b: Boost, t: float, rose: bool) -> None:
    """Measure from one rise to the next. A pin that does not rise in time counts as steady."""
    if rose and t > b.t_measuring:
        _next_period(b, t, b.high_time / (t - b.t_measuring), b.from_rise > 0.0)
        b.from_rise = 1.0
    elif t >= b.t_measuring + b.duty_timeout:
        _next_period(b, t, b.pin, True)
        b.from_rise = 0.0
    b.t_edge = lower(b.t_edge, b.t_measuring + b.duty_timeout)


@block
def duty_detector(b: Boost, edges: Floats) -> None:
    """Measure each period of the input that ends within the coming cycle."""
    if b.t_awake > b.t:
        transfer(b, 0.0)
    t, cycle_end = b.t_held, (b.cycle + 1.0) * b.horizon
    while t <= cycle_end:
        was_high, duty, period_start = b.pin, b.duty, b.period_start
        b.high_time += b.pin * (t - b.t_held)
        b.t_held = t
        read_pin(b, t, edges)
        if b.period_start != period_start:
            b.owed_to_period = t - b.t
        if b.external:
            _time_edges(b, t, b.pin > was_high)
        elif b.period_start != period_start:
            _next_period(b, t, duty, True)
            b.from_rise = b.pin
        t = b.t_edge


@block
def chopper(b: Boost) -> None:
    """The share of this cycle in which the sinks conduct."""
    start, end = b.chop_phase, b.chop_phase + b.chop_step
    wrapped = steady(end >= 1.0, 1.0, 0.0)
    b.chop_phase = end - wrapped
    high = wrapped * b.chop_duty + lower(b.chop_phase, b.chop_duty) - lower(start, b.chop_duty)
    # A millionth of a cycle is rounding, and must not count as a lit one.
    lit = steady(b.chop_duty == 1.0, 1.0, high * b.chop_cycles)
    b.lit = steady(lit > 1e-6, lit, 0.0) * b.running
