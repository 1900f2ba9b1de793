"""The twin as a function from the unknowns to the readings, evaluated in batches."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.captures.measured import Series
from backlight_gym.lab.fitting.experiments import Experiment, Points
from backlight_gym.lab.fitting.unknowns import Unknown, overrides
from backlight_gym.twin.model.board import Board

#: How far the LEDs had warmed up when a table was read, from cold to their final temperature. It is
#: fitted too unless the user says, since it moves their voltage by more than a meter's error.
WARMTH = Unknown("the warm-up", "", None, "", 0.5, 1.0, -0.5, 0.5)
#: On the unknowns' scales, how far each is expected to be from its start without any data.
_PRIOR, _WARMTH_PRIOR = 3.0, 0.5
_MOST_AT_ONCE = 32  # candidates; each takes a megabyte for each signal of a capture


class Model:
    """Predicts all readings of all experiments, in one row.

    Args:
        board: The nominal board.
        unknowns: Its values that are fitted.
        experiments: The data.
        threads: How many threads run the twin.
        tick: Called after each batch.

    Attributes:
        unknowns: Those that were given, and last `WARMTH` if any table needs it.
        series: Each signal of each experiment.
        parts: Where each series lies in a row.
        ordered: Whether each series is of a capture, so that its errors may go on from bin to bin.
        readings: What was read.
        drift: How much of each reading depends on how long one waits for it.
        low: The lowest place on each unknown's scale.
        high: The highest.
        prior: How far each is expected to be from 0 without any data.
    """

    def __init__(
        self,
        board: Board,
        unknowns: Sequence[Unknown],
        experiments: Sequence[Experiment],
        threads: int = 1,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.board, self.free, self.experiments = board, list(unknowns), experiments
        self.threads, self._tick = threads, tick
        warms = any(isinstance(one, Points) and one.warm_up is None for one in experiments)
        self.unknowns = [*unknowns, *[WARMTH] * warms]
        self.series: list[Series] = [series for one in experiments for series in one.series]
        self.ordered = [not isinstance(one, Points) for one in experiments for _ in one.series]
        ends = np.cumsum([len(series.readings) for series in self.series]).tolist()
        self.parts = list(map(slice, [0, *ends], ends))
        self.readings = np.concatenate([series.readings for series in self.series])
        self.drift = np.zeros(len(self.readings))
        self.low, self.high = np.array([(one.low, one.high) for one in self.unknowns]).T
        self.prior = np.array([_WARMTH_PRIOR if x is WARMTH else _PRIOR for x in self.unknowns])

    def board_at(self, x: Floats) -> Board:
        """Make a candidate.

        Args:
            x: A place on each unknown's scale.

        Returns:
            The nominal board with those values.
        """
        return read_board(self.board, overrides(self.board, self.free, x))

    def measure_drift(self, x: Floats) -> None:
        """Renew `drift`.

        Args:
            x: The best place so far.
        """
        board, drifts = self.board_at(x), list[Floats]()
        for one in self.experiments:
            still = [np.zeros(len(series.readings)) for series in one.series]
            drifts += one.drift(board, self.threads) if isinstance(one, Points) else still
        twin = self.signals(x[None])[0]
        for series, at, drift in zip(self.series, self.parts, drifts, strict=True):
            self.drift[at] = drift * abs(series.calibration.found(series.readings, twin[at])[0])

    def signals(self, places: Floats) -> Floats:
        """Run the twin.

        Args:
            places: The candidates, as (candidates, unknowns).

        Returns:
            Its signals, as (candidates, readings). A board that the twin refuses has NaN.
        """
        boards: dict[int, Board] = {}
        for n, x in enumerate(places):
            with suppress(ValueError):
                boards[n] = self.board_at(x)
        found, valid = np.full((len(places), len(self.readings)), np.nan), list(boards)
        warmth = np.array([WARMTH.value(x) for x in places[:, -1].tolist()])
        for first in range(0, len(valid), _MOST_AT_ONCE):
            rows = valid[first : first + _MOST_AT_ONCE]
            batch = [boards[n] for n in rows], warmth[rows], self.threads
            found[rows] = np.hstack([x for one in self.experiments for x in one.repeat(*batch)])
            self._tick()
        return found

    def expected(self, places: Floats) -> Floats:
        """Predict the readings.

        Args:
            places: The candidates, as (candidates, unknowns).

        Returns:
            What the instruments would have read, in the shape that `signals` has.
        """
        pairs = list(zip(self.series, self.parts, strict=True))
        rows = self.signals(places)
        return np.array([np.hstack([one.expected(row[at]) for one, at in pairs]) for row in rows])

    def slopes(self, x: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """Predict the readings and their derivatives, by central differences in one batch.

        Args:
            x: The place.
            steps: How far to go along each unknown.

        Returns:
            The readings there, and their slopes as (readings, unknowns).
        """
        count = len(x)
        places = np.vstack([x, x + np.diag(steps), x - np.diag(steps)]).clip(self.low, self.high)
        rows = self.expected(places)
        refused = np.isnan(rows).any(axis=1)
        rows[refused], places[refused] = rows[0], x
        lengths = np.diag(places[1 : 1 + count] - places[1 + count :])
        return rows[0], (rows[1 : 1 + count] - rows[1 + count :]).T / np.where(lengths, lengths, 1)
