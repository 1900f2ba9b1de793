import numpy as np
import pytest
from pytest import approx

from backlight_gym.configs.readers.toml_files import shipped
from backlight_gym.lab.scenarios import load_scenario, load_scenarios, run_scenario
from bench import ROOT


@pytest.mark.parametrize("name", shipped("scenario"))
def test_each_field_case_holds(name):
    run_scenario(name).check()


def test_the_brown_out_stops_at_4_0_and_restarts_softly_at_4_2_volts():
    report = run_scenario("browns-out-its-supply", trace=["v_in", "v_comp"])
    stop, start = report.events[1:3]
    at_stop, at_start = np.searchsorted(report.trace["time"], [stop.time, start.time])
    assert report.trace["v_in"][[at_stop, at_start]] == approx([4.0, 4.2], abs=0.04)
    assert report.trace["v_comp"][at_start] < 0.05 * report.trace["v_comp"][at_stop - 1]


@pytest.mark.parametrize("board", shipped("board"))
def test_each_shipped_board_passes_the_standard_suite(board):
    scenarios = load_scenarios("standard", board=board)
    assert len(scenarios) == (9 if board.startswith("mp1048") else 12)
    for scenario in scenarios:
        report = run_scenario(scenario)
        report.check()
        assert all(text.startswith("short_current") for text in report.warnings)


@pytest.mark.parametrize(
    ("board", "overrides"),
    [
        ("mp3397", {"vin": 24, "leds.per_string": 14, "parts.r_ovp_high": "420k"}),
        (
            "mp3397",
            {
                "leds.strings": 1,
                "parts.r_osc": "330k",
                "parts.c_out": "220u",
                "parts.r_comp": "22k",
            },
        ),
        (
            "mp3387a",
            {"vin": 5, "leds.strings": 2, "leds.per_string": 6, "parts.r_ovp_high": "180k"},
        ),
        ("mp1048", {"vin": 20, "parts.c_fault": "220n"}),
    ],
)
def test_the_standard_suite_fits_itself_to_another_sound_design(board, overrides):
    for scenario in load_scenarios("standard", board=board, overrides=overrides):
        run_scenario(scenario).check()


@pytest.mark.parametrize(
    ("case", "board", "flaw"),
    [
        ("power-sequence", "mp3397", {"parts.r_ovp_high": "240k"}),
        ("brown-out", "mp3397", {"parts.r_supply": 3}),
        ("supply-steps", "mp3397", {"parts.r_sense": "160m"}),
        ("open-string", "mp3397", {"parts.r_ovp_high": "500k"}),
        ("short-leds", "mp3397", {"parts.r_ovp_high": "240k"}),
        ("cold-start", "mp1048", {"lamps.strike_voltage": 1800}),
        ("heat", "mp3397", {"silicon.theta_ja": 250}),
        ("dimming-range", "is31lt3948-rc", {"parts.r_sense": "400m"}),
        ("short-lamp", "mp1048", {"parts.r_secondary_sense": 1}),
        ("stability", "mp3397", {"parts.c_out": "220u"}),
    ],
)
def test_the_standard_suite_finds_a_flaw(case, board, flaw):
    assert not run_scenario(f"standard/{case}", board=board, overrides=flaw).passed


def test_lamps_that_are_too_cold_to_strike_fail_as_the_board_warns():
    board = ROOT / "tests/twin/boards/four_lamps.toml"
    report = run_scenario("standard/cold-start", board=board, overrides={"ambient": -30})
    assert not report.passed
    assert any("needs to strike" in warning for warning in report.warnings)


@pytest.mark.parametrize(
    ("case", "overrides", "reason"),
    [
        ("open-lamp", {"lamps.count": 4}, "an open lamp among 4"),
        ("short-lamp", {"lamps.count": 3}, "a shorted lamp among 3"),
        ("short-lamp", {"vin": 12}, "a shorted lamp at 12 V"),
    ],
)
def test_a_fault_that_the_chip_cannot_see_fails_with_that_reason(case, overrides, reason):
    report = run_scenario(f"standard/{case}", board="mp1048", overrides=overrides)
    first = next(verdict for verdict in report.expectations if not verdict.passed)
    assert f"cannot see {reason}" in str(first)


def test_the_dimming_range_allows_for_what_real_parts_leave_lit():
    run_scenario("standard/dimming-range", board="is31lt3948-rc", corner="max").check()


def test_a_setting_whose_light_rests_on_the_assumed_turn_on_time_is_warned_of():
    steps = [
        {"time": 0, "set": {"duty": 0.5, "enable": True}},
        {"time": "1ms", "set": {"duty": 1e-5}},
    ]
    report = run_scenario({"board": "mpq3387l", "duration": "2ms", "at": steps})
    assert report.warnings[0].startswith("at 1 ms, silicon.t_turn_on")


@pytest.mark.parametrize(
    ("name", "board", "message"),
    [
        ("standard/open-lamp", "mp3397", "does not apply to MP3397"),
        ("standard/brownout", "mp3397", "did you mean 'brown-out'"),
        ("standard/heat", None, "needs a board"),
        ("standard", "mp3397", "is a group"),
        ("weak-batery", None, "did you mean 'weak-battery'"),
    ],
)
def test_a_wrong_name_is_refused(name, board, message):
    with pytest.raises(ValueError, match=message):
        load_scenario(name, board=board)
