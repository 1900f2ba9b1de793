"""The loop that cuts a timeline into spans, runs them, and shows them to watchers.

The cuts follow from the timeline, the controller and the watchers' windows, and never from the
boards or from what is traced. So a board's results are the same, bit for bit, in any batch.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple, Protocol

from backlight_gym.common.arrays import Ints
from backlight_gym.lab.player.span import Span
from backlight_gym.twin.timeline import Change, Timeline

#: No span is longer than this, ns, which bounds the memory of a trace.
LONGEST_SPAN = 50_000_000


class Rig(Protocol):
    """The boards that the player drives. `Bench` is the usual one."""

    def apply(self, change: Change) -> None:
        """Carry out one change now.

        Args:
            change: A new value of an input, or a new size of a fault.
        """

    def queue_edges(self, times: Ints) -> None:
        """Have the dimming pin toggle at these times, in place of its PWM timer.

        Args:
            times: In order, and none before the present or before an edge already queued, ns.
        """

    def run_span(self, start: int, end: int, trace: Collection[str] | None) -> Span:
        """Run on from the present time.

        Args:
            start: The present time, ns.
            end: The time to stop at, ns. The rig may stop earlier, but not at `start`.
            trace: The signals to record for each cycle, or None.

        Returns:
            What happened.
        """


class Controller(Protocol):
    """Something in the loop, such as a policy or firmware, that holds the rig and drives it.

    It sets inputs with `Bench.drive`, and may toggle the dimming pin with `Bench.queue_edges`. To
    move any other pin within its control period, it asks to act again at the time of that edge.
    """

    def see(self, span: Span) -> None:
        """Take note of a span that has just run.

        Args:
            span: Each span of the run, in turn.
        """

    def act(self, now: int) -> int:
        """Drive the rig, if that is due. It is called before each span, after that time's changes.

        Args:
            now: The present time, ns.

        Returns:
            The time at which it must next be called, ns, which is later than `now`.
        """


class Watcher(NamedTuple):
    """Something that follows a run, or a window of it, without acting on it.

    Attributes:
        see: Called with each span of the window. No span crosses an end of the window.
        signals: The measurements that it needs for each cycle.
        start: The window's start, ns.
        end: The window's end, ns. None stands for the end of the run.
        longest: The longest span within the window, ns. Shorten it to trace a large batch.
    """

    see: Callable[[Span], None]
    signals: Collection[str] = ()
    start: int = 0
    end: int | None = None
    longest: int = LONGEST_SPAN


def play_timeline(
    timeline: Timeline,
    rig: Rig,
    watchers: Sequence[Watcher] = (),
    controller: Controller | None = None,
) -> None:
    """Drive freshly powered boards through a timeline.

    Args:
        timeline: The inputs and faults. Changes at its very end are still applied.
        rig: The boards, at time 0.
        watchers: They see each span in this order, after the controller.
        controller: What acts on the boards besides the timeline.

    Raises:
        ValueError: If the controller asks to act again without letting any time pass.
    """
    if timeline.edges is not None:
        rig.queue_edges(timeline.edges)
    changes = iter(timeline)
    coming, now = next(changes, None), 0

    def catch_up() -> int:
        """Apply the changes that are due, and return the time of the next one."""
        nonlocal coming
        while coming is not None and coming.time <= now:
            rig.apply(coming)
            coming = next(changes, None)
        return timeline.end if coming is None else coming.time

    for until, watching in _audiences(watchers, timeline.end):
        trace = list(dict.fromkeys(name for watcher in watching for name in watcher.signals))
        longest = min([LONGEST_SPAN, *(watcher.longest for watcher in watching)])
        while now < until:
            end = min(until, now + longest, catch_up())
            if controller is not None and (end := min(end, controller.act(now))) <= now:
                raise ValueError(f"the controller acted at {now} ns, and is due again at {end} ns")
            span = rig.run_span(now, end, trace or None)
            if controller is not None:
                controller.see(span)
            for watcher in watching:
                watcher.see(span)
            now = span.end
    catch_up()


def _audiences(watchers: Sequence[Watcher], end: int) -> Iterator[tuple[int, list[Watcher]]]:
    """Yield each time at which a window opens or closes, with those who watch until then."""
    turns: dict[int, set[int]] = defaultdict(set, {end: set()})
    for n, watcher in enumerate(watchers):
        first, last = max(watcher.start, 0), end if watcher.end is None else min(watcher.end, end)
        if first < last:
            turns[first].add(n)
            turns[last].add(n)
    watching: set[int] = set()
    for time in sorted(turns):
        yield time, [watchers[n] for n in sorted(watching)]
        watching ^= turns[time]
