"""What episodes draw, what observations show, and what the reward charges."""

import gymnasium
import numpy as np
import pytest
from pytest import approx

from backlight_gym import Fault
from backlight_gym.agents.rollouts import episode_of
from backlight_gym.configs.readers.task import load_task
from backlight_gym.configs.readers.toml_files import shipped
from backlight_gym.envs.perception.lightness import lightness, luminance
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS
from episodes import RECOVERY, play


def test_lightness_is_cie_1976():
    assert lightness([0, 0.001, 0.12197, 1]) == approx([0, 0.9033, 41.528, 100], abs=1e-3)
    assert lightness(luminance([0, 4, 8, 50, 100])) == approx([0, 4, 8, 50, 100])


@pytest.mark.parametrize("benchmark", ENVIRONMENTS.values())
def test_each_randomised_value_varies_across_boards_and_episodes(benchmark):
    env = gymnasium.make_vec(next(k for k, v in ENVIRONMENTS.items() if v == benchmark), 3)
    episodes = []
    for seed in (0, None):
        env.reset(seed=seed)
        episodes += env.core.episodes.values()
    nominal = env.problem.board
    keys = ["vin", "ambient"]
    keys += [
        k for k, key in nominal.topology.keys.items() if key.tolerance and nominal.values.get(k)
    ]
    keys += [f"silicon.{k}" for k, entry in nominal.chip.table.items() if entry.min < entry.max]
    for key in keys:
        assert len({episode.board.values[key] for episode in episodes}) == 6, key
    assert len({(e.pwm_phase, e.noise_seed) for e in episodes}) == 6
    assert len({episode.target.sum() for episode in episodes}) == 6


def test_an_episode_depends_on_the_seed_alone():
    episodes = []
    for n, keywords in enumerate([{}, {"observation": "blind"}, {"actions": "residual"}]):
        env = gymnasium.make(RECOVERY, **keywords).unwrapped
        env.reset(seed=1)
        for _ in range(10 * n):
            env.step(env.action_space.sample())
        env.reset()
        episodes.append(env.episode)
    assert episodes[0].faults
    for other in episodes[1:]:
        assert (other.board, other.faults) == (episodes[0].board, episodes[0].faults)
        assert other.pwm_phase == episodes[0].pwm_phase
        assert np.array_equal(other.target, episodes[0].target)


def test_targets_and_faults_follow_the_tasks_odds():
    problem = Problem("mp3397-recovery")
    episodes = [episode_of(problem, seed) for seed in range(600)]
    levels = lightness(np.concatenate([episode.target for episode in episodes]))
    assert np.mean(levels == 0) == approx(0.1, abs=0.02)
    assert (levels[levels > 0].min(), levels.max()) == (approx(10, abs=0.5), approx(90, abs=0.5))
    assert np.mean([not episode.faults for episode in episodes]) == approx(0.15, abs=0.04)
    for episode in episodes:
        for start in {fault.start for fault in episode.faults if fault.end == np.inf}:
            assert sum(fault.start == start for fault in episode.faults) < 4
    assert not any(episode_of(Problem("mp3397-tracking"), seed).faults for seed in range(20))


def test_the_tracking_cost_is_the_capped_error_in_lightness():
    steps = play([[0.5, 1]] * 20 + [[-1, 1]] * 3, target=luminance(70))
    assert steps["light"][19] == approx(luminance(75), rel=5e-3)
    assert steps["reward"][19] == approx(-0.5, abs=0.02)
    assert steps["reward"][-1] == approx(-2)
    terms = sum(values for name, values in steps.items() if name.startswith("cost_"))
    assert steps["reward"] == approx(-terms)


def test_every_start_but_the_first_is_a_restart():
    steps = play([[0, enable] for enable in (-1, 1, 1, 0, -1, 0.01, -1, 1)])
    assert steps["cost_restart"].tolist() == [0, 0, 0, 0, 0, 1, 0, 1]


def test_a_live_fault_costs_until_it_is_marked_and_a_stale_latch_until_it_is_cleared():
    short = Fault("short_leds", 0.05, 0.1, string=2, leds=3)
    steps = play([[1, 1]] * 30 + [[1, -1]] + [[1, 1]] * 5, [short])
    assert steps["cost_fault_drive"].sum() == approx(0.5 * 4096 / 348876 / 0.005, rel=1e-3)
    assert steps["cost_latched"].tolist() == [0] * 20 + [0.5] * 11 + [0] * 5
    assert not play([[1, 1]] * 30, [short], target=0)["cost_latched"].any()


def test_holding_enable_low_is_no_recovery():
    short = Fault("short_leds", 0.05, 0.1, string=2, leds=3)
    assert play([[1, 1]] * 25 + [[1, -1]] * 10, [short])["latched"][-10:].all()


def test_overlapping_faults_on_one_string_last_until_the_later_end():
    faults = [Fault("open_string", 0.02, 0.06, 1), Fault("open_string", 0.04, 0.1, 1)]
    steps = play([[1, 1]] * 25, faults, observation="privileged")
    assert np.flatnonzero(steps["seen_true_faulty"]).tolist() == list(range(3, 19))


def test_readings_are_late_noisy_and_quantised():
    steps = play([[1, 1]] * 10 + [[0, 1]] * 190)
    reading = luminance((steps["seen_light"] + 1) * 50)
    assert reading[10] == approx(1, abs=0.04)
    assert np.std(reading[21:] / steps["light"][20:-1]) == approx(0.01, rel=0.2)
    counts = reading / 2 * 4095
    assert counts == approx(np.rint(counts), abs=0.01)


def test_a_fault_does_not_show_before_a_sensor_can_see_it():
    healthy, faulty = (play([[1, 1]] * 14, f) for f in ([], [Fault("open_string", 0.05, string=1)]))
    seen = [name for name in healthy if name.startswith("seen_")]
    same = np.all([healthy[name] == faulty[name] for name in seen], axis=0)
    assert same.tolist() == [True] * 11 + [False] * 3


def test_a_blind_observation_shows_nothing_of_the_board():
    opened = [Fault("open_string", 0.01, string=1)]
    a, b = (play([[0.3, 1]] * 20, faults, observation="blind") for faults in ([], opened))
    assert all(np.array_equal(a[name], b[name]) for name in a if name.startswith("seen_"))


@pytest.mark.parametrize("level", ["blind", "privileged"])
def test_an_entry_is_the_same_at_every_observation_level(level):
    faults = [Fault("open_string", 0.05, 0.1 * n, string=n) for n in (1, 2, 3, 4)]
    script = ([[0.5, 1]] * 30 + [[0.5, -1]]) * 3
    default, other = (play(script, faults, observation=x) for x in ("sensors", level))
    for name in default.keys() & other.keys():
        assert np.array_equal(default[name], other[name]), name


def test_the_gain_estimate_finds_a_lost_string():
    steps = play([[0.5, 1]] * 60, [Fault("open_string", 0.15, string=1)])
    assert steps["seen_gain"][28] == approx(0, abs=0.03)
    assert steps["seen_gain"][-1] == approx(np.log2(0.75), abs=0.03)
    assert steps["seen_shortfall"][-1] == approx(-np.log2(0.75), abs=0.04)


def test_waited_counts_a_shortfalls_time_and_runs_slower_after_a_retry():
    script = [[0.5, 1]] * 60 + [[0.5, -1]] + [[0.5, 1]] * 30
    waited = play(script, [Fault("open_string", 0.15, string=1)])["seen_waited"]
    assert not waited[:30].any()
    assert np.diff(waited[40:60]) == approx(5 / 50, rel=1e-4)
    assert waited[60] == 0
    assert np.diff(waited[-10:]) == approx(5 / 75, rel=1e-4)


@pytest.mark.parametrize("board", shipped("board"))
def test_dim_is_monotonic_on_every_shipped_board(board):
    env_id = f"Backlight/{board.split('-')[0].upper()}-Tracking-v0"
    second = [1] * (len(gymnasium.make(env_id, board=board).unwrapped.action_names) - 2)
    dims = np.linspace(1, -1, 6).repeat(12)
    cool = {"board": board, "overrides": {"ambient": 25}}  # where full light is 1
    light = play([[dim, 1, *second] for dim in dims], env_id=env_id, **cool)["light"][11::12]
    assert np.all(np.diff(light) < 1e-6)
    assert light[0] == approx(1, abs=0.08)
    assert light[-1] < 0.4


@pytest.mark.parametrize("board", ["mp3397", "mp3397-dc"])
def test_dim_has_fine_steps_near_dark(board):
    light = play([[dim, 1] for dim in np.repeat([1, -0.8, -1], 8)], board=board)["light"][7::8]
    assert 0 == light[2] < light[1] < 0.012  # L* 10 is 1.13 %


def test_a_second_dimming_pin_is_the_last_action():
    keywords = {"env_id": "Backlight/MP1048-Comfort-v0", "board": "mp1048-analog-pwm"}
    env = gymnasium.make(keywords["env_id"], board=keywords["board"]).unwrapped
    assert env.action_names == ("dim", "enable", "pwm_frequency", "analog")
    light = play([[1, 1, 0, 1]] * 10 + [[1, 1, 0, -1]] * 10, **keywords)["light"]
    assert light[-1] / light[9] == approx(0.4 / 1.2, rel=0.08)


@pytest.mark.parametrize("level", [10, 50, 90])
def test_a_zero_residual_is_the_nominal_boards_inverse_curve(level):
    steps = play([[1, 1]] * 5 + [[0, 1]] * 30, target=luminance(level), actions="residual")
    assert steps["lightness_error"][-1] < 0.3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[reward]\nrestrat = 2", "reward: unknown key 'restrat'; did you mean 'restart'"),
        ("[rewards]\nrestart = 2", "did you mean 'reward'"),
        ("[target]\nlightness = [90, 10]", "target.lightness: the lower bound"),
        ("[faults]\ncount = { 0 = 0 }", "faults.count: at least one"),
        ('duration = "2 V"', "duration: .*wrong unit"),
    ],
)
def test_a_wrong_task_file_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "task.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        load_task("mp3397-recovery", tmp_path / "task.toml")
