"""Measured signals in a replay. Each expected waveform is arithmetic."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from backlight_gym import replay
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.captures import Capture
from validation.fitting.data import write_csv

TIME = (np.arange(40_000) + 0.5) * 0.5e-6
PWM = (TIME % 2e-3 < 0.5e-3) * 1.0
CURRENT = 4 * 0.12026 * PWM
SHARP = read_board("mp3397", {"silicon.min_pulse": 0})  # its sinks turn on at once


def residual(signal, values, board=SHARP, time=TIME, pwm=PWM, **options):
    capture = Capture.from_arrays(time, {"pwm": pwm, "ch": values})
    return replay(board, capture, "pwm", measured={signal: "ch"}, **options).residuals[signal]


def test_the_right_current_leaves_nothing_and_a_wrong_one_its_error():
    assert residual("i_out", CURRENT).relative < 0.01
    found = residual("i_out", CURRENT + 0.05)
    assert (found.mean, found.rms) == approx((0.05, 0.05), rel=0.01)
    assert residual("i_strings_2", CURRENT / 4).relative < 0.01


def test_a_probes_scale_and_offset_are_taken_or_found():
    probe = {"scale": {"ch": -2}, "offset": {"ch": "30mV"}}
    assert residual("i_out", 0.03 - CURRENT / 2, **probe).relative < 0.01
    found = residual("i_out", 0.03 - CURRENT / 2, scale={"ch": "auto"}, offset={"ch": "auto"})
    assert (found.scale, found.offset) == approx((-2, 0.03), rel=0.01)


def test_a_probes_bandwidth():
    tau, phase = 1 / (2 * np.pi * 3e3), TIME % 2e-3
    top = 4 * 0.12026 * (1 - np.exp(-np.minimum(phase, 0.5e-3) / tau))
    slow = top * np.exp(-np.maximum(phase - 0.5e-3, 0) / tau)
    assert residual("i_out", slow).relative > 0.2
    assert residual("i_out", slow, bandwidth={"ch": "3kHz"}).relative < 0.01


def test_sparse_samples_are_compared_where_they_lie():
    time = np.arange(200) * 0.25e-3
    pwm = (np.arange(200) % 8 < 2) * 1.0
    assert residual("v_in", 12 + 0 * pwm, time=time, pwm=pwm).points == 200


def test_a_lamps_raw_current_is_compared_as_rms():
    wave = np.sqrt(2) * 6e-3 * np.sin(2 * np.pi * 50e3 * TIME)
    assert residual("i_lamps", wave, "mp1048", pwm=1 + 0 * PWM).relative < 0.07


def test_the_command_reads_milliamperes_and_draws(command):
    write_csv(Path("c.csv"), {"t (s)": TIME, "PWM": PWM, "I (mA)": 1e3 * CURRENT})
    line = "replay mp3397 c.csv --dim PWM --measured i_out=I --set silicon.min_pulse=0"
    code, out, _ = command(f"{line} --json --plot p.png")
    found = json.loads(out)["residuals"]["i_out"]
    assert (code, found["unit"], found["relative"] < 0.01) == (0, "A", True)
    assert "Measured less twin" in command(line)[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--measured v_uot=V", "did you mean 'v_out'"),
        ("--measured v_out=X", "unknown channel"),
        ("--measured v_out=I", "holds a current"),
        ("--measured i_in=V", "holds a voltage"),
        ("--measured light=V", "give its scale"),
        ("--measured v_out", "SIGNAL=CHANNEL"),
        ("--measured v_out=V --measured Vout=V", "twice"),
        ("--measured v_out=V --offset I=1", "is not measured"),
        ("--measured v_out=V --bandwidth V=0", "above 0"),
        ("--measured v_out=V --scale V=0", "cannot be 0"),
    ],
)
def test_bad_input_is_refused(command, options, message):
    Path("c.csv").write_text("t (s),PWM,V (V),I (mA)\n0,1,31,5\n0.01,1,31,5\n")
    code, _, errors = command(f"replay mp3397 c.csv --dim PWM {options}")
    assert (code, message in errors) == (2, True), errors


def test_the_first_sample_of_a_cold_start_is_read():
    time, low = np.arange(200) * 1e-4, np.zeros(200)
    capture = Capture.from_arrays(time, {"pwm": low, "en": low, "ch": low + 12})
    found = replay("mp3397", capture, "pwm", enable="en", measured={"v_in": "ch"}).residuals["v_in"]
    assert abs(found.max) < 1e-3
