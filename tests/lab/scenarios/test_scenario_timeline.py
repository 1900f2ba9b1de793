"""What happens: ramps, repeats and random faults."""

import numpy as np
import pytest
from pytest import approx
from scenario_bench import ON, SHORT, T_SHORT, script

from backlight_gym import Twin, load_board
from backlight_gym.lab.scenarios import run_scenario

BLINK = {"time": "10ms", "set": {"enable": False}, "lasting": "1ms", "every": "4ms"}


def supply_at(times, *at, **keys):
    trace = run_scenario(script(*at, **keys), trace=["v_in"]).trace
    return np.interp(times, trace["time"], trace["v_in"])


def times_of(report, name):
    return [event.time for event in report.events if event.name == name]


def test_a_scenario_is_the_same_calls_on_a_twin():
    twin = Twin(load_board("mp3397"))
    twin.set(enable=True, duty=1)
    first = twin.run(0.04, trace=["v_out"])
    twin.inject(**SHORT)
    second = twin.run(0.06, trace=["v_out"])
    report = run_scenario(script(ON, {"time": "40ms", "inject": SHORT}), trace=["v_out"])
    assert list(report.events) == twin.events
    assert report.trace["v_out"].tolist() == [*first.trace["v_out"], *second.trace["v_out"]]


def test_a_ramp_goes_from_the_present_value_and_ends_on_its_own():
    down = {"time": "10ms", "ramp": {"vin": "6V"}, "over": "40ms"}
    up = {"time": "50ms", "ramp": {"vin": ["8V", "10V"]}, "over": "20ms"}
    volts = supply_at([0.005, 0.0301, 0.0501, 0.06001, 0.09], down, up, overrides={"vin": 18})
    assert volts == approx([18, 12, 8.01, 9, 10], abs=0.011)


def test_a_ramp_of_few_steps_is_a_staircase():
    ramp = {"time": 0, "ramp": {"vin": 4}, "over": "80ms", "steps": 4}
    assert supply_at([0.01, 0.03, 0.05, 0.07, 0.09], ramp) == approx([12, 10, 8, 6, 4])


def test_a_ramp_finds_the_lockout():
    # 4.0 V falling is 8/10 of the way from 12 V to 2 V.
    report = run_scenario(script(ON, {"time": "20ms", "ramp": {"vin": 2}, "over": "50ms"}))
    assert times_of(report, "stop") == approx([0.060], abs=0.0003)


def test_a_lasting_setting_gives_way_to_the_value_before():
    dip = {"set": {"vin": 5}, "lasting": "10ms", "every": "50ms", "time": "10ms"}
    volts = supply_at([0.015, 0.025, 0.065, 0.075], dip, {"time": "40ms", "set": {"vin": 9}})
    assert volts == approx([5, 12, 5, 9])


def test_repeats_are_counted_or_go_on_to_the_end():
    thrice = run_scenario(script(ON, {**BLINK, "repeat": 3}))
    assert times_of(thrice, "stop") == approx([0.010, 0.014, 0.018], abs=3e-6)
    assert times_of(thrice, "start") == approx([0, 0.011, 0.015, 0.019], abs=3e-6)
    endless = run_scenario(script(ON, BLINK))
    assert sum(event.count for event in endless.events if event.name == "stop") == 23


def test_tables_need_not_be_in_time_order():
    fault = {"time": "40ms", "inject": SHORT}
    assert run_scenario(script(fault, ON)) == run_scenario(script(ON, fault))


def test_overlapping_faults_leave_the_older_one_and_clear_takes_all():
    report = run_scenario(
        script(
            {"time": "10ms", "inject": [SHORT, {"fault": "short_leds", "string": 4, "leds": 1}]},
            {"time": "20ms", "inject": {**SHORT, "leds": 5}, "lasting": "10ms"},
            {"time": "50ms", "clear": "short_leds"},
        )
    )
    assert [(f.index, f.leds, f.start, f.end) for f in report.faults] == [
        (2, 3, 0.01, 0.02),
        (4, 1, 0.01, 0.05),
        (2, 5, 0.02, 0.03),
        (2, 3, 0.03, 0.05),
    ]


def test_a_smaller_short_does_not_hide_a_larger_one():
    small = {"time": "45ms", "inject": {**SHORT, "leds": 1}, "lasting": "30ms"}
    report = run_scenario(script(ON, {"time": "40ms", "inject": SHORT, "lasting": "20ms"}, small))
    assert [(f.leds, f.start, f.end) for f in report.faults] == [(3, 0.04, 0.06), (1, 0.06, 0.075)]
    assert times_of(report, "string_short") == approx([0.04 + T_SHORT], abs=2e-4)


def test_random_faults_follow_the_seed_and_their_bounds():
    table = {"count": 30, "faults": ["open_string", "short_leds"], "leds": [2, 4]}
    table |= {"between": ["20ms", "80ms"], "lasting": ["1us", "2us"]}
    tables = script(random_faults=[table], seed=7)
    faults = run_scenario(tables).faults
    assert faults == run_scenario(tables).faults != run_scenario(tables, seed=8).faults
    assert len(faults) == 30
    assert {f.index for f in faults} == {1, 2, 3, 4}
    assert {f.leds for f in faults} == {None, 2, 3, 4}
    assert all(0.02 <= f.start <= 0.08 and 0.99e-6 < f.end - f.start < 2.01e-6 for f in faults)


def test_a_random_fault_reaches_the_board():
    table = {"faults": "open_string", "between": ["30ms", "50ms"]}
    report = run_scenario(script(ON, random_faults=table))
    (fault,), (mark,) = report.faults, [e for e in report.events if e.name == "string_open"]
    assert mark.index == fault.index
    assert fault.start < mark.time < fault.start + 0.02
    assert fault.end == 0.1


def test_random_faults_are_of_the_chips_own_kinds():
    report = run_scenario(script(board="mp1048", random_faults={"count": 8, "lasting": "1ms"}))
    assert {fault.fault for fault in report.faults} == {"open_lamp", "short_lamp"}


@pytest.mark.parametrize(
    ("board", "at", "warning"),
    [
        ("mp3397", [ON], None),
        ("mp3397", [{"time": 0, "set": {"enable": 1}}, {"time": 0, "set": {"duty": 1}}], None),
        ("mp3397", [{"time": "1ms", "set": {"enable": 1}}], "at 1 ms, enable comes before PWM"),
        ("mpq3387l", [{"time": 0, "set": {"enable": 1}}], "enable comes before PWM"),
        ("is31lt3948", [{"time": 0, "set": {"enable": 1}}], None),
        ("mp3397", [ON, {"time": 0, "set": {"vin": 0}}], "enable comes before the supply"),
        ("mp3397", [ON, {"time": 0, "set": {"duty": 0.5, "pwm_frequency": "30k"}}], "30 kHz"),
        ("mp3397", [ON, {"time": 0, "set": {"duty": 0.3, "pwm_frequency": "20k"}}], None),
        ("mp3397", [ON, {"time": 0, "set": {"duty": 0.2, "pwm_frequency": "20k"}}], "10 µs"),
        ("is31lt3948-rc", [ON, {"time": 0, "set": {"duty": 0.5, "pwm_frequency": 100}}], "100 Hz"),
    ],
)
def test_a_sequence_that_the_datasheet_advises_against_warns(board, at, warning):
    expect = [{"event": "start", "count": [0, 1]}]
    report = run_scenario(script(*at, board=board, duration="2ms", expect=expect))
    assert [warning in text for text in report.warnings] == ([True] if warning else [])
