"""Flicker, glitches and dimming through EN, in replays and in scenarios."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scenario_bench import ON, command, script, verdict

from backlight_gym import load_scenario, replay, run_scenario, sweep
from backlight_gym.common.glitches import find_glitches
from backlight_gym.lab.captures import Flicker
from backlight_gym.lab.captures.logic import Pulses
from backlight_gym.lab.scenarios import judging
from pwm_edges import SOUND, capture, pwm, square

WAVEFORMS = Path(__file__).with_name("waveforms")
ABOVE = "above low risk"


def replayed(name):
    return replay("mp3397", WAVEFORMS / f"{name}.vcd", "pwm", enable="en")


def test_a_beat_on_fast_pwm():
    result = replayed("beat_10hz_on_5k")
    assert result.flicker == Flicker(approx(100 / 3, rel=0.01), approx(10, rel=0.01), ABOVE)
    assert result.to_dict()["flicker"]["index"] == approx(1 - 0.45, abs=0.01)
    assert not result.violations


def test_pwm_on_enable():
    result = replayed("pwm_on_enable")
    assert result.flicker == Flicker(approx(100), approx(200, rel=0.01), ABOVE)
    report = run_scenario(WAVEFORMS / "pwm_on_enable.toml")
    assert report.passed
    assert ABOVE in report.expectations[1].actual
    (violation,), (warning,) = result.violations, report.warnings
    assert (violation.rule, violation.channel) == ("enable_dimming", "en")
    assert "200 Hz, and dimming through EN loses the light to soft starts" in violation.message
    assert violation.message in warning


@pytest.mark.parametrize(("every", "repeat"), [("5ms", 2), ("100ms", 5)])
def test_retries_are_no_dimming(every, repeat):
    off = {"time": "9ms", "set": {"enable": False}, "lasting": "1ms"}
    expectation = {"warning": "dimming through EN", "never": True}
    assert verdict(expectation, ON, off | {"every": every, "repeat": repeat}, duration=0.5).passed


@pytest.mark.parametrize(
    ("name", "glitches"),
    [("steady_1k", []), ("missed_compare", [(0.3, 1)]), ("stretched_pulses", [(0.013, 15)])],
)
def test_glitches_have_their_times_and_are_no_flicker(name, glitches):
    result = replayed(name)
    assert [(v.rule, v.time, v.count) for v in result.violations] == [
        ("glitch", *glitch) for glitch in glitches
    ]
    assert result.flicker.frequency == approx(1000, rel=1e-3)


def test_the_command_prints_the_index_and_svm():
    out = command("replay", "mp3397", WAVEFORMS / "steady_1k.vcd", "--dim", "pwm")[1]
    index, svm = (float(re.search(rf"{x}\D+([\d.]+)", out)[1]) for x in ("index", "SVM"))
    # The lines at 1 and 2 kHz have amplitudes of 1.997 and 1.988, and thresholds of 0.973 and 1.
    assert (index, svm) == approx((1 - 0.03, 2.437), abs=0.005)


def glitch_times(times, levels):
    edges = times[1:-1][np.diff(levels) != 0].round(9)
    return [glitch.time for glitch in find_glitches(Pulses(bool(levels[0]), edges, times[-1]))]


@pytest.mark.parametrize("frequency", [200, 1e3, 19531])
@pytest.mark.parametrize("name", SOUND)
def test_steps_and_fades_are_no_glitches(name, frequency):
    for options in ({}, {"align": 0.5}, {"align": 1}, {"rate": 1e6}):
        assert glitch_times(*pwm(SOUND[name], frequency, 0.4, **options)) == [], options


@pytest.mark.parametrize(
    "duty",
    [
        lambda t: 0.01 + 0.01 * square(t, 125, 0.1),  # dithering
        lambda t: 0.1 + 0.5 * square(t, 100),  # a beat
        lambda t: 0.5 * square(t, 25, 0.75),  # bursts
    ],
)
def test_patterns_and_jitter_are_no_glitches(duty):
    assert glitch_times(*pwm(duty, 1e3, 0.4, jitter=1e-6, align=0.5)) == []


@pytest.mark.parametrize("frequency", [200, 20e3])
@pytest.mark.parametrize(
    ("usual", "odd", "count"),
    [(0.3, 1, 1), (0.3, 0, 1), (0.3, 0, 3), (0.3, 0.15, 1), (0.1, 0.2, 1), (0.9, 0.6, 1)],
)
def test_a_lone_pulse_or_gap_is_one_glitch(frequency, usual, odd, count):
    def duty(t):
        n = np.rint(t * frequency)
        return np.where((n >= 40) & (n < 40 + count), odd, usual + 2e-4 * n)

    jitter = 5e-8 * (odd < 1)  # it would put a sliver of a gap after a full period
    (time,) = glitch_times(*pwm(duty, frequency, 100 / frequency, jitter=jitter))
    assert time * frequency == approx(40, abs=0.8)


def test_a_dropout_of_fast_pwm_is_a_glitch():
    waveform = pwm(lambda t: np.where(abs(t - 0.1) < 0.002, 0, 0.4), 20e3, 0.2)
    assert glitch_times(*waveform) == approx([0.098], abs=1e-4)


def test_a_logic_analysers_sampling_is_no_beat_but_hides_no_deep_one():
    frequency = 1e6 / 50.025  # its pulses are 16 and 17 samples long in turn, ten times a second
    steady, beating = (
        replay("mp3397", capture(*pwm(duty, frequency, 0.35, rate=1e6)))
        for duty in (0.33, lambda t: 0.4 + 0.1 * square(t, 15))
    )
    assert (steady.flicker.risk, steady.violations) == ("no effect", [])
    assert beating.flicker == Flicker(approx(100 / 9, rel=0.1), approx(15, rel=0.02), ABOVE)


def test_a_shallow_beat_of_trailing_pulses_is_not_taken_for_sampling():
    waveform = pwm(lambda t: 0.49 + 0.02 * square(t, 20), 5e3, 0.2, align=1)
    assert replay("mp3397", capture(*waveform)).flicker.modulation == approx(2, rel=0.05)


LIT = {"time": 0, "set": {"enable": True, "duty": 0.5}}
LATE = ["50ms", "100ms"]


@pytest.mark.parametrize(
    ("signal", "value"),
    [
        ("light_frequency", 200),
        ("flicker_modulation", 1),
        ("flicker_risk", 2),
        ("flicker_index", 0.5),
        ("flicker_svm", 3.49),
    ],
)
def test_a_scenario_has_every_figure(signal, value):
    found = verdict({"signal": signal, "during": LATE, "min": 0}, LIT)
    assert found.value == approx(value, rel=0.005)


def test_a_scenario_judges_a_beat():
    fast = {"time": 0, "set": {"enable": True, "duty": 0.3, "pwm_frequency": "5kHz"}}
    beat = {"time": "50ms", "set": {"duty": 0.6}, "lasting": "50ms", "every": "100ms"}
    found = verdict({"signal": "flicker_risk", "max": "low risk"}, fast, beat, duration=0.45)
    assert not found.passed
    assert found.expected == "flicker_risk at most low risk"
    assert found.actual == "above low risk (33.3 % at 10 Hz: above low risk)"


@pytest.mark.parametrize(("frequency", "during"), [(200, ["51ms", "52ms"]), (10, ["5ms", "45ms"])])
def test_a_window_too_short_to_tell_fails(frequency, during):
    slow = {"time": 0, "set": {"pwm_frequency": frequency}}
    found = verdict({"signal": "flicker_risk", "during": during, "max": ABOVE}, slow, LIT)
    assert (found.passed, found.value) == (False, None)
    assert "too short" in found.actual


@pytest.mark.parametrize(
    ("expectation", "message"),
    [
        ({"signal": "flicker_risk", "max": "low"}, "unknown risk"),
        ({"signal": "flicker_modulation", "max": 30}, '"30%"'),
        ({"signal": "flicker_svm", "max": 1, "every_cycle": True}, "one value a window"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(expectation, message):
    with pytest.raises(ValueError, match=message):
        load_scenario(script(LIT, expect=[expectation]))


def test_a_sweep_that_must_hold_less_light_gives_the_same_figures(tmp_path, monkeypatch):
    tables = script(LIT, expect=[{"signal": "flicker_svm", "during": LATE, "max": 1}])
    whole = sweep(tables, tmp_path / "a", samples=5, plots=False)
    monkeypatch.setattr(judging, "MOST_HELD_CYCLES", 50_000)
    assert judging.largest_batch([load_scenario(tables)] * 5) == 2
    assert (
        sweep(tables, tmp_path / "b", samples=5, plots=False).actual.tolist()
        == whole.actual.tolist()
    )
