"""A replay's timeline: the capture, after a run-up that has the board already lit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.lab.captures.limits import LONGEST_RUN_UP
from backlight_gym.lab.captures.logic import Pulses
from backlight_gym.lab.captures.stimulus import CapturedStimulus
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.inputs import source_range
from backlight_gym.twin.model.topology import settling_time
from backlight_gym.twin.timeline import Timeline, Waveform, nanoseconds

_MOST_REPEATS = 200_000  # of the first period
_SHORTEST_WINDOW = 1e-3  # s, which is many switching cycles


@dataclass(frozen=True, eq=False)
class ReplayPlan:
    """What a replay does to the twin, and which part of it counts.

    Times are in seconds on the capture's clock, so those of the run-up are negative.

    Attributes:
        timeline: The inputs, on the twin's own clock.
        start: When the twin is powered up.
        watch: When the recording of the light begins.
        end: When the capture ends.
        window: The stretch over which the light is averaged.
        period: The period of the PWM or of the chip's own bursts, s. None if there is neither.
        duty_resolution: The step in duty that the instrument's sampling alone can cause.
    """

    timeline: Timeline
    start: float
    watch: float
    end: float
    window: tuple[float, float]
    period: float | None
    duty_resolution: float = 0.0

    def on_time(self, step: float) -> "ReplayPlan":
        """Make up for the twin's delays, which would show beside a measured signal.

        Args:
            step: The board's longest step, s. An edge reaches its pin that much later, and any
                other input half as much on average.

        Returns:
            The plan with its inputs that much earlier.
        """
        timeline, delay = self.timeline, nanoseconds(step)
        waveforms = {
            name: Waveform(np.maximum(times - delay // 2, 0), values)
            for name, (times, values) in timeline.waveforms.items()
        }
        edges = None if timeline.edges is None else np.maximum(timeline.edges - delay, 0)
        return replace(self, timeline=replace(timeline, waveforms=waveforms, edges=edges))

    def powered(self, board: Board) -> Board:
        """Put a board on the supply that the capture starts with.

        Args:
            board: Any board.

        Returns:
            It with a captured supply's first value as its `vin`, or as it is without one.
        """
        supply = self.timeline.waveforms.get("vin")
        return board.replace({"vin": max(float(supply.values[0]), 0.0)}) if supply else board


def plan_replay(board: Board, stimulus: CapturedStimulus, cold: bool) -> ReplayPlan:
    """Turn a capture into a timeline.

    A board that is enabled at the first sample gets a run-up in two equal stages: one at full
    drive, which finishes the soft start, and one with the capture's opening drive.

    Args:
        board: The board to drive.
        stimulus: The capture, as that board's pins see it.
        cold: Whether to leave out the run-up.

    Returns:
        The timeline, and where the capture lies within it.

    Raises:
        ValueError: If the board is so slow that the run-up would be over its limit.
    """
    dimming, end = board.dimming_pin, stimulus.duration
    pwm, enable = stimulus.pulses.get("duty"), stimulus.pulses.get("enable")
    enable = enable or Pulses(True, np.zeros(0), end)
    period = pwm.period if pwm else 1 / dimming.frequency if dimming.frequency else None
    stage = 0.0
    if enable.starts_high and not cold:
        # Twice the usual wait, since the board starts from off. A captured PWM may be far too
        # slow to wait for, so only the chip's own bursts count.
        stage = round(2 * settling_time(dimming, math.inf), 3)
    start = -2 * stage
    if -start > LONGEST_RUN_UP:
        raise ValueError(
            f"this board needs a run-up of {-start:.6g} s to settle, over the limit of "
            f"{LONGEST_RUN_UP:g} s; add --cold to power it up at the first sample"
        )

    def on_clock(times: Floats) -> Ints:
        return np.rint((times - start) * 1e9).astype(np.int64)

    def waveform(times: Floats, values: Floats) -> Waveform:
        """The first value holds from power-up."""
        return Waveform(on_clock(np.append(start, times[1:])), values)

    switches = np.append(0.0, enable.edges)
    waveforms = {"enable": waveform(switches, enable.high_at(switches))}
    for pin, steps in stimulus.steps.items():
        low, high = source_range(board) if pin == "vin" else board.chip.absolute[pin]
        times, values = steps.times, steps.values.clip(low, high)
        if pin == dimming.pin and stage:
            times = np.concatenate([[start, -stage], times[1:]])
            values = np.append(dimming.full, values)
        waveforms[pin] = waveform(times, values)
    edges = on_clock(_edges(pwm, stage, full_is_high=dimming.full == 1)) if pwm else None
    timeline = Timeline(nanoseconds(end - start), (), waveforms, edges)

    watch = -min(stage / 2, max(3 * (period or 0.0), 3 * _SHORTEST_WINDOW))
    window = _window(pwm, period, end, run_up=stage > 0)
    if ((enable.edges < window[0]) | (enable.edges > window[1])).any():
        window = (0.0, end)
    resolution = pwm.resolution / period if pwm and period else 0.0
    return ReplayPlan(timeline, start, watch, end, window, period, resolution)


def _edges(pwm: Pulses, stage: float, full_is_high: bool) -> Floats:
    """Return the toggles of the dimming pin, which starts dark, through run-up and capture, s."""
    earlier = _earlier_edges(pwm, stage)
    opens_high = pwm.starts_high != bool(len(earlier) % 2)
    opens_lit = opens_high == full_is_high
    if stage:
        lead = [-2 * stage] if opens_lit else [-2 * stage, -stage]
    else:
        lead = [0.0] if opens_lit else []
    return np.concatenate([lead, earlier, pwm.edges])


def _earlier_edges(pwm: Pulses, span: float) -> Floats:
    """Repeat the first period backwards, if the PWM was running when the capture began."""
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
    """Pick whole dimming periods, so that the mean does not depend on where the capture was cut."""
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
