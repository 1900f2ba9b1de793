"""Gathers the glitches of each board's dimming pin, in bounded memory."""

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.glitches import Glitch, find_glitches
from backlight_gym.common.pulses import Pulses

_HELD = 2**14  # edges of one board, after which they are searched and dropped; it is even
_OVERRUN = 4.0  # periods; a longer spell in which the period changes is a timer that missed its top
_STEADY = 0.02  # periods that differ by less than this share are alike
_LONGEST_OVERRUN = 0.3  # s; 16 bits at 4 µs a count take 0.26 s


class GlitchLog:
    """Takes the edges of pins that start low, and keeps their glitches.

    Args:
        count: The number of boards.
    """

    def __init__(self, count: int) -> None:
        self._tables: list[Floats] = []
        self._width = 0
        self._held = [np.zeros(0)] * count
        self._found: list[list[Glitch]] = [[] for _ in range(count)]

    def add(self, edges: Floats) -> None:
        """Take in an exchange.

        Args:
            edges: A row for each board, ns, padded with infinity.
        """
        if edges.size:
            self._tables.append(edges)
            self._width += edges.shape[1]
        if self._width > _HELD // 4:
            self._search(_HELD)

    def found(self) -> list[list[Glitch]]:
        """Finish the search.

        Returns:
            Each board's glitches.
        """
        self._search(0)
        return self._found

    def _search(self, least: int) -> None:
        """Hand each board its edges, and search them in parts that no other board affects."""
        table = np.hstack([np.zeros((len(self._held), 0)), *self._tables])
        self._tables, self._width = [], 0
        for i, (held, row) in enumerate(zip(self._held, table, strict=True)):
            edges = np.append(held, row[np.isfinite(row)] / 1e9)
            while len(edges) > least:
                part, edges = edges[:_HELD], edges[_HELD:]
                pwm = Pulses(False, part, float(part[-1]))
                self._found[i] += sorted(find_glitches(pwm) + _overruns(pwm))
            self._held[i] = edges


def _overruns(pwm: Pulses) -> list[Glitch]:
    """Find where a period was written too late. In a capture, so long a spell may be a pause."""
    periods = np.diff(pwm.rises)
    before, after = periods[1:-3], periods[3:-1]
    steady = (np.abs(periods[:-4] / before - 1) < _STEADY) & (
        np.abs(periods[4:] / after - 1) < _STEADY
    )
    long = (periods[2:-2] > _OVERRUN * before) & (periods[2:-2] < _LONGEST_OVERRUN)
    found = []
    for n in 2 + np.flatnonzero(steady & long & (after < (1 - _STEADY) * before)):
        usual, spells = np.diff(pwm.edges[2 * n - 2 : 2 * n + 3]).reshape(2, 2).tolist()
        kind = int(np.argmax(spells))
        found.append(Glitch(float(pwm.edges[2 * n + kind]), spells[kind], usual[kind], not kind))
    return found
