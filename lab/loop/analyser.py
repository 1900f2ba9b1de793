"""The instrument: a batch of boards at full light, with a probe in the reference of each boost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.loop.margins import Phasors, Response
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.model.board import Board

#: Of the injected sine, V. The twin has no noise, so it can be too small to reach any limit.
AMPLITUDE = 1e-3
POINTS = 40
_HIGHEST = 1 / 3  # of the switching frequency; one value a cycle shows little beyond that
_STEP = 0.05  # of the supply
_SUMS = ("probe_in_phase", "probe_quadrature", "probe_error", "probe_error_squared")


class Error(NamedTuple):
    """The error amplifier's input over a window, as a share of its reference, for each board."""

    mean: Floats
    swing: Floats  # peak to peak, of a sine with the same rms


class Analyser(TwinBatch):
    """Boards at full light. Their temperatures are held at ambient, since any drift is noise here.

    Args:
        boards: The boards, as for `TwinBatch`.
        threads: How many threads run them.
    """

    def __init__(self, boards: Sequence[Board], threads: int = 1) -> None:
        super().__init__(boards, threads=threads, extremes=False)
        self._store.extend()
        for name in self._store.places.keys() & {"theta_ja", "theta_led", "theta"}:
            self._store.write(name, 0.0)

    def start_and_dip(self, settle: float) -> None:
        """Light the boards, lower their supply a little, and step it back just now.

        Args:
            settle: How long they take to settle, s.
        """
        pin, vin = self.board(0).dimming_pin, np.array([board["vin"] for board in self.boards])
        self.set(enable=True, **{pin.pin: pin.full})
        self.run(settle)
        self.set(vin=vin * (1 - _STEP))
        self.run(settle / 8)
        self.set(vin=vin)

    def error(self, window: float) -> Error:
        """Run on, and watch the error of each boost without disturbing it.

        Args:
            window: For how long, s.

        Returns:
            Its mean and its swing. Both are NaN on a board that has no string left.
        """
        reference = self._store["v_regulation"].copy()
        self._store.write("probe_reference", reference)
        self._store.write("probing", 1)
        cycles, (_, _, total, squares) = self._correlate(window)
        with np.errstate(invalid="ignore"):
            variance = np.maximum(squares / cycles - (total / cycles) ** 2, 0.0)
        return Error(total / cycles / reference, np.sqrt(8 * variance) / reference)

    def responses(self, places: Sequence[int], window: float) -> list[Response]:
        """Measure the loop gain of settled boosts, on one copy of each for each frequency.

        Args:
            places: The boards to measure, after `error`.
            window: The period of the lowest frequency, s. The sine runs for as long before it.

        Returns:
            The gain of each.
        """
        copies = Analyser([self.board(i) for i in places for _ in range(POINTS)], self.threads)
        for n, i in enumerate(places):
            copies.copy_in(self.copy_out(i), n * POINTS + np.arange(POINTS))
        highest = _HIGHEST * self._store["f_osc"][list(places)]
        frequencies = np.array([np.geomspace(1 / window, top, POINTS) for top in highest])
        gains = copies._gains(frequencies.ravel(), window).reshape(frequencies.shape)
        # The twin's amplifier sees the mean of the cycle before, where a chip's sees the output as
        # its switch opens. That delay and that mean are taken out, as a probe's response would be.
        a_cycle = frequencies / self._store["f_osc"][list(places), None]
        delay = 0.5 + self.last_span().switch_duty[list(places), None]
        gains *= np.exp(2j * np.pi * a_cycle * delay) / np.sinc(a_cycle)
        return list(map(Response, frequencies, gains))

    def _correlate(self, window: float) -> tuple[Floats, list[Floats]]:
        """Run on, and return the number of cycles and the probe's sums over them."""
        for name in _SUMS:
            self._store.write(name, 0.0)
        before = self.cycle
        self.run(window)
        return (self.cycle - before).astype(np.float64), [self._store[x].copy() for x in _SUMS]

    def _gains(self, frequencies: Floats, window: float) -> Phasors:
        """Inject one sine into each board. The error is the sine over 1 + T."""
        store = self._store
        turn = 2 * np.pi * frequencies / store["f_osc"]
        store.write("probe_cosine", AMPLITUDE)
        store.write("probe_turn_sine", np.sin(turn))
        store.write("probe_turn_cosine", np.cos(turn))
        self.run(window)
        first = (store["probe_cosine"] + 1j * store["probe_sine"]) / AMPLITUDE
        cycles, (in_phase, quadrature, total, _) = self._correlate(window)

        # The window holds no whole number of periods, so fit a sine, a cosine and a constant.
        once, twice = (
            first**k * (1 - np.exp(1j * k * turn * cycles)) / (1 - np.exp(1j * k * turn))
            for k in (1, 2)
        )
        normal = [
            [(cycles - twice.real) / 2, twice.imag / 2, once.imag],
            [twice.imag / 2, (cycles + twice.real) / 2, once.real],
            [once.imag, once.real, cycles],
        ]
        sums = np.stack([in_phase / AMPLITUDE, quadrature / AMPLITUDE, total], axis=1)
        fit = np.linalg.solve(np.moveaxis(np.array(normal), 2, 0), sums[:, :, None])[:, :, 0]
        gains: Phasors = AMPLITUDE / (fit[:, 0] + 1j * fit[:, 1]) - 1
        return gains
