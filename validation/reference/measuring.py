"""Running the reference netlists in ngspice, and measuring each one's point."""

from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid

from backlight_gym import load_board
from backlight_gym.common.arrays import Floats
from backlight_gym.lab.spice import Waveforms
from backlight_gym.lab.spice.ngspice import run_netlist
from validation.reference import REFERENCE

#: Each netlist, by the name of its point.
NETLISTS = {
    name: path
    for name in REFERENCE["points"]
    if (path := Path(__file__).with_name("netlists") / f"{name}.cir").exists()
}
#: A new run may differ from the stored point by this share of the error that the twin is allowed.
REPEATABILITY = 0.25
_PROBES = {
    "v(out)": "v_out",
    "v(gate)": "gate",
    "i(vil)": "i_l",
    "i(vled1)": "i_string",
    "v(lamp)": "v_lamp",
}


def stored(name: str) -> dict[str, float]:
    """Look up a point's figures in points.toml.

    Args:
        name: The point's name.

    Returns:
        Its steady state, or its start-up's figures, in SI units.
    """
    point = REFERENCE["points"][name]
    return dict(point.get("expected") or point["startup"])


def measure(name: str) -> dict[str, float]:
    """Run a point's netlist in ngspice, and measure its waveforms.

    Args:
        name: One of `NETLISTS`.

    Returns:
        The figures that `stored` has for this point.

    Raises:
        NgspiceError: ngspice stopped before the end of the run.
    """
    text = NETLISTS[name].read_text("ascii")
    cards = {words[0]: words[1:] for words in map(str.split, text.splitlines())}
    vectors = run_netlist(text, duration=float(cards[".tran"][1]))
    signals = {ours: vectors[probe] for probe, ours in _PROBES.items() if probe in vectors}
    w = Waveforms(vectors["time"], signals)
    point = REFERENCE["points"][name]
    if "startup" in point:
        found = _start_up(w, load_board(point["board"]).reference_current)
    else:
        found = _bridge(w, cards) if "v_lamp" in w else _boost(w)
    return {figure: float(found[figure]) for figure in stored(name)}


def _rises(w: Waveforms, name: str, level: float) -> Floats:
    """The times at which a signal rises through a level."""
    x, t = w[name] - level, w.time
    n = np.flatnonzero((x[:-1] <= 0) & (x[1:] > 0))
    return np.asarray(t[n] - x[n] * (t[n + 1] - t[n]) / (x[n + 1] - x[n]))


def _boost(w: Waveforms) -> dict[str, float]:
    """Over the whole switching cycles of the run's second half. It starts near its steady state."""
    rises = _rises(w, "gate", 0.5)
    rises = rises[rises > w.time[-1] / 2]
    span = rises[0], rises[-1]
    return {
        "f_sw": (len(rises) - 1) / (span[1] - span[0]),
        "switch_duty": w.mean("gate", *span),
        "i_l_peak": w.peak("i_l", *span),
        "i_in": w.mean("i_l", *span),
        "v_out": w.mean("v_out", *span),
        "v_out_ripple": np.ptp(w.window("v_out", *span)[1]),
        "i_strings": w.mean("i_string", *span),
    }


def _start_up(w: Waveforms, set_current: float) -> dict[str, float]:
    """The time is the end of the first cycle whose mean current is 90 % of the set one."""
    rises = _rises(w, "gate", 0.5)
    charge = cumulative_trapezoid(w["i_string"], w.time, initial=0)
    means = np.diff(np.interp(rises, w.time, charge)) / np.diff(rises)
    return {
        "time_to_90_percent": rises[1:][means >= 0.9 * set_current][0],
        "i_l_peak": w.peak("i_l"),
    }


def _bridge(w: Waveforms, cards: dict[str, list[str]]) -> dict[str, float]:
    """The bridge runs open loop, so its duty is the netlist's own: the shift between its legs."""
    rises = _rises(w, "v_lamp", 0)
    span, f_sw = (rises[0], rises[-1]), (len(rises) - 1) / (rises[-1] - rises[0])
    left, right = (float(cards[leg][4].replace("n", "e-9")) for leg in ("Vl", "Vr"))
    return {
        "f_sw": f_sw,
        "switch_duty": 2 * (right - left) * f_sw,
        "i_lamps": w.rms("v_lamp", *span) / float(cards["Rlamp"][-1]),
        "v_lamp_peak": w.peak("v_lamp", *span),
    }
