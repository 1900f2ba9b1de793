"""Judging the loops of a batch of boards: by loop gain where there is one, and else by a step."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.units import engineering
from backlight_gym.lab.loop.analyser import Analyser
from backlight_gym.lab.loop.result import Loop, StepResponse
from backlight_gym.lab.player.start_up import settle_time
from backlight_gym.twin.boost import equations
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.parts.leds import string_voltage

#: A loop oscillates if the quantity that it regulates swings by more than this share.
MOST_OSCILLATION = 0.05
#: The same for the light of a PFM boost, which regulates by its ripple.
MOST_PFM_OSCILLATION = 0.2
_WINDOW = 0.01  # s
#: A loop that is too slow for the usual times gets them multiplied by each of these in turn.
_PATIENCE = (1, 6, 36)
_MOST_ERROR = 0.01  # of the reference
_LEAST_GAIN = 6.0  # dB at the lowest frequency, for the crossover to lie well within the range
_RINGING = 10.0  # degrees of phase margin
_TRACED_CYCLES, _STRETCHES = 64, 150
_MOST_BOARDS = 256  # at once, since each is copied for every frequency

OSCILLATES = "it oscillates"
NO_REGULATION = "it does not reach regulation, so the loop is open"


def has_loop_gain(board: Board) -> bool:
    """Tell whether a board's loop is linear for small signals, and so has margins.

    Args:
        board: Any board.

    Returns:
        True for a fixed-frequency boost.
    """
    return board.chip.topology == "boost"


def measure_loops(boards: Sequence[Board], nominal: Board, threads: int = 1) -> list[Loop]:
    """Measure the loops of several units of one design. Each result is the same in any batch.

    Args:
        boards: The units.
        nominal: Their design, from which the waiting times follow.
        threads: How many threads run the twin.

    Returns:
        A result for each, without a suggestion.
    """
    settle, loops = settle_time(nominal), list[Loop]()
    measure = _by_loop_gain if has_loop_gain(nominal) else _by_step
    for first in range(0, len(boards), _MOST_BOARDS):
        loops += measure(boards[first : first + _MOST_BOARDS], settle, threads)
    return loops


def _by_loop_gain(boards: Sequence[Board], settle: float, threads: int) -> list[Loop]:
    loops = _patiently(boards, settle, threads)
    # A loop that oscillates or rings on drowns the small signals. Measure it with a slow network on
    # COMP, as one would on the bench, and then put its own back by arithmetic.
    wild = [n for n, loop in enumerate(loops) if _rings(loop)]
    tamed = _patiently([_tamed(boards[n]) for n in wild], settle, threads)
    for n, slow in zip(wild, tamed, strict=True):
        if slow.response:
            own = boards[n]["parts.r_comp"], boards[n]["parts.c_comp"]
            loops[n] = replace(loops[n], response=slow.response.recompensated(slow.board, *own))
    return loops


def _rings(loop: Loop) -> bool:
    margin = loop.phase_margin
    return loop.remark.startswith(OSCILLATES) or (margin is not None and margin < _RINGING)


def _patiently(boards: Sequence[Board], settle: float, threads: int) -> list[Loop]:
    loops: dict[int, Loop] = {}
    waiting = list(range(len(boards)))
    for factor in _PATIENCE:
        if waiting:
            tried = _attempt([boards[n] for n in waiting], settle * factor, factor, threads)
            loops |= zip(waiting, tried, strict=True)
            waiting = [n for n in waiting if _may_be_slow(loops[n], first=factor == 1)]
    return list(loops.values())


def _may_be_slow(loop: Loop, first: bool) -> bool:
    if loop.response:
        return bool(loop.response.decibels[0] < _LEAST_GAIN)
    return first and not loop.stable


def _attempt(boards: Sequence[Board], settle: float, factor: int, threads: int) -> list[Loop]:
    analyser, window = Analyser(boards, threads), _WINDOW * factor
    analyser.start_and_dip(settle)
    analyser.run(settle / 2)
    error = analyser.error(window)
    marked, switching = analyser.last_span().marked.any(axis=1), analyser.last_span().f_sw > 0
    loops = []
    for n, duties in enumerate(_last_duties(analyser)):
        swing = float(np.nan_to_num(error.swing[n]))
        # The probe reads nothing in an idle gap, so a board that is off seems to have no error.
        regulates = switching[n] and abs(error.mean[n]) < _MOST_ERROR and not marked[n]
        stable, remark = _verdict(boards[n], swing * switching[n], bool(regulates), duties)
        loops.append(Loop(boards[n], stable, swing, remark))
    linear = [n for n, loop in enumerate(loops) if not loop.remark]
    responses = analyser.responses(linear, window) if linear else []
    for n, response in zip(linear, responses, strict=True):
        loops[n] = replace(loops[n], response=response)
        if response.margins.crossover is None:
            loops[n] = replace(loops[n], stable=False, remark="its gain does not cross 1")
        elif (response.margins.phase_margin or 0.0) <= 0:
            loops[n] = replace(loops[n], stable=False, remark="it has no phase margin")
    return loops


def _last_duties(analyser: Analyser) -> list[Floats]:
    """Return each board's duty in some cycles. The time that this takes is the same for any."""
    trace = analyser.run(5e-4, trace=["switch_duty"]).trace["switch_duty"]
    return [row[np.isfinite(row)][:_TRACED_CYCLES] for row in trace]


def _verdict(board: Board, swing: float, regulates: bool, duties: Floats) -> tuple[bool, str]:
    shortest = board["silicon.t_on_min"] * equations.switching_frequency(board)
    skips = duties.min() == 0 and duties.max() < shortest + 0.15
    if swing > MOST_OSCILLATION:
        volts = engineering(swing * equations.regulation_voltage(board), "V")
        return False, f"{OSCILLATES}, by {volts} peak to peak on the lowest LED pin"
    if not regulates:
        return False, NO_REGULATION
    if skips:
        return True, "it skips pulses at full light, and so has no small-signal margins"
    if np.abs(np.diff(duties)).mean() > 0.01:
        span = f"{duties.min():.0%} and {duties.max():.0%}".replace("%", " %")
        return False, f"{OSCILLATES} from cycle to cycle, between duties of {span}"
    return True, ""


def _tamed(board: Board) -> Board:
    """Return the board with a crossover far below its clock and its right-half-plane zero."""
    i_load = equations.string_current(board) * board.loads
    v_out = string_voltage(board, equations.string_current(board))
    off = min(max(board["vin"] / v_out, 0.05), 1.0)
    zero = v_out * off**2 / (i_load * board["parts.inductor"])
    crossover = min(2 * math.pi * equations.switching_frequency(board) / 200, zero / 10)  # rad/s
    impedance = 1 / (crossover * board["parts.c_out"]) + 5 * board["parts.c_out_esr"]
    r_comp = min(equations.sense_gain(board) / (board["silicon.gm"] * off * impedance), 1e7)
    c_comp = min(max(4 / (crossover * r_comp), 1e-12), 1e-3)
    return board.replace({"parts.r_comp": r_comp, "parts.c_comp": c_comp})


def _by_step(boards: Sequence[Board], settle: float, threads: int) -> list[Loop]:
    analyser = Analyser(boards, threads)
    analyser.start_and_dip(settle)
    times = np.geomspace(settle / 400, settle, _STRETCHES).round(9)
    spans = [analyser.run(length) for length in np.diff(times, prepend=0.0).tolist()]
    last = analyser.run(2 * _WINDOW)
    lowest, highest = (np.array([m[x] for m in spans]).T for x in ("light_min", "light_max"))
    currents = last[boards[0].topology.currents].min(axis=1)
    most = MOST_PFM_OSCILLATION if boards[0].chip.topology == "pfm" else MOST_OSCILLATION
    loops = []
    for n, board in enumerate(boards):
        light = max(float(last.light[n]), 1e-9)
        swing, remark = float(last.light_max[n] - last.light_min[n]) / light, ""
        if swing > most:
            remark = f"{OSCILLATES}, by {100 * swing:.3g} % of the light peak to peak"
        elif abs(currents[n] / board.reference_current - 1) > 0.2:
            remark = NO_REGULATION
        step = StepResponse(times, lowest[n] / light, highest[n] / light)
        loops.append(Loop(board, not remark, swing, remark, step=step))
    return loops
