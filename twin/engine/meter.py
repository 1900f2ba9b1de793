"""Turning a batch's accumulators and traced rows into measurements."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.common.errors import unknown
from backlight_gym.twin.engine.gaps import GAP_SPAN_FIELDS
from backlight_gym.twin.engine.port import Port
from backlight_gym.twin.engine.store import Store
from backlight_gym.twin.model.measurements import Measure


class Selection:
    """Some fields of a batch's state, to be copied out side by side.

    `columns` lists their columns in the store, and `places` says where each is in the copy.

    Args:
        store: The batch's state.
        fields: The fields' names. Repeats are dropped.
    """

    def __init__(self, store: Store, fields: Iterable[str]) -> None:
        columns: list[int] = []
        self.places: dict[str, int | slice] = {}
        for name in dict.fromkeys(fields):
            start = len(columns)
            columns += store.columns(name)
            single = isinstance(store.places[name], int)
            self.places[name] = start if single else slice(start, len(columns))
        self.columns = np.array(columns, dtype=np.int64)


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
    """Measures the spans of a batch. Where no dimming period runs, `light_seen` is `light`.

    Args:
        store: The batch's state.
        measures: What to report, by name.
        span_fields: Fields that start each span at 0, beside the measurements' accumulators.
    """

    def __init__(
        self, store: Store, measures: Mapping[str, Measure], span_fields: Iterable[str]
    ) -> None:
        self._store = store
        #: By whether a dimming period runs.
        self._measures = {True: measures, False: {**measures, "light_seen": measures["light"]}}
        starts = {name: x for m in measures.values() for name, x in m.accumulators.items()}
        cleared = Selection(store, [*starts, *span_fields, *GAP_SPAN_FIELDS])
        self._cleared, self._starts = cleared.columns, np.zeros(len(cleared.columns))
        for name, place in cleared.places.items():
            self._starts[place] = starts.get(name, 0.0)
        step_fields = [name for measure in measures.values() for name in measure.step_fields]
        self._read = Selection(store, [*starts, *step_fields])

    def start(self) -> None:
        """Begin a span, by clearing the accumulators."""
        self._store.array[:, self._cleared] = self._starts

    def results(self, periodic: bool) -> Mapping[str, Any]:
        """Read the span since `start`.

        Args:
            periodic: Whether a dimming period runs.

        Returns:
            Each measurement by name, with boards on the first axis.
        """
        block = self._store.array.T[self._read.columns]
        return _Results(self._measures[periodic], block, self._read.places)

    def port(self, periodic: bool) -> Port:
        """Let another kernel begin and read spans as this meter does.

        Args:
            periodic: Whether a dimming period runs.

        Returns:
            The way into the batch's state.
        """
        return Port(self._store, self._measures[periodic], self._cleared, self._starts)

    def select(self, names: Sequence[str], periodic: bool) -> Selection:
        """Find the fields that a kernel must record for a trace.

        Args:
            names: The measurements to trace.
            periodic: Whether a dimming period runs.

        Returns:
            Those fields, after each step's time.

        Raises:
            ValueError: If a name is no measurement.
        """
        measures = self._measures[periodic]
        for name in names:
            if name not in measures:
                raise unknown("trace name", name, measures)
        fields = [f for name in names for f in measures[name].step_fields]
        return Selection(self._store, ["t_step", *fields])

    def trace(
        self,
        names: Sequence[str],
        periodic: bool,
        selection: Selection,
        chunks: Sequence[tuple[Floats, Ints]],
    ) -> dict[str, Any]:
        """Turn the rows that the kernel recorded into signals.

        Args:
            names: The traced measurements.
            periodic: Whether a dimming period runs.
            selection: What `select` returned for them.
            chunks: For each call of the kernel, its rows and how many of them each board filled.

        Returns:
            `time` in seconds, and each signal, as arrays of (boards, steps). A board with fewer
            steps than another is padded with NaN.
        """
        lengths = np.zeros(len(self._store.array), dtype=np.int64)
        longest = np.max(sum((counts for _, counts in chunks), lengths))
        joined = np.full((len(lengths), longest, len(selection.columns)), np.nan)
        for rows, counts in chunks:
            for board, (start, count) in enumerate(zip(lengths, counts, strict=True)):
                joined[board, start : start + count] = rows[board, :count]
            lengths = lengths + counts

        def read(name: str) -> Floats:
            return joined[:, :, selection.places[name]]

        signals = {name: self._measures[periodic][name].of_step(read) for name in names}
        return {"time": read("t_step") / 1e9, **signals}
