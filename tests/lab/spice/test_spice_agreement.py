"""The twin against live ngspice runs, and the netlists against points from other netlists."""

import functools

import numpy as np
import pytest
from pytest import approx

from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.spice import Stimulus, simulate, start_up
from bench import needs_ngspice
from validation.agreement.cases import CASES, QUICK, TOLERANCE, first, smoothed, until
from validation.reference import REFERENCE, tolerance

pytestmark = [pytest.mark.spice, needs_ngspice]

POINTS = {name: point for name, point in REFERENCE["points"].items() if "set" not in point}
#: What brings each board to the same steady state sooner, and the seconds that it then takes.
SETTLING = {
    "mp3397": ({}, 8e-3),
    "mp3387a": (QUICK | {"dimming": "pwm"}, 1e-3),
    "is31lt3948": ({}, 10e-3),
    "mp1048": ({}, 6e-3),
}
#: A small capacitor for a quick start, with enough ESR that the PFM boost does not burst.
EVEN_PULSES = {"parts.c_out": "22u", "parts.c_out_esr": 0.15}


@pytest.mark.parametrize("name", CASES)
def test_the_twin_agrees_with_ngspice(name):
    misses = [
        f"{phase}, {quantity}: ngspice {spice:.5g} {unit}, twin {twin:.5g} {unit}"
        for phase, quantity, unit, spice, twin in CASES[name].compare()
        if twin != approx(spice, rel=TOLERANCE[unit])
    ]
    assert not misses


@functools.lru_cache(maxsize=2)
def settled(name, overrides):
    sooner, duration = SETTLING[name]
    board = read_board(name, dict(overrides) | sooner)
    return simulate(board, start_up(board, duration), timeout=600)


def steady_state(w):
    """Over the whole switching cycles in the run's last tenth."""
    rises = w.time[1:][np.diff((w["gate"] > 0.5).astype(int)) > 0]
    rises = rises[rises > 0.9 * w.time[-1]]
    span = rises[0], rises[-1]
    found = {"f_sw": (len(rises) - 1) / np.ptp(span), "switch_duty": w.mean("gate", *span)}
    if "i_lamps" in w:
        found["f_sw"] /= 2  # a period of the bridge has two pulses
        return found | {
            "i_lamps": w.rms("i_lamps", *span),
            "v_lamp_peak": w.peak("v_lamp_peak", *span),
        }
    return found | {
        **{name: w.mean(name, *span) for name in ("v_out", "i_in", "i_strings")},
        "i_l_peak": w.peak("i_l", *span),
        "v_out_ripple": np.ptp(w.window("v_out", *span)[1]),
    }


@pytest.mark.parametrize("name", POINTS)
def test_the_netlist_reproduces_a_reference_point(name):
    point = POINTS[name]
    w = settled(point["board"], tuple(point["overrides"].items()))
    if "startup" in point:
        level = 0.9 * read_board(point["board"]).reference_current
        found = {
            "time_to_90_percent": until(smoothed(w, first(w["i_strings"]), 4e-6), 0, level),
            "i_l_peak": w.peak("i_l"),
        }
    else:
        found = steady_state(w)
    for signal, expected in point.get("startup", point.get("expected")).items():
        assert found[signal] == approx(expected, rel=tolerance(name, signal)), signal


@pytest.mark.parametrize(
    ("name", "overrides", "commutation", "i_own"),
    [
        ("mp3397", QUICK | {"parts.c_out": "10u", "parts.r_gate": 40}, 40 * 1.25e-9, 4e-3),
        ("is31lt3948", EVEN_PULSES | {"parts.r_gate": 50}, 50 * 1.83e-9, 2.3e-3),
    ],
)
def test_the_netlist_draws_the_switching_loss_from_the_supply(name, overrides, commutation, i_own):
    board = read_board(name, overrides | {"parts.r_supply": 0.2})
    w = simulate(board, start_up(board, "3ms"))
    v_in, i_in, v_out, f_sw = (w.mean(x, 2e-3) for x in ("v_in", "i_in", "v_out", "f_sw"))
    # The window cuts through pulses, and the charge that c_in gains in it is 5 % of the loss's.
    before, after = np.interp([2e-3, 3e-3], w.time, w["v_in"])
    beside = (12 - v_in) / 0.2 - i_in - i_own - board["parts.c_in"] * (after - before) / 1e-3
    assert v_in * beside == approx(commutation * v_out * i_in * f_sw, rel=0.05)


def test_a_chip_of_the_netlists_cascade_latches_on_its_own_strings():
    board = read_board("mp3387a-12", QUICK | {"dimming": "pwm", "leds.strings": 8})
    stimulus = Stimulus("1.4ms").set(0, enable=True, duty=1)
    for string in (1, 7, 8):
        stimulus = stimulus.inject("0.5ms", "open_string", string=string)
    w = simulate(board, stimulus.clear("1.2ms", "open_string"))
    assert np.flatnonzero(w["marked"].max(axis=0) > 0.5).tolist() == [0, 6, 7]
    assert np.flatnonzero(w["marked"][-1] > 0.5).tolist() == [6, 7]
