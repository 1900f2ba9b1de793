"""What a replay reports."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from backlight_gym.common.arrays import Floats
from backlight_gym.common.files import Source
from backlight_gym.envs.perception.analysis import Flicker
from backlight_gym.lab.captures.measured import Residual
from backlight_gym.lab.captures.plot import Lane, Overlay, plot_replay
from backlight_gym.lab.rules import Violation
from backlight_gym.twin.engine.events import Event


@dataclass(frozen=True)
class Input:
    """The dimming channel as its pin sees it. What does not apply is None.

    Attributes:
        channel: Its name in the capture.
        duty: The high share of its whole periods, or of all the time if it has none.
        frequency: From its typical period, Hz.
        edges: The number of edges at the pin.
        shortest_pulse: The width of its shortest whole pulse, s.
        level: The mean on a DC dimming pin, V.
    """

    channel: str
    duty: float | None = None
    frequency: float | None = None
    edges: int | None = None
    shortest_pulse: float | None = None
    level: float | None = None


@dataclass(frozen=True, eq=False)
class Replay:
    """The result of a replay. Times are in seconds since the capture's first sample.

    Attributes:
        board: The board's name.
        capture: The capture's name.
        layout: The layout in which its file was read.
        duration: Its length.
        window: The stretch over which the light is measured, which holds whole dimming periods.
        light: The mean light in the window, where 1 is that of the design current.
        light_min: The darkest cycle's.
        light_max: The brightest cycle's.
        input: The figures of the dimming channel.
        flicker: The light's worst component, with its flicker index and SVM.
        events: The twin's log. The run-up's events have negative times.
        violations: The rules that the capture breaks.
        notes: What else a reader of these figures should know.
        trace: `time`, `light`, the output voltage and each driven input, as means over 2,000 equal
            parts of the capture.
        residuals: How far each measured signal is from the twin's, by the signal's name.
    """

    board: str
    capture: str
    layout: str
    duration: float
    window: tuple[float, float]
    light: float
    light_min: float
    light_max: float
    input: Input
    flicker: Flicker
    events: list[Event]
    violations: list[Violation]
    notes: list[str]
    trace: Mapping[str, Floats] = field(repr=False)
    _lanes: tuple[Lane, ...] = field(repr=False)
    residuals: Mapping[str, Residual] = field(default_factory=dict)
    _overlays: tuple[Overlay, ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data.

        Returns:
            All but the trace, as `replay --json` prints it.
        """
        data = asdict(replace(self, trace={}, _lanes=(), _overlays=()))
        del data["trace"], data["_lanes"], data["_overlays"]
        return data

    def plot(self, path: Source) -> None:
        """Draw the inputs, light, output voltage, measured signals, events and broken rules.

        Args:
            path: A PNG, SVG or PDF file.
        """
        title = f"{self.capture} on {self.board}"
        plot_replay(self._lanes, self.events, self.violations, Path(path), title, self._overlays)
