"""For each topology, an ngspice run with four hidden values, as a scope would have saved it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from backlight_gym import Twin, fit
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.fitting import Fit
from backlight_gym.lab.spice import Stimulus, Waveforms, simulate
from validation.fitting.data import on_a_scope, write_csv

_SAMPLES, _START = 20_000, 2e-4  # the start is when EN rises, s
#: The pins that each capture shows.
PINS: dict[str, Any] = {"dim": "PWM", "enable": "EN", "vin": "VIN"}


@dataclass(frozen=True)
class Case:
    """A start-up, a step of the supply, and one PWM period at half duty.

    Attributes:
        board: A shipped board's name. The fit starts from it.
        hidden: The true values that differ from it.
        signals: What the scope shows.
        step: The time of the supply's step, s, and its new value, V.
        dimmed: The start of that PWM period, s, which is a multiple of its length.
        period: That length, s.
    """

    board: str
    hidden: Mapping[str, float]
    signals: tuple[str, ...]
    step: tuple[float, float]
    dimmed: float
    period: float

    def run(self, in_ngspice: bool = True) -> Waveforms:
        """Simulate the board with its true values.

        Args:
            in_ngspice: False takes the twin, which is far quicker.

        Returns:
            The waveforms.
        """
        stimulus = (
            Stimulus(self.dimmed + 2 * self.period)
            .set(0, duty=1, pwm_frequency=1 / self.period)
            .set(_START, enable=True)
            .set(self.step[0], vin=self.step[1])
            .set(self.dimmed, duty=0.5)
            .set(self.dimmed + self.period, duty=1)
        )
        board = read_board(self.board, self.hidden)
        return (
            simulate(board, stimulus, timeout=600) if in_ngspice else stimulus.run_on(Twin(board))
        )

    def save(self, waves: Waveforms, path: Path, seed: int = 0, samples: int = _SAMPLES) -> Path:
        """Sample the waveforms with noise and 8 bits.

        Args:
            waves: From `run`.
            path: The CSV file to write.
            seed: Of the noise.
            samples: How many each channel gets.

        Returns:
            The same path.
        """
        time, rng = np.linspace(0, waves.time[-1], samples + 1), np.random.default_rng(seed)
        dark = (time >= self.dimmed + self.period / 2) & (time < self.dimmed + self.period)
        supply = np.where(time < self.step[0], read_board(self.board)["vin"], self.step[1])
        true = {"PWM (V)": 3.3 * ~dark, "EN (V)": 3.3 * (time >= _START), "VIN (V)": supply}
        for name in self.signals:
            values = waves[name] if waves[name].ndim == 1 else waves[name][:, 0]
            true[f"{name} ({'V' if name[0] == 'v' else 'A'})"] = np.interp(time, waves.time, values)
        columns = {name: on_a_scope(values, rng).round(5) for name, values in true.items()}
        return write_csv(path, {"Time (ms)": 1e3 * time, **columns}, 6)

    def fitted(self, path: Path) -> Fit:
        """Fit the hidden values.

        Args:
            path: A file from `save`.

        Returns:
            The fit.
        """
        measured = {name: name for name in self.signals}
        return fit(self.board, path, self.hidden, measured=measured, **PINS)


CASES = {
    "boost": Case(
        "mp3397",
        {
            "leds.forward_voltage": 3.05,
            "parts.c_out": 19e-6,
            "parts.r_set": 8.6e3,
            "silicon.soft_start": 7e-3,
        },
        ("v_out", "i_in"),
        (6e-3, 9.0),
        8e-3,
        1e-3,
    ),
    "pfm": Case(
        "is31lt3948",
        {
            "leds.forward_voltage": 3.1,
            "parts.c_out": 160e-6,
            "parts.r_sense": 0.105,
            "parts.r_fb": 1.0,
        },
        ("v_out", "i_in", "i_strings"),
        (8e-3, 16.0),
        10e-3,
        2e-3,
    ),
    "bridge": Case(
        "mp1048",
        {
            "lamps.run_voltage": 520,
            "parts.r_lamp_sense": 250,
            "parts.c_comp": 1.6e-9,
            "lamps.tau_ionisation": 1.4e-3,
        },
        ("i_lamps", "v_lamp_peak"),
        (4e-3, 14.0),
        6e-3,
        2e-3,
    ),
}


def _hiding(name: str, *pairs: tuple[str, float], signals: tuple[str, ...] = ()) -> Case:
    return replace(CASES[name], hidden=dict(pairs), signals=signals or CASES[name].signals)


_VF, _C_OUT, _L, _DCR = (
    "leds.forward_voltage",
    "parts.c_out",
    "parts.inductor",
    "parts.inductor_dcr",
)
#: Values that a start-up shows only faintly, or only in its fast details.
HARDER = [
    _hiding("boost", (_L, 42e-6), (_C_OUT, 33e-6), (_DCR, 0.15), (_VF, 3.3)),
    _hiding(
        "boost",
        ("parts.r_comp", 2.7e3),
        ("parts.c_comp", 33e-9),
        (_C_OUT, 20e-6),
        ("leds.dynamic_resistance", 3),
    ),
    _hiding(
        "boost",
        ("silicon.gm", 250e-6),
        ("parts.r_sense", 0.06),
        ("parts.diode_drop", 0.55),
        ("parts.c_out_esr", 0.05),
    ),
    _hiding(
        "boost",
        ("silicon.ramp", 260e3),
        ("silicon.sense_amplifier", 6.4),
        (_L, 27e-6),
        ("parts.r_set", 9e3),
    ),
    _hiding("pfm", (_L, 75e-6), (_C_OUT, 170e-6), (_DCR, 0.3), (_VF, 3.15)),
    _hiding(
        "pfm",
        ("parts.r_toff", 30e3),
        ("silicon.v_cs", 0.276),
        ("parts.diode_drop", 0.6),
        ("leds.dynamic_resistance", 1.4),
    ),
    _hiding(
        "bridge",
        ("parts.leakage", 0.32),
        ("parts.c_parallel", 15e-12),
        ("lamps.run_voltage", 660),
        ("parts.r_lamp_sense", 200),
        signals=("i_lamps", "i_in"),
    ),
    _hiding(
        "bridge",
        ("parts.turns_ratio", 82),
        ("parts.r_secondary", 900),
        ("lamps.strike_voltage", 950),
        ("parts.c_comp", 1.8e-9),
        signals=("i_lamps", "v_lamp_peak", "i_in"),
    ),
]

#: The board behind the guide's files.
PROTOTYPE = Case(
    "mp3397",
    {
        "leds.forward_voltage": 3.05,
        "parts.c_out": 19e-6,
        "parts.inductor_dcr": 0.2,
        "silicon.soft_start": 7e-3,
        "silicon.t_lost": 2e-6,
    },
    ("v_out", "i_in"),
    (6e-3, 9.0),
    8e-3,
    1e-3,
)
