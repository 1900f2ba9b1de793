"""One board's events over a whole run, joined from its spans."""

from collections import defaultdict
from dataclasses import replace

from backlight_gym.lab.player.span import Span
from backlight_gym.twin.engine.events import KEPT, Event


class EventLog:
    """Collects the first board's events as `Twin.events` would give them.

    Attributes:
        events: The first 16 of each kind. The last of these counts the later ones too.
    """

    def __init__(self) -> None:
        self.events: list[Event] = []
        self._places: dict[tuple[object, ...], list[int]] = defaultdict(list)

    def see(self, span: Span) -> None:
        """Add a span's events.

        Args:
            span: The next span of the run.
        """
        for event in span.events.get(0, ()):
            places = self._places[event.name, event.index, event.cause]
            if len(places) < KEPT:
                places.append(len(self.events))
                self.events.append(event)
            else:
                last = self.events[places[-1]]
                self.events[places[-1]] = replace(last, count=last.count + event.count)
