"""MP3397's behaviour; its table's rows are in `validation.rigs`.

Expected values are the datasheet's, or arithmetic on the board's.
"""

import numpy as np
import pytest
from pytest import approx

from backlight_gym import Twin, load_board
from backlight_gym.configs.readers.board import read_board
from bench import COLD, cycle_enable, lit, named, story

I_SET = 790 * 1.23 / (7680 + 400)
F_SW = 62100e6 / 178e3
DIVIDER = 1 + 301 / 10


def test_it_rests_a_diode_drop_below_the_supply():
    twin = Twin(load_board("mp3397"))
    m = twin.run(0.01)
    assert m.v_out == approx(11.6, abs=1e-4)
    assert m.i_in == approx(11.6 / 311e3, rel=1e-3)
    assert (m.light, m.f_sw, twin.events) == (0, 0, [])
    assert m.i_chip <= 2.001e-6


def test_the_string_with_the_largest_drop_sets_the_output():
    m = lit(overrides=COLD | {"leds.vf_scale": [1, 1.05, 1, 0.98]}).run(0.005)
    assert m.v_out == approx(10 * (2.96 * 1.05 + 2 * I_SET) + 0.39, abs=2e-3)
    assert m.i_strings == approx([I_SET] * 4)


def test_soft_start_holds_comp_under_its_ramp_and_the_output_does_not_overshoot():
    twin = lit(settle=0)
    trace = twin.run(0.03, trace=["v_comp", "v_out", "i_l_peak"]).trace
    assert np.all(trace["v_comp"] <= (trace["time"] + 1 / F_SW) * 2.9 / 5e-3 + 1e-9)
    assert trace["v_out"].max() < 1.03 * 32.395
    assert story(twin) == [("start", None)]


def test_cycle_by_cycle_limit_is_200_mv_on_the_sense_resistor():
    m = lit(overrides={"parts.r_sense": 0.15}).run(0.005)
    assert m.i_l_peak == approx(0.2 / 0.15, rel=1e-3)
    assert m.light < 0.9


def test_light_load_skips_pulses_of_the_minimum_on_time():
    overrides = {"vin": 28, "parts.r_set": "1meg", "parts.inductor": "10u"}
    m = lit(overrides=overrides, settle=0.2).run(0.05, trace=["switch_duty"])
    on_times = m.trace["switch_duty"] / F_SW
    assert 0 < m.f_sw < 0.9 * F_SW
    assert on_times[on_times > 0].min() == approx(100e-9, rel=0.02)
    assert m.light == approx(1, rel=0.01)


@pytest.mark.parametrize("fault", ["output_short", "open_diode"])
def test_no_start_into_a_shorted_output_or_without_the_diode(fault):
    twin = lit(settle=0)
    twin.inject(fault)
    m = twin.run(0.02)
    assert (m.f_sw, m.light, twin.events) == (0, 0, [])


def test_an_output_short_stops_the_boost_but_not_the_current_through_the_diode():
    twin = lit()
    twin.inject("output_short")
    twin.run(0.01)
    assert story(twin)[-1] == ("stop", "output_low")
    assert twin.run(0.001).i_in == approx(11.6 / 0.05, rel=1e-3)


def test_with_the_diode_open_nothing_reaches_the_output():
    twin = lit()
    twin.inject("open_diode")
    twin.run(0.02)
    assert twin.run(0.001).light < 1e-6
    twin.clear("open_diode")
    twin.run(0.03)
    assert twin.run(0.001).light == approx(1, abs=0.01)


@pytest.mark.parametrize("r_osc", ["124.2k", "178k", "330k", "414k"])
def test_a_short_is_marked_after_4096_cycles(r_osc):
    twin = lit(overrides={"parts.r_osc": r_osc})
    before = twin.cycle
    twin.inject("short_leds", string=2, leds=3)
    twin.run(0.04)
    (event,) = named(twin, "string_short")
    assert (event.index, event.cycle - before) == (2, 4096)


def test_one_shorted_led_is_never_marked():
    twin = lit(overrides=COLD)
    twin.inject("short_leds", string=2, leds=1)
    m = twin.run(0.1)
    assert not m.marked.any()
    assert m.light == approx(39 / 40)


def test_the_short_timer_starts_again_after_a_gap():
    twin = lit()
    for _ in range(3):
        twin.inject("short_leds", string=1, leds=3)
        twin.run(4000 / F_SW)
        twin.clear("short_leds", string=1)
        twin.run(2 / F_SW)
    assert not named(twin, "string_short")


def test_the_short_timer_holds_while_pwm_is_low():
    twin = lit(duty=0.25, pwm_frequency=200, settle=0.05)
    twin.inject("short_leds", string=1, leds=3)
    twin.run(0.06)
    # 4096 cycles are 11.74 ms: nine pulses of 1.25 ms, and 0.49 ms of the tenth.
    assert named(twin, "string_short")[0].time == approx(0.05 + 9 * 0.005 + 0.49e-3, abs=1e-4)


def test_an_open_string_is_marked_by_way_of_ovp():
    twin = lit(overrides=COLD)
    twin.inject("open_string", string=3)
    trace = twin.run(0.02, trace=["v_out", "marked"]).trace
    assert story(twin) == [("start", None), ("over_voltage", None), ("string_open", 3)]
    first = np.argmax(trace["marked"][:, 2])
    assert trace["v_out"][first - 3] < 1.23 * DIVIDER <= trace["v_out"][first - 2]
    m = twin.run(0.005)
    assert m.v_out == approx(32.395, abs=0.01)
    assert m.i_strings == approx([I_SET, I_SET, 0, I_SET])


def test_an_open_string_is_not_marked_if_the_output_cannot_reach_ovp():
    twin = lit(overrides={"parts.r_sense": 0.15})
    twin.set(vin=6)
    twin.inject("open_string", string=3)
    assert not twin.run(0.05).marked.any()


def test_nothing_is_marked_while_pwm_is_low():
    twin = lit()
    twin.set(duty=0)
    twin.run(0.01)
    twin.inject("open_string", string=1)
    twin.inject("short_leds", string=2, leds=5)
    m = twin.run(0.1)
    assert (m.f_sw, m.marked.any()) == (0, False)


@pytest.mark.parametrize("reset", [{"enable": False}, {"vin": 3}])
@pytest.mark.parametrize("fault", [("open_string", 2), ("short_leds", 2, 3)])
def test_marks_stay_until_en_or_the_supply_resets_the_chip(fault, reset):
    twin = lit(overrides=COLD)
    twin.inject(*fault)
    twin.run(0.03)
    twin.clear(*fault[:2])
    m = twin.run(0.2)
    assert (m.light, m.marked.tolist()) == (approx(0.75), [False, True, False, False])
    twin.set(**reset)
    twin.run(0.001)
    twin.set(enable=True, vin=12)
    twin.run(0.03)
    m = twin.run(0.01)
    assert (m.light, m.marked.any()) == (approx(1), False)


def test_all_strings_open_stops_the_boost_until_en_is_cycled():
    twin = lit()
    for string in range(1, 5):
        twin.inject("open_string", string=string)
    twin.run(0.01)
    twin.clear("open_string")
    assert twin.run(0.05).f_sw == 0
    assert story(twin)[-1] == ("stop", "all_strings")
    cycle_enable(twin)
    twin.run(0.03)
    assert twin.run(0.01).light == approx(1, abs=0.01)


def test_the_die_warms_through_45_kelvin_a_watt():
    twin = lit(overrides=COLD, settle=1.0)
    rise = 45 * (12 * 4e-3 + 4 * 0.39 * I_SET)
    assert twin.run(0).t_die == approx(25 + rise * (1 - np.exp(-1)), abs=0.05)


def test_thermal_shutdown_recovers_and_keeps_the_marks():
    twin = lit(overrides={"ambient": 145})
    twin.inject("open_string", string=1)
    trace = twin.run(1.5, trace=["t_die"]).trace
    (stop,) = named(twin, "stop")
    assert stop.cause == "thermal"
    assert np.interp(stop.time, trace["time"], trace["t_die"]) == approx(150, abs=0.02)
    twin.clear("open_string")
    twin.set(ambient=25)
    m = twin.run(0.3, trace=["t_die"])
    restart = named(twin, "start")[1]
    assert np.interp(restart.time, m.trace["time"], m.trace["t_die"]) == approx(130, abs=0.2)
    assert m.marked[0]


def test_hot_leds_drop_less_and_give_less():
    m = lit(overrides={"ambient": 85, "leds.theta": 0}).run(0.005)
    assert m.v_out == approx(32.3952 - 10 * 60 * 2e-3, abs=2e-3)
    assert m.light == approx(1 - 60 * 0.002)


TABLE_1 = [(200, 0.003), (500, 0.0075), (1e3, 0.015), (2e3, 0.03), (5e3, 0.075), (1e4, 0.15)]


@pytest.mark.parametrize(("frequency", "duty"), [*TABLE_1, (2e4, 0.3), (2e4, 0.9), (200, 0.5)])
def test_light_follows_the_duty_from_table_1s_minimum(frequency, duty):
    twin = lit(overrides=COLD, pwm_frequency=frequency)
    twin.set(duty=duty)
    twin.run(0.1)
    m = twin.run(0.05)
    assert m.light_seen == approx(duty, rel=2e-3)
    assert m.i_strings == approx([duty * I_SET] * 4, rel=0.01)
    assert m.light_max == approx(1)
    assert m.light_min == 0 or (1 - duty) / frequency < 2 / F_SW  # no whole cycle is dark


@pytest.mark.parametrize(("level", "duty"), [(0, 0), (0.2, 0), (0.45, 0.25), (1.2, 1), (5, 1)])
def test_dc_dimming_is_linear_from_0_2_to_1_2_volts(level, duty):
    twin = lit("mp3397-dc", COLD)
    twin.set(level=level)
    twin.run(0.02)
    assert twin.run(0.02).light_seen == approx(duty, abs=1e-6)


@pytest.mark.parametrize("nanofarads", [2.2, 10])
def test_dc_dimming_frequency(nanofarads):
    twin = lit("mp3397-dc", {"parts.c_bosc": nanofarads * 1e-9}, level=0.7)
    trace = twin.run(0.1, trace=["light"]).trace
    rises = trace["time"][1:][np.diff((trace["light"] > 0.5).astype(int)) > 0]
    assert 1 / np.diff(rises).mean() == approx(3500 / nanofarads, rel=1e-3)


@pytest.mark.parametrize(
    ("corner", "hertz", "amperes"), [("min", 480e3, 0.031), ("max", 600e3, 0.033)]
)
def test_corners_sit_on_the_tables_limits(corner, hertz, amperes):
    board = read_board("mp3397", COLD | {"parts.r_osc": "115k", "parts.r_set": "30k"})
    m = lit(board.corner(corner)).run(0.01)
    assert (m.f_sw, m.i_strings.mean()) == (approx(hertz), approx(amperes))
    assert m.light == approx(amperes / 0.031964, rel=1e-3)
    matching = np.ptp(m.i_strings) / (2 * m.i_strings.mean())
    assert matching == approx(0.025 if corner == "max" else 0)


def test_comp_at_its_ceiling_charges_through_the_resistor_and_overshoots_as_in_ngspice():
    changes = {"parts.inductor": "10u", "parts.r_set": "30k", "leds.vf_tempco": 0}
    twin = Twin(load_board("mp3397", changes))
    twin.set(enable=True, duty=1)
    twin.run(2.8e-3)
    assert twin.run(0.38e-3).v_out == approx(32.964, rel=0.005)
