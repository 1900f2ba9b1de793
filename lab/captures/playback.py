"""Recording a replay's light and output, in memory that does not grow with its length."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.bins import Bins
from backlight_gym.envs.perception.analysis import BRIEF, Flicker, FlickerMeter
from backlight_gym.lab.captures.run_up import ReplayPlan
from backlight_gym.lab.player.bench import Bench
from backlight_gym.lab.player.event_log import EventLog
from backlight_gym.lab.player.playing import Watcher, play_timeline
from backlight_gym.lab.player.span import Span
from backlight_gym.twin.engine.events import Event
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.timeline import nanoseconds

BINS = 2000
_CYCLES_A_PIECE = 10**5
#: Sampling makes a pulse up to one sample too long or too short, in a pattern that may be slow.
#: A swing of the light must be this many times as large as that.
_BEYOND_SAMPLING = 1.5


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


def record_playback(
    board: Board,
    plan: ReplayPlan,
    progress: Callable[[float], None],
    others: Sequence[Watcher] = (),
) -> Playback:
    """Run a board through a replay's timeline.

    Args:
        board: The board. A captured supply's first value takes the place of its `vin`.
        plan: The timeline, and the part of it to record.
        progress: Called with the share that is done, from 0 to 1.
        others: Whatever else is to follow the run.

    Returns:
        The light, output voltage, flicker and events.
    """
    timeline = plan.timeline
    recorder, log = _Recorder(plan, board.topology.output), EventLog()
    watchers = [Watcher(log.see), Watcher(lambda span: progress(span.end / timeline.end))]
    watchers.append(Watcher(recorder.see, recorder.signals, nanoseconds(plan.watch - plan.start)))
    play_timeline(timeline, Bench([plan.powered(board)]), [*watchers, *others])
    events = [replace(e, time=round(e.time + plan.start, 9)) for e in log.events]
    return Playback(recorder.window, recorder.light, recorder.output, recorder.flicker(), events)


class _Recorder:
    """Joins spans, which may be a few cycles long, into pieces that are worth summing up."""

    def __init__(self, plan: ReplayPlan, output: str) -> None:
        self._plan, self.signals = plan, ("light", output)
        bounds = np.linspace(0.0, plan.end, BINS + 1)
        self.window, self.light, self.output = map(Bins, (np.array(plan.window), bounds, bounds))
        self._meter = FlickerMeter(_BEYOND_SAMPLING * plan.duty_resolution)
        self._meter.period = plan.period or 0.0
        self._parts: list[Floats] = []
        self._cycles = 0

    def see(self, span: Span) -> None:
        time, *signals = (span.m.trace[name][0] for name in ("time", *self.signals))
        self._parts.append(np.stack([time + self._plan.start, *signals]))
        self._cycles += len(time) + 1
        if span.end == self._plan.timeline.end or self._cycles > _CYCLES_A_PIECE:
            self._close(round(span.end / 1e9 + self._plan.start, 9))

    def flicker(self) -> Flicker:
        found = self._meter.result()
        # The run-up only repeats the capture, and so cannot show that a short one is steady.
        unknown = not found.frequency and self._plan.end < BRIEF
        return replace(found, risk="unknown") if unknown else found

    def _close(self, end: float) -> None:
        starts, lights, outputs = np.concatenate(self._parts, axis=1)
        times = np.append(starts, end)
        self.window.add(times, lights)
        self.light.add(times, lights)
        self.output.add(times, outputs)
        self._meter.add(starts.copy(), lights.copy(), end)
        # The last cycle runs on into the next piece.
        self._parts, self._cycles = [np.array([[end], lights[-1:], outputs[-1:]])], 0
