"""The player: where it cuts a run, who sees which span, and a controller in the loop."""

import numpy as np
import pytest
from pytest import approx

from backlight_gym import load_board
from backlight_gym.lab.player.bench import Bench
from backlight_gym.lab.player.playing import Watcher, play_timeline
from backlight_gym.lab.player.tally import Tally
from backlight_gym.twin.timeline import FaultChange, Setting, Timeline, Waveform

MS = 10**6
ON = [Setting(0, "enable", 1), Setting(0, "duty", 1)]


@pytest.fixture
def bench():
    return Bench([load_board("mp3397")])


def test_spans_end_at_changes_at_windows_and_after_50_ms(bench):
    everything, window = [], []
    fault = FaultChange(3 * MS, "open_string", 2, 1)
    supply = Waveform(np.array([5 * MS]), np.array([9.0]))
    watchers = [Watcher(everything.append), Watcher(window.append, ["v_out"], MS, 6 * MS, 2 * MS)]
    play_timeline(Timeline(70 * MS, [*ON, fault], {"vin": supply}), bench, watchers)
    assert [span.end / MS for span in everything] == [1, 3, 5, 6, 56, 70]
    assert window == everything[1:4]
    assert ["v_out" in span.m.trace for span in everything] == [0, 1, 1, 1, 0, 0]
    assert [span.inputs["vin"][0] for span in window] == [12, 12, 9]
    assert [span.faults for span in window[:2]] == [{}, {("open_string", 2): 1}]


class BitBanger:
    """Each millisecond, it queues one pulse of 250 µs."""

    def __init__(self, bench):
        self.bench, self.due, self.light = bench, 0, Tally("light", "mean")

    def see(self, span):
        if span.start >= 40 * MS:
            self.light.add(span)

    def act(self, now):
        if now == self.due:
            self.bench.queue_edges(np.array([now, now + MS // 4]))
            self.due += MS
        return self.due


def test_a_controller_can_toggle_the_dimming_pin(bench):
    controller = BitBanger(bench)
    play_timeline(Timeline(50 * MS, [Setting(MS // 8, "enable", 1)]), bench, (), controller)
    assert controller.light.value[0, 0] == approx(0.25, rel=0.02)


def test_a_controller_that_lets_no_time_pass_is_refused(bench):
    controller = BitBanger(bench)
    controller.act = lambda now: now
    with pytest.raises(ValueError, match="due again"):
        play_timeline(Timeline(MS), bench, (), controller)
