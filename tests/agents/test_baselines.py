from itertools import pairwise

import gymnasium
import numpy as np
import pytest
from pytest import approx

from backlight_gym import evaluate, load_policy, make_sb3_env
from backlight_gym.agents.evaluation.comparison import Estimate
from backlight_gym.agents.policies.tricks import tricks
from backlight_gym.agents.rollouts import record
from backlight_gym.agents.seeds import FIRST_TUNING_SEED, MOST_TRAINING_ENVS, first_training_seed
from backlight_gym.envs.problem import Problem

RECOVERY = "Backlight/MP3397-Recovery-v0"


@pytest.fixture(scope="module")
def ranking():
    return evaluate(RECOVERY, ["oracle", "pi", "watchdog", "open-loop"], episodes=64, threads=2)


def test_each_baseline_beats_the_next_by_more_than_the_interval(ranking):
    names = list(ranking.scores)
    for better, worse in pairwise(names):
        assert ranking.advantage(better, worse).low > 0, (better, worse)
    assert ranking.estimate("open-loop", "restarts").mean == 0
    assert ranking.estimate("pi", "time_to_recover").high < 0.5 * (
        ranking.estimate("open-loop", "time_to_recover").mean
    )


def play(env, policy, seed):
    (observation, _), state, infos, done = env.reset(seed=seed), None, [], False
    while not done:
        action, state = policy.predict(observation, state)
        assert action in env.action_space
        observation, reward, _, done, info = env.step(action)
        infos.append(info | {"reward": reward})
    return {name: np.array([info[name] for info in infos]) for name in infos[0]}


def test_an_evaluation_is_what_a_plain_loop_gives(ranking):
    env = gymnasium.make(RECOVERY)
    steps = play(env, load_policy("pi", env), ranking.seeds[5])
    assert {metric: values[5] for metric, values in ranking.scores["pi"].items()} == approx(
        {
            "return": steps["reward"].sum(),
            "lightness_error": steps["lightness_error"].mean(),
            "time_to_recover": np.count_nonzero(steps["latched"]) * 0.005,
            "restarts": steps["restart"].sum(),
            **{name: values.sum() for name, values in steps.items() if name in ranking.costs},
        }
    )


def test_a_baseline_gives_the_same_commands_in_each_action_mode():
    drives = {}
    for mode in ("absolute", "residual", "discrete"):
        env = gymnasium.make(RECOVERY, actions=mode)
        drives[mode] = play(env, load_policy("watchdog", env), 0)["drive"]
    assert drives["residual"] == approx(drives["absolute"], abs=1e-6)
    assert np.mean(np.isclose(drives["discrete"], drives["absolute"], atol=1e-6)) > 0.98


def test_episode_start_clears_one_rows_state():
    policy, env = load_policy("pi", RECOVERY), gymnasium.make_vec(RECOVERY, 2)
    (observations, _), state = env.reset(seed=0), None
    for _ in range(50):
        actions, state = policy.predict(observations, state)
        observations = env.step(actions)[0]
    actions, _ = policy.predict(observations, state, np.array([True, False]))
    assert np.array_equal(actions[0], policy.predict(observations[0])[0])
    assert not np.array_equal(actions[1], policy.predict(observations[1])[0])


def test_a_policy_loads_for_every_kind_of_environment():
    sync = gymnasium.make_vec(RECOVERY, 1, vectorization_mode="sync")
    observation = sync.reset(seed=0)[0]
    for env in (sync, gymnasium.make(RECOVERY), make_sb3_env(RECOVERY), RECOVERY):
        assert load_policy("pi", env).predict(observation)[0].shape == (1, 2)


def test_a_policy_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match=r"pi reads .*observation='blind' lacks"):
        load_policy("pi", RECOVERY, observation="blind")
    with pytest.raises(ValueError, match="use observation='privileged'"):
        load_policy("oracle", gymnasium.make(RECOVERY))
    with pytest.raises(ValueError, match="did you mean 'open-loop'"):
        load_policy("openloop", RECOVERY)
    with pytest.raises(TypeError, match="expected a backlight environment"):
        load_policy("pi", gymnasium.make("CartPole-v1"))
    with pytest.raises(ValueError, match="expected observations of"):
        load_policy("pi", RECOVERY).predict(np.zeros(3))


def test_an_interval_is_students():
    # The 97.5 % point of t with 4 degrees of freedom is 2.776.
    estimate = Estimate.of(np.array([1.0, 2, 3, 4, 5]))
    assert (estimate.low, estimate.high) == approx([3 - 1.963, 3 + 1.963], abs=1e-3)


def test_training_tuning_and_evaluation_share_no_seed():
    firsts = sorted(first_training_seed(seed, done) for seed in range(50) for done in (0, 512))
    assert firsts[0] > 2 * FIRST_TUNING_SEED
    assert min(np.diff(firsts)) >= MOST_TRAINING_ENVS
    with pytest.raises(ValueError, match="seed"):
        evaluate(RECOVERY, ["pi"], seed=FIRST_TUNING_SEED)


def test_a_recording_keeps_the_time_of_every_start():
    problem = Problem("mp3397-tracking", duration=0.2)
    recording = record(problem, tricks(problem)["toggling EN"], seed=0)
    starts = [event.time for event in recording.events if event.name == "start"]
    assert starts == pytest.approx(np.arange(20) * 0.01, abs=1e-5)
