"""Which further measurement would settle a value, found by trying each kind on the twin."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.captures.capture import Capture
from backlight_gym.lab.captures.hookup import Hookup
from backlight_gym.lab.captures.measured import Calibration, Series
from backlight_gym.lab.fitting.biases import at_edges, of_a_capture
from backlight_gym.lab.fitting.experiments import Experiment, Points, Recording
from backlight_gym.lab.fitting.model import Model
from backlight_gym.lab.fitting.slopes import Slopes
from backlight_gym.lab.fitting.uncertainty import (
    Uncertainty,
)
from backlight_gym.lab.player.start_up import pwm_frequency, settle_time
from backlight_gym.lab.signals import signals_of
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.inputs import source_range
from backlight_gym.twin.parts.power_up import longest_step
from backlight_gym.twin.timeline import FaultChange, nanoseconds

#: What a table may hold, simplest first, with the error of a reading and that of the gain. The
#: gain of a light sensor is not known at all.
_METER, _CURSOR = (0.002, 0.002), (0.02, 0.02)
_IN_A_TABLE = {
    **dict.fromkeys(("v_out", "i_supply", "i_out", "v_pins", "v_in", "f_sw"), _METER),
    **dict.fromkeys(("i_lamps", "v_lamp_peak", "v_comp", "v_cc", "t_led", "t_die"), _CURSOR),
    "light": (0.005, 100.0),
    **dict.fromkeys(("i_l_peak", "v_out_ripple"), _CURSOR),
}
_SCOPE = 0.005  # the error of a capture's bin, as a share of its largest
_ON_A_SCOPE = ("v_out", "i_supply", "v_in", "i_lamps", "v_lamp_peak", "v_comp", "v_fault_timer")
_LOOSE = 0.5  # half of an interval, on the unknowns' scales
_ROWS, _SAMPLES = 10, 20_000


def best_measurements(known: Uncertainty) -> list[tuple[str, float]]:
    """Try each kind of measurement on the fitted board, beside the data that there are.

    Args:
        known: The fit.

    Returns:
        For each unknown, the measurement that would narrow it most, and the half-width of its
        interval then. A simpler measurement wins unless a later one is clearly better.
    """
    # A value that the data hardly hold may have wandered off, and its start is the better guess.
    model, wanders = known.model, known.half_widths > _LOOSE
    x = np.where(wanders, 0.0, known.x)[: len(model.free)]
    experiments = list(_experiments(model.board_at(x)))
    trial = Model(model.board, model.free, experiments, model.threads)
    values = np.abs(trial.signals(x[None])[0])
    deviations, biases, step = np.ones(len(values)), [], longest_step(model.board)
    for one, at, ordered in zip(trial.series, trial.parts, trial.ordered, strict=True):
        largest = values[at].max() or 1.0
        if ordered:
            deviations[at] = np.hypot(_SCOPE * largest, at_edges(one, values[at], step))
            lasting = of_a_capture(one, values[at], step)
        else:
            error, gain = _IN_A_TABLE[one.signal.name]
            deviations[at] = error * np.hypot(values[at], largest / 100)
            lasting = gain * values[at, None]
        biases.append((at, lasting))
    trial.measure_drift(x)
    weights = 1 / np.hypot(deviations, trial.drift)
    slopes = Slopes.measure(trial, x, np.full(len(x), 0.02), weights, biases)
    names = [f"{one.signal.name} {test.name}" for test in experiments for one in test.series]
    best, present = [("", math.inf)] * len(x), np.linalg.inv(known.covariance)
    for name, at in zip(names, trial.parts, strict=True):
        total = present + np.pad(slopes.information(at), (0, len(present) - len(x)))
        widths = 2 * np.sqrt(np.abs(np.diag(np.linalg.inv(total))))
        best = [
            (name, w) if w < 0.6 * old[1] else old
            for old, w in zip(best, widths.tolist(), strict=False)
        ]
    return best


def _experiments(board: Board) -> Iterator[Experiment]:
    pin, vin, settle = board.dimming_pin, board["vin"], settle_time(board)
    highest = min(1.5 * vin, source_range(board)[1])
    yield _table(
        board,
        "in a table over a wide range of supplies",
        vin=np.linspace(0.6 * vin, highest, _ROWS),
    )
    drives = pin.dark + (pin.full - pin.dark) * np.geomspace(0.1, 1, _ROWS)
    yield _table(board, "in a table over the dimming range", **{pin.pin: drives})
    if board.dimming in ("pwm", "mixed") and board.topology.load == "string":
        rate = np.full(_ROWS, 1e3)
        words = "in a table of PWM pulses from 1 to 100 µs"
        yield _table(board, words, duty=np.geomspace(1e-3, 0.1, _ROWS), pwm_frequency=rate)
    yield _table(board, "in a table over ambient temperatures", ambient=np.linspace(0, 70, _ROWS))

    time = np.linspace(0, settle / 2, _SAMPLES)
    after = (time > settle / 20).astype(np.float64)
    yield _capture(board, "in a capture of the start-up", time, en=after)
    time = time / 4
    yield _capture(
        board, "in a capture of a step of the supply", time, vin=vin * (1 - 0.25 * after)
    )
    yield _capture(
        board,
        "in a capture of a dimming edge",
        time,
        dim=1 - (time % (time[-1] / 2) > time[-1] / 4),
    )
    load = board.topology.load
    opened = _capture(board, f"in a capture while a {load} opens", time)
    fault = FaultChange(nanoseconds(time[-1] / 10 - opened.plan.start), f"open_{load}", 1, 1)
    timeline = replace(opened.plan.timeline, changes=[fault])
    yield replace(opened, plan=replace(opened.plan, timeline=timeline))


def _table(board: Board, words: str, **inputs: Floats) -> Points:
    pin, signals, rows = board.dimming_pin, signals_of(board), np.arange(1.0, _ROWS + 1)
    timer = {"pwm_frequency": pwm_frequency(board)} if "duty" in board.inputs else {}
    given: Mapping[str, float] = {"enable": 1.0, pin.pin: pin.full, **timer}
    series = [Series(signals[x], x, rows, Calibration(), rows) for x in _IN_A_TABLE if x in signals]
    inputs = {name: np.full(_ROWS, value) for name, value in given.items()} | inputs
    return Points(
        words, inputs, series, math.inf, settle_time(board), max(settle_time(board), 0.14)
    )


def _capture(board: Board, words: str, time: Floats, **channels: Floats) -> Recording:
    pin, steady = board.dimming_pin, np.ones(len(time))
    channels = {"dim": steady, "en": steady, "vin": board["vin"] * steady, "any": steady} | channels
    channels["dim"] = pin.dark + (pin.full - pin.dark) * channels["dim"]
    measured = {name: "any" for name in _ON_A_SCOPE if name in signals_of(board)}
    hookup = Hookup("dim", "en", "vin", measured=measured, scale={"vin": 1})
    _, plan, series = hookup.read(board, Capture.from_arrays(time, channels))
    return Recording(words, plan, series)
