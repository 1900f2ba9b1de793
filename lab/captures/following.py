"""Following a batch of twins through a capture, for the signals that were measured in it."""

from collections.abc import Sequence

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.captures.measured import ProbedSeries
from backlight_gym.lab.captures.run_up import ReplayPlan
from backlight_gym.lab.player.playing import Watcher
from backlight_gym.lab.player.span import Span
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.timeline import nanoseconds

_MOST_STEPS = 100_000  # of the even grid that holds each signal
_VALUES_A_PIECE = 10**6  # cycles times boards


class SignalRecorder:
    """Keeps each measured signal of each board on an even grid of times.

    Args:
        boards: The batch's boards.
        plan: What is done to them.
        measured: The signals to follow.

    Attributes:
        watcher: What the player must show the run to.
    """

    def __init__(
        self, boards: Sequence[Board], plan: ReplayPlan, measured: Sequence[ProbedSeries]
    ) -> None:
        self._plan, self._measured = plan, measured
        step = min(board.topology.shortest_step(board) for board in boards)
        # The grid must not depend on the boards, or a change of their clock would move it.
        self._bounds = np.linspace(plan.watch, plan.end, _MOST_STEPS + 1)
        self._areas = np.zeros((len(measured), len(boards), _MOST_STEPS))
        self._parts: list[Floats] = []
        self._held = 0
        sources = {source for one in measured for source in one.signal.sources}
        longest = max(nanoseconds(step * _VALUES_A_PIECE / len(boards)), 10**5)
        start = nanoseconds(plan.watch - plan.start)
        self.watcher = Watcher(self._see, sorted(sources), start, longest=longest)
        # Each board's latest cycle, which runs on into the next piece: its time, and its values.
        self._last = np.full((1 + len(measured), len(boards), 1), np.nan)

    def _see(self, span: Span) -> None:
        trace = span.m.trace
        signals = (
            one.signal.of(trace) ** (2 if one.signal.kind == "rms" else 1) for one in self._measured
        )
        self._parts.append(np.stack([trace["time"] + self._plan.start, *signals]))
        self._held += trace["time"].size + 1
        if span.end == self._plan.timeline.end or self._held > _VALUES_A_PIECE:
            self._close(span.end / 1e9 + self._plan.start)

    def _close(self, end: float) -> None:
        piece, bounds = np.concatenate([self._last, *self._parts], axis=2), self._bounds
        for n, rows in enumerate(piece.swapaxes(0, 1)):
            starts, *signals = rows[:, np.isfinite(rows[0])]
            if not len(starts):
                continue
            times = np.append(bounds[0] if np.isnan(rows[0, 0]) else starts[0], [*starts[1:], end])
            first, last = np.searchsorted(bounds, times[[0, -1]])
            cuts = bounds[max(first - 1, 0) : last + 1]
            for areas, values in zip(self._areas, signals, strict=True):
                total = np.append(0.0, np.cumsum(values * np.diff(times)))
                areas[n, max(first - 1, 0) :][: len(cuts) - 1] += np.diff(
                    np.interp(cuts, times, total)
                )
            self._last[:, n, 0] = [end, *(values[-1] for values in signals)]
        self._parts, self._held = [], 0

    def binned(self) -> list[Floats]:
        """Read the boards as the instrument read the real one, once the run is over.

        Returns:
            For each signal, its values as (boards, bins).
        """
        means = self._areas / (self._bounds[1] - self._bounds[0])
        return [
            np.array([one.binned(self._bounds, row) for row in rows])
            for one, rows in zip(self._measured, means, strict=True)
        ]
