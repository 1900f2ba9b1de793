import json
import os
import shutil
import signal

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from backlight_gym import evaluate, load_policy, make_sb3_env, train
from backlight_gym.agents.policies.policy import PolicyWarning

TRACKING = "Backlight/MP3397-Tracking-v0"
SMALL = {"envs": 16, "steps": 2048}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(TRACKING, tmp_path_factory.mktemp("run"), seed=1, **SMALL).parent


def weights(path):
    return PPO.load(path).policy.parameters_to_vector()


def test_a_run_leaves_its_record_logs_and_checkpoints(run):
    record = json.loads((run / "run.json").read_text())
    assert (record["seed"], record["env"], record["hyperparameters"]["gamma"]) == (
        1,
        TRACKING,
        0.98,
    )
    assert "torch" in record["versions"]
    assert len(list((run / "checkpoints").iterdir())) > 3
    logs = EventAccumulator(str(run / "tensorboard")).Reload()
    assert "rollout/ep_rew_mean" in logs.Tags()["scalars"]


def test_a_run_on_another_board_or_task_warns_of_what_differs(run):
    load_policy(run, TRACKING, actions="discrete")
    for source in (run, run / "policy.zip"):
        with pytest.warns(PolicyWarning, match="differs in vin, duration;"):
            load_policy(source, TRACKING, overrides={"vin": 18}, duration=1)


def test_resuming_refuses_a_keyword_that_a_run_cannot_have_had(run):
    with pytest.raises(ValueError, match="records its keywords as JSON"):
        train(TRACKING, run, resume=True, reward=lambda info: 0.0)


def test_a_seed_repeats_a_run_at_any_thread_count(run, tmp_path):
    again = train(TRACKING, tmp_path / "again", seed=1, threads=2, **SMALL)
    other = train(TRACKING, tmp_path / "other", seed=2, **SMALL)
    assert np.array_equal(weights(again), weights(run / "policy.zip"))
    assert not np.array_equal(weights(other), weights(again))


def test_ctrl_c_leaves_a_checkpoint_from_which_the_run_resumes(tmp_path):
    def press_ctrl_c(done, total):
        if done == 800:
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        train(TRACKING, tmp_path, progress=press_ctrl_c, **SMALL)
    assert PPO.load(tmp_path / "policy.zip").num_timesteps == 800
    reports = []
    train(TRACKING, tmp_path, resume=True, progress=lambda *report: reports.append(report))
    assert (reports[0], reports[-1]) == ((816, 2048), (2048, 2048))


def test_resuming_passes_over_a_truncated_checkpoint(run, tmp_path):
    folder = shutil.copytree(run, tmp_path / "copy")
    newest = max((folder / "checkpoints").iterdir())
    newest.write_bytes(newest.read_bytes()[:1000])
    with pytest.warns(UserWarning, match="damaged"):
        path = train(TRACKING, folder, resume=True, steps=3000)
    assert PPO.load(path).num_timesteps >= 3000


def test_a_run_is_never_overwritten_or_resumed_as_another(run, tmp_path):
    before = (run / "policy.zip").read_bytes()
    for keywords, message in [
        ({}, "already holds a run"),
        ({"resume": True, "seed": 2}, "has seed 1, not 2"),
        ({"resume": True, "observation": "blind"}, "has observation sensors"),
        ({"resume": True, "overrides": {"vin": 18}}, "another board: vin"),
    ]:
        with pytest.raises(ValueError, match=message):
            train(TRACKING, run, **keywords)
    assert (run / "policy.zip").read_bytes() == before
    with pytest.raises(ValueError, match="no run to resume"):
        train(TRACKING, tmp_path, resume=True)


def test_a_trained_policy_is_converted_to_the_environments_actions(run):
    modes = ("residual", "absolute")
    a, b = (
        evaluate(TRACKING, [run], episodes=2, actions=mode).estimate(str(run)) for mode in modes
    )
    assert a.mean == pytest.approx(b.mean, rel=0.01)
    for keywords in ({"observation": "blind"}, {"control_period": 0.01}):
        with pytest.raises(ValueError, match=next(iter(keywords))):
            load_policy(run, TRACKING, **keywords)


def test_a_runs_model_is_converted_also_when_it_is_passed_as_an_object(run):
    policies = {"object": PPO.load(run / "policy.zip"), "file": run / "policy.zip"}
    scores = evaluate(TRACKING, policies, episodes=2).scores
    assert np.array_equal(scores["object"]["return"], scores["file"]["return"])


def test_a_model_trained_with_sb3_directly_loads_as_it_is(tmp_path):
    model = PPO("MlpPolicy", make_sb3_env(TRACKING, 2, seed=0), n_steps=32, seed=0).learn(64)
    model.save(tmp_path / "model.zip")
    env = gymnasium.make(TRACKING)
    observation, _ = env.reset(seed=0)
    ours = load_policy(tmp_path / "model.zip", env).predict(observation)[0]
    theirs = model.predict(observation, deterministic=True)[0]
    assert (ours[0], ours[1] > 0) == (pytest.approx(theirs[0], abs=1e-6), theirs[1] > 0)
    with pytest.raises(ValueError, match="takes observations of shape"):
        load_policy(tmp_path / "model.zip", TRACKING, observation="blind")


@pytest.mark.parametrize("algorithm", ["ppo", "sac", "dqn"])
def test_each_algorithm_trains_resumes_and_saves_arrays_that_act_like_its_model(
    algorithm, tmp_path
):
    train(TRACKING, tmp_path, algorithm=algorithm, envs=64, steps=2560)
    train(TRACKING, tmp_path, resume=True, steps=4500)
    assert json.loads((tmp_path / "run.json").read_text())["algorithm"] == algorithm
    model, arrays = (
        load_policy(tmp_path / name, TRACKING) for name in ("policy.zip", "policy.npz")
    )
    assert type(model.network).__name__ == algorithm.upper()
    assert model.network.num_timesteps >= 4500
    rows = np.random.default_rng(0).uniform(-1, 1, (50, len(model.needs)))
    assert arrays.predict(rows)[0] == pytest.approx(model.predict(rows)[0], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[hyperparameters]\ngama = 0.9", "do not fit ppo: .*gama"),
        ("step = 5", "did you mean 'steps'"),
        ('actions = "relative"', "unknown actions"),
        ("[hyperparameters]\naction_init.dimm = { mean = 0, log_std = 0 }", "did you mean 'dim'"),
    ],
)
def test_a_wrong_recipe_is_refused_before_a_run_begins(tmp_path, text, message):
    (tmp_path / "recipe.toml").write_text(f'base = "ppo"\n{text}')
    with pytest.raises(ValueError, match=message):
        train(TRACKING, tmp_path / "run", algorithm=tmp_path / "recipe.toml", **SMALL)
    assert not (tmp_path / "run").exists()


def test_a_saved_model_has_the_recipes_first_frequency_and_en_margin_also_once_resumed(tmp_path):
    (tmp_path / "still.toml").write_text('base = "ppo"\n[hyperparameters]\nlearning_rate = 0.0')
    comfort, recipe = "Backlight/MP3397-Comfort-v0", tmp_path / "still.toml"
    train(comfort, tmp_path / "run", algorithm=recipe, envs=2, steps=64)
    model = PPO.load(train(comfort, tmp_path / "run", steps=128, resume=True))
    assert model.policy.log_std.tolist() == pytest.approx([-2.3, -1.5, -1.2])
    assert model.policy.action_net.bias.tolist() == pytest.approx([0, -0.75 * np.exp(-1.5), 0.6])


def recipe_file(folder, text, base="ppo"):
    (folder / "other.toml").write_text(f'base = "{base}"\n{text}')
    return folder / "other.toml"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[hyperparameters]\nlearning_rate = 1e-5", "has learning_rate 0.004, not 1e-05"),
        ("[hyperparameters]\nent_coef = 0.01", "has ent_coef unset, not 0.01"),
        ("[hyperparameters]\npolicy_kwargs = { net_arch = [8] }", "has policy_kwargs"),
        ('algorithm = "sac"', "has algorithm ppo, not sac"),
        ("envs = 32", "has envs 16, not 32"),
        ('actions = "absolute"', "has actions residual, not absolute"),
    ],
)
def test_resuming_refuses_a_recipe_that_it_cannot_apply(run, tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        train(TRACKING, run, resume=True, algorithm=recipe_file(tmp_path, text))


def test_resuming_applies_a_recipes_new_steps_and_accepts_the_first_recipe_again(run, tmp_path):
    folder = shutil.copytree(run, tmp_path / "copy")
    # The run began with 2,048 steps and 16 boards in place of the recipe's, and keeps them.
    assert PPO.load(train(TRACKING, folder, resume=True, algorithm="ppo")).num_timesteps == 2048
    longer = recipe_file(tmp_path, "steps = 2560")
    assert PPO.load(train(TRACKING, folder, resume=True, algorithm=longer)).num_timesteps == 2560
    (folder / "recipe.json").unlink()
    with pytest.warns(UserWarning, match="does not change its steps or envs"):
        train(TRACKING, folder, resume=True, algorithm="ppo")


@pytest.mark.parametrize(
    ("base", "line", "message"),
    [
        ("ppo", "n_steps = 1_000_000_000", "n_steps must be .* to 16777216"),
        ("ppo", "n_steps = 1e9", "n_steps must be .* to 16777216"),
        ("ppo", "n_steps = 100_000", "n_steps × envs is 25,600,000, and the limit is 16,777,216"),
        ("ppo", "n_epochs = 1_000_000_000", "n_epochs must be .* to 1000"),
        ("ppo", "stats_window_size = 1e18", "stats_window_size must be"),
        ("ppo", "policy_kwargs.net_arch = [1_000_000]", "width in net_arch must be .* to 4096"),
        ("ppo", "policy_kwargs.net_arch = { pi = [8], vf = [99999] }", "width in net_arch"),
        ("ppo", "policy_kwargs.net_arch = [{ pi = [99999], vf = [8] }]", "width in net_arch"),
        ("ppo", "policy_kwargs.net_arch = [4096, 4096]", "weights .* is 33,554,432"),
        ("ppo", f"policy_kwargs.net_arch = {[8] * 17}", "layers in net_arch is 17"),
        ("sac", "buffer_size = 1_000_000_000", "buffer_size must be .* to 16777216"),
        ("sac", "batch_size = 10_000_000", "batch_size × the units of net_arch is 3,840,000,000"),
        ("sac", "n_steps = 1_000_000", "n_steps × batch_size is 512,000,000"),
        ("sac", "policy_kwargs.n_critics = 1_000_000", "n_critics must be .* to 32"),
        ("dqn", "gradient_steps = 1_000_000_000", "gradient_steps must be"),
        ("dqn", 'train_freq = [1_000_000_000, "step"]', "train_freq must be"),
        ("dqn", 'buffer_size = "many"', "buffer_size must be a whole number"),
    ],
)
def test_a_size_beyond_its_limit_is_refused_before_anything_is_built(
    tmp_path, monkeypatch, base, line, message
):
    monkeypatch.delattr("backlight_gym.agents.training.learning.make_sb3_env")
    recipe = recipe_file(tmp_path, f"[hyperparameters]\n{line}", base)
    with pytest.raises(ValueError, match=message):
        train(TRACKING, tmp_path / "run", algorithm=recipe)
    assert not (tmp_path / "run").exists()


def test_the_limits_hold_for_options_and_for_an_edited_run(run, tmp_path):
    for name, limit in (("envs", 65536), ("steps", 10**12)):
        with pytest.raises(ValueError, match=f"{name} must be .* to {limit}"):
            train(TRACKING, tmp_path / "run", **{name: limit + 1})
    record = json.loads((run / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(record | {"envs": 10**7}))
    with pytest.raises(ValueError, match="envs must be"):
        train(TRACKING, tmp_path, resume=True)


@pytest.mark.filterwarnings("ignore:`n_steps=3` is ignored")  # SB3 says so on every load
def test_n_step_returns_leave_the_batch_size_alone(tmp_path):
    recipe = recipe_file(tmp_path, "[hyperparameters]\nn_steps = 3\nbuffer_size = 1e3", "dqn")
    path = train(TRACKING, tmp_path / "run", algorithm=recipe, envs=2, steps=4)
    assert DQN.load(path).batch_size == 256


def test_a_recipes_table_for_a_cost_applies_only_to_tasks_with_that_cost(tmp_path):
    recipe = {"base": "ppo", "hyperparameters": {"when": {"flicker": {"gamma": 0.5}}}}
    for task, gamma in (("Comfort", 0.5), ("Tracking", 0.98)):
        env_id = f"Backlight/MP3397-{task}-v0"
        assert (
            PPO.load(train(env_id, tmp_path / task, algorithm=recipe, steps=64, envs=2)).gamma
            == gamma
        )
    recipe["hyperparameters"]["when"] = {"flickr": {}}
    with pytest.raises(ValueError, match="did you mean 'flicker'"):
        train(env_id, tmp_path / "typo", algorithm=recipe, steps=64, envs=2)


def test_an_untrained_policy_relights_a_lamp_at_once(tmp_path):
    env_id = "Backlight/MP1048-Sensorless-v0"
    train(env_id, tmp_path, steps=64, envs=2)
    policy = load_policy(tmp_path, env_id)
    seen = np.zeros(len(policy.needs))
    seen[policy.needs.index("last_enable")] = -1
    assert policy.predict(seen)[0][1] == 1
