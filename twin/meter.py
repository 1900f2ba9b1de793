"""Turning a batch's accumulators and traced rows into measurements."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from backlight_gym.twin.arrays import Floats, Ints
from backlight_gym.twin.keys import unknown
from backlight_gym.twin.measurements import Measure
from backlight_gym.twin.packs import Packs


class Selection:
    """Some fields' rows, gathered into one block."""

    def __init__(self, packs: Packs, fields: Iterable[str]) -> None:
        rows: list[int] = []
        self.places: dict[str, int | slice] = {}
        for name in dict.fromkeys(fields):
            start = len(rows)
            rows += packs.row_numbers(name)
            single = isinstance(packs.rows[name], int)
            self.places[name] = start if single else slice(start, len(rows))
        self.rows = np.array(rows, dtype=np.int64)


class Meter:
    """Measures spans. Where no dimming period runs, `light_seen` is `light`."""

    def __init__(
        self, packs: Packs, measures: Mapping[str, Measure], span_fields: Iterable[str]
    ) -> None:
        self._packs, self._measures = packs, measures
        starts = {name: x for m in measures.values() for name, x in m.accumulators.items()}
        cleared = Selection(packs, [*starts, *span_fields])
        self._cleared_rows, self._starts = cleared.rows, np.zeros((len(cleared.rows), 1))
        for name, place in cleared.places.items():
            self._starts[place] = starts.get(name, 0.0)
        step_fields = [name for measure in measures.values() for name in measure.step_fields]
        self._read = Selection(packs, [*starts, *step_fields])

    def _measure(self, name: str, periodic: bool) -> Measure:
        return self._measures["light" if name == "light_seen" and not periodic else name]

    def start(self) -> None:
        self._packs.array[:, self._cleared_rows] = self._starts

    def results(self, periodic: bool) -> dict[str, Any]:
        """Each measurement over the span since `start`, with boards on the first axis."""
        block, places = self._packs.read_rows(self._read.rows), self._read.places

        def read(name: str) -> Floats:
            return block[places[name]]

        stepped = read("span") > 0
        all_stepped = stepped.all()
        results = {}
        with np.errstate(invalid="ignore", divide="ignore"):
            for name in self._measures:
                measure = self._measure(name, periodic)
                value = measure.of_span(read)
                if not all_stepped:
                    value = np.where(stepped, value, measure.of_step(read))
                results[name] = value.T
        return results

    def select(self, names: Sequence[str], periodic: bool) -> Selection:
        """The rows that a trace of these measurements needs."""
        for name in names:
            if name not in self._measures:
                raise unknown("trace name", name, self._measures)
        fields = [f for name in names for f in self._measure(name, periodic).step_fields]
        return Selection(self._packs, ["t_step", *fields])

    def trace(
        self,
        names: Sequence[str],
        periodic: bool,
        selection: Selection,
        chunks: Sequence[tuple[Floats, Ints]],
    ) -> dict[str, Any]:
        """Join the chunks' rows. A board with fewer steps than another is padded with NaN."""
        lengths = np.zeros(self._packs.count, dtype=np.int64)
        longest = np.max(sum((counts for _, counts in chunks), lengths))
        joined = np.full((len(lengths), longest, len(selection.rows)), np.nan)
        for rows, counts in chunks:
            for board, (start, count) in enumerate(zip(lengths, counts, strict=True)):
                joined[board, start : start + count] = rows[board, :count]
            lengths = lengths + counts

        def read(name: str) -> Floats:
            return joined[:, :, selection.places[name]]

        signals = {name: self._measure(name, periodic).of_step(read) for name in names}
        return {"time": read("t_step") / 1e9, **signals}
