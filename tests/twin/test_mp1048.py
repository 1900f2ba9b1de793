"""MP1048's behaviour; its table's rows are in `validation.rigs`."""

import math

import numpy as np
import pytest
from pytest import approx

from backlight_gym import Twin, load_board
from bench import ROOT, lit, named, story

V_LIMIT = 1.2 * (1 + 16.5e-9 / 10e-12)
#: A tank that cannot strike its lamp at the set clock.
WEAK = {"vin": 10, "parts.turns_ratio": 40}


def test_the_current_is_no_sine_so_it_is_above_the_design_equations():
    assert lit("mp1048").run(0.01).i_lamps == approx([6.4e-3], rel=0.01)


@pytest.mark.parametrize(("ambient", "volts"), [(25, 1100), (60, 1100), (0, 1100 * 1.18)])
def test_the_sweep_rises_until_the_lamp_strikes_and_then_returns(ambient, volts):
    twin = lit("mp1048", WEAK | {"ambient": ambient}, settle=0)
    trace = twin.run(0.02, trace=["f_sw", "v_lamp_peak"]).trace
    (strike,) = named(twin, "lamp_strike")
    reached = trace["v_lamp_peak"][: strike.cycle - 1] >= volts * math.sqrt(2)
    assert np.diff(trace["time"][: strike.cycle]) @ reached == approx(0.5e-3 + 1e-5, abs=1e-5)
    at_strike = trace["f_sw"][strike.cycle - 1 : strike.cycle + 1].max()
    assert 55e3 < trace["f_sw"].max() == at_strike < 72.5e3
    assert trace["f_sw"][-1] == approx(50e3)


def test_with_lcc_grounded_the_clock_is_fixed():
    twin = lit("mp1048", WEAK | {"parts.c_lcc": 0}, settle=0)
    assert twin.run(0.02, trace=["f_sw"]).trace["f_sw"][1:] == approx(50e3)
    assert not named(twin, "lamp_strike")


def test_a_cold_lamp_is_dim_at_the_same_current():
    warm, cold = (lit("mp1048", {"ambient": t, "lamps.theta": 0}).run(0.01) for t in (25, 5))
    assert cold.i_lamps == approx(warm.i_lamps)
    assert cold.light / warm.light == approx(1 - 20 * 0.015)


@pytest.mark.parametrize("vin", [10, 12, 17.5, 22])
@pytest.mark.parametrize(("settle", "duty"), [(0, 1), (0.03, 1), (0.03, 0.1)])
def test_an_open_lamp_is_held_at_its_limit_through_bursts_until_the_timeout(vin, settle, duty):
    twin = lit("mp1048", {"vin": vin}, settle, duty=duty)
    twin.inject("open_lamp", lamp=1)
    twin.run(0.3 if vin == 10 else 0.02)  # on so low a supply, the sweep must rise first
    peaks = twin.run(0.05, trace=["v_lamp_peak"]).trace["v_lamp_peak"]
    assert peaks == approx(V_LIMIT, rel=0.03)
    twin.run(1)
    (stop,) = named(twin, "stop")
    assert (stop.cause, stop.time - settle) == ("open_lamp", approx(0.984, rel=0.01))
    assert twin.run(0.001).v_lamp_peak < 1


@pytest.mark.parametrize("vin", [15, 17.5, 22])
@pytest.mark.parametrize("settle", [0, 0.03])
def test_a_shorted_lamp_latches_after_15_ms(vin, settle):
    twin = lit("mp1048", {"vin": vin}, settle)
    twin.inject("short_lamp", lamp=1)
    twin.run(0.03)
    (stop,) = named(twin, "stop")
    assert (stop.cause, stop.time - settle) == ("over_current", approx(0.984 / 65, rel=0.03))


def test_the_fast_capacitor_leaves_the_open_lamp_timeout_as_it_is():
    twin = lit("mp1048", {"parts.c_fault_fast": "10n"})
    twin.inject("open_lamp", lamp=1)
    twin.run(1.1)
    assert named(twin, "stop")[0].time - 0.03 == approx(0.984, rel=1e-3)


def test_a_lamp_that_comes_back_in_time_strikes_again_and_the_timer_drains():
    twin = lit("mp1048")
    twin.inject("open_lamp", lamp=1)
    charged = twin.run(0.5).v_fault_timer
    twin.clear("open_lamp")
    assert twin.run(0.25).v_fault_timer == approx(charged / 2, rel=0.02)
    assert [name for name, _ in story(twin)][-2:] == ["over_voltage", "lamp_strike"]


@pytest.mark.parametrize("reset", [{"enable": False}, {"vin": 0}])
def test_the_latch_holds_until_the_chip_is_turned_off_and_on(reset):
    twin = lit("mp1048")
    twin.inject("short_lamp", lamp=1)
    twin.run(0.02)
    twin.clear("short_lamp")
    twin.run(0.01)
    m = twin.run(1)
    assert m.v_lamp_peak < 1
    assert (m.f_sw, m.light, m.i_chip, m.marked.all()) == (0, 0, approx(3e-6), True)
    twin.set(**reset)
    twin.run(0.001)
    twin.set(enable=True, vin=17.5)
    twin.run(0.02)
    m = twin.run(0.01)
    assert (m.v_li, m.marked.any()) == (approx(1.2), False)


@pytest.mark.parametrize("level", [0, 0.3, 0.9, 1.2, 6])
def test_dbrt_sets_the_burst_from_10_percent_up(level):
    duty = 0.1 + 0.9 * min(level / 1.2, 1)
    twin = lit("mp1048-dc", level=level)
    # The soft on costs about 50 µs a burst more than the soft off gives back.
    assert twin.run(0.993).v_li / 1.2 == approx(duty, abs=0.015)
    assert story(twin) == [("start", None), ("lamp_strike", 1)]


@pytest.mark.parametrize("name", ["mp1048-analog", "mp1048-burst", "mp1048-analog-pwm"])
def test_abrt_is_linear(name):
    assert lit(name, analog=0.3).run(0.01).v_li == approx(0.6)


def test_the_soft_on_hardly_depends_on_the_supply():
    def rise(vin):
        trace = lit("mp1048", {"vin": vin}, duty=0.5).run(0.002, trace=["v_li"]).trace
        return trace["time"][np.argmax(trace["v_li"] > 0.6)] - 0.03

    assert 50e-6 < rise(12) == approx(rise(22), abs=21e-6)


@pytest.mark.parametrize("duty", [0.1, 0.03, 0.01])
@pytest.mark.parametrize("settle", [0, 0.03])
def test_a_low_duty_never_flashes(duty, settle):
    twin = lit("mp1048", settle=settle)
    twin.set(duty=duty)
    twin.run(0.01)
    seen = [twin.run(0.005).light_seen for _ in range(160)]
    assert 0 < max(seen) < 1.1 * duty
    assert story(twin) == [("start", None), ("lamp_strike", 1)]


def test_a_starved_lamp_goes_out_and_strikes_again():
    twin = lit("mp1048")
    twin.set(duty=0)
    twin.run(0.05)
    twin.set(duty=1)
    twin.run(0.01)
    assert [name for name, _ in story(twin)] == ["start", "lamp_strike", "lamp_out", "lamp_strike"]


def test_a_low_supply_dims_and_the_loop_recovers_without_a_surge():
    twin = lit("mp1048")
    twin.set(vin=7)
    twin.run(0.02)
    m = twin.run(0.005)
    assert (m.switch_duty, m.v_li < 1.1) == (approx(0.95), True)
    twin.set(vin=22)
    twin.run(0.002)
    assert twin.run(0.001).v_li == approx(1.2, rel=0.03)
    assert story(twin) == [("start", None), ("lamp_strike", 1)]


def test_six_equal_lamps_are_six_times_one():
    one, six = (lit("mp1048", {"lamps.count": count}).run(0.01) for count in (1, 6))
    assert six.i_lamps == approx([one.i_lamps[0]] * 6)
    assert (six.i_in, six.light) == (approx(6 * one.i_in), approx(one.light))


def test_li_holds_the_mean_of_unequal_lamps():
    m = lit("mp1048", {"lamps.count": 3, "lamps.voltage_scale": [0.9, 1, 1.1]}).run(0.01)
    assert m.v_li == approx(1.2)
    assert np.all(np.diff(m.i_lamps) < 0)


@pytest.mark.parametrize(("fault", "cause"), [("open_lamp",) * 2, ("short_lamp", "over_current")])
def test_a_fault_on_one_of_two_lamps_stops_both(fault, cause):
    twin = lit("mp1048", {"lamps.count": 2})
    twin.inject(fault, lamp=2)
    twin.run(1.1)
    assert [event.cause for event in named(twin, "stop")] == [cause]
    assert twin.run(0.01).marked.all()


def test_one_open_lamp_of_six_stays_under_the_limit_and_the_others_make_up_for_it():
    twin = lit("mp1048", {"lamps.count": 6})
    twin.inject("open_lamp", lamp=4)
    twin.run(1.1)
    m = twin.run(0.01)
    assert (m.v_li, m.i_lamps[3], m.v_lamp_peak < V_LIMIT) == (approx(1.2), 0, True)


def test_a_lamp_that_strikes_at_once_sees_its_strike_voltage_and_no_more():
    twin = Twin(load_board("mp1048", {"lamps.t_strike": 0}))
    twin.set(enable=True, duty=1)
    assert twin.run(0.001).v_lamp_peak == approx(1100 * 2**0.5, rel=0.005)


@pytest.mark.parametrize("vin", [10, 17.5, 22])
@pytest.mark.parametrize("ambient", [-10, 0, 25])
def test_a_healthy_lamp_stays_lit_with_the_fast_timer(vin, ambient):
    twin = lit("mp1048", {"vin": vin, "ambient": ambient, "parts.c_fault_fast": "10n"})
    assert twin.run(0.01).v_li == approx(1.2)
    assert story(twin) == [("start", None), ("lamp_strike", 1)]


@pytest.mark.parametrize("duty", [1, 0.1])
def test_an_overshoot_strikes_no_lamp_that_is_too_cold_for_the_lv_limit(duty):
    twin = lit(ROOT / "tests/twin/boards/four_lamps.toml", {"ambient": -30}, settle=0, duty=duty)
    assert twin.run(1.1).v_lamp_peak > 1200 * (1 + 55 * 7.2e-3) * math.sqrt(2) > V_LIMIT
    assert story(twin) == [("start", None), ("over_voltage", None), ("stop", "open_lamp")]


@pytest.mark.parametrize(("name", "strikes"), [("mp1048", False), ("mp1048-cold", True)])
def test_only_the_cold_board_strikes_at_the_chips_lowest_temperature_and_supply(name, strikes):
    twin = lit(name, {"ambient": -20, "vin": 10}, settle=0.3)
    assert bool(named(twin, "lamp_strike")) == strikes
    assert any("to strike" in warning for warning in twin.board.design().warnings) != strikes
