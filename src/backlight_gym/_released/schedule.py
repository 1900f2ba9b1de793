"""A replay's schedule in seconds on the capture's clock, over the timeline and its player."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.lab.captures.playback import Playback, record_playback
from backlight_gym.lab.captures.run_up import ReplayPlan, plan_replay
from backlight_gym.lab.captures.stimulus import CapturedStimulus
from backlight_gym.lab.captures.voltage import Steps
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.timeline import Timeline, Waveform, nanoseconds


@dataclass(frozen=True, eq=False)
class Schedule:
    """A `ReplayPlan` with its timeline spelt out. The run-up's times are negative.

    Attributes:
        start: When the twin is powered up, s.
        watch: When the recording of the light begins, s.
        end: When the capture ends, s.
        window: The stretch over which the light is averaged, s.
        period: The period of the PWM or of the chip's own bursts, s.
        edges: When the PWM pin toggles, s. It starts dark.
        inputs: The steps of each other input of `Twin.set`. The first value holds from `start`.
        duty_resolution: The step in duty that the instrument's sampling alone can cause.
    """

    start: float
    watch: float
    end: float
    window: tuple[float, float]
    period: float | None
    edges: Floats | None
    inputs: dict[str, Steps]
    duty_resolution: float = field(default=0.0, kw_only=True)


def make_schedule(board: Board, stimulus: CapturedStimulus, cold: bool) -> Schedule:
    """Plan a replay.

    Args:
        board: The board to drive.
        stimulus: The capture, as that board's pins see it.
        cold: Whether to leave out the run-up.

    Returns:
        The schedule.
    """
    plan = plan_replay(board, stimulus, cold)

    def seconds(times: Ints) -> Floats:
        return (times / 1e9 + plan.start).round(9)

    inputs = {}
    for name, (times, values) in plan.timeline.waveforms.items():
        inputs[name] = Steps(seconds(times), values)
        if name != board.dimming_pin.pin:  # only that pin has steps within the run-up
            inputs[name].times[0] = 0.0
    edges = None if plan.timeline.edges is None else seconds(plan.timeline.edges)
    shared = (plan.start, plan.watch, plan.end, plan.window, plan.period)
    return Schedule(*shared, edges, inputs, duty_resolution=plan.duty_resolution)


def play(board: Board, schedule: Schedule, progress: Callable[[float], None]) -> Playback:
    """Run a board through a schedule.

    Args:
        board: The board.
        schedule: What it is fed, and which part to record.
        progress: Called with the share that is done, from 0 to 1.

    Returns:
        The light, output voltage, flicker and events.
    """
    s = schedule

    def on_clock(times: Floats) -> Ints:
        return np.asarray(np.rint((times - s.start).clip(0.0) * 1e9), np.int64)

    waveforms = {
        name: Waveform(on_clock(np.append(s.start, steps.times[1:])), steps.values)
        for name, steps in s.inputs.items()
    }
    edges = None if s.edges is None else on_clock(s.edges)
    timeline = Timeline(nanoseconds(s.end - s.start), (), waveforms, edges)
    plan = ReplayPlan(timeline, s.start, s.watch, s.end, s.window, s.period, s.duty_resolution)
    return record_playback(board, plan, progress)
