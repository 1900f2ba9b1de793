"""`Twin`: one board, with plain numbers in and out. It wraps a batch of one."""

import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.engine.events import Event
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.design import BoardWarning
from backlight_gym.twin.model.measurements import Measurements
from backlight_gym.twin.model.waves import SupplyWave
from backlight_gym.twin.parts.power_up import power_up_inputs


class Twin:
    """Simulates one board, one switching cycle at a time.

    It starts with the supply on and settled, EN low, the dimming input at its darkest, and
    everything at ambient temperature. `copy.deepcopy` and `pickle` take snapshots, which hold
    within one version of the package.

    Args:
        board: What to simulate, such as `load_board("mp3397")`.
    """

    def __init__(self, board: Board) -> None:
        self._batch = TwinBatch([board])
        self._inputs, self._warned = power_up_inputs(board), False

    @property
    def board(self) -> Board:
        """The board that is simulated."""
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
        """What the chip has done so far, in time order."""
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
        """Change inputs. Those left out stay as they are.

        Args:
            enable: The EN pin.
            duty: The share of a period for which the dimming pin is high, 0 to 1. It applies from
                the next PWM period on.
            pwm_frequency: Hz, from the next PWM period on.
            level: Volts on the DC dimming pin.
            analog: Volts on the analogue dimming pin.
            vin: The supply, V.
            ambient: The ambient temperature, °C.

        Raises:
            ValueError: If the board lacks an input, or a value is out of range. Nothing is changed
                then.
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
        dimming = {"enable": enable, "duty": duty, "pwm_frequency": pwm_frequency, "level": level}
        self._inputs |= {name: np.asarray(x).item() for name, x in dimming.items() if x is not None}

    @property
    def supply_stress(self) -> dict[str, float]:
        """The most that the supply has asked of its parts so far, by `SupplyStress`'s names."""
        return {name: float(x[0]) for name, x in self._batch.supply_stress._asdict().items()}

    def drive_supply(self, wave: SupplyWave) -> None:
        """Have the source follow a waveform from now on, in place of any earlier one.

        Args:
            wave: A sine or a sweep that rides on `vin`, or points that take its place.

        Raises:
            ValueError: If the wave is too fast for the board's steps, or goes further than `set`
                would let `vin` go.
        """
        self._batch.drive_supply(wave)

    def inject(
        self,
        fault: str,
        string: int | None = None,
        leds: int | None = None,
        *,
        lamp: int | None = None,
    ) -> None:
        """Make a fault present.

        Args:
            fault: One of `board.topology.all_faults`, such as "open_string".
            string: The string, counted from 1.
            leds: How many of the string's LEDs are shorted.
            lamp: The lamp, counted from 1.

        Raises:
            ValueError: If the board has no such fault, or the arguments do not fit it.
        """
        self._batch.inject(fault, string, leds, lamp=lamp)

    def clear(
        self,
        fault: str,
        string: int | None = None,
        leds: int | None = None,
        *,
        lamp: int | None = None,
    ) -> None:
        """Remove a fault. What the chip has latched stays latched.

        Clearing "open_supply" also fits a new fuse.

        Args:
            fault: One of `board.topology.all_faults`, such as "open_string".
            string: The string, counted from 1. The default is every string.
            leds: Accepted so that a call can mirror `inject`. All the string's shorts go.
            lamp: The lamp, counted from 1. The default is every lamp.

        Raises:
            ValueError: If the board has no such fault, or the arguments do not fit it.
        """
        self._batch.clear(fault, string, leds, lamp=lamp)

    def run(
        self,
        duration: float,
        *,
        trace: Iterable[str] | None = None,
        edges: ArrayLike | None = None,
    ) -> Measurements:
        """Compute every cycle that starts within a span of time, and measure that span.

        The first span in which the light rests on an assumed value, such as that of pulses shorter
        than the sinks' turn-on time, issues a `BoardWarning`.

        Args:
            duration: The span's length, s. It is rounded to whole nanoseconds.
            trace: The names of measurements to record for each cycle.
            edges: Times into the span, s, at which the dimming pin toggles. They take the PWM
                timer's place for this span.

        Returns:
            The span's measurements. Each is a number, or an array with one for each string or lamp.

        Raises:
            ValueError: If an argument is wrong, or the trace could exceed 2 GB.
        """
        batch = self._batch.run(duration, trace=trace, edges=edges)
        if edges is None and duration and not self._warned:
            self._warn_of_assumption()
        return Measurements(
            {name: x[0].item() if x.ndim == 1 else x[0] for name, x in batch.items()},
            {name: x[0] for name, x in batch.trace.items()},
        )

    def _warn_of_assumption(self) -> None:
        board = self._batch.board(0)
        if caveat := board.topology.caveat(board, self._inputs):
            self._warned = True
            warnings.warn(caveat, BoardWarning, stacklevel=3)
