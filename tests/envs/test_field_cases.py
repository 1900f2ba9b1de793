"""What other people's wrappers and libraries ask of an environment, and its stated limits."""

import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.wrappers import TimeAwareObservation
from stable_baselines3.common.vec_env import DummyVecEnv

from backlight_gym import make_sb3_env
from backlight_gym.envs.registry import ENVIRONMENTS
from episodes import RECOVERY


@pytest.mark.parametrize("overrides", [{"vin": 18}, {"ambient": "60"}, {"parts": {"r_set": "20k"}}])
def test_overrides_at_a_reset_leave_the_rest_to_the_seed(overrides):
    env = gymnasium.make(RECOVERY).unwrapped
    for seed in (7, 8):
        env.reset(seed=seed)
        drawn = env.episode
        env.reset(seed=seed, options={"overrides": overrides})
        changed = env.episode
        assert changed.faults == drawn.faults
        assert changed.target.tolist() == drawn.target.tolist()
        differing = {k: x for k, x in changed.board.values.items() if x != drawn.board[k]}
        assert differing in ({"vin": 18}, {"ambient": 60}, {"parts.r_set": 20e3})


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_info_has_the_same_keys_after_a_reset_as_after_a_step(env_id):
    for env in (gymnasium.make(env_id), gymnasium.make_vec(env_id, 2)):
        first = env.reset(seed=0)[1]
        later = env.step(np.ones(env.action_space.shape, np.float32))[4]
        assert [(k, type(x), np.shape(x)) for k, x in first.items()] == [
            (k, type(x), np.shape(x)) for k, x in later.items()
        ]
        costs = [name for name in later if name.startswith("cost_") and name != "cost_tracking"]
        assert later["cost"] == pytest.approx(sum(later[name] for name in costs))
        assert np.all(first["cost"] == 0)
        assert np.all(later["i_in"] >= 0)
        assert np.all(abs(first["t_die"] - env.unwrapped.problem.board["ambient"]) <= 25)


@pytest.mark.parametrize(("keywords", "steps"), [({}, 400), ({"duration": 3}, 600)])
def test_the_spec_knows_the_length_of_an_episode(keywords, steps):
    env = TimeAwareObservation(gymnasium.make(RECOVERY, **keywords))
    assert env.spec.max_episode_steps == env.observation_space.high[-1] == steps
    assert gymnasium.make_vec(RECOVERY, **keywords).spec.max_episode_steps == steps


def test_a_keyword_is_refused_in_python_s_own_words():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gymnasium.make(RECOVERY, frameskip=1)


@pytest.mark.parametrize(("action", "nearest"), [(-1, 0), (34, 33)])
def test_a_discrete_action_out_of_range_is_clipped_with_one_warning(action, nearest):
    env, other = (gymnasium.make(RECOVERY, actions="discrete").unwrapped for _ in range(2))
    env.reset(seed=0), other.reset(seed=0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(3):
            assert data_equivalence(env.step(action), other.step(nearest), exact=True)
    assert [str(action) in str(warning.message) for warning in caught] == [True]


@pytest.mark.parametrize("options", [{"overrides": {"vin": 18}}, [{}, {"faults": []}]])
def test_the_sb3_adapter_takes_options_as_a_dummy_vec_env_does(options):
    ours = make_sb3_env(RECOVERY, 2, render_mode="rgb_array").venv
    theirs = DummyVecEnv([lambda: gymnasium.make(RECOVERY, render_mode="rgb_array")] * 2)
    assert ours.metadata["render_fps"] == theirs.metadata["render_fps"]
    results = []
    for env in (ours, theirs):
        env.seed(3)
        env.reset()
        env.set_options(options)
        results.append((env.reset(), env.reset_infos.copy(), env.reset()))
    assert data_equivalence(*results, exact=True)


@pytest.mark.parametrize(
    ("keywords", "limit"),
    [
        ({"task": {"pwm_frequency": 0.1}}, "pwm_frequency.* 1"),
        ({"task": {"frequency_range": [0.1, 2000]}}, "frequency_range.* 1"),
        ({"duration": 1e7}, "duration.* 10000"),
        ({"control_period": 1e-6}, "steps"),
        ({"task": {"sensors": {"delay": "1e6s"}}}, "delay may be at most 10,000"),
        ({"task": {"faults": {"spells": [2, 10**9]}}}, "spells.* 1000"),
        ({"num_envs": 10**7}, "4 GB"),
        ({"num_envs": 1000, "duration": 4000}, "4 GB"),
    ],
)
def test_a_size_beyond_its_limit_is_refused(keywords, limit):
    with pytest.raises(ValueError, match=limit):
        gymnasium.make_vec(RECOVERY, **keywords)
