"""What a kind of circuit must provide, and the registry in which boards look theirs up."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, Protocol, TypeVar

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import unknown
from backlight_gym.twin.model.design import Design, StepLimit
from backlight_gym.twin.model.keys import Key
from backlight_gym.twin.model.measurements import Measure

#: `Board`. It knows its topology, so this module cannot import it.
B = TypeVar("B")

#: Values by field name: a number for a board's field, one a load for a load's.
Fields = Mapping[str, float | Sequence[float]]

PWM_INPUTS = ("duty", "pwm_frequency")
OPEN_SUPPLY = "open_supply"


@dataclass(frozen=True)
class Dimming:
    """Says how a board is dimmed.

    Attributes:
        pin: The input of `Twin.set` that dims it.
        dark: That input's value for the least light.
        full: Its value for the most light.
        frequency: The rate of the bursts that the chip makes itself, Hz, if it makes any.
        latency: The dimming periods from a command until `light_seen` has followed it.
        lag: The circuit's own time constant, s, which adds to the latency.
        second: The other dimming pin, in a mode that has two.
    """

    pin: str = "duty"
    dark: float = 0.0
    full: float = 1.0
    frequency: float | None = None
    latency: float = 1.0
    lag: float = 0.0
    second: "Dimming | None" = None


class StateLayout(Protocol):
    """Where a kernel keeps each field of a board's state. `engine.layout.Layout` implements it."""

    #: The fields that only some batches keep.
    warm: list[str]

    def height(self, loads: int) -> int:
        """Count the numbers in a board's state.

        Args:
            loads: The board's strings or lamps.

        Returns:
            The length of the board's row.
        """

    def places(self, loads: int) -> dict[str, int | slice]:
        """Locate each field in a board's state.

        Args:
            loads: The board's strings or lamps.

        Returns:
            Each field's index by its name, or a slice where each load has its own value.
        """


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
class Topology(Generic[B]):
    """A kind of circuit: its kernel, and all that describes the boards that the kernel runs.

    Attributes:
        keys: What a board may give, by dotted name.
        silicon: The entries of a chip's table, by name.
        modes: The dimming inputs of each dimming mode.
        steady: The modes in which no dimming period runs.
        load: What the circuit lights.
        load_key: The key that counts strings or lamps.
        load_events: The names of the events that concern one string or lamp.
        faults: The circuit's own faults, among which random ones are drawn.
        measures: What a span reports, by name.
        layout: Where the kernel keeps each field.
        kernel: The compiled function that advances a batch, given an `engine.span.Job` and a pack.
        power_up: Gives a board's state at time 0.
        shortest_step: Gives a lower bound on a board's mean step, s.
        rated_current: Gives the current of one string or lamp by the design equation, A.
        dimming: Says how a board is dimmed.
        output: The measurement that a board's voltage sensor reads.
        design: Evaluates the datasheet's design equations.
        step_limits: Says whether a board is slow enough for the kernel's step.
        extremes: The measurements that a batch may leave out, for speed.
        span_fields: Fields that start each span at 0, beside the measurements' accumulators.
        features: The options that a chip may have.
        one_of: Groups of features, of each of which a chip has exactly one.
        caveat: Gives a warning if, at these inputs, the light rests on an assumed value.
    """

    keys: Mapping[str, Key]
    silicon: Mapping[str, Key]
    modes: Mapping[str, tuple[str, ...]]
    steady: tuple[str, ...]
    load: Literal["string", "lamp"]
    load_key: str
    load_events: tuple[str, ...]
    faults: tuple[str, ...]
    measures: Mapping[str, Measure]
    layout: StateLayout
    kernel: Callable[[Any, Floats], None]
    power_up: Callable[[B], Fields]
    shortest_step: Callable[[B], float]
    rated_current: Callable[[B], float]
    dimming: Callable[[B], Dimming]
    output: str
    design: Callable[[B], Design]
    step_limits: Callable[[B], list[StepLimit]]
    extremes: tuple[str, ...] = ()
    span_fields: tuple[str, ...] = ()
    features: tuple[str, ...] = ()
    one_of: tuple[tuple[str, ...], ...] = ()
    caveat: Callable[[B, Mapping[str, float]], str | None] = lambda board, inputs: None

    @property
    def all_faults(self) -> tuple[str, ...]:
        """The faults that can be injected: the circuit's own, and that of the supply."""
        return (*self.faults, OPEN_SUPPLY)

    @property
    def currents(self) -> str:
        """The name of the measurement that holds each string's or lamp's current."""
        return f"i_{self.load}s"


#: The topologies, by the name that a chip's table gives. `twin/topologies.py` fills it.
TOPOLOGIES: dict[str, Topology[Any]] = {}


def topology_named(name: str) -> Topology[Any]:
    """Look up a kind of circuit.

    Args:
        name: The `topology` of a chip's table.

    Returns:
        The registered topology.

    Raises:
        ValueError: If none has that name.
    """
    if name not in TOPOLOGIES:
        raise unknown("topology", name, TOPOLOGIES)
    return TOPOLOGIES[name]
