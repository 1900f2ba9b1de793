"""An energy audit of a traced span, from public measurements and the board's parts alone."""

import math
from collections.abc import Collection

import numpy as np

from backlight_gym import Twin
from backlight_gym.common.arrays import Floats
from backlight_gym.twin.boost import equations as boost
from backlight_gym.twin.pfm import equations as pfm


def _steps(twin: Twin, span: float) -> tuple[dict[str, Floats], Floats]:
    """Each step's signals and length, without the last step and the first, which a fault jolts."""
    trace = twin.run(span, trace=list(twin.run(0))).trace
    return {name: x[1:-1] for name, x in trace.items()}, np.diff(trace["time"])[1:]


def boost_audit(twin: Twin, span: float, faults: Collection[str] = ()) -> tuple[float, float]:
    """Run a boost or PFM board, and balance its energy.

    Args:
        twin: The running twin.
        span: How long to run it, s.
        faults: The kinds of fault that are present.

    Returns:
        The energy that the supply and the stores gave, and the energy that the loads, the losses
        and the stores took, J.
    """
    board, (x, dt) = twin.board, _steps(twin, span)
    r_switch = (pfm if board.chip.topology == "pfm" else boost).switch_resistance(board)
    inductor, c_out, dcr, esr = (
        board[f"parts.{name}"] for name in ("inductor", "c_out", "inductor_dcr", "c_out_esr")
    )
    peak, valley, i_in, v_out = x["i_l_peak"], x["i_l_valley"], x["i_in"], x["v_out"]
    i_out = x["i_strings"].sum(axis=1) + v_out / (
        board["parts.r_ovp_high"] + board["parts.r_ovp_low"]
    )
    # The current is a straight ramp up to its peak while the switch is on, and another after.
    on = x["switch_duty"]
    bend = (dcr + r_switch) * on * dt / inductor / 2
    start = (peak * (1 + bend) - x["v_in"] * on * dt / inductor) / (1 - bend)
    start = np.clip(start, valley, peak)
    square_on = on * (start**2 + start * peak + peak**2) / 3
    i_diode = np.maximum(i_in - on * ((start + peak) / 2 + (peak - start) * bend / 6), 0)
    mean_off = np.clip(i_diode / np.maximum(1 - on, 1e-9), peak / 2, peak) + 1e-30
    square_off = i_diode / mean_off * (mean_off**2 + (peak - mean_off) ** 2 / 3)

    power = v_out * i_out + board["parts.diode_drop"] * i_diode
    power += square_on * (dcr + r_switch) + square_off * dcr
    if "open_diode" in faults:  # the switch takes each pulse's energy
        power += np.where(on < 1 - 1e-9, inductor * peak**2 / 2 / dt, 0)
    v_c = np.zeros_like(v_out)
    if "output_short" not in faults:
        power += esr * (square_off - 2 * i_diode * i_out + i_out**2)
        v_c = v_out - esr * (i_diode - i_out)
    # Stored energy is known at the middles of the first and last steps.
    stored = (inductor * i_in**2 + c_out * v_c**2) / 2
    gain = stored[-1] - stored[0]
    dt[[0, -1]] /= 2
    return float(x["v_in"] * i_in @ dt + max(-gain, 0)), power @ dt + max(gain, 0)


def bridge_audit(twin: Twin, span: float) -> tuple[float, float]:
    """Run a bridge whose lamps burn steadily, at their running voltage, and balance its energy.

    Args:
        twin: The running twin.
        span: How long to run it, s.

    Returns:
        The energy that the supply gave, and the energy that the lamps and the copper took, J.
    """
    board, m = twin.board, twin.run(span)
    volts = board["lamps.run_voltage"] * np.array(board.each("lamps.voltage_scale"))
    primary = board["parts.r_primary"] + 2 * board["parts.r_switch"]
    copper = board["parts.r_secondary"] + primary * board["parts.turns_ratio"] ** 2
    i_capacitor = 2 * math.pi * m.f_sw * board["parts.c_parallel"] * volts
    power = volts * m.i_lamps + copper * (m.i_lamps**2 + i_capacitor**2)
    return m.v_in * m.i_in * span, power.sum() * span
