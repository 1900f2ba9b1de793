"""What was done to a real board and read from it, and how a batch of twins repeats that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.captures.following import SignalRecorder
from backlight_gym.lab.captures.measured import ProbedSeries, Series
from backlight_gym.lab.captures.run_up import ReplayPlan
from backlight_gym.lab.player.bench import Bench
from backlight_gym.lab.player.playing import play_timeline
from backlight_gym.lab.player.start_up import settle_time
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.model.board import Board

#: Each thermal resistance, and the time constant that goes with it.
_HEAT = {
    "leds.theta": "leds.tau",
    "lamps.theta": "lamps.tau",
    "silicon.theta_ja": "silicon.tau_die",
}
_QUICK_HEAT = 0.02  # s; far longer than a PWM period, and short enough to wait for
_LEAST_WAIT, _LONGEST_WAIT = 7 * _QUICK_HEAT, 1.0  # s
_SETTLED = 5e-4  # the most that a reading may change when the wait is doubled, of its column's size
_LEAST_WINDOW, _LEAST_PERIODS = 0.04, 8
_LATE = 0.98  # of a PWM period: a window that starts here cuts no short pulse in two


class Experiment(Protocol):
    """A capture, or a table of operating points."""

    @property
    def name(self) -> str:
        """That of its file."""

    @property
    def series(self) -> Sequence[Series]:
        """What was read."""

    def repeat(self, boards: Sequence[Board], warmth: Floats, threads: int) -> list[Floats]:
        """Do the same to twins, as one batch.

        Args:
            boards: The candidates.
            warmth: For each, the share of its final self-heating that a table's rows had.
            threads: How many threads run them.

        Returns:
            For each series, the twins' signal as (boards, readings).
        """


@dataclass(frozen=True, eq=False)
class Recording:
    """A capture.

    Attributes:
        name: That of its file.
        plan: What it did to the board.
        series: The signals that it shows.
    """

    name: str
    plan: ReplayPlan = field(repr=False)
    series: Sequence[ProbedSeries]

    def repeat(self, boards: Sequence[Board], warmth: Floats, threads: int) -> list[Floats]:
        """Replay it on twins.

        Args:
            boards: The candidates.
            warmth: Ignored, since a replay starts at ambient temperature.
            threads: How many threads run them.

        Returns:
            For each series, the twins' signal as (boards, bins).
        """
        recorder = SignalRecorder(boards, self.plan, self.series)
        bench = Bench([self.plan.powered(board) for board in boards], threads)
        play_timeline(self.plan.timeline, bench, [recorder.watcher])
        return recorder.binned()


@dataclass(frozen=True, eq=False)
class Points:
    """A table of settled operating points.

    Attributes:
        name: That of its file.
        inputs: Each input's value in each row, by the names of `Twin.set`.
        series: Its columns of measurements.
        warm_up: How long the board had run when a row was read, s; None if that is not known.
        lead: How long a twin runs at full drive before it gets a row's inputs, s.
        wait: How long it then runs before it is read, s.
    """

    name: str
    inputs: Mapping[str, Floats] = field(repr=False)
    series: Sequence[Series]
    warm_up: float | None = None
    lead: float = 0.0
    wait: float = 0.0

    def settled_for(self, board: Board, threads: int) -> "Points":
        """Find a wait after which a board no longer moves, up to a limit.

        Args:
            board: The nominal board.
            threads: How many threads run it.

        Returns:
            The table with that wait.
        """
        lead = settle_time(board)
        points = replace(self, lead=lead, wait=max(lead, _LEAST_WAIT))
        before = points.repeat([board], np.ones(1), threads)
        while points.wait < _LONGEST_WAIT:
            longer = replace(points, wait=2 * points.wait)
            after = longer.repeat([board], np.ones(1), threads)
            pairs = zip(before, after, strict=True)
            if all(np.abs(a - b).max() <= _SETTLED * np.abs(b).max() for a, b in pairs):
                break
            points, before = longer, after
        return points

    def drift(self, board: Board, threads: int) -> list[Floats]:
        """Find how much each reading depends on the wait, as it does under very short pulses.

        Args:
            board: A candidate.
            threads: How many threads run it.

        Returns:
            For each series, the spread of the twin's signal over shorter and longer waits.
        """
        waits = (self.lead / 2, self.wait, 4 * self.wait)
        runs = (
            replace(self, wait=x, warm_up=0.0).repeat([board], np.ones(1), threads) for x in waits
        )
        return [np.ptp(np.vstack(each), axis=0) for each in zip(*runs, strict=True)]

    def repeat(self, boards: Sequence[Board], warmth: Floats, threads: int) -> list[Floats]:
        """Run each row on a twin of each candidate.

        Args:
            boards: The candidates.
            warmth: For each, the share of its final self-heating, unless `warm_up` is known.
            threads: How many threads run them.

        Returns:
            For each series, the twins' signal as (boards, readings).
        """
        warmed = [self._warmed(*pair) for pair in zip(boards, warmth.tolist(), strict=True)]
        count = len(next(iter(self.inputs.values())))
        rates = self.inputs.get("pwm_frequency", np.zeros(count))
        found = np.zeros((len(self.series), len(boards), count))
        for rate in np.unique(rates).tolist():  # a window must hold whole periods
            rows = np.flatnonzero(rates == rate)
            m = self._run(warmed, {name: x[rows] for name, x in self.inputs.items()}, rate, threads)
            for table, one in zip(found, self.series, strict=True):
                table[:, rows] = one.signal.of(m).reshape(len(boards), len(rows))
        pairs = zip(found, self.series, strict=True)
        return [table[:, one.places.astype(np.int64) - 1] for table, one in pairs]

    def _warmed(self, board: Board, warmth: float) -> Board:
        """Make a board reach the rows' temperatures within the wait."""
        changes: dict[str, float] = {}
        for theta, tau in _HEAT.items():
            if theta in board.values:
                share = warmth if self.warm_up is None else -math.expm1(-self.warm_up / board[tau])
                changes |= {theta: board[theta] * share, tau: _QUICK_HEAT}
        return board.varied(changes)

    def _run(
        self, boards: Sequence[Board], inputs: dict[str, Floats], rate: float, threads: int
    ) -> Mapping[str, Any]:
        rows, pin = len(next(iter(inputs.values()))), boards[0].dimming_pin
        own = [
            {x: float(inputs[x][n]) for x in inputs.keys() & {"vin", "ambient"}}
            for n in range(rows)
        ]
        twins = TwinBatch([board.varied(row) for board in boards for row in own], threads=threads)
        given: dict[str, Any] = {name: np.tile(x, len(boards)) for name, x in inputs.items()}
        # The soft start advances only while the board is lit, so it runs at full drive first.
        twins.set(**given | {"enable": True, pin.pin: pin.full})
        twins.run(self.lead)
        twins.set(**given)
        period = 1 / (rate or pin.frequency or 1 / _LEAST_WINDOW)
        start = (math.ceil((self.lead + self.wait) / period) + _LATE) * period
        twins.run(start - self.lead)
        # The chip's own bursts differ between the candidates, so it takes many to average them.
        periods = _LEAST_PERIODS * (1 if rate or not pin.frequency else 25)
        return twins.run(period * max(math.ceil(_LEAST_WINDOW / period), periods))
