"""The user's own targets, faults and rewards, and pinned episodes."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from pytest import approx

from backlight_gym import Fault, load_board, make_sb3_env
from episodes import RECOVERY, play

RAMP = [0.1, 0.2, 0.3, 0.3, 0.3]


def first_targets(target):
    return play([[0, 1]] * 5, target=target)["target"]


@pytest.mark.parametrize(
    "target",
    [
        [0.1, 0.2, 0.3],
        np.array([[0, 0.1], [0.01, 0.3]]),
        [[0, 0.1], [0.005, 0.1], [0.005, 0.2], [0.01, 0.2], [0.01, 0.3]],
        lambda t: min(0.1 + 20 * t, 0.3),
        lambda times, rng: np.minimum(0.1 + 20 * times, 0.3),
    ],
)
def test_a_target_as_values_or_a_function(target):
    assert first_targets(target) == approx(RAMP)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("0.1\n0.2\n0.3", "utf-8"),
        ("light\r\n10%\r\n\r\n20%\r\n30%\r\n", "utf-16"),
        ("time,light\n0,0.1\n0.01,0.3\n", "utf-8-sig"),
        ('Ramp für µC\n\n"Time (ms)";"Light (%)"\n0;10\n;\n10,0;30;\n', "cp1252"),
        ("2024 trial\nlight\ttime\n0,1\t0\n0,3\t0,01\n", "utf-8"),
        ("# ramp\n0  0.1\n1e-2   .3\n", "utf-8"),
        ("light\n0,1\n0,2\n0,3\n", "utf-8"),
    ],
)
def test_a_target_as_a_csv_file(tmp_path, text, encoding):
    (tmp_path / "target.csv").write_bytes(text.encode(encoding))
    assert first_targets(tmp_path / "target.csv") == approx(RAMP)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row of numbers"),
        ("time,light\n0,0.1\n1,high", "line 3"),
        ("0,0.1\n1,0.2,7", "line 2 has 3 cells"),
        ("0,1\n0,2\n0,3", "decimal comma"),
        ("time,light\n1,0.1\n0,0.2", "in order"),
        ("50\n60", "from 0 to 2"),
        ("step,light\n0,0.1\n100,0.5", "'step' counts"),
        ("Time (ticks),light\n0,0.1\n100,0.5", "counts"),
        ("O.1\n0.5\n0.9", "line 1"),
        ("time,light\n0,0.1\n1,", "line 3 has an empty"),
    ],
)
def test_a_wrong_csv_file_is_refused(tmp_path, text, message):
    (tmp_path / "target.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        gymnasium.make(RECOVERY, target=tmp_path / "target.csv")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"target": []}, "one value a step"),
        ({"target": [0.1, np.nan]}, "got nan"),
        ({"target": "gone.csv"}, "no file gone.csv"),
        ({"target": lambda t: None}, "target must be a number"),
        ({"faults": "open_string"}, "must be a list"),
        ({"faults": [Fault("open_string", 0.1, string=5)]}, "from 1 to 4"),
        ({"faults": [Fault("open_lamp", 0.1, lamp=1)]}, "unknown fault"),
        ({"faults": [Fault("short_leds", 0.1, string=1, leds=11)]}, "from 1 to 10"),
        ({"faults": [Fault("open_diode", 0.2, 0.1)]}, "before its end"),
        ({"faults": [{"fault": "open_string", "start": 0, "strng": 1}]}, "did you mean 'string'"),
        ({"reward": {"restrat": 1}}, "did you mean 'restart'"),
        ({"reward": 3}, "function or a dict"),
        ({"reward": lambda info: np.nan}, "finite number"),
        ({"reward": lambda info: [1, 2]}, "one finite number a board"),
    ],
)
def test_a_wrong_part_is_refused_by_name(keywords, message):
    with pytest.raises(ValueError, match=message):
        play([[0, 1]], **keywords)


def test_own_parts_are_seeded_and_leave_the_rest_of_the_episode_alone():
    def faults(rng):
        return [{"fault": "open_string", "start": rng.random(), "end": "1500 ms", "string": 2}]

    own = gymnasium.make(RECOVERY, faults=faults, target=lambda t, rng: rng.random(len(t)))
    episodes = []
    for env, seed in ((own, 1), (own, 1), (own, 2), (gymnasium.make(RECOVERY), 1)):
        env.reset(seed=seed)
        episodes.append(env.unwrapped.episode)
    first, again, other, plain = episodes
    assert first.faults == again.faults != other.faults
    assert first.faults[0].end == 1.5
    assert first.target[7] == again.target[7] != other.target[7]
    assert first.board == plain.board


def test_own_reward():
    script = [[0, enable] for enable in (1, -1, 1)]
    assert play(script, reward={"restart": 7})["cost_restart"].tolist() == [0, 0, 7]
    assert play(script, reward=lambda info: -3 * info["restart"])["reward"].tolist() == [0, 0, -3]
    env = gymnasium.make_vec(RECOVERY, 2, reward=lambda info: info["enable"])
    env.reset(seed=0)
    assert env.step([[0, 1], [0, -1]])[1].tolist() == [1, 0]


def test_an_episode_replays_from_reset_options():
    env = gymnasium.make(RECOVERY)
    runs, options = [], None
    for seed in (4, 99):
        runs.append(
            [env.reset(seed=seed, options=options), *(env.step([0.5, 1]) for _ in range(60))]
        )
        options = {"episode": env.unwrapped.episode}
    assert data_equivalence(tuple(runs[0]), tuple(runs[1]), exact=True)


def test_options_pin_one_episode_only():
    corner, fault = load_board("mp3397").corner("min"), Fault("open_string", 0.0, string=1)
    options = {"board": corner, "faults": [fault]}
    vector = gymnasium.make_vec(RECOVERY, 2, max_episode_steps=1, autoreset_mode="SameStep")
    vector.reset(seed=0, options=options)
    assert [(e.board, e.faults) for e in vector.core.episodes.values()] == [(corner, (fault,))] * 2
    vector.step(np.zeros((2, 2)))
    assert vector.core.episodes[0].board != corner
    sb3 = make_sb3_env(RECOVERY, 2, seed=0).venv
    sb3.set_options([{}, {"overrides": {"vin": "15V"}}])
    sb3.reset()
    assert [e.board["vin"] == 15 for e in sb3.get_attr("episode")] == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fault": []}, "did you mean 'faults'"),
        ({"board": "mp3397-dc"}, "environment's chip, dimming mode"),
        ({"faults": [Fault("open_string", 0, string=9)]}, "from 1 to 4"),
        ({"episode": 3}, "env.episode"),
    ],
)
def test_wrong_options_change_nothing(options, message):
    env, other = (gymnasium.make(RECOVERY).unwrapped for _ in range(2))
    for each in (env, other):
        each.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.reset(seed=5, options=options)
    assert np.array_equal(env.reset()[0], other.reset()[0])


def test_a_unit_may_be_joined_to_its_heading(tmp_path):
    (tmp_path / "target.csv").write_text("TimeMs,light\n0,0.1\n500,0.6")
    problem = gymnasium.make(RECOVERY, target=tmp_path / "target.csv").unwrapped.problem
    assert problem.target[[0, 50, 100]] == approx([0.1, 0.35, 0.6])


def test_a_percentage_of_lightness_is_one_unit_of_it(tmp_path):
    (tmp_path / "task.toml").write_text('target.lightness = ["10%", 30]\nreward.error_cap = "5 %"')
    task = gymnasium.make(RECOVERY, task=tmp_path / "task.toml").unwrapped.problem.task
    assert (*task.target.lightness, task.reward.error_cap) == approx((10, 30, 5))


def test_a_board_in_the_place_of_a_task_is_named_as_such(tmp_path):
    (tmp_path / "monitor.toml").write_text('base = "mp3397"\nvin = 18')
    with pytest.raises(ValueError, match=r"monitor.toml: base: mp3397 is a board, not a task"):
        gymnasium.make(RECOVERY, task=tmp_path / "monitor.toml")
