"""Two checks of `loop` that owe nothing to the twin: a small-signal model, and ngspice."""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid

from backlight_gym.lab.loop.margins import Margins, Response
from backlight_gym.lab.spice import Stimulus, netlist
from backlight_gym.lab.spice.ngspice import run_netlist
from backlight_gym.twin.boost import equations
from backlight_gym.twin.model.board import Board

#: Three chips, at clocks from 349 kHz to 1.25 MHz.
BOARDS = ("mp3397", "mp3387a-pwm", "mpq3387l-pwm")
#: Of the crossover as a share, and of the phase margin in degrees.
TOLERANCE = 0.15, 10.0

#: Multiples of a tenth of the crossover. None is the sum or the difference of two others.
_TONES = np.array([5, 7, 9, 11, 15, 19])
_AMPLITUDE, _SETTLE = 15e-3, 3e-3  # V, s


def small_signal(board: Board) -> Margins:
    """Evaluate the averaged model of a boost in peak current mode and continuous conduction.

    The load is a current sink. Sampling is a pair of poles at half the switching frequency.

    Args:
        board: A fixed-frequency boost.

    Returns:
        The model's crossover and margins.
    """
    design, sense, inductor = board.design(), equations.sense_gain(board), board["parts.inductor"]
    f_sw, v_out, load = design["f_sw"], design["v_out"], design["i_string"] * board.loads
    off = board["vin"] / (v_out + board["parts.diode_drop"])
    ramp = 1 + board["silicon.ramp"] * inductor / (sense * board["vin"])
    frequencies = np.geomspace(10, f_sw / 2, 400)
    s, nyquist = 2j * math.pi * frequencies, math.pi * f_sw
    amplifier = board["silicon.gm"] * (board["parts.r_comp"] + 1 / (s * board["parts.c_comp"]))
    conductance = load / v_out + off**3 * (ramp - 0.5) / (inductor * f_sw)
    c_out, right_half_plane = board["parts.c_out"], 1 - s * inductor * load / (off**2 * v_out)
    stage = off / sense * (1 + s * c_out * board["parts.c_out_esr"]) / (s * c_out + conductance)
    sampling = 1 + s / nyquist * math.pi * (ramp * off - 0.5) + (s / nyquist) ** 2
    return Response(frequencies, amplifier * stage * right_half_plane / sampling).margins


def in_ngspice(board: Board) -> Margins:
    """Add small sines to the reference of the exported netlist, and read the error at each.

    Args:
        board: A fixed-frequency boost.

    Returns:
        The crossover and the phase margin. The sines lie too close together for a gain margin.
    """
    base = round((small_signal(board).crossover or 0.0) / 10)
    duration = round(_SETTLE + 2 / base, 9)
    quick = board.replace({"silicon.soft_start": "1ms"})
    text = netlist(quick, Stimulus(duration).set(0, enable=True, duty=1))
    sines = "".join(f"\n+ + {_AMPLITUDE}*sin(2*pi*{base * k}*time)" for k in _TONES)
    text = text.replace("V = v_regulation", f"V = v_regulation{sines}")
    vectors = run_netlist(text.replace(".save ", ".save v(error) "), duration, timeout=600)
    time, gains = vectors["time"], []
    for frequency in base * _TONES:
        turned = vectors["v(error)"] * np.exp(-2j * math.pi * frequency * time)
        total = cumulative_trapezoid(turned, time, initial=0)
        error = 1j * base * (total[-1] - np.interp(_SETTLE, time, total))  # as a sine's phasor
        gains.append(_AMPLITUDE / error - 1)
    return Response(base * _TONES.astype(float), np.array(gains)).margins._replace(gain_margin=None)
