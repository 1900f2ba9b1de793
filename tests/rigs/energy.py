"""An energy audit of a traced span, from public measurements and the board's parts alone."""

import math

import numpy as np

from backlight_gym.twin.boost import equations as boost
from backlight_gym.twin.pfm import equations as pfm


def step_lengths(twin, span):
    """Run traced. Returns every signal on each step but the last, and those steps' lengths."""
    trace = twin.run(span, trace=list(twin.run(0))).trace
    return {name: x[:-1] for name, x in trace.items()}, np.diff(trace["time"])


def boost_audit(twin, span, faults=()):
    """The energy drawn and the energy accounted for, J. `faults` names those that are present."""
    board, (x, dt) = twin.board, step_lengths(twin, span)
    r_switch = (pfm if board.chip.topology == "pfm" else boost).switch_resistance(board)
    inductor, c_out, dcr, esr = (
        board[f"parts.{name}"] for name in ("inductor", "c_out", "inductor_dcr", "c_out_esr")
    )
    peak, valley, i_in, v_out = x["i_l_peak"], x["i_l_valley"], x["i_in"], x["v_out"]
    i_out = x["i_strings"].sum(axis=1) + v_out / (
        board["parts.r_ovp_high"] + board["parts.r_ovp_low"]
    )
    # The current is made of straight ramps between its valley and its peak.
    middle, square = (peak + valley) / 2, (peak**2 + peak * valley + valley**2) / 3
    flowing = np.divide(i_in, middle, out=np.zeros_like(i_in), where=middle > 0)
    on = x["switch_duty"]
    off = np.maximum(flowing - on, 0)
    i_diode = middle * off
    power = v_out * i_out + square * (flowing * dcr + on * r_switch)
    stored = inductor * (valley[-1] ** 2 - valley[0] ** 2) / 2
    if "open_diode" in faults:  # the switch takes each pulse's energy
        power += np.where((on > 0) & (on < 1 - 1e-9), inductor * peak**2 / 2 / dt, 0)
        i_diode = off = 0 * off
    power += board["parts.diode_drop"] * i_diode
    if "output_short" not in faults:
        power += esr * (square * off - 2 * i_diode * i_out + i_out**2)
        v_c = v_out - esr * (i_diode - i_out)
        stored += c_out * (v_c[-1] ** 2 - v_c[0] ** 2) / 2
    # Stored energy is known at the middles of the first and last steps.
    dt[[0, -1]] /= 2
    return x["v_in"] * i_in @ dt, power @ dt + stored


def bridge_audit(twin, span):
    """The same for lamps that burn steadily, and so at their running voltage."""
    board, m = twin.board, twin.run(span)
    volts = board["lamps.run_voltage"] * np.array(board.each("lamps.voltage_scale"))
    primary = board["parts.r_primary"] + 2 * board["parts.r_switch"]
    copper = board["parts.r_secondary"] + primary * board["parts.turns_ratio"] ** 2
    i_capacitor = 2 * math.pi * m.f_sw * board["parts.c_parallel"] * volts
    power = volts * m.i_lamps + copper * (m.i_lamps**2 + i_capacitor**2)
    return m.v_in * m.i_in * span, power.sum() * span
