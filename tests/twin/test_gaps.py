"""Crossing idle gaps agrees with stepping through them, and keeps the promises of bit identity."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from backlight_gym import TwinBatch, load_board
from backlight_gym.configs.readers.toml_files import shipped
from backlight_gym.twin import batch as batch_module
from bench import assert_same, full_drive

CIRCUITS = ["mp3397", "mp3387a", "is31lt3948", "mp1048"]


def in_gap(twins):
    return twins._store["gap_left"] > 0


def random_board(name, rng):
    """Drawn within its tolerances. Some have a weak supply, or an output that leaks fast."""
    board = load_board(name).sample(rng)
    changes = {"ambient": rng.uniform(10, 60)}
    if rng.random() < 0.4:
        changes |= {"parts.r_supply": rng.uniform(0.05, 1), "parts.c_in": rng.uniform(1e-4, 5e-4)}
    if "parts.r_ovp_high" in board.values and rng.random() < 0.4:
        changes |= {key: board[key] / 300 for key in ("parts.r_ovp_high", "parts.r_ovp_low")}
    return board.replace(changes)


def random_move(board, rng):
    """A change of inputs or faults, as the name of a method with its keywords."""
    dimming, fault = board.dimming_pin, str(rng.choice(board.topology.faults))
    place = {"open_string": {"string": 1}, "short_leds": {"string": 1, "leds": 3}}
    place |= {"open_lamp": {"lamp": 1}, "short_lamp": {"lamp": 1}}
    drive = rng.choice([0, 0.02, rng.uniform(0, 0.3), rng.random()])
    moves = [("set", {dimming.pin: dimming.dark + (dimming.full - dimming.dark) * drive})] * 3 + [
        ("set", {"enable": True}),
        ("set", {"enable": False}),
        ("set", {"vin": board["vin"] * rng.choice([0.2, 0.9, 1.0, 1.1])}),
        ("inject", {"fault": fault, **place.get(fault, {})}),
        ("clear", {"fault": fault}),
    ]
    if "pwm_frequency" in board.inputs:
        moves.append(("set", {"pwm_frequency": 200 * 50 ** rng.random()}))
    return moves[rng.integers(len(moves))]


def distance(measured, expected, scales):
    """The worst difference, as a share of that measurement's largest value so far."""
    for name, values in expected.items():
        # A value that has always been 0 still has its rounding.
        scales[name] = max(scales.get(name, 1e-6), np.abs(1.0 * values).max())
    scales["light_min"] = scales.get("light_max")
    return np.max([np.abs(1.0 * measured[x] - expected[x]).max() / scales[x] for x in expected])


@pytest.mark.parametrize("name", shipped("board"))
@settings(max_examples=6, phases=[Phase.generate])  # a seed does not shrink
@given(seed=st.integers(0, 2**32))
def test_crossing_agrees_with_stepping(name, seed):
    """Within a millionth, with the same events.

    A PFM boost, or a bridge with an open lamp, can be chaotic, and then even rounding grows without
    bound. A third twin steps with its output filter off by 1e-10, and shows where that begins.
    """
    rng, scales = np.random.default_rng(seed), {}
    board = random_board(name, rng)
    part = "parts.c_parallel" if "parts.c_parallel" in board.values else "parts.c_out"
    crossing = TwinBatch([board])
    stepping = TwinBatch([board], cross_gaps=False)
    witness = TwinBatch([board.replace({part: board[part] * (1 + 1e-10)})], cross_gaps=False)
    moves = [("set", {}), ("set", {"enable": True, **full_drive(board)})]
    for method, keywords in moves + [random_move(board, rng) for _ in range(10)]:
        span, results = rng.uniform(0.002, 0.015), []
        for twins in (crossing, stepping, witness):
            getattr(twins, method)(**keywords)
            results.append(twins.run(span))
        if distance(results[2], results[1], scales) > 1e-7:
            break
        assert distance(results[0], results[1], scales) <= 1e-6
        assert crossing.cycle == stepping.cycle
        crossed, stepped = crossing.events[0], stepping.events[0]
        assert [replace(e, time=0) for e in crossed] == [replace(e, time=0) for e in stepped]
        assert [e.time for e in crossed] == pytest.approx([e.time for e in stepped], abs=1e-9)


def dark(name, overrides=None, count=1, **options):
    """Boards that were lit, and whose dimming pin has been low for long enough to idle."""
    board = load_board(name, overrides)
    twins = TwinBatch([board.sample(seed) for seed in range(count)], **options)
    twins.set(enable=True, duty=1)
    twins.run(0.01)
    twins.set(duty=0)
    twins.run(0.0213)
    return twins


@pytest.mark.parametrize("name", CIRCUITS)
@pytest.mark.parametrize("overrides", [{}, {"parts.r_supply": 0.5, "parts.c_in": "100u"}])
def test_a_gap_has_the_same_bits_traced_or_not_and_however_it_is_split(
    name, overrides, monkeypatch
):
    whole = dark(name, overrides, count=3)
    assert in_gap(whole).all()
    traced, split = copy.deepcopy(whole), copy.deepcopy(whole)
    measured = whole.run(0.003)
    with_trace = traced.run(0.003, trace=["i_chip"])
    assert_same(with_trace, measured)
    for _ in range(30):
        split.run(1e-4)
    monkeypatch.setattr(batch_module, "_CHUNK_STEPS", 1)
    in_chunks = dark(name, overrides, count=1)
    assert_same(in_chunks.run(0.003), {key: x[:1] for key, x in measured.items()})
    endings = []
    for twins in (whole, traced, split):
        twins.set(duty=0.5)
        endings.append(twins.run(0.008, trace=list(measured)).trace)
    assert_same(endings[0], endings[1])
    assert_same(endings[0], endings[2])


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_trace_has_a_row_for_each_idle_cycle(name):
    both = [dark(name, cross_gaps=flag) for flag in (True, False)]
    assert in_gap(both[0])
    assert not in_gap(both[1])
    crossed, stepped = (twins.run(0.003, trace=["v_in", "i_chip"]).trace for twins in both)
    assert distance(crossed, stepped, {}) <= 1e-6


@pytest.mark.parametrize("name", ["mp3397", "is31lt3948"])
def test_the_output_leaks_through_the_divider_until_the_diode_conducts(name):
    twins = dark(name)
    board = twins.board(0)
    divider = board["parts.r_ovp_high"] + board["parts.r_ovp_low"]
    tau = (divider + board["parts.c_out_esr"]) * board["parts.c_out"]
    before = twins.run(0).v_out
    twins.run(0.2 * tau)
    assert twins.run(0).v_out == pytest.approx(before * np.exp(-0.2), rel=1e-4)
    twins.run(2 * tau)
    rest = twins.run(0.0113)
    assert rest.v_out == pytest.approx(board["vin"] - board["parts.diode_drop"], rel=1e-5)
    assert rest.i_in == pytest.approx(rest.v_out / divider, rel=1e-5)
    assert in_gap(twins)
