import numpy as np
import pytest
from pytest import approx

from backlight_gym import load_scenario, load_scenarios, run_scenario, sweep
from backlight_gym.configs.readers.board import read_board
from bench import ROOT

MONITOR = ROOT / "tests/twin/boards/monitor.toml"
LIGHT = {"time": 0, "set": {"enable": True, "duty": 1}}
LIT = {"board": "mp3397", "duration": "60ms", "at": [LIGHT], "expect": [{"event": "start"}]}


def standard(overrides):
    cases = load_scenarios("standard", board=MONITOR, overrides=overrides)
    return {case.name.partition("/")[2]: run_scenario(case) for case in cases}


def margins(scenario, **keywords):
    return {margin.name: margin for margin in run_scenario(scenario, **keywords).ratings}


def test_the_sound_monitor_passes_with_a_warning_of_its_shorts_current():
    reports = standard({})
    assert all(reports.values())
    (warning,) = (text for report in reports.values() for text in report.warnings)
    assert warning.startswith(f"short_current reaches {(19 - 0.4) / 0.05:.0f} A")


@pytest.mark.parametrize(
    ("flaw", "case", "named"),
    [
        ({"parts.r_comp": 0, "parts.c_comp": "22n"}, "stability", "oscillates"),
        ({"parts.inductor_saturation": 0.3}, "power-sequence", "parts.inductor_saturation"),
        ({"leds.theta": 900}, "heat", "led_temperature at most 150 °C (assumed)"),
        ({"ratings.short_current": "100A"}, "output-short", "short_current"),
        ({"ratings.inductor_current": "10A"}, "output-short", "ratings.inductor_current"),
        ({"ratings.c_out_voltage": "50V"}, "open-string", "c_out_voltage"),
        ({"ratings.switch_current": "2A"}, "brown-out", "switch_current"),
        ({"ratings.c_in_voltage": "20V"}, "supply-steps", "c_in_voltage"),
        ({"conditions.vin": ["4.5V", "19V"]}, "supply-steps", "i_strings"),
        ({"conditions.ambient": [0, 120]}, "heat", "t_die"),
    ],
)
def test_a_bad_design_fails_by_name(flaw, case, named):
    report = run_scenario(f"standard/{case}", board=MONITOR, overrides=flaw)
    assert named in " ".join(map(str, report.failures))


def test_each_stress_is_what_arithmetic_gives():
    board = read_board("mp3397", {"leds.tau": "10ms", "leds.vf_tempco": 0})
    found = margins(LIT | {"duration": "200ms"}, board=board)
    assert found["led_temperature"].value == approx(25 + 30 * 3.2 * 0.12, abs=0.1)
    assert found["led_temperature"].margin == approx(150 - found["led_temperature"].value)
    assert found["supply_voltage"].margin == 30 - 12
    assert found["switch_voltage"].value == approx(found["c_out_voltage"].value + 0.4)
    assert found["c_out_voltage"].cells[2] == "unchecked"
    short = {"time": "30ms", "inject": {"fault": "short_leds", "string": 1, "leds": 10}}
    found = margins(LIT | {"at": [LIGHT, short]})
    assert found["pin_voltage"].value == approx(found["c_out_voltage"].value, abs=0.5)


def test_a_rating_sees_a_single_cycle():
    spike = {"time": "30ms", "wave": {"points": [[0, 29], ["4us", 29]]}}
    assert margins(LIT | {"at": [LIGHT, spike]})["supply_voltage"].value == 29


def test_a_peak_of_heat_between_the_ends_of_a_span_is_seen():
    quick = {"overrides": {"silicon.tau_die": "5ms"}, "duration": "50ms"}
    blink = {"time": 0, "set": {"enable": True, "duty": 0.5, "pwm_frequency": 20}}
    report = run_scenario(LIT | quick | {"at": [blink]}, trace=["t_die"])
    (die,) = (x for x in report.ratings if x.name == "die_temperature")
    assert die.value == np.max(report.trace["t_die"]) > report.trace["t_die"][-1] + 5


def test_a_broken_rating_warns_unless_it_is_expected_or_waived():
    broken = LIT | {"overrides": {"ratings.inductor_current": "1A"}}
    report = run_scenario(broken)
    assert report.passed
    assert "above its rating of 1 A (ratings.inductor_current)" in report.warnings[0]
    for expect in ({"rating": "all"}, {"rating": "inductor_current"}):
        assert not run_scenario(broken | {"expect": [expect]})
    assert run_scenario(broken | {"expect": [{"warning": "inductor_current"}]})
    waived = run_scenario(broken | {"waive": "inductor_current", "expect": [{"rating": "all"}]})
    assert (waived.passed, waived.warnings) == (True, ())


def test_a_lamps_ratings():
    found = margins(LIT | {"board": "mp1048"}, overrides={"ratings.secondary_voltage": "1kV"})
    assert found["secondary_voltage"].margin < 0  # the lamp strikes at more than that
    assert "inductor_current" not in found


def test_a_sweep_counts_the_boards_that_break_a_rating(tmp_path):
    scenario = LIT | {"expect": [{"rating": "c_in_voltage"}]}
    limit = {"ratings.c_in_voltage": 16}
    result = sweep(scenario, tmp_path, grid={"vin": [12, 15, 18, 20]}, overrides=limit, plots=False)
    assert result.passed.tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"expect": [{"rating": "inductor_curent"}]}, "inductor_current"),
        ({"expect": [{"rating": "c_out_voltage"}]}, "no limit to check"),
        ({"waive": "heat"}, "rating to waive"),
        ({"waive": "pin_voltage", "expect": [{"rating": "pin_voltage"}]}, "both waived"),
        ({"expect": [{"loop": "phase_margin"}]}, "needs min"),
        ({"expect": [{"loop": "gain_margin", "min": 6}], "board": "mp1048"}, "no loop gain"),
        ({"overrides": {"conditions.vin": ["18V", "6V"]}}, "lowest, highest"),
        ({"overrides": {"ratings.inductor_current": "3V"}}, "wrong unit"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        load_scenario(LIT | change)


def test_the_command_lists_the_margins_of_a_suite(command):
    out = command("run standard/heat --board mp3397")[1]
    assert all(word in out for word in ("led_temperature", "150 °C, assumed", "unchecked"))
