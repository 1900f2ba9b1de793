"""The unit in which the player reports a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.engine.events import Event
from backlight_gym.twin.model.measurements import Measurements
from backlight_gym.twin.timeline import Place


@dataclass(frozen=True)
class Span:
    """A stretch of a run in which no input or fault changes, though pins may toggle.

    Attributes:
        start: Its first moment, ns.
        end: The next span's first moment, ns.
        m: Its measurements, and the traces that watchers asked for. A `Bench` adds `length`, the
            time that each board's cycles took, and `periods`, the time behind `light_seen`, s.
        events: The events within it, by board. Boards without any are left out.
        inputs: Each input's value on each board. Of a pin that toggles, that is its mean.
        faults: The size of each fault that has been present so far, which is 0 once it is gone.
        pins: When each pin of the first board's microcontroller toggled, s, by its label.
    """

    start: int
    end: int
    m: Measurements
    events: Mapping[int, list[Event]]
    inputs: Mapping[str, Floats]
    faults: Mapping[Place, int]
    pins: Mapping[str, Floats] = field(default_factory=dict)

    @cached_property
    def lights(self) -> list[tuple[Floats, Floats]]:
        """Each board's cycle times and traced light, as copies that keep no other trace alive."""
        times, lights = self.m.trace["time"], self.m.trace["light"]
        cycles = np.isfinite(times)
        return [(times[n, own], lights[n, own]) for n, own in enumerate(cycles)]
