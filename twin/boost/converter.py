"""Step-Up Converter: oscillator, soft start, error amplifier and PWM comparator."""

from backlight_gym.twin.boost.state import Boost
from backlight_gym.twin.boost_stage import time_to_reach
from backlight_gym.twin.jit import block, clamp, lower
from backlight_gym.twin.steady import steady


@block
def oscillator(b: Boost) -> None:
    """Move to the next cycle. A product, unlike a sum, never drifts."""
    b.t_step = b.t
    b.cycle += 1.0
    b.t = b.cycle * b.horizon


@block
def soft_start(b: Boost) -> None:
    """A ceiling on COMP that rises from zero at each start, and holds while PWM is low."""
    risen = b.v_soft_start + b.soft_start_rate * b.t_active
    b.v_soft_start = lower(risen, b.v_comp_max) * b.running


@block
def error_amplifier(b: Boost) -> None:
    """Drive COMP's series RC from the lowest active pin. COMP holds while PWM is low."""
    current = clamp(b.gm * (b.v_regulation - b.v_lowest), -b.i_sink, b.i_source)
    # Held at a limit, COMP charges the capacitor only through the resistor.
    current = clamp(current, -b.v_c_comp * b.g_comp, (b.v_soft_start - b.v_c_comp) * b.g_comp)
    charged = b.v_c_comp + current * b.t_active * b.inverse_c_comp
    b.v_c_comp = clamp(charged, 0.0, b.v_soft_start)
    across_r = steady(b.lit > 0.0, current * b.r_comp, 0.0)
    b.v_comp = clamp(b.v_c_comp + across_r, 0.0, b.v_soft_start)


@block
def pwm_comparator(b: Boost) -> None:
    """The switch opens when the sensed current plus the ramp reaches COMP, or at the current limit.

    A pulse shorter than the minimum on time is skipped.
    """
    t_comp = time_to_reach(b, b.v_comp, b.sense_gain, b.ramp)
    t_on = lower(lower(t_comp, time_to_reach(b, b.i_limit, 1.0, 0.0)), b.t_on_max)
    fires = (t_on >= b.t_on_min) & (t_on > 0.0) & (b.lit > 0.0) & (b.in_ovp == 0.0)
    b.t_on = steady(fires, t_on, 0.0)
    b.f_sw = steady(fires, b.f_osc, 0.0)
    b.switch_duty = b.t_on * b.f_osc


@block
def chip_supply(b: Boost) -> None:
    """The chip's own current, and the heat that it makes."""
    b.i_chip = b.i_bias + b.gate_charge * b.f_sw
    i_squared = (b.i_start * (b.i_start + b.i_top) + b.i_top * b.i_top) * (1.0 / 3.0)
    b.die_heat += b.i_chip * b.v_in * b.dt + i_squared * b.r_on_die * b.t_on
