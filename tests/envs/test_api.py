"""One suite for every environment: the Gymnasium and Stable-Baselines3 contracts."""

import copy
import textwrap

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from stable_baselines3.common.env_checker import check_env as check_sb3_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from backlight_gym import make_sb3_env
from backlight_gym.envs.registry import ENVIRONMENTS
from bench import python

every_env = pytest.mark.parametrize("env_id", ENVIRONMENTS)
RECOVERY = "Backlight/MP3397-Recovery-v0"


@pytest.fixture
def short(env_id, tmp_path):
    """Keywords for episodes of 12 steps, into which the faults are squeezed."""
    period = gymnasium.make(env_id).unwrapped.problem.period
    (tmp_path / "short.toml").write_text(f"duration = {12 * period}\n")
    return {"task": str(tmp_path / "short.toml")}


def actions_for(env, steps):
    """Random, but mostly enabled."""
    env.action_space.seed(0)
    actions = np.array([env.action_space.sample() for _ in range(steps)])
    actions[..., 1] += 0.8
    return actions.clip(-1, 1)


def assert_equal(a, b):
    assert data_equivalence(a, b, exact=True), (a, b)


def test_there_are_five_chips_times_three_tasks_and_seven_more():
    chips = ("MP3397", "MP3387A", "MPQ3387L", "IS31LT3948", "MP1048")
    tasks = ("Tracking", "Recovery", "Comfort")
    names = [f"{chip}-{task}" for chip in chips for task in tasks]
    names += ["MP3397-Sensorless", "MPQ3387L-Sensorless", "MP1048-Sensorless", "MP3397-Brownout"]
    names += ["MP3387A-Brownout", "MPQ3387L-Derating", "IS31LT3948-Night"]
    assert set(ENVIRONMENTS) == {f"Backlight/{name}-v0" for name in names}


@every_env
def test_both_checkers_pass_without_warnings(env_id):
    check_env(gymnasium.make(env_id, render_mode="rgb_array").unwrapped)
    check_sb3_env(gymnasium.make(env_id))


@pytest.mark.parametrize("observation", ["blind", "privileged"])
@pytest.mark.parametrize("actions", ["residual", "discrete"])
def test_the_checkers_pass_in_the_other_modes(observation, actions):
    env = gymnasium.make(RECOVERY, observation=observation, actions=actions)
    check_env(env.unwrapped)
    check_sb3_env(env)


@every_env
@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec, make_sb3_env])
def test_a_misspelt_keyword_raises(env_id, make):
    with pytest.raises(TypeError, match="did you mean 'control_period'"):
        make(env_id, control_periode=0.01)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"observation": "full"}, "unknown observation"),
        ({"actions": "relative"}, "unknown actions"),
        ({"control_period": 0}, "control_period"),
        ({"control_period": 3}, "control_period"),
        ({"control_period": "5 V"}, "control_period: .*wrong unit"),
        ({"board": "nope.toml"}, "no board file"),
        ({"task": "nope.toml"}, "no task file"),
        ({"overrides": {"vim": 12}}, "did you mean 'vin'"),
        ({"autoreset_mode": "never"}, "unknown autoreset_mode"),
        ({"threads": 0}, "threads"),
        ({"num_envs": 0}, "num_envs"),
    ],
)
def test_a_wrong_keyword_is_refused_by_name(keywords, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make_vec(RECOVERY, **keywords)


@every_env
def test_a_used_reseeded_environment_equals_a_fresh_one(env_id):
    used, fresh = (gymnasium.make(env_id, observation="privileged") for _ in range(2))
    used.reset(seed=5)
    for action in actions_for(used, 300):
        used.step(np.abs(action))  # never disabled, so that it ends hot and latched
    assert_equal(used.reset(seed=7), fresh.reset(seed=7))
    for action in actions_for(used, 40):
        assert_equal(used.step(action), fresh.step(action))
    assert used.unwrapped.events == fresh.unwrapped.events


@every_env
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("seed", [3, [9, 2, 5]])
def test_the_native_batch_equals_sync_vector_env(env_id, short, mode, seed):
    native = gymnasium.make_vec(env_id, 3, autoreset_mode=mode, **short)
    sync = SyncVectorEnv([lambda: gymnasium.make(env_id, **short)] * 3, autoreset_mode=mode)
    assert_equal(native.reset(seed=seed), sync.reset(seed=seed))
    ended = np.zeros(3)
    for step, actions in enumerate(actions_for(native, 45)):
        result = native.step(actions)
        assert_equal(result, sync.step(actions))
        ended += result[3]
        mask = result[3] if mode is AutoresetMode.DISABLED else np.zeros(3, bool)
        mask = mask | [False, step == 4, False]
        if mask.any():
            assert_equal(*(env.reset(options={"reset_mask": mask}) for env in (native, sync)))
    assert ended.min() >= 3


@every_env
def test_the_sb3_adapter_equals_dummy_vec_env(env_id, short):
    native = make_sb3_env(env_id, n_envs=3, seed=4, **short)
    dummy = DummyVecEnv([lambda: gymnasium.make(env_id, **short)] * 3)
    dummy.seed(4)
    assert isinstance(native, VecMonitor)
    assert_equal(native.reset(), dummy.reset())
    actions = actions_for(native, 3 * 37).reshape(37, 3, -1)
    # Comparing only at the end shows that no array was reused.
    results = [(native.venv.step(action), dummy.step(action)) for action in actions]
    for ours, theirs in results:
        assert_equal(ours[:3], theirs[:3])
        assert_equal(tuple(ours[3]), tuple(theirs[3]))
    assert sum(ours[3][0]["TimeLimit.truncated"] for ours, _ in results) == 3


@every_env
def test_returned_arrays_are_fresh(env_id, short):
    env = gymnasium.make_vec(env_id, 2, **short)
    other = copy.deepcopy(env)
    env.reset(seed=0)[0][:] = 9
    other.reset(seed=0)
    for actions in actions_for(env, 15):
        *arrays, info = result = env.step(actions)
        assert_equal(result, other.step(actions))
        for array in (*arrays, *info.values()):
            array[...] = 1


def lengths(env, steps):
    env.reset(seed=0)
    return [n + 1 for n in range(steps) if np.any(env.step(env.action_space.sample())[3])]


@every_env
@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
@pytest.mark.parametrize(("limit", "length"), [(None, 12), (-1, 12), (5, 5), (12, 12)])
def test_episodes_end_by_themselves(env_id, short, make, limit, length):
    assert gymnasium.spec(env_id).max_episode_steps is None
    assert lengths(make(env_id, max_episode_steps=limit, **short), length) == [length]


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_a_limit_beyond_the_episode_s_end_is_warned_of(make):
    with pytest.warns(UserWarning, match="end after 400 steps.*pass duration=5 "):
        env = make(RECOVERY, max_episode_steps=1000)
    assert lengths(env, 400) == [400]


def test_an_episode_lasts_two_seconds_at_any_control_period():
    assert lengths(gymnasium.make_vec(RECOVERY), 400) == [400]
    assert lengths(gymnasium.make(RECOVERY, control_period="20ms"), 100) == [100]


def test_stagger_cuts_only_the_first_episodes():
    env = make_sb3_env(RECOVERY, 4, seed=0, stagger=True, max_episode_steps=8)
    env.reset()
    dones = np.array([env.step(np.zeros((4, 2)))[2] for _ in range(16)])
    assert [(np.flatnonzero(board) + 1).tolist() for board in dones.T] == [
        [2, 10],
        [4, 12],
        [6, 14],
        [8, 16],
    ]


@pytest.mark.parametrize("context", ["fork", "spawn", "forkserver"])
def test_the_ids_work_in_subprocesses_after_the_parent_has_stepped(context, tmp_path):
    script = f"""
        import functools, gymnasium, numpy as np
        if __name__ == "__main__":
            name = "backlight_gym:{RECOVERY}"
            native = gymnasium.make_vec(name, 40, threads=2)
            native.reset(seed=0)
            expected = native.step(np.ones((40, 2)))[0][:2]
            makers = [functools.partial(gymnasium.make, name)] * 2
            env = gymnasium.vector.AsyncVectorEnv(makers, context="{context}")
            env.reset(seed=0)
            print(np.array_equal(env.step(np.ones((2, 2)))[0], expected))
            env.close()
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    assert python(tmp_path / "script.py", timeout=200) == "True\n"


@every_env
def test_a_wrong_action_raises_and_changes_nothing(env_id):
    env, other = (gymnasium.make(env_id).unwrapped for _ in range(2))
    good = np.full(env.action_space.shape, 1.0)
    with pytest.raises(ResetNeeded):
        env.step(good)
    with pytest.raises(ResetNeeded):
        gymnasium.make_vec(env_id, 2).step([good, good])
    env.reset(seed=0)
    other.reset(seed=0)
    for bad, message in [
        (good[:1], "shape"),
        ([good], "shape"),
        (good * np.nan, "NaN"),
        ("on", "number"),
    ]:
        with pytest.raises(ValueError, match=message):
            env.step(bad)
    for scale in (7, np.inf, -3):
        assert_equal(env.step(good * scale), other.step(good * np.sign(scale)))


def test_stepping_past_the_end_raises():
    env = gymnasium.make_vec(RECOVERY, 1, autoreset_mode="Disabled", max_episode_steps=1)
    assert lengths(env, 1) == [1]
    with pytest.raises(ResetNeeded, match="ended"):
        env.step(np.zeros((1, 2)))


def test_without_facts_an_info_keeps_what_sb3_reads():
    envs = [make_sb3_env(RECOVERY, 2, 0, facts=x, max_episode_steps=2) for x in (True, False)]
    for env in envs:
        env.reset()
    for expected in ([], ["episode", "terminal_observation"]):
        full, brief = (env.step(np.ones((2, 2))) for env in envs)
        np.testing.assert_equal(brief[:3], full[:3])
        assert list(brief[3][1].keys() - {*expected}) == ["TimeLimit.truncated"]
    for key in ("TimeLimit.truncated", "terminal_observation"):
        np.testing.assert_equal(brief[3][1][key], full[3][1][key])
