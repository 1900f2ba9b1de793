"""Recording a replay's light and output, in memory that does not grow with its length."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.bins import Bins
from backlight_gym.lab.captures.light import Flicker, find_flicker
from backlight_gym.lab.captures.run_up import ReplayPlan
from backlight_gym.lab.player.bench import Bench
from backlight_gym.lab.player.event_log import EventLog
from backlight_gym.lab.player.playing import Watcher, play_timeline
from backlight_gym.lab.player.span import Span
from backlight_gym.twin.engine.events import Event
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.timeline import nanoseconds

BINS = 2000
_FRAME = (0.25, 1.0)  # s over which flicker is judged: five dimming periods, within these bounds
_CYCLES_A_FRAME = 2 * 10**6
_JUDGED_FROM = 0.03  # s; in less, steady light may be a part of a slow period


@dataclass(frozen=True, eq=False)
class Playback:
    """What the twin did in a replay. Times are on the capture's clock.

    Attributes:
        window: The light over the plan's window, in one bin.
        light: The light over equal parts of the capture.
        output: The output voltage over the same parts, V.
        flicker: The light's worst flicker.
        events: The twin's log, with the run-up's events.
    """

    window: Bins
    light: Bins
    output: Bins
    flicker: Flicker
    events: list[Event]


def record_playback(board: Board, plan: ReplayPlan, progress: Callable[[float], None]) -> Playback:
    """Run a board through a replay's timeline.

    Args:
        board: The board. A captured supply's first value takes the place of its `vin`.
        plan: The timeline, and the part of it to record.
        progress: Called with the share that is done, from 0 to 1.

    Returns:
        The light, output voltage, flicker and events.
    """
    timeline = plan.timeline
    if "vin" in timeline.waveforms:
        board = board.replace({"vin": float(timeline.waveforms["vin"].values[0])})
    recorder, log = _Recorder(plan, board.topology.output), EventLog()
    watchers = [Watcher(log.see), Watcher(lambda span: progress(span.end / timeline.end))]
    watchers += [Watcher(recorder.see, recorder.signals, *frame) for frame in recorder.frames]
    play_timeline(timeline, Bench([board]), watchers)
    events = [replace(e, time=round(e.time + plan.start, 9)) for e in log.events]
    return Playback(recorder.window, recorder.light, recorder.output, recorder.flicker, events)


class _Recorder:
    """Joins spans into frames, and sums up each frame once it is whole."""

    def __init__(self, plan: ReplayPlan, output: str) -> None:
        self._plan, self.signals = plan, ("light", output)
        bounds = np.linspace(0.0, plan.end, BINS + 1)
        self.window, self.light, self.output = map(Bins, (np.array(plan.window), bounds, bounds))
        too_slow = (plan.period or 0.0) > _FRAME[1] / 3
        judged = plan.end >= _JUDGED_FROM and not too_slow
        self.flicker = Flicker(0.0, None, "no effect" if judged else "unknown")
        length = float(np.clip(5 * (plan.period or 0.0), *_FRAME))
        cuts = [plan.watch, *np.arange(length, plan.end - length / 2, length).tolist(), plan.end]
        self.frames = list(pairwise(nanoseconds(cut - plan.start) for cut in cuts))
        self._ends = {end for _, end in self.frames}
        self._parts: list[Floats] = []
        self._cycles = 0

    def see(self, span: Span) -> None:
        time, *signals = (span.m.trace[name][0] for name in ("time", *self.signals))
        self._parts.append(np.stack([time + self._plan.start, *signals]))
        self._cycles += len(time)
        if span.end in self._ends or self._cycles > _CYCLES_A_FRAME:
            self._close(round(span.end / 1e9 + self._plan.start, 9))

    def _close(self, end: float) -> None:
        starts, lights, outputs = np.concatenate(self._parts, axis=1)
        times = np.append(starts, end)
        self.window.add(times, lights)
        self.light.add(times, lights)
        self.output.add(times, outputs)
        if found := find_flicker(times, lights, self._plan.period):
            self.flicker = max(self.flicker, found, key=lambda flicker: flicker.severity)
        # The last cycle runs on into the next frame.
        self._parts, self._cycles = [np.array([[end], lights[-1:], outputs[-1:]])], 0
