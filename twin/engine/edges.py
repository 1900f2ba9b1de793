"""The user's edges, on their way to a batch's dimming pins. `pin.py` is the kernel's side."""

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.engine.store import Store


class EdgeQueue:
    """Times are on the batch's clock, ns. Each board keeps its own place in the queue."""

    def __init__(self, store: Store) -> None:
        self._store, self._driving = store, False
        self.times: Floats = np.zeros(0)

    @property
    def fields(self) -> dict[str, float]:
        """For a board that joins now."""
        return {"external": self._driving, "edge_index": len(self.times)}

    def add(self, times: Floats, now: Floats) -> None:
        """Take each pin from its timer, at the level that it has at its board's time `now`."""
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
        """How many can still reach a pin by this time."""
        return int(np.searchsorted(self.times[self._passed() :], until, side="right"))

    def _passed(self) -> int:
        return int(self._store["edge_index"].min())
