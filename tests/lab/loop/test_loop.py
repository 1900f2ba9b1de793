import json

import numpy as np
import pytest
from pytest import approx

from backlight_gym import measure_loop
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.loop.margins import Response
from backlight_gym.lab.loop.measuring import measure_loops
from bench import ROOT, lit, needs_ngspice
from validation.agreement.loops import BOARDS, TOLERANCE, in_ngspice, small_signal

MONITOR = ROOT / "tests/twin/boards/monitor.toml"
WILD = {"parts.r_comp": 0, "parts.c_comp": "22n"}


def assert_agrees(board, expected):
    loop = measure_loop(board, suggest=False)
    assert loop.stable
    assert loop.crossover == approx(expected.crossover, rel=TOLERANCE[0])
    assert loop.phase_margin == approx(expected.phase_margin, abs=TOLERANCE[1])
    return loop


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        *((name, {}) for name in BOARDS),
        (MONITOR, {}),
        ("mp3397-dc", {"vin": 8}),
        ("mp3397", {"parts.c_out": "220u"}),
        ("mp3397", {"parts.c_out": "470u", "parts.c_comp": "2.2u", "parts.r_comp": 470}),
    ],
)
def test_the_loop_agrees_with_the_small_signal_model(name, changes):
    board = read_board(name, changes)
    assert_agrees(board, small_signal(board))


@pytest.mark.parametrize("r_comp", ["3.9k", "15k"])
def test_so_does_the_gain_margin(r_comp):
    board = read_board("mp3397", {"parts.r_comp": r_comp})
    assert measure_loop(board).gain_margin == approx(small_signal(board).gain_margin, abs=2)


@pytest.mark.spice
@needs_ngspice
@pytest.mark.parametrize("name", BOARDS)
def test_the_loop_agrees_with_the_same_injection_in_ngspice(name):
    board = read_board(name)
    assert_agrees(board, in_ngspice(board))


def test_the_margins_of_an_integrator_with_a_delay():
    f = np.geomspace(10, 1e5, 400)
    margins = Response(f, 1e3 / (1j * f) * np.exp(-2j * np.pi * f * 25e-6)).margins
    assert margins == approx((1e3, 90 - 9, 20), rel=1e-3)


def test_an_oscillating_loop_has_no_margin_and_gets_a_cure():
    loop = measure_loop(MONITOR, WILD)
    assert not loop.stable
    assert loop.phase_margin == approx(small_signal(loop.board).phase_margin, abs=5)
    cure = {"parts.r_comp": loop.suggestion.r_comp, "parts.c_comp": loop.suggestion.c_comp}
    assert small_signal(read_board(MONITOR, cure)).phase_margin > 55
    assert lit(MONITOR, cure).run(0.01).v_out_ripple < 0.1


@pytest.mark.parametrize(
    ("name", "changes", "remark"),
    [
        ("mp3397", {"silicon.ramp": 0}, "oscillates"),  # above half duty, without a ramp
        ("mp3397", {"parts.r_comp": "68k"}, "oscillates"),
        ("mp3397", {"parts.r_ovp_high": "200k"}, "does not reach regulation"),
        ("mp3397", {"vin": 0}, "does not reach regulation"),
        ("mp3397", {"parts.r_supply": 3}, ""),
        ("is31lt3948", {"vin": 0}, "does not reach regulation"),
        ("is31lt3948", {"parts.c_out": "470n", "parts.c_out_esr": 0}, "oscillates"),
        ("mp1048", {"lamps.strike_voltage": 3000}, "does not reach regulation"),
    ],
)
def test_a_loop_that_is_not_stable_says_why(name, changes, remark):
    loop = measure_loop(name, changes, suggest=False)
    assert not loop.stable
    assert remark in loop.remark


def test_a_board_has_the_same_loop_in_any_batch():
    board = read_board("mp3397")
    units = [board.sample(seed) for seed in range(3)]
    assert measure_loops(units, board, 2)[2].margins == measure_loops(units[2:], board)[0].margins


@pytest.mark.parametrize(
    ("options", "code", "stable"),
    [
        ("mp3397", 0, True),
        ("mp3397 --set conditions.phase_margin=80deg", 1, True),
        ("mp3397 --set parts.r_comp=0 --set parts.c_comp=10n", 1, False),
        ("is31lt3948", 0, True),
        ("mp1048", 0, True),
    ],
)
def test_the_command(command, tmp_path, options, code, stable):
    status, out, _ = command(f"loop {options} --json --plot bode.png")
    data = json.loads(out)
    assert (status, data["stable"]) == (code, stable)
    figures = [data[name] for name in ("crossover", "phase_margin", "gain_margin")]
    assert (None in figures) == ("mp3397" not in options)
    assert (tmp_path / "bode.png").stat().st_size > 10_000
    assert command(f"loop {options} --no-suggest")[1].startswith("FAIL" if code else "PASS")


@pytest.mark.parametrize("r_comp", [0, 1, 30])
def test_a_loop_that_rings_has_its_few_degrees(r_comp):
    board = read_board("mp3397", {"parts.r_comp": r_comp})
    loop = measure_loop(board, suggest=False)
    assert loop.phase_margin == approx(small_signal(board).phase_margin, abs=2)
    assert not loop.passed


def test_noise_at_high_gain_adds_no_turn_to_the_phase():
    frequencies = np.geomspace(10, 1e4, 31)
    gain = 1e3 / (1j * frequencies)
    gain[:3] *= np.exp(1j * np.radians([-360, -240, -120]))
    assert Response(frequencies, gain).margins.phase_margin == approx(90)


def test_a_light_load_gets_a_suggestion_that_the_twin_can_follow():
    found = measure_loop(read_board("mp3387a", {"parts.r_set": "600k"})).suggestion
    changes = {"parts.r_set": "600k", "parts.r_comp": found.r_comp, "parts.c_comp": found.c_comp}
    assert small_signal(read_board("mp3387a", changes)).phase_margin > 45
