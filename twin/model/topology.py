"""What the batch core needs to know about a circuit topology."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from backlight_gym.twin.engine.layout import Layout
from backlight_gym.twin.engine.span import Kernel
from backlight_gym.twin.model.design import Design, StepLimit
from backlight_gym.twin.model.keys import Key
from backlight_gym.twin.model.measurements import Measure

if TYPE_CHECKING:
    from backlight_gym.twin.model.board import Board

#: Values by field name: a number for a board's field, one a load for a load's.
Fields = Mapping[str, float | Sequence[float]]

PWM_INPUTS = ("duty", "pwm_frequency")


@dataclass(frozen=True)
class Dimming:
    """How a board is dimmed."""

    pin: str = "duty"  # the input of `Twin.set`
    dark: float = 0.0  # its value for the least light
    full: float = 1.0
    frequency: float | None = None  # of the chip's own bursts, Hz
    latency: float = 1.0  # dimming periods from a command until `light_seen` has followed
    lag: float = 0.0  # the circuit's own time constant on top of that, s
    second: "Dimming | None" = None  # the other pin, in a mode with two


def settling_time(dimming: Dimming, pwm_frequency: float, time_constants: float = 5.0) -> float:
    """Compute how long the light of a running board takes to follow a command.

    Args:
        dimming: The board's dimming pin.
        pwm_frequency: The PWM timer's frequency, Hz. A chip's own bursts take its place.
        time_constants: How many times the circuit's lag to wait. Five leave 0.7 % of a step.

    Returns:
        The longest of that wait, four dimming periods, and 30 ms for the chip's loop, s.
    """
    return max(0.03, 4 / (dimming.frequency or pwm_frequency), time_constants * dimming.lag)


@dataclass(frozen=True)
class Topology:
    """One kernel, and all that describes the boards that it runs."""

    keys: Mapping[str, Key]
    silicon: Mapping[str, Key]
    modes: Mapping[str, tuple[str, ...]]  # the dimming inputs of each mode
    steady: tuple[str, ...]  # the modes in which no dimming period runs
    load: Literal["string", "lamp"]
    load_key: str  # the key that counts strings or lamps
    load_events: tuple[str, ...]
    faults: tuple[str, ...]
    measures: Mapping[str, Measure]
    layout: Layout[Any, Any]
    kernel: Kernel
    power_up: Callable[["Board"], Fields]
    shortest_step: Callable[["Board"], float]  # s, on average over many steps
    rated_current: Callable[["Board"], float]  # A, by the design equation
    dimming: Callable[["Board"], Dimming]
    output: str  # the measurement that a board's voltage sensor reads
    design: Callable[["Board"], Design]
    step_limits: Callable[["Board"], list[StepLimit]]
    extremes: tuple[str, ...] = ()  # the measures that a batch may leave out, for speed
    span_fields: tuple[str, ...] = ()  # further fields that start each span at 0
    features: tuple[str, ...] = ()  # that a chip may have
    one_of: tuple[tuple[str, ...], ...] = ()  # features of which a chip has exactly one

    @property
    def currents(self) -> str:
        """The measurement of each string's or lamp's current."""
        return f"i_{self.load}s"
