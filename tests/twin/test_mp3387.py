"""The behaviour of MP3387A and MPQ3387L; their tables' rows are in `validation.rigs`."""

import numpy as np
import pytest
from pytest import approx

from backlight_gym import BoardWarning, TwinBatch
from backlight_gym.configs.readers.board import read_board
from bench import COLD, cycle_enable, lit, named, story

I_SET = {"mp3387a": 1240 / 62e3, "mpq3387l": 1210 / 60.4e3}
both = pytest.mark.parametrize("name", I_SET)
FAULTS = [("open_string", 2), ("short_leds", 2, 3)]


def pulses(period, duty, count):
    rises = period * (0.3 + np.arange(count))
    return np.ravel([rises, rises + duty * period], order="F")


@both
@pytest.mark.parametrize("frequency", [100, 2e3, 20e3])
@pytest.mark.parametrize("duty", [1, 0.6, 0.25, 0.24, 0.1, 0.003])
def test_mixed_dimming_sets_the_amplitude_from_25_percent_and_chops_below(name, frequency, duty):
    twin = lit(name, COLD, pwm_frequency=frequency)
    twin.set(duty=duty)
    twin.run(0.06)
    m = twin.run(0.02, trace=["i_strings"])
    assert m.i_strings == approx([duty * I_SET[name]] * 6, rel=3e-3)
    assert (m.light_min > m.light_max / 2) == (duty >= 0.25)
    if duty >= 0.1:  # a shorter chop fills no whole cycle
        assert m.trace["i_strings"].max() == approx(max(duty, 0.25) * I_SET[name])
    assert not m.marked.any()


def test_mixed_dimming_measures_one_period_before_it_follows():
    twin = lit("mp3387a", COLD, settle=0)
    assert twin.run(0.00499).f_sw == 0 < twin.run(0.005).f_sw
    twin.run(0.02001)
    twin.set(duty=0.5)
    assert [twin.run(0.005).i_strings[0] for _ in range(2)] == approx([0.02, 0.01], rel=0.01)


@pytest.mark.parametrize(("period", "duty"), [(1e-3, 0.6), (1e-4, 0.1), (9e-3, 0.3)])
def test_mixed_dimming_measures_external_edges(period, duty):
    twin = lit("mp3387a", COLD)
    twin.set(duty=0)
    twin.run(0.011)
    count = round(0.036 / period)
    for _ in range(2):
        m = twin.run(count * period, edges=pulses(period, duty, count))
    assert m.i_strings == approx([duty * 0.02] * 6, rel=3e-3)


@pytest.mark.parametrize(("edges", "light"), [([], 1), ([0], 0)])
def test_a_pin_without_edges_counts_as_steady(edges, light):
    twin = lit("mp3387a", COLD)
    twin.run(0.01, edges=pulses(1e-3, 0.5, 10))
    twin.run(0.03, edges=edges)
    assert twin.run(0.005, edges=[]).light == approx(light)


def test_the_pin_voltage_follows_the_analogue_current():
    m = lit("mp3387a", COLD | {"parts.r_set": 1240 / 0.04}, duty=0.5).run(0.005)
    assert m.v_out == approx(31 + 0.5, abs=1e-3)


@both
def test_a_step_to_a_very_low_duty_marks_no_healthy_string(name):
    batch = TwinBatch([read_board(name).sample(seed) for seed in range(8)])
    batch.set(enable=True, duty=1)
    batch.run(0.02)
    batch.set(duty=0.003)
    batch.run(0.15)
    assert {event.name for log in batch.events for event in log} <= {"start", "over_voltage"}


@both
@pytest.mark.parametrize("mode", ["mixed", "pwm"])
@pytest.mark.parametrize("duty", [1, 0.1])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_marked_string_stays_off_while_faulty_and_comes_back_by_itself(name, mode, duty, fault):
    twin = lit(name, COLD | {"dimming": mode})
    twin.set(duty=duty)
    twin.inject(*fault)
    twin.run(0.05)
    m = twin.run(0.01)
    assert m.i_strings == approx(duty * I_SET[name] * np.array([1, 0, 1, 1, 1, 1]), rel=5e-3)
    assert m.fault_pin == (name == "mpq3387l")
    twin.clear(*fault[:2])
    twin.run(0.02)
    m = twin.run(0.01)
    assert m.i_strings == approx([duty * I_SET[name]] * 6, rel=5e-3)
    assert not m.fault_pin
    marks = [what for what in story(twin) if what[0].startswith("string")]
    assert marks == [(f"string_{fault[0].split('_')[0]}", 2), ("string_restored", 2)]


def test_a_shorted_string_comes_back_at_80_ma_although_its_idle_pin_is_high():
    twin = lit(
        "mp3387a", {"parts.r_set": "15.5k", "leds.per_string": 9, "parts.r_ovp_high": "330k"}
    )
    twin.inject("short_leds", string=1, leds=3)
    assert twin.run(0.01).marked[0]
    twin.clear("short_leds")
    assert not twin.run(0.01).marked[0]


@both
@pytest.mark.parametrize("reset", [{"enable": False}, {"vin": 2}])
def test_all_open_stays_off_until_en_or_the_supply_resets_the_chip(name, reset):
    twin = lit(name, COLD)
    for string in range(1, 7):
        twin.inject("open_string", string=string)
    twin.run(0.01)
    twin.clear("open_string")
    assert twin.run(0.05).light == 0
    assert story(twin)[-1] == ("stop", "all_strings")
    twin.set(**reset)
    twin.run(0.001)
    twin.set(enable=True, vin=12)
    twin.run(0.03)
    assert twin.run(0.005).light == approx(1)


def test_all_short_stops_but_does_not_latch():
    twin = lit("mp3387a", COLD | {"vin": 24})
    for string in range(1, 7):
        twin.inject("short_leds", string=string, leds=6)
    twin.run(0.01)
    assert story(twin)[-1] == ("stop", "all_strings")
    twin.clear("short_leds")
    twin.run(0.02)
    assert twin.run(0.005).light == approx(1)


@pytest.mark.parametrize("name", ["mp3397", "mp3387a", "mpq3387l"])
def test_the_boost_starts_again_once_an_output_short_opens(name):
    twin = lit(name, COLD)
    twin.inject("output_short")
    twin.run(0.01)
    twin.clear("output_short")
    assert twin.run(0.03, trace=["v_out"]).trace["v_out"].max() < 50
    assert twin.run(0.005).light == approx(1)
    assert ("stop", "output_low") in story(twin)


def test_the_flag_shows_each_protection_of_an_enabled_chip():
    twin = lit("mpq3387l", {"silicon.tau_die": "5ms"})
    twin.inject("output_short")
    assert twin.run(0.001).fault_pin
    twin.set(enable=False)
    assert not twin.run(0.001).fault_pin
    twin.clear("output_short")
    cycle_enable(twin)
    assert not twin.run(0.03).fault_pin
    twin.set(ambient=170)
    assert twin.run(0.03).fault_pin
    assert named(twin, "stop")[-1].cause == "thermal"


def test_a_flag_that_is_not_fitted_shows_nothing():
    twin = lit("mpq3387l", {"parts.fault_flag": 0})
    twin.inject("open_string", string=1)
    m = twin.run(0.01)
    assert (m.marked[0], m.fault_pin) == (True, False)


@pytest.mark.parametrize(
    ("name", "duty", "width"),
    [("mpq3387l", 1e-3, 4e-3 / 25.75e3), ("mpq3387l-pwm", 4e-3, 4e-3 / 20e3)],
)
def test_a_pulse_under_the_turn_on_time_loses_current_and_is_warned_of_once(name, duty, width):
    twin = lit(name, COLD, pwm_frequency=20e3)
    twin.set(duty=duty)
    with pytest.warns(BoardWarning, match="assumed turn-on time of 400 ns"):
        twin.run(0.02)
    ideal = duty * 1210 / 60.4e3
    assert twin.run(0.02).i_strings == approx([ideal * width / 400e-9] * 6, rel=0.01)


def test_pulses_of_nanoseconds_give_next_to_nothing_unless_the_board_says_otherwise():
    ideal, assumed = lit("mpq3387l", {"silicon.t_turn_on": 0}), lit("mpq3387l")
    for twin in (ideal, assumed):
        twin.set(duty=1e-5)
    ideal.run(0.02)
    with pytest.warns(BoardWarning, match="pulses of 1.553 ns"):
        assumed.run(0.02)
    assert assumed.run(0.02).light / ideal.run(0.02).light == approx(1.553 / 400, rel=0.01)


@pytest.mark.parametrize("overrides", [{"silicon.t_turn_on": 0}, {}])
@pytest.mark.filterwarnings("ignore:silicon.t_turn_on")
def test_slivers_of_cycles_mark_no_healthy_string_short(overrides):
    twin = lit("mp3387a-12", {"ambient": 85} | overrides)
    twin.set(duty=0.001)
    twin.run(0.35)  # 1.4 ms of conduction at most
    assert not named(twin, "string_short")


def test_the_short_timer_counts_the_time_for_which_the_sinks_conduct():
    twin = lit("mp3387a", COLD)
    twin.set(duty=0.01)  # pulses of two cycles, which touch three
    twin.run(0.1)
    twin.inject("short_leds", string=1, leds=3)
    twin.run(0.05)
    assert named(twin, "string_short")[0].time - 0.13 == approx(1.6e-3 / 0.04, rel=0.01)
