"""A loop's gain against frequency, and the margins that follow from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.boost.equations import switching_frequency
from backlight_gym.twin.model.board import Board

Phasors = NDArray[np.complex128]


class Margins(NamedTuple):
    """The distance of a loop from oscillation. Each is None if it lies outside the measured range.

    Attributes:
        crossover: Where the gain is 1, Hz. Of several, the one with the least phase margin.
        phase_margin: The phase there, above −180°, in degrees.
        gain_margin: How far the gain is below 1 where the phase passes −180°, dB.
    """

    crossover: float | None = None
    phase_margin: float | None = None
    gain_margin: float | None = None


@dataclass(frozen=True, eq=False)
class Response:
    """The loop gain T, by which the closed loop gives T / (1 + T).

    Attributes:
        frequencies: In rising order, up to a third of the switching frequency, Hz.
        gain: T at each, as a complex number.
    """

    frequencies: Floats
    gain: Phasors

    @cached_property
    def decibels(self) -> Floats:
        """The gain's size, dB."""
        return 20 * np.log10(np.abs(self.gain))

    @cached_property
    def degrees(self) -> Floats:
        """The gain's phase, without jumps. It is within −330° to 30° where the gain falls to 1."""
        # Whole turns are counted from there, since a reading is worst where the gain is highest.
        phases = np.degrees(np.unwrap(np.angle(self.gain)))
        turns = np.ceil((phases[np.argmax(self.decibels <= 0)] - 30) / 360)
        return np.asarray(phases - 360 * turns)

    @cached_property
    def margins(self) -> Margins:
        """The crossover and both margins."""
        phases = _where_zero(self.decibels, self.degrees)
        if not len(phases):
            return Margins()
        crossovers = np.exp(_where_zero(self.decibels, np.log(self.frequencies)))
        phase_margin = float(phases.min() + 180)
        below_one = -_where_zero(self.degrees + 180, self.decibels)
        if phase_margin > 0:
            # The phase may pass −180° just beyond the range, so its end counts too.
            below_one = np.append(below_one[below_one > 0], -self.decibels[-1])
        gain_margin = float(below_one.min()) if len(below_one) else None
        return Margins(float(crossovers[phases.argmin()]), phase_margin, gain_margin)

    def recompensated(self, board: Board, r_comp: float, c_comp: float) -> "Response":
        """Work out the gain with another network on COMP, which is a factor of it.

        Args:
            board: The board that was measured.
            r_comp: The new resistor, Ω.
            c_comp: The new capacitor, F.

        Returns:
            The gain that the board would have with them.
        """
        period = 1 / switching_frequency(board)
        summing = period / (1 - np.exp(-2j * np.pi * self.frequencies * period))  # once a cycle
        old = board["parts.r_comp"] + summing / board["parts.c_comp"]
        return Response(self.frequencies, self.gain * (r_comp + summing / c_comp) / old)


def _where_zero(x: Floats, y: Floats) -> Floats:
    """Return y at each point at which x passes 0, along straight lines between the samples."""
    n = np.flatnonzero((x[:-1] > 0) != (x[1:] > 0))
    found: Floats = y[n] + (y[n + 1] - y[n]) * x[n] / (x[n] - x[n + 1])
    return found
