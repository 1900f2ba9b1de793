"""Queues the edges that a caller gives for the dimming pin. `parts/pin.py` consumes them."""

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.engine.store import Store


class EdgeQueue:
    """The times at which a batch's dimming pins toggle, in ns on the batch's clock.

    All boards share the queue, and each keeps its own position in it.

    Args:
        store: The batch's state.
    """

    def __init__(self, store: Store) -> None:
        self._store, self._driving = store, False
        self.times: Floats = np.zeros(0)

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

    def release(self) -> None:
        """Hand the pins back to their timers."""
        if self._driving:
            self._store.write("external", 0)
            self._driving, self.times = False, np.zeros(0)

    def due(self, until: int) -> int:
        """Count the edges that some board has yet to take.

        Args:
            until: The time up to which to count, in ns on the batch's clock.

        Returns:
            The count for the board that is furthest behind.
        """
        return int(np.searchsorted(self.times[self._passed() :], until, side="right"))

    def _passed(self) -> int:
        return int(self._store["edge_index"].min())
