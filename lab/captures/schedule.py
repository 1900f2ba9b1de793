"""What a twin is fed and when: the capture, and the run-up that has the board already lit."""

import math
from dataclasses import dataclass

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.captures.logic import Pulses
from backlight_gym.lab.captures.stimulus import Stimulus
from backlight_gym.lab.captures.voltage import Steps
from backlight_gym.twin.model.board import Board

_SETTLE = 0.06  # s at full drive, and as long again at the capture's opening drive
_MOST_REPEATS = 200_000  # of the first period
_SHORTEST_WINDOW = 1e-3  # s, which is many switching cycles


@dataclass(frozen=True, eq=False)
class Schedule:
    """Times are in seconds on the capture's clock, so those of the run-up are negative."""

    start: float  # of the twin
    watch: float  # from here on, the light is recorded
    end: float
    window: tuple[float, float]  # over which the light is averaged
    period: float | None  # of the PWM, or of the chip's own bursts
    edges: Floats | None  # of the PWM pin, which starts dark
    inputs: dict[str, Steps]  # of `Twin.set`


def make_schedule(board: Board, stimulus: Stimulus, cold: bool) -> Schedule:
    dimming, end = board.dimming_pin, stimulus.duration
    pwm, enable = stimulus.pulses.get("duty"), stimulus.pulses.get("enable")
    enable = enable or Pulses(True, np.zeros(0), end)
    period = pwm.period if pwm else 1 / dimming.frequency if dimming.frequency else None
    settle = 0.0
    if enable.starts_high and not cold:
        settle = round(max(_SETTLE, 10 * dimming.lag, 0.0 if pwm else 8 * (period or 0.0)), 3)

    switches = np.append(0.0, enable.edges)
    inputs = {"enable": Steps(switches, enable.high_at(switches))}
    for pin, steps in stimulus.steps.items():
        low, high = board.chip.absolute[pin]
        times, values = steps.times, steps.values.clip(0.0 if pin == "vin" else low, high)
        if pin == dimming.pin and settle:
            times = np.concatenate([[-2 * settle, -settle], times[1:]])
            values = np.append(dimming.full, values)
        inputs[pin] = Steps(times, values)

    edges = None
    if pwm:
        earlier = _earlier_edges(pwm, settle)
        opening = pwm.starts_high != bool(len(earlier) % 2)
        full = dimming.full == 1
        lead = [-2 * settle, -settle][: 1 + (opening != full)]
        edges = np.concatenate([lead if settle else [0.0] * (opening == full), earlier, pwm.edges])

    watch = -min(settle / 2, max(3 * (period or 0.0), 3 * _SHORTEST_WINDOW))
    window = _window(pwm, period, end, run_up=settle > 0)
    if ((enable.edges < window[0]) | (enable.edges > window[1])).any():
        window = (0.0, end)
    return Schedule(-2 * settle, watch, end, window, period, edges, inputs)


def _earlier_edges(pwm: Pulses, span: float) -> Floats:
    """The first period, repeated backwards, if the PWM was running when the capture began."""
    if not (span and pwm.runs_at_start):
        return np.zeros(0)
    period = pwm.edges[2] - pwm.edges[0]
    repeats = np.arange(min(math.ceil(span / period), _MOST_REPEATS), 0, -1)
    edges: Floats = (pwm.edges[:2] - repeats[:, None] * period).ravel()
    edges = (edges - max(edges[-1], 0.0)).round(9)
    return edges[edges > -span]


def _window(
    pwm: Pulses | None, period: float | None, end: float, run_up: bool
) -> tuple[float, float]:
    """Whole dimming periods, so that the mean does not depend on where the capture was cut."""
    if period is None:
        return 0.0, end
    if pwm is None:
        whole = math.floor(end / period + 1e-9) * period
        return (0.0, min(whole, end)) if whole else (end - period if run_up else 0.0, end)
    start = float(pwm.marks[0]) if pwm.runs_at_start else 0.0
    stop = float(pwm.marks[-1]) if pwm.runs_at_end else end
    if run_up and pwm.runs_at_start and pwm.runs_at_end and stop - start < _SHORTEST_WINDOW:
        first = float(pwm.edges[2] - pwm.edges[0])
        start -= min(math.ceil(_SHORTEST_WINDOW / first), _MOST_REPEATS // 2) * first
    return start, stop
