"""Failures that people report from real backlights, on our boards."""

import pytest
from pytest import approx

from backlight_gym import BoardWarning, load_board
from bench import COLD, cycle_enable, lit, named, story
from validation.rigs.common import frequency

I_SET = 790 * 1.23 / (7680 + 400)
F_SW = 62100e6 / 178e3


def test_flashes_once_then_dark():
    with pytest.warns(BoardWarning, match="r_ovp_high.*marked open"):
        board = load_board("mp3397", {"parts.r_ovp_high": "240k"})
    twin = lit(board, settle=0)
    assert twin.run(0.03).light_max > 0.2
    opens = [("string_open", n) for n in (1, 2, 3, 4)]
    assert story(twin)[1:] == [("over_voltage", None), *opens, ("stop", "all_strings")]
    m = twin.run(0.03)
    assert (m.light, m.f_sw) == (0, 0)


def test_a_strip_stays_dark_after_a_brief_short():
    twin = lit()
    twin.inject("short_leds", string=2, leds=3)
    twin.run(0.03)
    assert named(twin, "string_short")[0].time == approx(0.03 + 4096 / F_SW, abs=1 / F_SW)
    twin.clear("short_leds", string=2)
    assert twin.run(0.1).i_strings[1] == 0
    cycle_enable(twin)
    twin.run(0.03)
    assert twin.run(0.01).i_strings[1] == approx(I_SET)


def test_low_settings_are_far_too_dark_at_a_high_pwm_rate():
    low, high = (lit(duty=d, pwm_frequency=20e3, settle=0.15).run(0.01) for d in (0.1, 0.3))
    assert 0 < low.i_strings.mean() < 0.5 * 0.1 * I_SET
    assert high.i_strings.mean() == approx(0.3 * I_SET, rel=5e-3)


def test_the_backlight_browns_out_its_own_supply():
    twin = lit(overrides={"parts.r_supply": 3}, settle=0)
    trace = twin.run(0.02, trace=["v_in", "v_comp"]).trace
    stop, start = named(twin, "stop")[0], named(twin, "start")[1]
    assert stop.cause == "uvlo"
    assert trace["v_in"][stop.cycle] < 4.0 <= trace["v_in"][stop.cycle - 1]
    assert trace["v_in"][start.cycle - 1] < 4.2 <= trace["v_in"][start.cycle]
    assert trace["v_comp"][start.cycle] == approx(2.9 / 5e-3 / F_SW)


@pytest.mark.parametrize(("name", "v_out"), [("mp3397", 32.395), ("mp3387a", 31.5)])
def test_enable_comes_before_pwm(name, v_out):
    twin = lit(name, duty=0, settle=0.05)
    twin.set(duty=1)
    assert twin.run(0.03, trace=["v_out"]).trace["v_out"].max() < 1.1 * v_out
    assert twin.run(0.005).light == approx(1, abs=0.01)
    assert story(twin) == [("start", None)]


def test_a_briefly_shorted_strip_comes_back_by_itself_on_mp3387a():
    twin = lit("mp3387a")
    twin.inject("short_leds", string=2, leds=3)
    twin.run(0.03)
    assert named(twin, "string_short")[0].time == approx(0.03 + 1.6e-3, abs=1e-5)
    twin.clear("short_leds", string=2)
    twin.run(0.005)
    assert twin.run(0.005).i_strings == approx([0.02] * 6)
    assert story(twin)[1:] == [("string_short", 2), ("string_restored", 2)]


def test_dims_on_a_weak_battery():
    twin = lit("mp3387a", COLD | {"parts.r_set": 1240 / 0.06})
    twin.set(vin=4)
    twin.run(0.01)
    m = twin.run(0.01)
    assert m.i_l_peak == approx(2.5, rel=1e-3)
    # 4 V at 2.5 A cannot make the 12.9 W of full light.
    assert 0.3 < m.light < 4 * 2.5 / 12.9
    twin.set(vin=12)
    twin.run(0.02)
    assert twin.run(0.01).light == approx(1)
    assert {event.name for event in twin.events} <= {"start", "over_voltage"}


@pytest.mark.parametrize(
    ("mode", "lowest", "highest", "amplitude"),
    [("pwm", 9990, 10010, 0.02), ("mixed", 24e3, 27.5e3, 0.005)],
)
def test_whine(mode, lowest, highest, amplitude):
    twin = lit("mp3387a", {"dimming": mode}, settle=0.08, duty=0.1, pwm_frequency=10e3)
    m = twin.run(0.02, trace=["i_strings"])
    current = m.trace["i_strings"][:, 0]
    assert lowest <= frequency(m.trace["time"], current > amplitude / 2) <= highest
    assert current.max() == approx(amplitude)
    assert m.i_strings == approx([0.002] * 6, rel=2e-3)


def test_lit_for_a_second_at_each_power_up():
    twin = lit("mp1048", settle=0)
    twin.inject("open_lamp", lamp=1)
    twin.run(1.5)
    cycle_enable(twin)
    twin.run(1.5)
    for start, stop in zip(named(twin, "start"), named(twin, "stop"), strict=True):
        assert (stop.cause, stop.time - start.time) == ("open_lamp", approx(0.984, abs=1e-3))
    assert len(named(twin, "stop")) == 2


def test_boots_at_full_brightness():
    assert lit("is31lt3948-rc", duty=0).run(0.01).i_strings == approx([0.351], rel=0.01)
