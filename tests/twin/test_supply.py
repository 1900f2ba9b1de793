"""The parts in a board's supply, a cut in it, and its waves, against arithmetic."""

import copy

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from backlight_gym import Fault, SupplyWave, Twin, TwinBatch
from backlight_gym.configs.readers.board import read_board
from bench import assert_same, full_drive, lit

CHIPS = ["mp3397", "mpq3387l", "is31lt3948", "mp1048"]
DIODE = {"parts.supply_diode_drop": 0.5}
CLAMP = {"parts.clamp_voltage": 24, "parts.clamp_resistance": 0.5, "parts.r_supply": 2}
FUSE = {"parts.fuse_current": 3, "parts.fuse_i2t": 5, "parts.r_supply": 0.45}


@pytest.mark.parametrize("name", CHIPS)
def test_an_open_supply_leaves_the_capacitors_energy(name):
    twin = lit(name, {"parts.c_in": "1m", "vin": 18})
    power = twin.run(0.005).p_in
    twin.inject("open_supply")
    trace = twin.run(0.1, trace=["v_in"]).trace
    held = trace["time"][np.argmax(trace["v_in"] < 14)] - trace["time"][0]
    assert held == approx(1e-3 * (18**2 - 14**2) / 2 / power, rel=0.03)
    twin.clear("open_supply")
    assert twin.run(0.01).v_in == approx(18, rel=0.01)


def test_a_series_diode_drops_its_voltage_and_blocks_a_reversed_source():
    twin = lit("mp3397", DIODE)
    m = twin.run(0.005)
    assert m.v_in == approx(11.5)
    assert m.p_in == approx(12 * (m.i_in + m.i_chip))
    twin.set(vin=-14)
    assert twin.run(0.2).v_in_min >= 0
    assert twin.supply_stress["v_blocked"] == approx(14 + 11.5, abs=0.05)


def test_a_current_limit_holds_a_short():
    twin = lit("mp3397", {"parts.supply_limit": 3})
    twin.inject("output_short")
    twin.run(0.02)
    assert twin.run(0.005).i_in == approx(3, rel=0.01)


def test_a_fuse_blows_when_its_integral_is_spent_and_is_replaced():
    twin = lit("mp3397", FUSE | {"parts.c_in": "22u", "parts.inductor": "10u"})
    assert twin.run(0.005).v_in > 11
    twin.inject("output_short")
    trace = twin.run(0.02, trace=["i_in"]).trace
    current = (12 - 0.4) / (0.45 + 0.05)
    flowing = trace["time"][trace["i_in"] > current / 2]
    assert np.ptp(flowing) == approx(5 / (current**2 - 3**2), rel=0.03)
    twin.clear("output_short")
    assert twin.run(0.01).v_in == 0
    twin.clear("open_supply")
    assert twin.run(0.01).v_in > 11


def test_a_clamp_divides_a_surge_and_takes_its_energy():
    twin = Twin(read_board("mp3397", CLAMP | {"parts.c_in": "22u"}))
    twin.set(vin=44)
    twin.run(0.1)
    current = (44 - 24) / (2 + 0.5)
    assert twin.run(0).v_in == approx(24 + 0.5 * current, rel=1e-3)
    assert twin.supply_stress["clamp_energy"] == approx(28 * current * 0.1, rel=0.01)
    twin.set(vin=-14)
    twin.run(0.01)
    assert twin.run(0).v_in == approx(-0.7 - 0.5 * (14 - 0.7) / 2.5, rel=1e-3)


@pytest.mark.parametrize(("parts", "vin"), [({}, -1), ({}, 31), (DIODE, 31), (CLAMP, 1001)])
def test_a_source_beyond_the_boards_protection_is_refused(parts, vin):
    twin = Twin(read_board("mp3397", parts))
    with pytest.raises(ValueError, match="vin must be between"):
        twin.set(vin=vin)
    with pytest.raises(ValueError, match=r"vin must be between|within ±1000"):
        twin.drive_supply(SupplyWave.through([0, 1], [12, vin]))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"parts.fuse_current": 3}, "give both"),
        ({"parts.clamp_resistance": 1}, "give both"),
        (FUSE | {"parts.r_supply": 0}, "give parts.r_supply"),
        (DIODE | {"parts.c_in": "10n"}, "hardly holds the supply"),
    ],
)
def test_half_a_part_is_refused(parts, message):
    with pytest.raises(ValueError, match=message):
        read_board("mp3397", parts)


@pytest.mark.parametrize("name", CHIPS)
def test_a_sine_rides_on_the_supply_and_then_ends(name):
    twin = lit(name)
    vin, start = twin.board["vin"], twin.time
    twin.drive_supply(SupplyWave.sine(2, 500, 0.01))
    trace = twin.run(0.02, trace=["v_in"]).trace
    since = trace["time"][:-1] - start  # a cycle has the source of the one before
    assert trace["v_in"][1:] == approx(
        vin + 2 * np.sin(2 * np.pi * 500 * since) * (since < 0.01), abs=1e-5
    )


def test_a_sweep_spends_as_long_on_each_octave():
    twin = lit("mpq3387l")
    twin.drive_supply(SupplyWave.sweep(1, 1e3, 16e3, 0.04))
    trace = twin.run(0.04, trace=["v_in"]).trace
    rises = trace["time"][1:][np.diff((trace["v_in"] > 12).astype(int)) > 0] - trace["time"][0]
    turns = 1e3 * 0.01 / np.log(2) * (2 ** (rises / 0.01) - 1)
    assert turns == approx(np.arange(len(rises)), abs=0.1)


def test_the_input_filter_attenuates_a_ripple():
    twin = Twin(
        read_board("mp3397", {"parts.r_supply": 1, "parts.c_in": "100u", "parts.diode_drop": 5})
    )
    twin.drive_supply(SupplyWave.sine(1, 5e3, 1))
    twin.run(0.01)
    swing = np.ptp(twin.run(0.002, trace=["v_in"]).trace["v_in"])
    assert swing / 2 == approx(1 / np.hypot(1, 2 * np.pi * 5e3 * 1e-4), rel=0.03)


def test_points_take_the_supplys_place_and_may_step():
    twin = lit("mp3397")
    twin.drive_supply(SupplyWave.through([0.001, 0.003, 0.003, 0.004], [12, 8, 20, 20]))
    assert [twin.run(0.001).v_in for _ in range(5)] == approx([12, 11, 9, 20, 12], abs=0.05)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SupplyWave.sine(1, 1e5, 1), "too fast"),
        (lambda: SupplyWave.sine(13, 100, 1), "vin must be"),
        (lambda: SupplyWave.sine(1, 0, 1), "frequency"),
        (lambda: SupplyWave.through([0], [12]), "2 to"),
        (lambda: SupplyWave.through([1, 0], [12, 12]), "must rise"),
        (lambda: SupplyWave.through([0, 1], [12, np.nan]), "volts|voltages"),
        (lambda: 12, "expected a SupplyWave"),
    ],
)
def test_a_bad_wave_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        Twin(read_board("mp3397")).drive_supply(make())


@pytest.mark.parametrize("name", CHIPS)
def test_a_board_is_the_same_alone_and_beside_boards_with_other_supplies(name):
    boards = [read_board(name, x) for x in ({}, DIODE, {"parts.r_supply": 0.3}, CLAMP, FUSE)] * 8

    def play(twins, cut):
        twins.set(**full_drive(boards[0]) | {"enable": True, "duty": 0.5, "pwm_frequency": 1e3})
        twins.run(0.004)
        twins.inject("open_supply", boards=cut)
        twins.run(0.001)
        twins.clear("open_supply")
        return copy.deepcopy(twins).run(0.003)

    together = play(TwinBatch(boards, threads=2), [5, 6])
    for n in range(7):
        alone = play(TwinBatch(boards[n : n + 1]), [0] * (n > 4))
        assert_same({k: x[0] for k, x in alone.items()}, {k: x[n] for k, x in together.items()})


def test_a_board_that_is_put_back_has_its_own_supply():
    plain, guarded = read_board("mp3397"), read_board("mp3397", DIODE)
    twins = TwinBatch([plain, guarded])
    twins.inject("open_supply")
    twins.reset([guarded, plain])
    assert twins.run(0.001).v_in == approx([11.5, 12])


@pytest.mark.parametrize("name", CHIPS)
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
def test_any_source_leaves_a_protected_board_finite(name, seed):
    rng = np.random.default_rng(seed)
    parts = [x for x in (DIODE, FUSE, {"parts.supply_limit": 5}) if rng.random() < 0.5]
    twin = lit(name, {k: x for part in (CLAMP, *parts) for k, x in part.items()}, settle=0.005)
    twin.drive_supply(SupplyWave.through(np.linspace(0, 0.02, 9), rng.uniform(-1000, 1000, 9)))
    m = twin.run(0.03)
    assert all(np.isfinite(x).all() for x in (*m.values(), *twin.supply_stress.values()))


def test_an_environment_runs_a_protected_board_and_restores_it():
    env = gymnasium.make("Backlight/MPQ3387L-Tracking-v0", board="mpq3387l-automotive").unwrapped
    env.reset(seed=0)
    env.step([0, 1])
    state = env.get_state()
    first = [env.step([0, 1])[1] for _ in range(5)]
    env.reset(seed=1)
    env.set_state(state)
    assert [env.step([0, 1])[1] for _ in range(5)] == first
    with pytest.raises(ValueError, match="open_supply is for scenarios"):
        env.reset(options={"faults": [Fault("open_supply", 0.1)]})


@pytest.mark.parametrize(("drop", "warns"), [(0.1, True), (0.6, False)])
def test_a_clamp_below_the_supply_gets_a_warning(drop, warns):
    parts = {"parts.clamp_voltage": 11.5, "parts.clamp_resistance": 1}
    design = read_board("mp3397", parts | {"parts.supply_diode_drop": drop}).design()
    assert any("conducts all the time" in text for text in design.warnings) == warns
