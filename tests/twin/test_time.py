"""Spans, the PWM timer, edges, traces and the log."""

import numpy as np
import pytest
from pytest import approx

from backlight_gym import Twin, TwinBatch, load_board
from bench import COLD, assert_same, cycle_enable, lit, named

#: A clock of exactly 500 kHz, so that cycles start on whole microseconds.
ROUND = COLD | {"parts.r_osc": "124.2k"}


def test_a_cycle_belongs_to_the_span_it_starts_in():
    twin = Twin(load_board("mp3397", ROUND))
    starts = [twin.run(ns * 1e-9, trace=[]).trace["time"].tolist() for ns in (2000, 1, 1999, 2001)]
    assert starts == [[0], [2e-6], [], [4e-6, 6e-6]]
    assert (twin.time, twin.cycle) == (6001e-9, 4)


def test_an_input_reaches_the_first_cycle_that_starts_at_or_after_it():
    twin = lit(overrides=ROUND, settle=0.030001)
    twin.set(enable=False)
    assert twin.run(1e-4).light == 0
    assert twin.events[-1].time == approx(0.030002, abs=1e-12)


def test_a_span_without_a_cycle_repeats_the_last_cycle():
    twin = lit(overrides=ROUND)
    last = twin.run(1e-6)
    for span in (1e-7, 0):
        repeated = twin.run(span)
        for name, value in last.items():
            assert repeated[name] == approx(value), name


def test_a_new_duty_waits_for_the_next_period():
    twin = lit(overrides=COLD, settle=0.031)
    twin.set(duty=0.2)
    assert twin.run(0.004).light == approx(1)
    assert twin.run(0.005).light_seen == approx(0.2, abs=1e-3)


def test_a_duty_set_at_a_periods_start_is_that_periods():
    twin = lit(overrides=COLD)
    for duty in (0.7, 0.1, 0.4, 0.9):
        twin.set(duty=duty)
        assert twin.run(0.005).light_seen == approx(duty, abs=1e-3)


def test_a_new_frequency_waits_for_the_next_period():
    twin = lit(overrides=COLD, duty=0.5, settle=0.031)
    twin.set(pwm_frequency=1000)
    trace = twin.run(0.0068, trace=["light"]).trace
    rises = trace["time"][1:][np.diff((trace["light"] > 0.5).astype(int)) > 0]
    assert rises == approx([0.035, 0.036, 0.037], abs=1e-5)


def test_light_seen_holds_between_period_ends_and_does_not_alias():
    twin = lit(overrides=COLD, duty=0.3, pwm_frequency=130, settle=0.1)
    spans = [twin.run(0.0017) for _ in range(20)]
    assert [m.light_seen for m in spans] == approx([0.3] * 20, abs=1e-6)
    assert np.ptp([m.light for m in spans]) > 0.9


def test_edges_count_at_their_true_time():
    twin = lit(overrides=COLD)
    twin.set(duty=0)
    twin.run(0.01)
    rises = 1e-4 + np.arange(20) * 1e-3
    m = twin.run(0.02, edges=np.ravel([rises, rises + 17.3e-6], order="F"))
    assert m.light == approx(0.0173, rel=1e-3)
    assert m.light_seen == m.light


def test_edges_toggle_from_the_pins_present_level_and_then_the_timer_returns():
    twin = lit(overrides=COLD)
    assert twin.run(0.004, edges=[0.001]).light == approx(0.25, abs=2e-3)
    assert twin.run(0.004, edges=[]).light == 0
    assert twin.run(0.004).light == approx(1, abs=2e-3)


def test_a_trace_averages_to_the_spans_measurements():
    twin = lit(duty=0.5)
    m = twin.run(0.005, trace=list(twin.run(0)))
    assert len(m.trace["time"]) in (1744, 1745)
    for name in ("light", "i_in", "v_out", "i_strings", "f_sw", "switch_duty"):
        assert m.trace[name].mean(axis=0) == approx(m[name]), name
    assert m.trace["i_l_peak"].max() == m.i_l_peak
    assert m.trace["light_seen"][-1] == m.light_seen
    assert m.trace["marked"].shape == (len(m.trace["time"]), 4)


def test_a_batchs_trace_pads_slower_clocks_with_nan():
    boards = [load_board("mp3397", {"parts.r_osc": r}) for r in ("124.2k", "248.4k")]
    time = TwinBatch(boards).run(8e-6, trace=["v_out"]).trace["time"]
    np.testing.assert_array_equal(time, [[0, 2e-6, 4e-6, 6e-6], [0, 4e-6, np.nan, np.nan]])


def test_the_seventeenth_event_of_a_kind_raises_the_count_of_the_sixteenth():
    twin = lit(settle=1e-4)
    for _ in range(39):
        cycle_enable(twin)
        twin.run(1e-4)
    assert [event.count for event in named(twin, "start")] == [1] * 15 + [25]
    twin.set(vin=1)
    twin.run(1e-4)
    assert (twin.events[-1].cause, twin.events[-1].count) == ("uvlo", 1)
    times = [event.time for event in twin.events]
    assert times == sorted(times)


def test_no_event_is_lost_in_one_long_run():
    twin = lit(overrides={"parts.r_supply": 3}, settle=0)
    v_comp = twin.run(0.5, trace=["v_comp"]).trace["v_comp"]
    resets = np.count_nonzero((v_comp[1:] == 0) & (v_comp[:-1] > 0))
    assert sum(event.count for event in named(twin, "stop")) == resets > 100


def test_a_batch_picks_boards_by_index_or_mask():
    batch = TwinBatch([load_board("mp3397", COLD)] * 4)
    batch.set(enable=True, duty=[1, 1, 0.5, 1])
    batch.set(enable=False, boards=[3])
    batch.inject("open_string", string=1, boards=np.array([False, True, False, False]))
    batch.run(0.05)
    assert batch.run(0.01).light_seen == approx([1, 0.75, 0.5, 0])
    assert [len(log) > 0 for log in batch.events] == [True, True, True, False]


def test_a_reset_board_equals_a_new_one_and_disturbs_no_other():
    board = load_board("mp3397")
    batch, old, new = TwinBatch([board] * 2), lit(board, settle=0.0123), lit(board, settle=0)
    batch.set(enable=True, duty=1)
    batch.run(0.0123)
    batch.reset([board], boards=[1])
    batch.set(enable=True, duty=1)
    m = batch.run(0.01)
    for i, twin in enumerate((old, new)):
        assert_same({name: x[i] for name, x in m.items()}, twin.run(0.01))
        assert (batch.events[i], batch.time[i]) == (twin.events, twin.time)


@pytest.mark.parametrize("share", [0.1, 0.9])
def test_a_delayed_timer_is_dark_until_its_first_period(share):
    batch = TwinBatch([load_board("mp3397")])
    batch.delay_timer(share)
    batch.set(enable=True, duty=1)
    trace = batch.run(0.005, trace=["v_comp"]).trace
    assert trace["time"][trace["v_comp"] > 0][0] == approx(share * 0.005, abs=5e-6)


def test_measurements_read_late_are_still_those_of_their_span():
    prompt, late = (TwinBatch([load_board("mp3397")] * 2) for _ in range(2))
    for batch in (prompt, late):
        batch.set(enable=True, duty=[0.5, 1])
    expected, unread = dict(prompt.run(0.01)), late.run(0.01)
    late.inject("output_short")
    late.run(0.01)
    assert_same(unread, expected)


def test_threads_that_take_turns_at_many_boards_give_the_same_bits():
    boards = [load_board("mp3397")] * 600
    results = []
    for threads in (1, 3):
        batch = TwinBatch(boards, threads=threads)
        batch.set(enable=True, duty=np.linspace(0, 1, len(boards)))
        results.append(batch.run(0.004).v_out)
    assert np.array_equal(*results)


@pytest.mark.parametrize("name", ["mp3397", "is31lt3948", "mp1048"])
def test_leaving_the_extremes_out_changes_nothing_else(name):
    results = []
    for extremes in (True, False):
        batch = TwinBatch([load_board(name).sample(seed) for seed in range(5)], extremes=extremes)
        batch.set(enable=True, duty=0.5)
        results.append(dict(batch.run(0.01)))
    whole, lean = results
    left_out = {"i_l_peak", "i_l_valley", "v_out_ripple"}
    assert_same({key: x for key, x in whole.items() if key not in left_out}, lean)


def test_a_trace_of_extremes_that_were_left_out_says_why():
    with pytest.raises(ValueError, match="extremes=False, which leaves i_l_peak out"):
        TwinBatch([load_board("mp3397")], extremes=False).run(1e-4, trace=["i_l_peak"])


def test_a_board_that_joins_while_edges_drive_the_pin_gets_only_the_later_ones():
    batch = TwinBatch([load_board("mp3397")] * 2)
    batch.run(1e-3, edges=[1e-3])
    batch.reset([load_board("mp3397")], boards=[1])
    batch.set(enable=True)
    batch.run(0.03, edges=[])
    assert batch.run(0.01, edges=[]).light == approx([1, 0], abs=0.02)


def test_taking_the_events_empties_the_logs():
    batch = TwinBatch([load_board("mp3397")] * 3)
    batch.set(enable=True, boards=[1])
    batch.run(1e-4)
    assert {i: [e.name for e in log] for i, log in batch.take_events().items()} == {1: ["start"]}
    assert (batch.take_events(), batch.events) == ({}, [[], [], []])


def test_a_delay_of_0_is_none():
    plain, delayed = (TwinBatch([load_board("mp3397")]) for _ in range(2))
    delayed.delay_timer(0)
    for batch in (plain, delayed):
        batch.set(enable=True, duty=1)
    assert delayed.run(0.011).light_seen == plain.run(0.011).light_seen
