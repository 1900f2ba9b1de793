"""The boost power stage in an idle gap, with its switch open and its strings dark.

Either the diode blocks, and the output leaks through the OVP divider by the same factor in each
step; or the output has come to rest, with the supply feeding the divider through the diode.
"""

import math

from backlight_gym.twin.engine.gaps import ENDLESS, supply_at_rest, supply_rests
from backlight_gym.twin.engine.jit import block, clamp, higher, lower
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.parts.boost_stage import BoostStage, accumulate_extremes, output_extremes

#: The output rests once its filter rings with less than this share of the divider's current.
_RINGING = 1e-7
#: A divider that takes more of the output's voltage in a step is stepped through.
_FASTEST_LEAK = 1e-3


def leak_fields(board: Board, step: float) -> dict[str, float]:
    """Solve the steps of `output_capacitor` for the divider alone.

    Args:
        board: The board, at nominal or with one unit's own values.
        step: The length of an idle step, s.

    Returns:
        The fields `leak`, `leak_share` and `leak_conductance`. All are 0 if the leak is too fast.
    """
    g_divider = 1 / (board["parts.r_ovp_high"] + board["parts.r_ovp_low"])
    a = g_divider * step / board["parts.c_out"]
    b = a / 2 + g_divider * board["parts.c_out_esr"]
    if b > _FASTEST_LEAK:
        return {}
    # A step's current follows from the step before. It is u·g times the voltage at which the step
    # starts, and the output's decay reproduces that if a·u² − (1 + b)·u + 1 = 0.
    u = 2 / (1 + b + math.sqrt((1 + b) ** 2 - 4 * a))
    return {"leak": -math.log1p(-a * u), "leak_share": a * u, "leak_conductance": u * g_divider}


@block
def _rests(b: BoostStage) -> bool:
    """Return whether the diode carries just the divider's current, and that current is steady."""
    bound, across = _RINGING * b.i_out, b.drive - b.r_off * b.i_l
    steady = across * across <= bound * bound * b.inductor * b.inverse_c
    return steady and abs(b.i_l - b.i_out) <= bound and b.t_diode == b.dt and supply_rests(b)


@block
def anchor_stage(b: BoostStage, floor: float) -> float:
    """Return for how many steps the stage stays idle with its output above `floor`, V, or 0."""
    if b.t_on or not b.leak:
        return 0.0
    b.gap_v_c, b.gap_leak = b.v_c, 0.0
    if b.t_diode or b.i_start:
        return ENDLESS if _rests(b) else 0.0
    b.gap_leak = b.leak
    if not b.open_diode:
        floor = higher(floor, higher(b.v_in, supply_at_rest(b)) - b.diode_drop)
    if floor < 0.0:
        return ENDLESS
    # The decay is slower than its tangent, which spares a logarithm.
    steps = (1.0 - floor / lower(b.v_out, b.v_c)) / b.leak - 1.0
    return float(math.floor(clamp(steps, 0.0, ENDLESS)))


@block
def leak_output(b: BoostStage) -> None:
    """Give the stage the values of the gap's latest step."""
    if b.gap_leak:
        b.v_c = b.gap_v_c * math.exp(-b.gap_leak * b.gap_steps)
        b.v_start = b.v_top = b.v_c / (1.0 - b.leak_share)
        b.i_out = b.v_start * b.leak_conductance
        b.fall = b.i_out * b.inverse_c
        b.v_out = b.v_start - 0.5 * b.fall * b.dt - b.i_out * b.esr


@block
def count_stage(b: BoostStage, steps: float) -> float:
    """Add the gap's last so many steps to the span's measurements. Returns their mean output."""
    higher_before, mean = 0.0, b.v_out
    if b.gap_leak:  # a geometric series, backwards from the latest step
        higher_before = math.expm1(b.gap_leak * (steps - 1.0))
        mean *= (1.0 + higher_before / b.leak_share) / steps
    b.sum_v_out += mean * steps * b.dt
    if b.extremes:
        v_low, v_high = output_extremes(b)
        accumulate_extremes(b, v_low, v_high * (1.0 + higher_before))
    return mean
