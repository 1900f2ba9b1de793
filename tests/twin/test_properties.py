"""What holds for any board, whatever is done to it."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from backlight_gym.configs.readers.board import read_board
from backlight_gym.configs.readers.toml_files import shipped
from backlight_gym.twin.model.supply import FUSE
from bench import lit
from validation.rigs.energy import boost_audit, bridge_audit

pytestmark = pytest.mark.filterwarnings("ignore:silicon.t_turn_on")  # a random duty may be tiny

nominal = functools.cache(read_board)
BRIDGES = [name for name in shipped("board") if name.startswith("mp1048")]
BOOSTS = [name for name in shipped("board") if name not in BRIDGES]
#: One seed draws a board and its whole history: shrinking either would tell little.
seeds = given(seed=st.integers(0, 2**32))


def random_board(name, rng):
    changes = {"parts.r_supply": rng.choice([0, 0.1, 1.0]) or nominal(name).get(FUSE) / 100}
    if name in BRIDGES:
        changes |= {"lamps.count": int(rng.integers(1, 7)), "parts.c_fault": 10e-9}
    return read_board(nominal(name), changes).sample(rng)


def random_fault(board, rng):
    fault, load = str(rng.choice(board.topology.faults)), int(rng.integers(board.loads)) + 1
    if fault == "short_leds":
        return fault, {"string": load, "leds": int(rng.integers(board["leds.per_string"])) + 1}
    place = fault.split("_")[1]
    return fault, {place: load} if place in ("string", "lamp") else {}


def random_input(board, rng):
    name = str(rng.choice(board.inputs))
    return {
        name: {
            "enable": rng.random() < 0.7,
            "duty": min(10 ** rng.uniform(-3, 0.5), 1),
            "pwm_frequency": 10 ** rng.uniform(2, 4.3),
            "level": rng.uniform(0, 3),
            "analog": rng.uniform(0, 1.5),
            "vin": rng.choice([0, rng.uniform(0, 24), 12]),
            "ambient": rng.uniform(-40, 170),
        }[name]
    }


def history(twin, rng, moves=10):
    """Do one random thing after another. Yields the names of the faults that are present."""
    faults = set()
    for _ in range(moves):
        match rng.integers(4):
            case 0:
                fault, place = random_fault(twin.board, rng)
                twin.inject(fault, **place)
                faults.add(fault)
            case 1 if faults:
                fault = str(rng.choice(sorted(faults)))
                twin.clear(fault)
                faults.remove(fault)
            case _:
                twin.set(**random_input(twin.board, rng))
        yield faults


@pytest.mark.parametrize("name", shipped("board"))
@settings(max_examples=8)
@seeds
def test_every_value_is_finite_and_nothing_flows_backwards(name, seed):
    rng = np.random.default_rng(seed)
    twin = lit(random_board(name, rng), settle=0.012)
    for _ in history(twin, rng):
        m = twin.run(0.004, trace=list(twin.run(0)))
        assert all(np.isfinite(x).all() for x in (*m.values(), *m.trace.values()))
        for signal in {"light", "i_l_valley", "i_strings", "i_lamps", "switch_duty"} & set(m):
            assert m.trace[signal].min() >= 0, signal
        assert m.trace["switch_duty"].max() <= 1 + 1e-9
        if "v_out" in m:
            assert m.trace["v_out"].min() > -1e-6
    times = [event.time for event in twin.events]
    assert times == sorted(times)


@pytest.mark.parametrize("name", BOOSTS)
@settings(max_examples=6)
@seeds
def test_a_boost_keeps_its_energy(name, seed):
    rng = np.random.default_rng(seed)
    twin = lit(random_board(name, rng), settle=0)
    # A dark board moves next to nothing, so 0.1 % of its rated energy is allowed too.
    design = nominal(name).design()
    floor = 1e-3 * design["v_out"] * design["i_string"] * twin.board.loads * 0.01
    for faults in history(twin, rng, moves=6):
        drawn, accounted = boost_audit(twin, 0.01, faults)
        assert accounted == approx(drawn, rel=0.01, abs=floor)


@seeds
def test_a_bridge_keeps_its_energy(seed):
    rng = np.random.default_rng(seed)
    twin = lit(random_board("mp1048-analog", rng), vin=rng.uniform(16, 22))
    twin.set(analog=rng.uniform(0, 1.2))
    twin.run(0.05)
    drawn, accounted = bridge_audit(twin, 0.005)
    assert accounted == approx(drawn, rel=0.01)


@pytest.mark.parametrize("fault", ["open_lamp", "short_lamp"])
@seeds
def test_a_faulty_tank_takes_only_its_copper_loss(fault, seed):
    """Its current's rms lies between a third of its peak and its peak."""
    twin = lit(nominal("mp1048").sample(seed), settle=0.005)
    twin.inject(fault, lamp=1)
    twin.run(0.006)
    m = twin.run(0.005)
    copper = 600 + (0.08 + 2 * 0.03) * 75**2
    assert 1 / 9 < m.v_in * m.i_in / (copper * m.i_secondary_peak**2) < 1


@pytest.mark.parametrize("name", ["mp3397", "mp3397-8", "mp3387a", "mpq3387l-pwm", "mp1048-burst"])
@settings(max_examples=12)
@seeds
def test_a_latch_clears_by_en_or_the_supply_and_only_so(name, seed):
    rng = np.random.default_rng(seed)
    board = random_board(name, rng)
    twin = lit(board, settle=0.015)
    fault = board.topology.faults[0]
    for load in range(1, board.loads + 1) if rng.random() < 0.5 else [1]:
        twin.inject(fault, **{fault.split("_")[1]: load})
    marks = twin.run(0.02).marked
    twin.clear(fault)
    latched = marks.all() or "auto_restore" not in board.chip.features
    if marks.all() or name not in BRIDGES:  # one open lamp among many may pass unseen
        assert marks[0]
    for _ in range(8):
        change = random_input(board, rng)
        twin.set(**change)
        m = twin.run(0.003, trace=["v_in"])
        falling = board["silicon.uvlo"] - board["silicon.uvlo_hysteresis"]
        if not change.get("enable", True) or m.trace["v_in"].min() < falling:
            assert not m.marked.any()
            return
        if latched:
            assert m.marked[marks].all()


@pytest.mark.parametrize("name", ["is31lt3948", "is31lt3948-rc", "is31lt3948-adj"])
@settings(max_examples=8)
@seeds
def test_the_pfm_boost_has_no_latch(name, seed):
    rng = np.random.default_rng(seed)
    board = nominal(name).sample(rng)
    twin = lit(board)
    light = twin.run(0.01).light
    for _ in range(4):
        fault, place = random_fault(board, rng)
        twin.inject(fault, **place)
        twin.run(0.01)
    for fault in board.topology.faults:
        twin.clear(fault)
    twin.run(0.1)
    assert twin.run(0.01).light == approx(light, rel=0.02)
