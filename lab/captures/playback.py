"""Running a twin through a schedule, in memory that does not grow with its length."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.captures.light import Bins, Flicker, find_flicker
from backlight_gym.lab.captures.schedule import Schedule
from backlight_gym.twin.engine.events import Event
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.single import Twin

BINS = 2000
_FRAME = (0.25, 1.0)  # s over which flicker is judged: five dimming periods, within these bounds
_EDGES_A_RUN = 200_000
_CYCLES_A_FRAME = 2 * 10**6
_JUDGED_FROM = 0.03  # s; in less, steady light may be a part of a slow period


@dataclass(frozen=True, eq=False)
class Playback:
    window: Bins  # the light, in one bin
    light: Bins
    output: Bins
    flicker: Flicker
    events: list[Event]


def play(board: Board, schedule: Schedule, progress: Callable[[float], None]) -> Playback:
    if "vin" in schedule.inputs:
        board = board.replace({"vin": float(schedule.inputs["vin"].values[0])})
    twin, bounds = Twin(board), np.linspace(0.0, schedule.end, BINS + 1)
    window, light, output = Bins(np.array(schedule.window)), Bins(bounds), Bins(bounds)
    too_slow = (schedule.period or 0.0) > _FRAME[1] / 3
    judged = schedule.end >= _JUDGED_FROM and not too_slow
    worst = Flicker(0.0, None, "no effect" if judged else "unknown")
    for times, lights, outputs in _frames(twin, schedule, progress):
        window.add(times, lights)
        light.add(times, lights)
        output.add(times, outputs)
        if found := find_flicker(times, lights, schedule.period):
            worst = max(worst, found, key=lambda flicker: flicker.severity)
    events = [replace(e, time=round(e.time + schedule.start, 9)) for e in twin.events]
    return Playback(window, light, output, worst, events)


def _frames(
    twin: Twin, schedule: Schedule, progress: Callable[[float], None]
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """The cycles' starts and the frame's end, s, with each cycle's light and output voltage."""
    names = ["light", twin.board.topology.output]
    length = float(np.clip(5 * (schedule.period or 0.0), *_FRAME))
    ends = np.append(np.arange(length, schedule.end - length / 2, length).round(9), schedule.end)
    closing, edges = set(ends.tolist()), schedule.edges
    stops = [np.array([schedule.start, schedule.watch]), ends]
    stops += [steps.times for steps in schedule.inputs.values()]
    stops += [] if edges is None else [edges[::_EDGES_A_RUN]]
    times = np.unique(np.concatenate(stops).round(9))
    inputs = {name: steps.at(times + 0.5e-9) for name, steps in schedule.inputs.items()}

    parts: list[Floats] = []
    cycles = 0
    for n in range(len(times) - 1):
        start, end = float(times[n]), float(times[n + 1])
        twin.set(**{k: x[n] for k, x in inputs.items() if not n or x[n] != x[n - 1]})
        due = None
        if edges is not None:
            first, last = np.searchsorted(edges, [start - 0.5e-9, end - 0.5e-9])
            due = (edges[first:last] - start).clip(0.0)
        watched = end > schedule.watch + 0.5e-9
        m = twin.run(end - start, edges=due, trace=names if watched else None)
        if watched:
            rows = [m.trace["time"] + schedule.start, *(m.trace[name] for name in names)]
            parts.append(np.stack(rows))
            cycles += parts[-1].shape[1]
        if end in closing or cycles > _CYCLES_A_FRAME:
            starts, lights, outputs = np.concatenate(parts, axis=1)
            yield np.append(starts, end), lights, outputs
            # The last cycle runs on into the next frame.
            parts, cycles = [np.array([[end], lights[-1:], outputs[-1:]])], 0
        progress((end - schedule.start) / (schedule.end - schedule.start))
