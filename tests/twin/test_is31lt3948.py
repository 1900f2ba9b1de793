"""IS31LT3948's behaviour; its table's rows are in `validation.rigs`."""

import numpy as np
import pytest
from pytest import approx

from backlight_gym import Twin, load_board
from bench import COLD, lit, named, story

I_SET = 0.3 / 0.86


def test_only_pulses_count_as_cycles_and_a_wait_advances_in_20_us_steps():
    twin = Twin(load_board("is31lt3948"))
    assert np.diff(twin.run(0.001, trace=[]).trace["time"]) == approx(20e-6)
    assert twin.cycle == 0
    twin = lit("is31lt3948")
    before, m = twin.cycle, twin.run(0.01)
    assert twin.cycle - before == approx(m.f_sw * 0.01, abs=1.5)


@pytest.mark.parametrize(("frequency", "duty"), [(200, 0.5), (200, 0.01), (1e3, 0.1), (1e3, 0.9)])
def test_the_series_nmos_chops_the_string_and_stops_the_switch(frequency, duty):
    twin = lit("is31lt3948", COLD, pwm_frequency=frequency)
    twin.set(duty=duty)
    twin.run(0.02)
    m = twin.run(0.02, trace=["light", "switch_duty"])
    assert m.light_seen == approx(duty, rel=0.01)
    assert not m.trace["switch_duty"][m.trace["light"] == 0].any()


def test_edges_cut_the_steps():
    twin = lit("is31lt3948", COLD)
    m = twin.run(0.01, edges=[1e-3, 3.0037e-3])
    assert m.light == approx(1 - 0.20037, rel=5e-3)


def test_rc_dimming_starts_dark_and_is_inverted():
    twin = Twin(load_board("is31lt3948-rc"))
    twin.set(enable=True)
    assert twin.run(0.05).light_max == 0
    twin.set(duty=0)
    twin.run(0.05)
    assert twin.run(0.01).light == approx(1, abs=0.01)


@pytest.mark.parametrize(("logic_high", "duty"), [(5, 0.25), (5, 0.75), (3.3, 0.5), (3.3, 1)])
def test_equation_4_holds_at_a_high_pwm_frequency(logic_high, duty):
    twin = lit("is31lt3948-rc", {"logic_high": logic_high}, 0.06, duty=duty, pwm_frequency=20e3)
    expected = (0.3 - 26.2 * (logic_high * duty - 0.3) / 410) / 0.91
    assert twin.run(0.01).i_strings == approx([expected], abs=1.5e-3)


@pytest.mark.parametrize("level", [0.5, 1.0, 1.5])
def test_adj_limits_the_peak_and_so_the_power(level):
    m = lit("is31lt3948-adj", COLD, settle=0.2, level=level).run(0.01)
    peak = level / 10 / 0.123
    assert m.i_l_peak == approx(peak, rel=1e-3)
    # Each wait is the minimum off time, in which the current falls by this much.
    ripple = (m.v_out + 0.4 - 12) * 0.96e-6 / 100e-6
    assert m.i_in == approx(peak - ripple / 2, rel=0.01)


def test_adj_under_half_a_volt_disables_the_chip():
    twin = lit("is31lt3948-adj")
    twin.set(level=0.49)
    assert twin.run(0.01).f_sw == 0
    assert story(twin) == [("start", None), ("stop", "disabled")]


def test_an_open_string_holds_the_output_at_ovp_and_nothing_latches():
    twin = lit("is31lt3948", COLD)
    twin.inject("open_string", string=1)
    m = twin.run(0.2, trace=["v_out"])
    assert m.trace["v_out"].max() == approx(48, abs=0.1)
    assert not m.marked.any()
    twin.clear("open_string")
    # The capacitor empties into the string, which nothing protects.
    flash = twin.run(0.03, trace=["i_strings"]).trace["i_strings"].max()
    assert flash == approx((48 - 12 * 2.95) / 12.91, rel=0.01)
    assert twin.run(0.01).i_strings == approx([I_SET], rel=5e-3)
    assert story(twin) == [("start", None), ("over_voltage", None)]


def test_shorted_leds_lower_the_output_and_keep_the_current():
    twin = lit("is31lt3948", COLD)
    twin.inject("short_leds", string=1, leds=3)
    twin.run(0.03)
    m = twin.run(0.01)
    assert (m.v_out, m.light) == (approx(9 * 3.3 + 0.3, rel=2e-3), approx(0.75, rel=5e-3))


def test_a_string_below_the_supply_cannot_be_turned_off():
    m = lit("is31lt3948-adj", COLD | {"vin": 40}, level=0).run(0.01)
    assert m.i_strings == approx([(40 - 0.4 - 12 * 2.95) / (12 + 0.86 + 0.15)], rel=1e-3)


def test_too_large_a_dropping_resistor_makes_vcc_hiccup():
    twin = lit("is31lt3948", {"parts.r_vcc": "20k", "parts.c_vcc": "1u"}, settle=0)
    v_cc = twin.run(0.05, trace=["v_cc"]).trace["v_cc"]
    assert {event.cause for event in named(twin, "stop")} == {"uvlo"}
    late = v_cc[np.argmax(v_cc < 2.4) :]
    assert (late.min(), late.max()) == (approx(2.4, abs=0.01), approx(2.7, abs=0.01))


def test_too_long_a_minimum_off_time_starves_the_string():
    m = lit("is31lt3948", {"parts.r_toff": "250k"}, settle=0.06).run(0.01)
    # Each pulse rises from zero to 1.95 A, and falls back within the 10 µs that follow.
    rise, fall = 1.95 * 100e-6 / (12 - 0.4 * 0.975), 1.95 * 100e-6 / (m.v_out + 0.4 + 0.2 - 12)
    assert m.i_strings == approx([0.975 * fall / (rise + 10e-6)], rel=0.01)
