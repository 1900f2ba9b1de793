"""One board: a batch of one, with plain numbers in and out."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.engine.events import Event
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.measurements import Measurements


class Twin:
    """A board with its supply on and settled, EN low, dimming dark, at ambient temperature.

    `copy.deepcopy` and `pickle` take snapshots, within one version of the package.
    """

    def __init__(self, board: Board) -> None:
        self._batch = TwinBatch([board])

    @property
    def board(self) -> Board:
        return self._batch.boards[0]

    @property
    def time(self) -> float:
        """Seconds since power-up."""
        return float(self._batch.time[0])

    @property
    def cycle(self) -> int:
        """The cycles of the chip's oscillator that have begun."""
        return int(self._batch.cycle[0])

    @property
    def events(self) -> list[Event]:
        """The log so far."""
        return self._batch.events[0]

    def set(
        self,
        *,
        enable: bool | None = None,
        duty: float | None = None,
        pwm_frequency: float | None = None,
        level: float | None = None,
        analog: float | None = None,
        vin: float | None = None,
        ambient: float | None = None,
    ) -> None:
        """Change inputs; those left out stay as they are.

        Args:
            enable: The EN pin.
            duty: The dimming pin's high share, 0 to 1, from the next PWM period on.
            pwm_frequency: Hz, from the next PWM period on.
            level: Volts on the DC dimming pin.
            analog: Volts on the analogue dimming pin.
            vin: The supply, V.
            ambient: °C.
        """
        self._batch.set(
            enable=enable,
            duty=duty,
            pwm_frequency=pwm_frequency,
            level=level,
            analog=analog,
            vin=vin,
            ambient=ambient,
        )

    def inject(
        self,
        fault: str,
        string: int | None = None,
        leds: int | None = None,
        *,
        lamp: int | None = None,
    ) -> None:
        """Make a fault present. Strings and lamps count from 1, like the pins."""
        self._batch.inject(fault, string, leds, lamp=lamp)

    def clear(
        self,
        fault: str,
        string: int | None = None,
        leds: int | None = None,
        *,
        lamp: int | None = None,
    ) -> None:
        """Remove a fault, from every string or lamp if none is named. What was latched stays."""
        self._batch.clear(fault, string, leds, lamp=lamp)

    def run(
        self,
        duration: float,
        *,
        trace: Iterable[str] | None = None,
        edges: ArrayLike | None = None,
    ) -> Measurements:
        """Compute every cycle that starts within `duration` seconds, and measure that span.

        Args:
            trace: Measurements to record for each cycle.
            edges: Times into the span, s, at which the dimming pin toggles. They take the PWM
                timer's place for this span.
        """
        batch = self._batch.run(duration, trace=trace, edges=edges)
        return Measurements(
            {name: x[0].item() if x.ndim == 1 else x[0] for name, x in batch.items()},
            {name: x[0] for name, x in batch.trace.items()},
        )
