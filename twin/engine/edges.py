"""Queues the edges that a caller gives for the dimming pin and for EN."""

import heapq
from collections.abc import Iterator

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.twin.engine.store import Store


class EdgeQueue:
    """The times at which a batch's dimming pins toggle, in ns on the batch's clock.

    `parts/pin.py` consumes them, and each board keeps its own position in `times`. After `add`,
    all boards share the edges. After `schedule`, each has a row of its own, which ends in infinity.

    Args:
        store: The batch's state.
    """

    def __init__(self, store: Store) -> None:
        self._store, self._driving = store, False
        self.times: Floats = np.zeros(0)
        self.scheduled = False

    @property
    def fields(self) -> dict[str, float]:
        """The state with which a board that is reset now joins the queue, at its end."""
        return {"external": self._driving, "edge_index": len(self.times)}

    def add(self, times: Floats, now: Floats) -> None:
        """Append edges. A pin that its PWM timer was driving keeps its present level.

        Args:
            times: When the pins toggle, in ns on the batch's clock.
            now: Each board's time since its own power-up, ns.
        """
        store = self._store
        if not self._driving:
            into_period = np.maximum(now - store["period_start"], 0)
            store.write("external_level", into_period < store["duty"] * store["period"])
            store.write("external", 1)
            store.write("edge_index", 0)
            self._driving = True
        passed = self._passed()
        store.write("edge_index", store["edge_index"] - passed)
        self.times = np.concatenate([self.times[passed:], times])

    def schedule(self, times: Floats) -> None:
        """Append each board's own edges. The first call takes the pins from their timers, low.

        Args:
            times: A row for each board, padded with infinity, in ns on the batch's clock.
        """
        store, count = self._store, len(times)
        if not self.scheduled:
            store.write("external", 1)
            store.write("external_level", 0)
            self._driving, self.scheduled, self.times = True, True, np.zeros(0)
        places = np.arange(len(self.times)).reshape(count, -1)
        left = np.where(places < store["edge_index"][:, None], np.inf, self.times[places])
        table = np.sort(np.hstack([left, times, np.full((count, 1), np.inf)]))
        width = np.isfinite(table).sum(axis=1).max() + 1
        self.times = table[:, :width].ravel()
        store.write("edge_index", np.arange(count) * width)

    def release(self) -> None:
        """Hand the pins back to their timers, unless they are scheduled."""
        if self._driving and not self.scheduled:
            self._store.write("external", 0)
            self._driving, self.times = False, np.zeros(0)

    def due(self, until: int) -> int:
        """Count the edges that some board has yet to take.

        Args:
            until: The time up to which to count, in ns on the batch's clock.

        Returns:
            The count for the board that is furthest behind.
        """
        if self.scheduled:
            return int((self.times.reshape(len(self._store.array), -1) <= until).sum(axis=1).max())
        return int(np.searchsorted(self.times[self._passed() :], until, side="right"))

    def _passed(self) -> int:
        return int(self._store["edge_index"].min())


class EnableQueue:
    """The times at which each board's EN toggles, in ns on the batch's clock.

    Such edges are rare, so no kernel looks for them. The batch takes the one board up to its edge.
    """

    def __init__(self) -> None:
        self._heap: list[tuple[float, int]] = []

    def __len__(self) -> int:
        return len(self._heap)

    def schedule(self, times: Floats) -> None:
        """Add edges.

        Args:
            times: A row for each board, padded with infinity.
        """
        given = np.isfinite(times)
        for edge in zip(times[given].tolist(), np.nonzero(given)[0].tolist(), strict=True):
            heapq.heappush(self._heap, edge)

    def forget(self, boards: Ints) -> None:
        """Drop the edges of boards that are reset.

        Args:
            boards: Their indices.
        """
        if self._heap:
            self._heap = sorted(edge for edge in self._heap if edge[1] not in boards)

    def take(self, until: int) -> Iterator[tuple[float, int]]:
        """Remove the edges that are due.

        Args:
            until: The time before which they are.

        Yields:
            Each edge's time and board, in time order.
        """
        while self._heap and self._heap[0][0] < until:
            yield heapq.heappop(self._heap)
