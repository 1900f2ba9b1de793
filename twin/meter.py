"""Turning a batch's accumulators and traced rows into measurements."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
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


class _Results(Mapping[str, Any]):
    """A span's measurements, each worked out from a copy of its fields when it is first read."""

    def __init__(
        self, measures: Mapping[str, Measure], block: Floats, places: Mapping[str, int | slice]
    ) -> None:
        self._measures, self._block, self._places = measures, block, places
        self._known: dict[str, Any] = {}
        self._stepped = self._read("span") > 0
        self._all_stepped = self._stepped.all()

    def _read(self, field: str) -> Floats:
        return self._block[self._places[field]]

    def __getitem__(self, name: str) -> Any:
        if name not in self._known:
            measure = self._measures[name]
            if self._all_stepped:
                value = measure.of_span(self._read)
            else:
                with np.errstate(invalid="ignore", divide="ignore"):
                    of_span = measure.of_span(self._read)
                value = np.where(self._stepped, of_span, measure.of_step(self._read))
            self._known[name] = value.T
        return self._known[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._measures)

    def __len__(self) -> int:
        return len(self._measures)


class Meter:
    """Measures spans. Where no dimming period runs, `light_seen` is `light`."""

    def __init__(
        self, packs: Packs, measures: Mapping[str, Measure], span_fields: Iterable[str]
    ) -> None:
        self._packs = packs
        #: By whether a dimming period runs.
        self._measures = {True: measures, False: {**measures, "light_seen": measures["light"]}}
        starts = {name: x for m in measures.values() for name, x in m.accumulators.items()}
        cleared = Selection(packs, [*starts, *span_fields])
        self._cleared_rows, self._starts = cleared.rows, np.zeros((len(cleared.rows), 1))
        for name, place in cleared.places.items():
            self._starts[place] = starts.get(name, 0.0)
        step_fields = [name for measure in measures.values() for name in measure.step_fields]
        read = Selection(packs, [*starts, *step_fields])
        self._lines, self._places = packs.lines(read.rows), read.places

    def start(self) -> None:
        self._packs.array[:, self._cleared_rows] = self._starts

    def results(self, periodic: bool) -> Mapping[str, Any]:
        """Each measurement over the span since `start`, with boards on the first axis."""
        block = self._packs.read_lines(self._lines)
        return _Results(self._measures[periodic], block, self._places)

    def select(self, names: Sequence[str], periodic: bool) -> Selection:
        """The rows that a trace of these measurements needs."""
        measures = self._measures[periodic]
        for name in names:
            if name not in measures:
                raise unknown("trace name", name, measures)
        fields = [f for name in names for f in measures[name].step_fields]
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

        signals = {name: self._measures[periodic][name].of_step(read) for name in names}
        return {"time": read("t_step") / 1e9, **signals}
