"""Replays of made-up waveforms, against the datasheets and arithmetic."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

from backlight_gym.cli.main import main
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.captures import Capture, Flicker, playback, replay
from backlight_gym.lab.captures.voltage import Follower
from backlight_gym.lab.player import bench
from bench import COLD

RATE = 1e6


def clock(duration):
    return np.arange(round(duration * RATE) + 1) / RATE


def pwm(t, duty, frequency=200, delay=0.0):
    return (((t - delay) * frequency + 1e-9) % 1 < duty) * 1.0


def replayed(t, dim, board="mp3397", overrides=None, options=None, **others):
    """Each keyword is both a channel and the pin that it drives."""
    heat = {} if board.startswith("mp1048") else COLD
    capture = Capture.from_arrays(t, {"dim": dim, **others})
    wiring = {name: name for name in others} | (options or {})
    return replay(read_board(board, heat | (overrides or {})), capture, "dim", **wiring)


def rules(result):
    return [violation.rule for violation in result.violations]


def story(result):
    return [(event.name, event.cause) for event in result.events]


@pytest.mark.parametrize("board", ["mp3397", "mp3387a-pwm"])
@pytest.mark.parametrize(("duty", "delay"), [(0.03, 0.001), (0.5, 0.0), (0.8, -0.002)])
def test_a_short_capture_gives_the_running_boards_light_wherever_it_is_cut(board, duty, delay):
    t = clock(0.0117)
    result = replayed(t, pwm(t, duty, delay=delay), board)
    assert result.light == approx(duty, rel=0.01)
    assert (result.input.duty, result.input.frequency) == approx((duty, 200))
    assert result.input.shortest_pulse == approx(duty / 200)
    assert result.flicker == Flicker(approx(100), approx(200, rel=0.002), "above low risk")
    assert story(result) == [("start", None)]
    assert result.events[0].time < 0
    assert not result.violations + result.notes


def test_a_cold_start_shows_the_soft_start():
    t = clock(0.04)
    result = replayed(t, np.ones_like(t), options={"cold": True})
    assert result.events[0].time == 0
    assert result.trace["light"][[0, -1]] == approx([0, 1], abs=0.005)
    assert result.flicker == Flicker(0, None, "no effect")


@pytest.mark.parametrize("level", [0, 1])
def test_a_capture_shorter_than_a_cycle(level):
    result = replayed([0, 40e-9], [level, level])
    assert result.light == approx(level, abs=0.005)
    assert (result.input.duty, result.input.frequency) == (level, None)
    assert result.flicker.risk == "unknown"
    assert "lasts only 40 ns" in result.notes[0]


def test_a_few_fast_periods_lose_light_to_the_minimum_pulse():
    t = clock(130e-6)
    result = replayed(t, pwm(t, 0.2, 20e3, 5e-6))
    assert result.light == approx(0.2 * 10 / 15, rel=0.02)
    assert rules(result) == ["min_pulse"]
    assert result.violations[0].count == 3
    assert result.flicker.risk == "no effect"


def test_a_pause_counts_for_the_light_but_not_for_the_frequency():
    t = clock(0.1)
    result = replayed(t, pwm(t, 0.5, delay=0.001) * ((t < 0.03) | (t > 0.06)) * (t < 0.08))
    assert result.window == approx((0.001, 0.1))
    assert result.light == approx(10 * 0.0025 / 0.099, rel=0.01)
    assert result.input.frequency == approx(200)
    assert not result.violations


def test_how_a_replay_is_split_changes_nothing(monkeypatch):
    t = clock(0.05)
    whole = replayed(t, pwm(t, 0.3, 1000))
    monkeypatch.setattr(bench, "_EDGES_A_SPAN", 3)
    monkeypatch.setattr(playback, "_CYCLES_A_PIECE", 4000)
    assert replayed(t, pwm(t, 0.3, 1000)).trace["light"] == approx(whole.trace["light"], abs=1e-6)


@pytest.mark.parametrize(
    ("board", "low", "high"),
    [("mp3397", 0.4, 1.2), ("mp3387a", 0.4, 1.5), ("mp1048", 1.8, 2.0), ("is31lt3948", 0.5, 2.4)],
)
def test_volts_pass_through_the_pins_own_thresholds(board, low, high):
    t = clock(0.02)
    triangle = 3 * np.abs((t * 200 + 0.5) % 1 * 2 - 1)
    result = replayed(t, triangle + 0.02 * np.sin(t * 2e6), board)
    assert result.input.duty == approx(1 - (low + high) / 6, abs=0.003)
    assert result.input.edges == 8


@pytest.mark.parametrize(
    ("board", "on", "off"), [("mp3397", 1.8, 0.6), ("mp1048", 1.2, 0.9), ("is31lt3948", 0.5, 0.5)]
)
def test_enable_has_thresholds_of_its_own(board, on, off):
    t = clock(0.006)
    result = replayed(t, np.ones_like(t), board, enable=3 - np.abs(t * 1e3 - 3))
    times = [event.time for event in result.events if event.name in ("start", "stop")]
    assert times == approx([on * 1e-3, (6 - off) * 1e-3], abs=25e-6)


def test_a_brown_out_stops_and_restarts_the_chip():
    t = clock(0.06)
    vin = np.interp(t, [0.01, 0.02, 0.03, 0.04], [12, 2, 2, 12])
    result = replayed(t, np.zeros_like(t), vin=vin)
    assert story(result) == [("start", None), ("stop", "uvlo"), ("start", None)]
    assert [e.time for e in result.events[1:]] == approx([0.018, 0.0322], abs=2e-4)  # 4.0, 4.2 V
    assert rules(result) == ["supply_range"]
    assert result.violations[0].time == approx(0.017, abs=3e-4)


def test_a_supply_is_followed_through_a_glitch_but_not_through_its_noise():
    t = clock(0.1)
    vin = 12 + np.random.default_rng(0).normal(0, 0.2, len(t))
    vin[50_000:50_020] -= 9
    follower = Follower(12, False, "vin")
    for part in np.array_split(np.arange(len(t)), 7):
        follower.feed(t[part], vin[part])
    steps = follower.steps(0.1)
    assert len(steps.times) < 100
    assert steps.at(np.array([0.04999, 0.05001, 0.05003])) == approx([12, 3, 12], abs=0.2)
    assert np.diff(steps.times, append=0.1) @ steps.values == approx(vin.mean() * 0.1, rel=1e-4)


def test_mixed_dimming_flickers_at_its_own_rate_or_not_at_all():
    t = clock(0.04)
    chopped, steady = (replayed(t, pwm(t, duty), "mp3387a") for duty in (0.1, 0.5))
    assert 24e3 < chopped.flicker.frequency < 27.5e3
    assert chopped.flicker.risk == "no effect"
    assert steady.flicker == Flicker(0, None, "no effect")
    assert steady.light == approx(0.5, rel=0.05)


def test_slow_blinking_is_never_called_harmless():
    t = np.arange(9) * 0.4
    assert replayed(t, np.arange(9) % 2).flicker.risk in ("unknown", "above low risk")


def test_a_fade_is_no_flicker():
    t = clock(0.1)
    assert replayed(t, pwm(t, 0.3 + 6 * t, 1000), "mp3387a").flicker.risk == "no effect"


@pytest.mark.parametrize(("frequency", "risk"), [(1000, "above low risk"), (2000, "low risk")])
def test_full_modulation_is_of_low_risk_above_1250_hz(frequency, risk):
    t = clock(0.01)
    assert replayed(t, pwm(t, 0.5, frequency)).flicker.risk == risk


def test_the_rc_filter_inverts_and_smooths():
    t = clock(0.04)
    assert replayed(t, 0 * t, "is31lt3948-rc").light == approx(1, rel=0.01)
    result = replayed(t, 3.3 * pwm(t, 0.5), "is31lt3948-rc")
    # In ngspice, the current swings from 101 to 314 mA.
    assert result.flicker.modulation == approx(100 * 213 / 415, rel=0.1)
    assert result.flicker.frequency == approx(200, rel=0.02)
    assert "logic_high of 5 V" in result.notes[0]


@pytest.mark.parametrize("duration", [1e-4, 0.0123])
def test_a_dc_pin_follows_volts(duration):
    result = replayed([0, duration], [0.45, 0.45], "mp3397-dc")
    assert result.light == approx(0.25, rel=0.01)
    assert (result.input.level, result.input.duty) == (approx(0.45), None)
    assert result.flicker.frequency == approx(3.5e3 / 2.2, rel=0.01)


def test_logic_on_a_dc_pin_needs_a_scale():
    with pytest.raises(ValueError, match="--scale"):
        replayed([0, 0.01, 0.02], [0, 1, 1], "mp3397-dc")
    result = replayed([0, 0.01, 0.02], [0, 1, 1], "mp3397-dc", options={"scale": {"dim": 0.7}})
    assert result.light == approx(0.25, rel=0.05)


def test_the_second_dimming_pin():
    t = [0, 0.01]
    dim, full = (replayed(t, [1, 1], "mp1048-analog-pwm", analog=[v, v]).light for v in (0, 1.2))
    assert dim / full == approx(0.4 / 1.2, rel=0.1)
    with pytest.raises(ValueError, match="second dimming pin"):
        replayed(t, [1, 1], analog=[1, 1])


def test_what_latched_before_the_capture_is_reported():
    result = replayed([0, 0.01], [1, 1], overrides={"parts.r_ovp_high": "240k"})
    assert result.light == 0
    assert ("stop", "all_strings") in story(result)


T = clock(0.06)
RUNNING = pwm(T, 0.5, delay=0.002)


@pytest.mark.parametrize(
    ("expected", "board", "channels"),
    [
        ([], "mp3397", {"dim": pwm(T, 0.3, 20e3)}),
        ([], "mp3397", {"dim": pwm(T, 0.003, 100)}),
        (["pwm_frequency"], "mp3397", {"dim": pwm(T, 0.5, 25e3)}),
        (["pwm_frequency"], "mp3397", {"dim": pwm(T, 0.5, 50)}),
        (["pwm_frequency"], "is31lt3948", {"dim": pwm(T, 0.5, 2e3)}),
        ([], "is31lt3948-rc", {"dim": pwm(T, 0.5, 2e3)}),
        (["pwm_frequency"], "is31lt3948-rc", {"dim": pwm(T, 0.5, 100)}),
        (["threshold"], "mp3397", {"dim": 1.1 * RUNNING}),
        (["threshold"], "mp3397", {"dim": 0.6 + 2.7 * RUNNING}),
        (["threshold"], "mp1048", {"dim": 1.5 * RUNNING}),
        (["absolute_maximum"], "mp3397", {"dim": 12 * RUNNING}),
        (["absolute_maximum"], "mp3397", {"dim": 4 * RUNNING - 1}),
        ([], "mp3387a", {"dim": 12 * RUNNING}),
        (["absolute_maximum"], "mp3397-dc", {"dim": 7 + 0 * T}),
        (["absolute_maximum", "supply_range"], "mp3397", {"dim": RUNNING, "vin": 31 + 0 * T}),
        ([], "mp3397", {"dim": RUNNING, "enable": T > 0.001}),
        ([], "mp3397", {"dim": RUNNING, "enable": T > 0.011, "vin": 12.0 * (T > 0.005)}),
        ([], "mp3397", {"dim": RUNNING * (T > 0.01), "enable": T > 0.02}),
        (["enable_before_pwm"], "mp3397", {"dim": RUNNING * (T > 0.02), "enable": T > 0.01}),
        (["enable_before_pwm"], "mp3387a", {"dim": T > 0.02, "enable": T > 0.01}),
        ([], "mp1048", {"dim": T > 0.02, "enable": T > 0.01}),
        (
            ["supply_range", "enable_before_supply"],
            "mp3397",
            {"dim": RUNNING, "enable": T > 0.005, "vin": 12.0 * (T > 0.01)},
        ),
    ],
)
def test_the_datasheets_rules(expected, board, channels):
    assert rules(replayed(T, board=board, **channels)) == expected


@pytest.fixture
def bench_file(tmp_path):
    def write(name="PWM"):
        rows = "".join(f"{n / 1e4},{int(n % 50 < 10)},1.8\n" for n in range(301))
        (tmp_path / "bench.csv").write_text(f'Time,"{name}",VIN\n{rows}', "utf-8")
        return tmp_path / "bench.csv"

    return write


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["replay", "mp3397", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


def test_json_options_and_exit_codes(capsys, bench_file):
    line = (bench_file(), "--dim", "pwm", "--vin", "VIN", "--json", "--strict")
    code, out, _ = command(capsys, *line, "--scale", "VIN=10", "--set", "parts.r_set=15.76k")
    data = json.loads(out)
    assert (code, data["format"], data["violations"]) == (0, 1, [])
    assert data["light"] == approx(0.2, rel=0.02)
    assert (data["input"]["duty"], data["input"]["frequency"]) == approx((0.2, 200))
    code, out, _ = command(capsys, *line)
    assert (code, json.loads(out)["violations"][0]["rule"]) == (1, "supply_range")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--dim; there are PWM, VIN"),
        (["--dim", "PWN"], "did you mean 'PWM'"),
        (["--dim", "PWM", "--scale", "VIN=2"], "drives no pin"),
        (["--dim", "PWM", "--scale", "2"], "CHANNEL=FACTOR"),
        (["--dim", "PWM", "--sample-rate", "0"], "above 0"),
        (["--dim", "PWM", "--plot", "a.bmp"], "kind of plot file"),
    ],
)
def test_bad_input_exits_with_2(capsys, bench_file, options, message):
    code, out, errors = command(capsys, bench_file(), *options)
    assert (code, out) == (2, "")
    assert message in errors


def test_names_stay_text(capsys, bench_file, tmp_path):
    name, shown = "[/b]$\\x$<a>灯\x1b[2J", "[/b]$\\x$<a>灯\\x1b[2J"
    assert shown in command(capsys, bench_file(name))[2]
    code, out, _ = command(capsys, bench_file(name), "--dim", name, "--plot", tmp_path / "a.svg")
    assert code == 0
    assert shown in out
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize(("duty", "noted"), [(0.001, True), (0.01, False)])
def test_a_light_that_rests_on_the_assumed_turn_on_time_gets_a_note(duty, noted):
    t = clock(0.03)
    result = replayed(t, pwm(t, duty), "mp3387a")
    assert any("assumed turn-on time" in note for note in result.notes) == noted
