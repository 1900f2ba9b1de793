"""What must follow: each kind of expectation holds when it should, and fails when it should."""

import numpy as np
import pytest
from pytest import approx
from scenario_bench import ON, SHORT, T_SHORT, script, verdict

from backlight_gym import Twin, load_board
from backlight_gym.lab.scenarios import run_scenario
from bench import full_drive, lit

FAULT = {"time": "40ms", "inject": SHORT}
HALF = {"time": 0, "set": {"enable": True, "duty": 0.5}}
LATE = ["60ms", "100ms"]


@pytest.mark.parametrize(
    ("expectation", "passed", "actual"),
    [
        ({"event": "string_short"}, True, "string_short 2 at 51.74 ms"),
        ({"event": "string_short", "between": ["51ms", "52ms"]}, True, "at 51.74 ms"),
        ({"event": "string_short", "between": ["40ms", "51ms"]}, False, "too late, at 51.74 ms"),
        ({"event": "string_short", "between": LATE}, False, "too early, at 51.74 ms"),
        ({"event": "string_short", "index": 3}, False, "none, but string_short 2 at 51.74 ms"),
        ({"event": "string_open"}, False, "none"),
        ({"event": "string_open", "never": True}, True, "none"),
        ({"event": "string_short", "never": True}, False, "string_short 2 at 51.74 ms"),
        ({"event": "string_short", "never": True, "between": LATE}, True, "none"),
        ({"event": "start", "count": 1, "between": [0, "1ms"]}, True, "start at 0 s"),
        ({"event": "start", "count": [2, 5]}, False, "start at 0 s"),
        ({"order": ["start", {"event": "string_short", "index": 2}]}, True, "in that order"),
        ({"order": ["string_short", "start"]}, False, "no start after string_short; there came"),
        ({"order": ["start", "start"]}, False, "no start after start"),
        ({"order": ["start", "string_short"], "between": ["1ms", "99ms"]}, False, "no start;"),
        ({"signal": "marked", "index": 2, "equals": True}, True, "1"),
        ({"signal": "marked", "equals": False}, False, "1 on string 2"),
        ({"signal": "i_strings", "during": LATE, "min": "100mA"}, False, "0 A on string 2"),
        ({"signal": "i_strings", "index": 1, "during": LATE, "min": "100mA"}, True, "120.3 mA"),
        ({"signal": "v_in", "equals": "12V"}, True, "12 V"),
        ({"signal": "v_in", "min": "12.0001V"}, False, "12 V"),
        ({"signal": "v_in", "equals": "11V", "tolerance": "10%"}, True, "12 V"),
        ({"signal": "v_in", "equals": "11V", "tolerance": "9%"}, False, "12 V"),
        ({"warning": "ovp"}, False, "none"),
        ({"warning": "ovp", "never": True}, True, "none"),
    ],
)
def test_a_verdict_and_its_words(expectation, passed, actual):
    result = verdict(expectation, ON, FAULT)
    assert result.passed == passed
    assert actual in result.actual


def test_an_events_value_is_its_time():
    assert verdict({"event": "string_short"}, ON, FAULT).value == approx(0.04 + T_SHORT, abs=1e-5)
    assert verdict({"event": "string_open"}, ON, FAULT).value is None


@pytest.mark.parametrize(
    ("expectation", "value"),
    [
        ({"event": "stop", "count": 45}, 45),
        ({"event": "stop", "cause": "disabled", "between": ["89.5ms", "91ms"]}, 0.090),
        ({"event": "stop", "never": True, "between": ["90.5ms", "91.5ms"]}, 0),
        ({"order": ["stop", "start", "stop"], "between": ["89.5ms", "93ms"]}, 3),
    ],
)
def test_events_beyond_the_logs_sixteen_keep_their_times(expectation, value):
    blink = {"time": "10ms", "set": {"enable": False}, "lasting": "1ms", "every": "2ms"}
    result = verdict(expectation, ON, blink)
    assert (result.passed, result.value) == (True, approx(value, abs=3e-6))


def test_events_beyond_sixteen_within_one_span_are_counted():
    hiccups = {"parts.r_supply": 3, "silicon.soft_start": "0.5ms"}
    twin = lit("mp3397", hiccups, settle=0.1)
    total = sum(event.count for event in twin.events if event.name == "stop")
    report = run_scenario(script(ON, overrides=hiccups, expect=[{"event": "stop", "count": total}]))
    assert total > 2 * 16  # the run has two spans
    assert report.passed
    assert list(report.events) == twin.events


@pytest.mark.parametrize("name", ["mp3397", "mp3387a", "is31lt3948-adj", "mp1048-burst"])
def test_a_window_gives_the_twins_own_measurement_however_it_is_cut(name):
    board = load_board(name)
    inputs = {"enable": True, **{pin: 0.6 * x for pin, x in full_drive(board).items()}}
    twin = Twin(board)
    twin.set(**inputs)
    twin.run(0.002)
    m = twin.run(0.0201)
    during = [0.002, 0.0221]
    expect = [{"signal": x, "during": during, "min": -1e9} for x in m]
    cuts = {"time": 0, "set": {"ambient": 25}, "every": "13.7us"}
    tables = script({"time": 0, "set": inputs}, cuts, board=name, duration=0.03, expect=expect)
    for signal, result in zip(m, run_scenario(tables).expectations, strict=True):
        assert result.value == approx(float(np.min(m[signal])), rel=1e-9, abs=1e-12), signal


def test_every_cycle_sees_what_a_mean_hides():
    limits = {"signal": "light", "during": ["61ms", "96ms"], "min": 0.4}
    assert verdict(limits, HALF).value == approx(0.5, abs=0.01)
    result = verdict({**limits, "every_cycle": True}, HALF)
    assert (result.passed, result.value) == (False, 0)
    assert "first outside at 62.5 ms" in result.actual


def test_every_cycle_catches_a_dip_of_one_cycle():
    dip = {"time": "77ms", "set": {"vin": "7V"}, "lasting": "3us"}
    result = verdict({"signal": "v_in", "min": "11V", "max": "13V", "every_cycle": True}, ON, dip)
    assert (result.passed, result.actual) == (False, "7 V at worst, first outside at 77 ms")


def test_a_window_within_one_cycle_has_that_cycles_value():
    during = ["50.0005ms", "50.0006ms"]
    for signal in ("light", "v_in"):
        result = verdict({"signal": signal, "during": during, "min": 0.9, "every_cycle": True}, ON)
        assert result.value == approx(1 if signal == "light" else 12, abs=0.01)


@pytest.mark.parametrize(
    ("deadline", "more", "passed", "value"),
    [
        ("51ms", [], True, 0.050),  # 7 V is 5/6 of the way, 50 ms after the ramp's start
        ("49ms", [], False, 0.050),
        ("51ms", [{"time": "80ms", "set": {"vin": 9}, "lasting": "1ms"}], False, 0.081),
        ("51ms", [{"time": "80ms", "set": {"vin": 9}}], False, None),
    ],
)
def test_settling_is_the_last_entry_into_the_limits(deadline, more, passed, value):
    ramp = {"time": 0, "ramp": {"vin": 6}, "over": "60ms", "steps": 600}
    result = verdict({"signal": "v_in", "max": "7V", "settles_by": deadline}, ramp, *more)
    assert (result.passed, result.value) == (passed, approx(value, abs=1e-4))


@pytest.mark.parametrize(
    ("frequency", "duty", "found"), [(200, 0.3, 200), (7e3, 0.5, 7e3), (200, 1, 0)]
)
def test_light_frequency(frequency, duty, found):
    at = {"time": 0, "set": {"enable": True, "duty": duty, "pwm_frequency": frequency}}
    result = verdict({"signal": "light_frequency", "during": ["61ms", "99ms"], "min": 0}, at)
    assert result.value == approx(found, rel=1e-3)


def test_check_shows_expected_and_actual():
    expect = [{"name": "bright", "signal": "light", "during": LATE, "min": "90%"}]
    report = run_scenario(script(HALF, expect=expect))
    assert not report
    words = r"bright: expected light at least 0.9 from 60 ms to 100 ms; got 0.(49|50)"
    with pytest.raises(AssertionError, match=words):
        report.check()


def test_a_scenario_that_expects_nothing_says_so():
    report = run_scenario(script(ON))
    assert "expects nothing" in report.warnings[0]
    with pytest.raises(AssertionError, match="expects nothing"):
        report.check()
