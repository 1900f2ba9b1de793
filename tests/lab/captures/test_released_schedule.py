"""A replay's released steps, `make_schedule`, `play` and `find_flicker`, one by one."""

from dataclasses import replace

import numpy as np
from pytest import approx

from backlight_gym import load_board, replay
from backlight_gym.lab.captures.light import find_flicker
from backlight_gym.lab.captures.playback import play
from backlight_gym.lab.captures.schedule import make_schedule
from backlight_gym.lab.captures.stimulus import read_stimulus
from pwm_edges import capture, pwm


def test_a_schedule_plays_as_a_replay_does_and_can_be_edited():
    board, waveform = load_board("mp3397"), capture(*pwm(0.25, 200, 0.04))
    stimulus = read_stimulus(board, waveform, {"duty": "pwm"}, {}, print)
    schedule = make_schedule(board, stimulus, False)
    assert (schedule.start, schedule.end, schedule.period) == approx((-0.12, 0.04, 0.005))
    assert schedule.edges[[0, -1]] == approx([-0.12, 0.03625])
    assert schedule.inputs["enable"].times.tolist() == [0]
    assert play(board, schedule, print).window.mean[0] == replay(board, waveform).light
    steady = replace(schedule, edges=np.array([schedule.start]))
    assert play(board, steady, print).window.mean[0] == approx(1, abs=0.01)


def test_find_flicker():
    assert find_flicker(*pwm(0.25, 200, 0.04), None).frequency == approx(200)
    assert find_flicker(*pwm(1, 200, 0.04), None) is None
