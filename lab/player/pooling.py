"""Lets many watchers with overlapping windows follow a run, at a cost in proportion to them.

Each window cuts the run at its two ends, so n overlapping windows would each see some n spans. A
pool holds spans back, joins them in pairs, pairs of pairs and so on, and shows each watcher the few
joined spans that make up its window.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, cast

import numpy as np

from backlight_gym.lab.player.playing import LONGEST_SPAN, Watcher
from backlight_gym.lab.player.span import Span
from backlight_gym.lab.player.tally import Tally
from backlight_gym.twin.model.measurements import Measurements

_MOST_HELD = 256  # spans


def pooled(watchers: Sequence[Watcher], kinds: Mapping[str, str], end: int) -> list[Watcher]:
    """Stand in for watchers that can do with joined spans, and with seeing them late.

    A joined span has the measurements, traces and events of its parts, and the last one's inputs
    and faults. How spans are joined depends on their times alone, so it is the same in any batch.

    Args:
        watchers: The watchers. Several may share a function, which then sees its spans in order.
        kinds: The `kinds` of the `Bench` that runs.
        end: The length of the run, ns.

    Returns:
        Watchers for `play_timeline`, whose windows do not overlap.
    """
    windows = [
        w._replace(start=max(w.start, 0), end=end if w.end is None else min(w.end, end))
        for w in watchers
    ]
    windows = [w for w in windows if w.start < (w.end or 0)]
    pool = _Pool(windows, kinds, end)
    turns: dict[int, list[tuple[Watcher, int]]] = defaultdict(list, {0: [], end: []})
    for watcher in windows:
        turns[watcher.start].append((watcher, 1))
        turns[watcher.end or 0].append((watcher, -1))
    signals, longests, stand_ins = Counter[str](), Counter({LONGEST_SPAN: 1}), []
    for start, stop in pairwise(sorted(turns)):
        for watcher, change in turns[start]:
            signals.update(dict.fromkeys(watcher.signals, change))
            longests[watcher.longest] += change
        stand_ins.append(Watcher(pool.see, list(+signals), start, stop, min(+longests)))
    return stand_ins


class _Pool:
    """Holds no more spans than it has watchers, and little more time than one span may last."""

    def __init__(self, watchers: Sequence[Watcher], kinds: Mapping[str, str], end: int) -> None:
        self._kinds, self._end = kinds, end
        self._most = min(len(watchers), _MOST_HELD)
        self._longest = min((watcher.longest for watcher in watchers), default=LONGEST_SPAN)
        self._waiting = sorted(watchers, key=lambda watcher: watcher.start, reverse=True)
        self._watching: list[Watcher] = []
        self._held: list[Span] = []

    def see(self, span: Span) -> None:
        held = self._held
        held.append(span)
        full = len(held) >= self._most or span.end - held[0].start >= self._longest
        if full or span.end == self._end:
            self._held = []
            self._show(held)

    def _show(self, spans: list[Span]) -> None:
        while self._waiting and self._waiting[-1].start < spans[-1].end:
            self._watching.append(self._waiting.pop())
        tree, starts = _Tree(spans, self._kinds), [span.start for span in spans]
        for watcher in self._watching:
            first, last = (bisect_left(starts, time or 0) for time in (watcher.start, watcher.end))
            for part in tree.cover(first, last, 0, len(spans)):
                watcher.see(part)
        self._watching = [w for w in self._watching if (w.end or 0) > spans[-1].end]


class _Tree:
    """Consecutive spans, their two halves, the halves of those, and so on, joined on demand."""

    def __init__(self, spans: Sequence[Span], kinds: Mapping[str, str]) -> None:
        self._kinds = kinds
        self._joined = {(n, n + 1): span for n, span in enumerate(spans)}

    def cover(self, first: int, last: int, low: int, high: int) -> Iterator[Span]:
        """Yield the fewest parts of `spans[low:high]` that make up `spans[first:last]` in it."""
        if first <= low and high <= last:
            yield self._part(low, high)
        elif first < high and low < last:
            yield from self.cover(first, last, low, (low + high) // 2)
            yield from self.cover(first, last, (low + high) // 2, high)

    def _part(self, low: int, high: int) -> Span:
        if (low, high) not in self._joined:
            halves = self._part(low, (low + high) // 2), self._part((low + high) // 2, high)
            self._joined[low, high] = _join(*halves, self._kinds)
        return self._joined[low, high]


def _join(a: Span, b: Span, kinds: Mapping[str, str]) -> Span:
    def measure(name: str) -> Any:
        if name in ("length", "periods"):
            return a.m[name] + b.m[name]
        tally = Tally(name, kinds[name])
        tally.add(a)
        tally.add(b)
        return tally.value

    def trace(name: str) -> Any:
        rows = np.concatenate([a.m.trace[name], b.m.trace[name]], axis=1)
        if len(rows) == 1:
            return rows
        # Boards with fewer cycles are padded, and that padding belongs at the end.
        padding = np.isnan(np.concatenate([a.m.trace["time"], b.m.trace["time"]], axis=1))
        return rows[np.arange(len(rows))[:, None], np.argsort(padding, axis=1, kind="stable")]

    traces = _OnDemand(trace, [name for name in a.m.trace if name in b.m.trace])
    m = Measurements(_OnDemand(measure, kinds), cast(dict[str, Any], traces))
    events = {n: [*a.events.get(n, ()), *b.events.get(n, ())] for n in {*a.events, *b.events}}
    return Span(a.start, b.end, m, events, b.inputs, b.faults)


class _OnDemand(Mapping[str, Any]):
    """A mapping whose values are each worked out when they are first read."""

    def __init__(self, work_out: Callable[[str], Any], names: Iterable[str]) -> None:
        self._work_out, self._values = work_out, dict[str, Any].fromkeys(names)

    def __getitem__(self, name: str) -> Any:
        if self._values[name] is None:
            self._values[name] = self._work_out(name)
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)
