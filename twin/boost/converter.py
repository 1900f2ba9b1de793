"""Step-Up Converter: oscillator, soft start, error amplifier and PWM comparator."""

from backlight_gym.twin.boost.sinks import lowest_pin
from backlight_gym.twin.boost.state import Boost
from backlight_gym.twin.engine.jit import block, clamp, higher, lower
from backlight_gym.twin.engine.steady import steady
from backlight_gym.twin.parts.boost_stage import bent_time, straight_time
from backlight_gym.twin.parts.mosfet import LEAST_SUPPLY


@block
def oscillator(b: Boost) -> None:
    """Move to the next cycle. Its time is a product, since a running sum would drift."""
    b.cycle += 1.0
    b.t = b.cycle * b.horizon


@block
def soft_start(b: Boost) -> None:
    """A ceiling on COMP that rises from zero at each start, and holds while PWM is low."""
    risen = b.v_soft_start + b.soft_start_step * b.active
    b.v_soft_start = lower(risen, b.v_comp_max) * b.running


@block
def error_amplifier(b: Boost) -> None:
    """Find the current into COMP from the lowest active pin. None flows while PWM is low."""
    current = clamp(b.gm * (b.v_regulation - lowest_pin(b)), -b.i_sink, b.i_source)
    # Held at a limit, COMP charges the capacitor only through the resistor.
    current = clamp(current, -b.v_c_comp * b.g_comp, (b.v_soft_start - b.v_c_comp) * b.g_comp)
    b.i_comp = steady(b.active > 0.0, current, 0.0)


@block
def compensation(b: Boost) -> None:
    """The series RC on COMP."""
    b.v_c_comp = clamp(b.v_c_comp + b.i_comp * b.comp_step, 0.0, b.v_soft_start)
    b.v_comp = clamp(b.v_c_comp + b.i_comp * b.r_comp, 0.0, b.v_soft_start)


@block
def current_sense(b: Boost) -> None:
    """Find the on times, s, until COMP and until the current limit, for straight ramps."""
    sensed = b.sense_gain * b.rise
    inverse_rate = 1.0 / higher(sensed + b.ramp, 1e-30)
    b.t_comp = higher(b.v_comp - b.sense_gain * b.i_l, 0.0) * inverse_rate
    b.sensed_decay = higher(sensed, 0.0) * b.decay * inverse_rate
    b.t_limit = straight_time(b, b.i_limit)


@block
def pwm_comparator(b: Boost) -> None:
    """The switch opens at COMP, at the current limit or at the maximum duty, whichever is first.

    A pulse shorter than the minimum on time is skipped.
    """
    t_most = lower(bent_time(b.t_limit, b.decay), b.t_on_max)
    t_on = lower(bent_time(b.t_comp, b.sensed_decay), t_most)
    fires = (t_on >= b.t_on_min) & (b.active > 0.0) & (b.in_ovp == 0.0)
    b.t_on = steady(fires, t_on, 0.0)
    b.f_sw = steady(fires, b.f_osc, 0.0)


@block
def chip_supply(b: Boost) -> None:
    """Find the current that the chip and the switching loss draw, and the die's share of heat."""
    edges = b.i_start + b.i_top  # the currents at which the switch closes and opens
    switched = edges * b.v_start * b.f_sw
    i_own = b.i_bias + b.gate_charge * b.f_sw
    b.i_chip = i_own + switched * b.half_commutation / higher(b.v_in, LEAST_SUPPLY)
    i_squared = b.i_start * edges + b.i_top * b.i_top  # three times the mean
    heat = (i_own * b.v_in + switched * b.half_commutation_die) * b.dt
    b.die_heat += heat + i_squared * (b.r_on_die * b.t_on * (1.0 / 3.0))
