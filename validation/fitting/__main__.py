"""Make the guide's files with ngspice, and write the tables of docs/fitting.md.

python -m validation.fitting
"""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from backlight_gym import fit
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.spice import Stimulus, Waveforms, netlist
from backlight_gym.lab.spice.ngspice import run_netlist
from validation import ROOT
from validation.agreement.cases import QUICK
from validation.fitting import repeats
from validation.fitting.cases import CASES, HARDER, PINS, PROTOTYPE
from validation.fitting.data import with_noise, write_csv
from validation.pages import DOCS, markdown, renew

EXAMPLES = ROOT / "examples" / "fitting"
_SUPPLIES, _DUTIES, _PWM_FREQUENCY = (8, 12, 24), (1, 0.6, 0.3, 0.15), 5e3
_DIMMED, _READ, _END = 3e-3, 5.6e-3, 7.6e-3  # s


def _point(vin: float, duty: float) -> list[float]:
    """Read the output voltage, the supply's current and the strings' current, in ngspice."""
    board = read_board(PROTOTYPE.board, {**PROTOTYPE.hidden, **QUICK, "vin": vin})
    lit = Stimulus(_END).set(0, enable=True, duty=1, pwm_frequency=_PWM_FREQUENCY)
    text = netlist(board, lit.set(_DIMMED, duty=duty)).replace(".save ", ".save i(vsupply) ")
    found = run_netlist(text, _END, timeout=600)
    strings = np.sum([found[f"i(vstring{n + 1})"] for n in range(board.loads)], axis=0)
    signals = {"v_out": found["v(out)"], "i_supply": -found["i(vsupply)"], "i_out": strings}
    waves = Waveforms(found["time"], signals)
    return [waves.mean(name, _READ) for name in signals]


def _write_examples() -> None:
    vin, duty = (x.ravel() for x in np.meshgrid(np.array(_SUPPLIES, float), _DUTIES))
    with ThreadPoolExecutor(2) as pool:
        v_out, i_supply, i_out = np.array(list(pool.map(_point, vin, duty))).T
    table = {"vin (V)": vin, "duty (%)": 100 * duty, "pwm_frequency (Hz)": _PWM_FREQUENCY + 0 * vin}
    table |= {"v_out (V)": v_out, "i_supply (mA)": 1e3 * i_supply, "i_out (mA)": 1e3 * i_out}
    EXAMPLES.mkdir(exist_ok=True)
    for path in (
        write_csv(EXAMPLES / "points.csv", with_noise(table, 1e-3, 0), 5),
        PROTOTYPE.save(PROTOTYPE.run(), EXAMPLES / "start_up.csv", samples=5000),
    ):
        note = "# Simulated in ngspice and given noise. This is no real board.\n"
        path.write_text(note + path.read_text("utf-8"), "utf-8")


def _draw_guide() -> None:
    files = [EXAMPLES / name for name in ("points.csv", "start_up.csv")]
    options = {"measured": {name: name for name in PROTOTYPE.signals}, "warm_up": 0, **PINS}
    fit(PROTOTYPE.board, files, PROTOTYPE.hidden, **options).plot(DOCS / "images/fit.png")


def _percent(share: float) -> str:
    return f"{100 * share:+.1f} %".replace("-", "−")


def _ngspice_rows(folder: Path) -> Iterator[list[str]]:
    for case in CASES.values():
        result = case.fitted(case.save(case.run(), folder / "capture.csv"))
        for key, x in result.values.items():
            true = case.hidden[key]
            error = _percent(x.value / true - 1) if x.determined else "undetermined"
            interval = f"{_percent(x.low / true - 1)} to {_percent(x.high / true - 1)}"
            yield [f"`{case.board}`", f"`{key}`", _percent(x.start / true - 1), error, interval]


def _harder_row(folder: Path) -> list[str]:
    """Fit each harder case to all its signals, and to the first alone."""
    found = []
    for case in HARDER:
        path = case.save(case.run(), folder / "capture.csv")
        for one in (case, replace(case, signals=case.signals[:1])):
            found += [(x, case.hidden[key]) for key, x in one.fitted(path).values.items()]
    errors = [abs(x.value / true - 1) for x, true in found if x.determined]
    held = sum(x.low <= true <= x.high for x, true in found)
    return [str(len(found)), str(len(errors)), f"{100 * max(errors):.1f} %", str(held)]


def _repeat_rows(folder: Path) -> Iterator[list[str]]:
    for name, repeat in (("Table", repeats.of_a_table), ("Capture", repeats.of_a_capture)):
        for key, (held, worst) in repeat(folder).items():
            yield [name, f"`{key}`", str(held), f"{100 * worst:.1f} %"]


def _main() -> None:
    _write_examples()
    _draw_guide()
    with tempfile.TemporaryDirectory() as name:
        header = ["Board", "Key", "Start", "Fitted", "Interval"]
        tables = {"ngspice": markdown(header, _ngspice_rows(Path(name)), labels=2)}
        header = ["Values", "Determined", "Their largest error", "Intervals that hold the value"]
        tables["harder"] = markdown(header, [_harder_row(Path(name))], labels=0)
        header = ["Data", "Key", "Intervals that hold it", "Largest error"]
        tables["repeats"] = markdown(header, _repeat_rows(Path(name)), labels=2)
    renew(DOCS / "fitting.md", tables.get)


if __name__ == "__main__":
    _main()
