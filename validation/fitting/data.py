"""Makes the files: tables from the twin, and captures from ngspice or from the twin."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from backlight_gym import TwinBatch
from backlight_gym.common.arrays import Floats
from backlight_gym.twin.model.board import Board

#: 15 rows: supplies, V, and duties at 1 kHz, whose shortest pulses are 5 and 10 µs long.
SUPPLIES, DUTIES, PWM_FREQUENCY = (7, 12, 24), (0.005, 0.01, 0.1, 0.5, 1), 1e3


def write_csv(path: Path, columns: Mapping[str, Floats], digits: int = 7) -> Path:
    """Write columns under their headings.

    Args:
        path: The file.
        columns: The numbers, by heading.
        digits: How many each number gets.

    Returns:
        The same path.
    """
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, f"%.{digits}g", ",", header=",".join(columns), comments="")
    return path


def operating_points(
    board: Board,
    supplies: Sequence[float] = SUPPLIES,
    duties: Sequence[float] = DUTIES,
    frequency: float = PWM_FREQUENCY,
    warm_up: float = 1.0,
) -> dict[str, Floats]:
    """Read a twin at each supply and duty, as one would a prototype.

    Args:
        board: The board with its true values.
        supplies: V.
        duties: From 0 to 1.
        frequency: The PWM's, Hz.
        warm_up: How long each row runs before it is read, s.

    Returns:
        The table's columns, by heading and without any noise.
    """
    vin, duty = (x.ravel() for x in np.meshgrid(np.array(supplies, float), duties))
    twins = TwinBatch([board] * len(vin))
    twins.set(enable=True, vin=vin, duty=1, pwm_frequency=frequency)
    twins.run(0.03)
    twins.set(duty=duty)
    twins.run(warm_up - 0.1 / frequency)
    m = twins.run(0.1)
    inputs = {"vin (V)": vin, "duty (%)": 100 * duty, "pwm_frequency (Hz)": frequency + 0 * vin}
    currents = {"i_in (mA)": 1e3 * m.i_in, "i_out (mA)": 1e3 * m.i_strings.sum(axis=1)}
    return {**inputs, "v_out (V)": m.v_out, **currents}


def with_noise(table: Mapping[str, Floats], share: float, seed: int) -> dict[str, Floats]:
    """Spoil a table's measurements.

    Args:
        table: From `operating_points`.
        share: The standard deviation, as a share of each reading.
        seed: Of the noise.

    Returns:
        The same columns.
    """
    rng = np.random.default_rng(seed)
    return {
        name: x * (1 + share * rng.standard_normal(len(x))) if name[1] == "_" else x
        for name, x in table.items()
    }


def on_a_scope(values: Floats, rng: np.random.Generator) -> Floats:
    """Add noise of 1 % of a signal's peak, and take it to 8 bits.

    Args:
        values: The true signal.
        rng: The source of the noise.

    Returns:
        The samples. The screen reaches a tenth of the peak beyond the signal and beyond 0.
    """
    peak = np.abs(values).max()
    low, high = min(values.min(), 0.0) - peak / 10, values.max() + peak / 10
    noisy = values + 0.01 * peak * rng.standard_normal(len(values))
    return np.asarray(
        low + np.rint((noisy - low) / (high - low) * 255).clip(0, 255) * (high - low) / 255
    )
