"""The same fit under 20 draws of noise, on data from the twin: do the intervals hold the truth?"""

from collections.abc import Mapping, Sequence
from pathlib import Path

from backlight_gym import fit
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.fitting import Fit
from validation.fitting.cases import CASES
from validation.fitting.data import operating_points, with_noise, write_csv

REPEATS = 20
#: The true values behind the table, on `mp3397`.
HIDDEN = {"leds.forward_voltage": 3.05, "parts.inductor_dcr": 0.25, "silicon.min_pulse": 22e-6}

#: For each key: how many intervals hold its true value, and the largest error as a share.
Tally = dict[str, tuple[int, float]]


def of_a_table(folder: Path) -> Tally:
    """Fit three values to 15 rows with 0.1 % of noise.

    Args:
        folder: For the files.

    Returns:
        The tally.
    """
    table, path = operating_points(read_board("mp3397", HIDDEN)), folder / "table.csv"
    noisy = (with_noise(table, 1e-3, seed) for seed in range(REPEATS))
    return _tally([fit("mp3397", write_csv(path, one), HIDDEN) for one in noisy], HIDDEN)


def of_a_capture(folder: Path) -> Tally:
    """Fit four values to a capture with 1 % of noise and 8 bits.

    Args:
        folder: For the files.

    Returns:
        The tally.
    """
    case, path = CASES["boost"], folder / "capture.csv"
    waves = case.run(in_ngspice=False)
    return _tally([case.fitted(case.save(waves, path, n)) for n in range(REPEATS)], case.hidden)


def _tally(fits: Sequence[Fit], hidden: Mapping[str, float]) -> Tally:
    tally = {}
    for key, true in hidden.items():
        found = [one.values[key] for one in fits]
        held = sum(x.low <= true <= x.high for x in found)
        tally[key] = held, max(abs(x.value / true - 1) for x in found)
    return tally
