"""What a replay reports."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from backlight_gym.common.arrays import Floats
from backlight_gym.common.files import Source
from backlight_gym.lab.captures.light import Flicker
from backlight_gym.lab.captures.plot import Lane, plot_replay
from backlight_gym.lab.captures.rules import Violation
from backlight_gym.twin.engine.events import Event


@dataclass(frozen=True)
class Input:
    """The dimming channel as its pin sees it. What does not apply is None."""

    channel: str
    duty: float | None = None  # the high share of the whole periods, or else of all the time
    frequency: float | None = None  # Hz
    edges: int | None = None
    shortest_pulse: float | None = None  # s
    level: float | None = None  # the mean on a DC pin, V


@dataclass(frozen=True, eq=False)
class Replay:
    """Times are in seconds since the capture's first sample. See docs/replay.md."""

    board: str
    capture: str
    layout: str
    duration: float
    window: tuple[float, float]  # over which the light is measured
    light: float
    light_min: float
    light_max: float
    input: Input
    flicker: Flicker
    events: list[Event]
    violations: list[Violation]
    notes: list[str]
    #: Means over equal parts of the capture: `time`, `light`, the output and each driven input.
    trace: Mapping[str, Floats] = field(repr=False)
    _lanes: tuple[Lane, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """All but the trace, as `--json` prints it."""
        data = asdict(replace(self, trace={}, _lanes=()))
        del data["trace"], data["_lanes"]
        return data

    def plot(self, path: Source) -> None:
        """Draw the inputs, light, output voltage and events to a PNG, SVG or PDF file."""
        title = f"{self.capture} on {self.board}"
        plot_replay(self._lanes, self.events, self.violations, Path(path), title)
