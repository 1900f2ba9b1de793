"""The twin's promises, on every shipped board."""

import copy
import itertools
import os
import pickle
import signal
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backlight_gym import Twin, TwinBatch, load_board
from backlight_gym.configs.readers.toml_files import shipped
from backlight_gym.twin import batch as batch_module
from bench import assert_same, full_drive, lit, python

every_board = pytest.mark.parametrize("name", shipped("board"))


def story_of(twin, board, run):
    """A start, a dimming change, a fault and a restart. `run` advances the twin."""
    dimming = board.topology.dimming(board)
    fault = board.topology.faults[0]
    twin.set(enable=True, **full_drive(board))
    run(0.008)
    twin.set(**{dimming.pin: (dimming.dark + dimming.full) / 2})
    twin.inject(fault, **{fault.split("_")[1]: 1})
    run(0.009)
    twin.clear(fault)
    twin.set(enable=False, vin=board["vin"] * 0.9)
    run(0.0005)
    twin.set(enable=True)
    run(0.003)


def ending(twin, board, run=None):
    """All that can be seen of the state: the log, and every signal on each of the next cycles."""
    story_of(twin, board, run or twin.run)
    return twin.run(0.006, trace=list(twin.run(0)))


def test_every_switching_cycle_is_computed():
    # Period doubling exists only cycle by cycle: no averaged model shows it.
    twin = lit(overrides={"silicon.ramp": "0.03V/us"})
    duty = twin.run(0.001, trace=["switch_duty"]).trace["switch_duty"]
    assert len(duty) == 349
    assert np.abs(np.diff(duty)).mean() > 0.1
    assert np.ptp(lit().run(0.001, trace=["switch_duty"]).trace["switch_duty"]) < 1e-3


@every_board
@pytest.mark.parametrize(("count", "threads"), [(3, 1), (37, 1), (37, 2), (70, 3)])
def test_a_board_is_the_same_alone_and_anywhere_in_a_batch(name, count, threads):
    nominal = load_board(name)
    boards = [nominal.sample(seed) for seed in range(count)]
    batch = TwinBatch(boards, threads=threads)
    together = ending(batch, nominal)
    for i in {0, count // 2, count - 1}:
        twin = Twin(boards[i])
        alone = ending(twin, nominal)
        assert_same({key: x[i] for key, x in together.items()}, alone)
        steps = len(alone.trace["time"])
        assert_same({key: x[i, :steps] for key, x in together.trace.items()}, alone.trace)
        assert (batch.events[i], batch.cycle[i]) == (twin.events, twin.cycle)


@every_board
@given(cuts=st.lists(st.floats(0, 1), max_size=6), traced=st.booleans())
def test_the_state_does_not_depend_on_splitting_or_tracing(name, cuts, traced):
    board = load_board(name)
    whole, split = Twin(board), Twin(board)

    def in_pieces(span):
        ends = np.rint(np.array([0, *sorted(cuts), 1]) * span * 1e9)
        for piece in np.diff(ends):
            split.run(piece / 1e9, trace=["light"] if traced else None)

    assert_same(ending(split, board, in_pieces).trace, ending(whole, board).trace)
    assert split.events == whole.events


@pytest.mark.parametrize("name", [n for n in shipped("board") if "duty" in load_board(n).inputs])
@given(
    edges=st.lists(st.integers(0, 400_000), max_size=40),
    cuts=st.lists(st.integers(1, 400_000), max_size=40),
)
def test_edges_do_not_depend_on_splitting(name, edges, cuts):
    whole = lit(name, settle=0.004)
    split, times = copy.deepcopy(whole), np.sort(edges)
    whole.run(5e-4, edges=times / 1e9)
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), 500_000], strict=True):
        inside = times[(times >= start) & (times < end)]
        split.run((end - start) / 1e9, edges=(inside - start) / 1e9)
    after = [twin.run(1e-3, trace=["light", "i_in"], edges=[]).trace for twin in (whole, split)]
    assert_same(*after)


@every_board
@pytest.mark.parametrize("snapshot", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_snapshot_continues_identically_mid_fault(name, snapshot):
    board = load_board(name)
    twin, fault = lit(board, settle=0.01), board.topology.faults[1]
    twin.inject(fault, **({"lamp": 1} if "lamp" in fault else {"string": 1, "leds": 3}))
    twin.run(0.001)
    other = snapshot(twin)
    assert_same(ending(twin, board).trace, ending(other, board).trace)
    assert twin.events == other.events


def test_another_version_refuses_a_pickle(monkeypatch):
    pickled = pickle.dumps(lit())
    monkeypatch.setattr(batch_module, "BUILD", "9.9.9")
    with pytest.raises(ValueError, match=r"pickled by backlight-gym .* not a storage format"):
        pickle.loads(pickled)


def test_memory_does_not_grow_with_simulated_time():
    twin = lit(overrides={"parts.r_supply": 3}, settle=0.1)  # restarts 290 times a second
    peaks = []
    for span in (0.5, 20):
        tracemalloc.start()
        twin.run(span)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 10_000
    sizes = []
    for _ in range(200):
        twin.run(1e-3, edges=[1e-4, 5e-4])
        sizes.append(len(pickle.dumps(twin)))
    assert sizes[-1] == sizes[10]


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("set", {"enable": False, "duty": 1.5}, "duty must be between 0 and 1, got 1.5"),
        ("set", {"duty": float("nan")}, "duty"),
        ("set", {"duty": "50%"}, "duty must be a number"),
        ("set", {"duty": [0.1, 0.2]}, "one a board"),
        ("set", {"enable": 0.5}, "enable must be true or false"),
        ("set", {"level": 1}, "no input 'level'"),
        ("set", {"analog": 1}, "no input 'analog'"),
        ("set", {"vin": 31}, "vin must be between 0 and 30"),
        ("set", {"ambient": -300}, "ambient"),
        ("set", {"pwm_frequency": 0}, "pwm_frequency"),
        ("set", {"pwm_frequency": 1e6}, "pwm_frequency"),
        ("inject", {"fault": "open_strng", "string": 1}, "did you mean 'open_string'"),
        ("inject", {"fault": "open_lamp", "lamp": 1}, "unknown fault of MP3397"),
        ("inject", {"fault": "open_string"}, "needs string"),
        ("inject", {"fault": "open_string", "string": 0}, "from 1 to 4"),
        ("inject", {"fault": "open_string", "string": 5}, "from 1 to 4"),
        ("inject", {"fault": "open_string", "string": 1.5}, "whole number"),
        ("inject", {"fault": "short_leds", "string": 1, "leds": 11}, "leds .* from 1 to 10"),
        ("inject", {"fault": "output_short", "string": 1}, "takes no string"),
        ("clear", {"fault": "open_string", "string": -1}, "from 1 to 4"),
        ("run", {"duration": -1}, "duration"),
        ("run", {"duration": float("nan")}, "duration"),
        ("run", {"duration": float("inf")}, "duration"),
        ("run", {"duration": "1ms"}, "duration"),
        ("run", {"duration": 1, "trace": ["vout"]}, "did you mean 'v_out'"),
        ("run", {"duration": 1e4, "trace": ["v_out"], "edges": [0]}, "2 GB"),
        ("run", {"duration": 1, "edges": [0.2, 0.1]}, "time order"),
        ("run", {"duration": 1, "edges": [2]}, "within the span"),
        ("run", {"duration": 1, "edges": [float("nan")]}, "within the span"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(method, arguments, message):
    twin = lit(settle=0.001)
    before = pickle.dumps(twin)
    with pytest.raises(ValueError, match=message):
        getattr(twin, method)(**arguments)
    assert pickle.dumps(twin) == before


def test_a_bad_batch_is_refused():
    board = load_board("mp3397")
    with pytest.raises(ValueError, match="at least one"):
        TwinBatch([])
    with pytest.raises(TypeError, match="expected a Board"):
        Twin("mp3397")
    for other in (load_board("mp3397-dc"), load_board("mp3397", {"leds.strings": 3})):
        with pytest.raises(ValueError, match="one chip, dimming mode and string"):
            TwinBatch([board, other])
    for boards in ([2], [-1], [True], [0.5]):
        with pytest.raises(ValueError, match="boards must be"):
            TwinBatch([board] * 2).set(enable=True, boards=boards)


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_long_run_at_a_consistent_state(threads):
    board = load_board("mp3397")
    batch = TwinBatch([board] * 40, threads=threads)
    batch.set(enable=True, duty=1)
    batch.run(1e-3)
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        batch.run(1e5)
    twin = lit(board, settle=batch.time[0])
    assert_same({key: x[-1] for key, x in batch.run(0.001).items()}, twin.run(0.001))


def test_no_index_leaves_its_array_and_compiling_warns_of_nothing(tmp_path):
    script = """
import numpy as np, backlight_gym as bg, gymnasium
from backlight_gym.configs.files import shipped
for name in shipped("board"):
    board = bg.load_board(name)
    batch = bg.TwinBatch([board.sample(i) for i in range(35)], threads=2)
    batch.set(enable=True)
    batch.run(0.004, trace=["light"], edges=[0, 1e-3, 2e-3] if "duty" in board.inputs else None)
env = gymnasium.make_vec("Backlight/MP3397-Recovery-v0", 3)
env.reset(seed=0)
for _ in range(410):
    env.step(env.action_space.sample() * 100)
print("done")
"""
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert python("-W", "error", "-c", script, env=os.environ | checked) == "done\n"


def test_a_batch_beyond_the_limit_is_refused_before_it_is_built():
    with pytest.raises(ValueError, match="at most 262,144 boards"):
        TwinBatch(itertools.repeat(load_board("mp3397")))
