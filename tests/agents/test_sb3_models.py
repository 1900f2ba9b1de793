"""Models that were trained elsewhere. Each is compared with what its own library makes of it."""

import copy
import csv
import json
import shutil
import sys
import zipfile

import gymnasium
import numpy as np
import pytest
import torch
from pytest import approx
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from backlight_gym import evaluate, load_policy, make_sb3_env, run_scenario, sweep
from backlight_gym.agents.firmware.export import export_c
from backlight_gym.agents.policies.policy import PolicyWarning
from backlight_gym.agents.policies.sb3 import models

ENV = "Backlight/MP3397-Tracking-v0"
SHORT = {"duration": 0.2, "target": 0.4}
TINY = {"net_arch": [8]}
ON_POLICY = {"n_steps": 16, "batch_size": 16}


def batch(actions="absolute", count=2):
    return make_sb3_env(ENV, count, seed=0, actions=actions, duration=0.2)


def stirred(model):
    """Give an untrained model weights with which its actions depend on all that it sees."""
    generator = torch.Generator().manual_seed(0)
    for name, parameter in model.policy.named_parameters():
        parameter.data.normal_(0, 0.3, generator=generator)
        if name == "action_net.bias":
            parameter.data[1] = 1.5  # EN is mostly high
    return model


def returns(policy, **keywords):
    result = evaluate(ENV, {"it": policy}, episodes=2, **SHORT, **keywords)
    return result.scores["it"]["return"].tolist()


class ByHand:
    """A model, played with its library's own calls and nothing of ours."""

    def __init__(self, model, prepare=lambda observation: observation):
        self.model, self.prepare = model, prepare

    def predict(self, observation, **keywords):
        return self.model.predict(self.prepare(observation), **keywords)


@pytest.mark.parametrize(
    ("algorithm", "actions", "keywords", "refusal"),
    [
        (A2C, "absolute", {}, None),
        (PPO, "discrete", {}, None),
        (PPO, "residual", {"use_sde": True}, None),
        (DQN, "discrete", {}, None),
        (SAC, "residual", {}, None),
        (SAC, "residual", {"use_sde": True}, "Hardtanh"),
        (TD3, "absolute", {}, None),
        (DDPG, "residual", {}, None),
        (TQC, "residual", {}, None),
        (QRDQN, "discrete", {}, None),
        (TRPO, "absolute", {}, None),
        (ARS, "residual", {}, None),
        (ARS, "discrete", {}, None),
        (MaskablePPO, "discrete", {}, None),
        (CrossQ, "residual", {}, "BatchRenorm1d"),
    ],
)
def test_each_algorithms_zip_scores_as_its_model_and_is_exported_rightly_or_refused(
    algorithm, actions, keywords, refusal, tmp_path
):
    model = algorithm("MlpPolicy", batch(actions), policy_kwargs=dict(TINY), **keywords)
    stirred(model).save(path := tmp_path / "model.zip")
    assert returns(path, actions=actions) == returns(ByHand(model), actions=actions)
    policy = load_policy(path, ENV, actions=actions)
    assert isinstance(model, type(policy.network))
    if refusal:
        with pytest.raises(ValueError, match=refusal):
            export_c(path, ENV, tmp_path / "fw", actions=actions)
        assert not (tmp_path / "fw").exists()
    else:
        rows = np.random.default_rng(1).uniform(-1, 1, (50, len(policy.needs))).astype("f4")
        expected = model.predict(rows, deterministic=True)[0]
        assert policy.arrays().predict(rows)[0] == approx(expected, abs=1e-5)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs cc")
@pytest.mark.parametrize(("algorithm", "actions"), [(QRDQN, "discrete"), (TD3, "residual")])
def test_exported_c_scores_as_the_model(algorithm, actions, tmp_path):
    model = stirred(algorithm("MlpPolicy", batch(actions), policy_kwargs=dict(TINY)))
    model.save(tmp_path / "model.zip")
    source = export_c(tmp_path / "model.zip", ENV, tmp_path, actions=actions).source
    assert returns(source) == approx(returns(ByHand(model), actions=actions), rel=0.01)


@pytest.mark.parametrize(
    ("algorithm", "actions", "other"),
    [(QRDQN, "discrete", "absolute"), (PPO, "residual", "absolute"), (PPO, "absolute", "residual")],
)
def test_a_model_acts_in_the_mode_that_it_was_trained_in(algorithm, actions, other, tmp_path):
    env = gymnasium.make(ENV, actions=actions)
    model = stirred(algorithm("MlpPolicy", env, policy_kwargs=dict(TINY)))
    model.save(path := tmp_path / "model.zip")
    assert load_policy(path, ENV, actions=other).record["actions"] == actions
    assert returns(path, actions=other) == returns(model, actions=other)
    if other == "absolute":  # which can express every action of the other modes
        assert returns(path) == approx(returns(ByHand(model), actions=actions), rel=1e-4)


def without_mode(model):
    """Copy a model, as if a wrapper had replaced its action space."""
    model = copy.copy(model)
    model.action_space = gymnasium.spaces.Box(-1, 1, model.action_space.shape)
    return model


def test_a_model_that_does_not_record_its_mode_acts_in_the_one_given(tmp_path):
    model = stirred(PPO("MlpPolicy", batch("residual"), policy_kwargs=dict(TINY)))
    without_mode(model).save(path := tmp_path / "model.zip")
    for actions in ("residual", "absolute"):
        assert returns(path, actions=actions) == returns(ByHand(model), actions=actions)


def test_a_model_of_sb3_contrib_says_what_to_install(tmp_path, monkeypatch):
    TQC("MlpPolicy", batch(), policy_kwargs=dict(TINY)).save(tmp_path / "model.zip")
    monkeypatch.setattr(models, "find_spec", lambda name: None)
    with pytest.raises(ModuleNotFoundError, match="pip install sb3-contrib"):
        load_policy(tmp_path / "model.zip", ENV)


def edited(path, change):
    with zipfile.ZipFile(path) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    entries["data"] = json.dumps(change(json.loads(entries["data"])))
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return path


def test_a_model_acts_without_its_replay_buffer_and_a_strange_one_is_named(tmp_path):
    model = stirred(SAC("MlpPolicy", batch(), policy_kwargs=dict(TINY)))
    model.save(path := tmp_path / "model.zip")
    edited(path, lambda data: data | {"buffer_size": 10**15})
    assert returns(path) == returns(ByHand(model))
    edited(path, lambda data: {"policy_class": data["policy_class"]})
    with pytest.raises(ValueError, match="from no algorithm of Stable-Baselines3 or sb3-contrib"):
        load_policy(path, ENV)


def test_stacked_frames_are_named_as_a_cause(tmp_path):
    PPO("MlpPolicy", VecFrameStack(batch(), 2)).save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match="VecFrameStack"):
        load_policy(tmp_path / "model.zip", ENV)


# Recurrent models


@pytest.fixture(scope="module")
def recurrent(tmp_path_factory):
    network = TINY | {"lstm_hidden_size": 6, "n_lstm_layers": 2}
    model = stirred(RecurrentPPO("MlpLstmPolicy", batch(), policy_kwargs=network, **ON_POLICY))
    model.save(path := tmp_path_factory.mktemp("recurrent") / "model.zip")
    return model, path


class Forgetful(ByHand):
    def predict(self, observation, **_):
        return self.model.predict(observation, deterministic=True)


def test_a_recurrent_zip_scores_as_its_model(recurrent):
    model, path = recurrent
    assert returns(path) == returns(model) == returns(ByHand(model))
    assert returns(path) != approx(returns(Forgetful(model)), rel=1e-3)


def test_a_recurrent_policy_forgets_only_on_the_boards_that_start_an_episode(recurrent):
    model, path = recurrent
    policy, ours, theirs = load_policy(path, ENV), None, None
    steps = np.random.default_rng(0).uniform(-1, 1, (4, 3, len(policy.needs))).astype("f4")
    for n, rows in enumerate(steps):
        starts = np.array([False, n == 2, False])
        actions, ours = policy.predict(rows, ours, starts)
        expected, theirs = model.predict(rows, theirs, starts, deterministic=True)
        assert actions == approx(expected, abs=1e-6)


def test_a_recurrent_model_is_not_exported(recurrent, tmp_path):
    with pytest.raises(ValueError, match="is recurrent"):
        export_c(recurrent[1], ENV, tmp_path)


# VecNormalize


def trained_under_vec_normalize(algorithm=PPO, callback=None, **keywords):
    env = VecNormalize(batch(), **keywords)
    own = {PPO: ON_POLICY | {"n_epochs": 1}, SAC: {"buffer_size": 99}, ARS: {"n_delta": 1}}
    model = algorithm("MlpPolicy", env, policy_kwargs=dict(TINY), seed=0, **own[algorithm])
    return stirred(model.learn(64, callback)), env


@pytest.fixture(scope="module")
def normalised():
    model, env = trained_under_vec_normalize(clip_obs=2.0)
    expected = returns(ByHand(model, env.normalize_obs))
    assert expected != approx(returns(ByHand(model)), rel=0.01)
    return model, env, expected


def saved(normalised, folder, model="model.zip", statistics="model_vecnormalize.pkl"):
    (folder / statistics).parent.mkdir(exist_ok=True)
    normalised[0].save(folder / model)
    normalised[1].save(folder / statistics)
    return folder / model


@pytest.mark.parametrize(
    "place",
    ["model/vecnormalize.pkl", "model_vecnormalize.pkl", "vecnormalize.pkl", "vec_normalize.pkl"],
)
def test_statistics_beside_a_model_are_used(normalised, tmp_path, place):
    assert returns(saved(normalised, tmp_path, statistics=place)) == normalised[2]


def test_each_checkpoint_gets_its_own_statistics(tmp_path):
    trained_under_vec_normalize(callback=CheckpointCallback(8, tmp_path, save_vecnormalize=True))
    model = PPO.load(tmp_path / "rl_model_32_steps.zip")
    env = VecNormalize.load(tmp_path / "rl_model_vecnormalize_32_steps.pkl", batch())
    assert returns(tmp_path / "rl_model_32_steps.zip") == returns(ByHand(model, env.normalize_obs))


def test_statistics_elsewhere_are_given_by_an_option(normalised, tmp_path, command):
    path = saved(normalised, tmp_path, statistics="elsewhere/s.pkl")
    assert returns(path, vec_normalize=tmp_path / "elsewhere/s.pkl") == normalised[2]
    line = f"evaluate {ENV} --policy model.zip --episodes 2 --json"
    code, _, errors = command(line)
    assert (code, "--vec-normalize" in errors) == (2, True)
    output = command(f"{line} --vec-normalize elsewhere/s.pkl")[1]
    by_hand = evaluate(ENV, ByHand(normalised[0], normalised[1].normalize_obs), episodes=2)
    expected = by_hand.scores["ByHand"]["return"].tolist()
    assert json.loads(output)["policies"]["model.zip"]["returns"] == expected


@pytest.mark.parametrize("algorithm", [PPO, SAC, ARS])
def test_a_model_without_the_statistics_that_it_needs_is_refused(algorithm, tmp_path):
    model, _ = trained_under_vec_normalize(algorithm)
    model.save(path := tmp_path / "model.zip")
    for policy in (path, algorithm.load(path)):
        with pytest.raises(ValueError, match="observations that VecNormalize scaled"):
            returns(policy)
    assert returns(path, vec_normalize=False) == returns(ByHand(model))


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_a_model_with_only_its_rewards_scaled_needs_no_statistics_and_gets_none(
    algorithm, normalised, tmp_path
):
    model, _ = trained_under_vec_normalize(algorithm, norm_obs=False)
    model.save(path := tmp_path / "model.zip")
    normalised[1].save(tmp_path / "vecnormalize.pkl")  # another model's
    assert returns(path) == returns(ByHand(model))
    with pytest.raises(ValueError, match="trained on plain observations"):
        returns(path, vec_normalize=tmp_path / "vecnormalize.pkl")


@pytest.mark.parametrize("algorithm", [PPO, ARS])
def test_a_plain_model_that_stopped_at_a_reset_is_not_taken_for_a_normalised_one(algorithm):
    own = {"n_steps": 40, "batch_size": 40} if algorithm is PPO else {"n_delta": 1}
    model = stirred(algorithm("MlpPolicy", batch(), policy_kwargs=dict(TINY), **own).learn(80))
    assert returns(model) == returns(ByHand(model))


def test_a_model_object_uses_the_statistics_of_its_environment(normalised):
    assert returns(normalised[0]) == normalised[2]


def test_an_environment_that_normalises_is_not_normalised_twice(normalised, tmp_path):
    model, env, _ = normalised
    rows = env.normalize_obs(env.get_original_obs())
    actions = load_policy(saved(normalised, tmp_path), env).predict(rows)[0]
    assert np.array_equal(actions, model.predict(rows, deterministic=True)[0])


def test_what_may_be_wrong_but_cannot_be_known_gets_a_warning(normalised, tmp_path):
    path = saved(normalised, tmp_path, statistics="vecnormalize.pkl")
    trained_under_vec_normalize(SAC)[0].save(tmp_path / "second.zip")
    load_policy(path, ENV)
    with pytest.warns(PolicyWarning, match="may be that of another model"):
        load_policy(tmp_path / "second.zip", ENV)

    (tmp_path / "vecnormalize.pkl").unlink()
    PPO.load(path, batch()).save(path)  # this drops its last observations
    with pytest.warns(PolicyWarning, match="trained under VecNormalize"):
        load_policy(path, ENV)

    env = DummyVecEnv([lambda: gymnasium.wrappers.NormalizeObservation(gymnasium.make(ENV))])
    PPO("MlpPolicy", env, n_epochs=1, **ON_POLICY).learn(16).save(path)
    with pytest.warns(PolicyWarning, match="observations that a wrapper changed"):
        load_policy(path, ENV)


def test_wrong_statistics_are_refused(normalised, tmp_path):
    path, file = saved(normalised, tmp_path), tmp_path / "s.pkl"
    with pytest.raises(ValueError, match="no file of statistics"):
        load_policy(path, ENV, vec_normalize=file)
    file.write_bytes((tmp_path / "model_vecnormalize.pkl").read_bytes()[:200])
    with pytest.raises(ValueError, match="is damaged"):
        load_policy(path, ENV, vec_normalize=file)
    VecNormalize(make_sb3_env(ENV, observation="blind")).save(file)
    with pytest.raises(ValueError, match=r"is for observations of shape \(6,\)"):
        load_policy(path, ENV, vec_normalize=file)
    for policies in (["pi"], [path, normalised[0]]):
        with pytest.raises(ValueError, match="is for one Stable-Baselines3 model"):
            evaluate(ENV, policies, vec_normalize=file)
    with pytest.raises(ValueError, match="under VecNormalize, so it cannot be written"):
        export_c(path, ENV, tmp_path)


# RL Zoo's folder. test_other_libraries.py has the Zoo itself write one.

ZOO = "Backlight-MP3397-Tracking-v0"
ORDERED = "!!python/object/apply:collections.OrderedDict\n"


def test_a_folder_of_rl_zoo_gives_the_statistics_and_the_action_mode(normalised, tmp_path):
    model, env = without_mode(normalised[0]), normalised[1]
    saved((model, env), tmp_path, f"{ZOO}.zip", f"{ZOO}/vecnormalize.pkl")
    model.save(tmp_path / "best_model.zip")
    assert returns(tmp_path / "best_model.zip") == normalised[2]
    config, arguments = tmp_path / ZOO / "config.yml", tmp_path / ZOO / "args.yml"
    config.write_text(f"{ORDERED}- - - env_kwargs\n    - actions: residual\n")
    arguments.write_text(f"{ORDERED}- - - env\n    - {ENV}\n  - - env_kwargs\n    - null\n")
    expected = returns(ByHand(model, env.normalize_obs), actions="residual")
    for path in (tmp_path, tmp_path / f"{ZOO}.zip", tmp_path / "best_model.zip"):
        assert returns(path) == approx(expected, rel=1e-4)

    with pytest.warns(PolicyWarning, match=f"was trained on {ENV}"):
        load_policy(tmp_path, "Backlight/MP3397-Recovery-v0")
    config.write_text("env_wrapper: rl_zoo3.wrappers.DelayedRewardWrapper")
    with pytest.warns(PolicyWarning, match="DelayedRewardWrapper, and is played without it"):
        load_policy(tmp_path, ENV)
    for text, message in [("env_kwargs: {control_period: 2ms}", "period 0.002"), ("[", "damaged")]:
        config.write_text(text)
        with pytest.raises(ValueError, match=message):
            load_policy(tmp_path, ENV)


# Scenarios and sweeps

SCENARIO = {
    "board": "mp3397",
    "duration": "60ms",
    "policy": {"source": "pi", "env": ENV},
    "at": [{"time": 0, "set": {"target": 0.4}}],
    "expect": [{"signal": "light", "during": ["20ms", "60ms"], "min": 9}],
}


def light_under(policy):
    """No board can meet the expectation, so a sweep keeps each among its worst."""
    return run_scenario(SCENARIO, policy=policy).expectations[0].value


def test_a_scenario_and_a_sweep_keep_a_recurrent_models_state(recurrent, tmp_path):
    model, path = recurrent
    assert light_under(path) == light_under(ByHand(model)) != light_under(Forgetful(model))
    result = sweep(SCENARIO, tmp_path, policy=path, samples=3, plots=False)
    with (tmp_path / "boards.csv").open(encoding="utf-8-sig") as file:
        lights = [float(row[2]) for row in list(csv.reader(file))[1:]]
    assert len(result.worst) == 3
    for board in result.worst:
        alone = run_scenario(board, policy=ByHand(model)).expectations[0].value
        assert lights[int(board.stem.removeprefix("board-"))] == approx(alone, rel=1e-4)


def test_a_scenario_uses_the_statistics_and_a_sweep_notices_new_ones(normalised, tmp_path):
    model, env, _ = normalised
    path, expected = saved(normalised, tmp_path), light_under(ByHand(model, env.normalize_obs))
    assert light_under(path) == light_under(model) == expected != light_under(ByHand(model))
    sweep(SCENARIO, tmp_path / "sweep", policy=path, samples=2, plots=False)
    VecNormalize(batch()).save(tmp_path / "model_vecnormalize.pkl")
    with pytest.raises(ValueError, match="policy"):
        sweep(SCENARIO, tmp_path / "sweep", policy=path, samples=2, plots=False)


# Policy classes of the user's

MODULE = """
import torch
from stable_baselines3.common.policies import ActorCriticPolicy

class Mine(ActorCriticPolicy):
    pass

class Softer(torch.nn.Tanh):
    def forward(self, x):
        return super().forward(x / 2)
"""


@pytest.mark.parametrize("key", ["policy_class", "policy_kwargs"])
def test_a_class_from_a_module_beside_the_model_loads_and_a_missing_one_is_named(key, tmp_path):
    (module := tmp_path / "my_networks.py").write_text(MODULE)
    with models.importing_from(tmp_path):
        import my_networks
    if key == "policy_class":
        model = PPO(my_networks.Mine, batch())
    else:
        model = PPO("MlpPolicy", batch(), policy_kwargs={"activation_fn": my_networks.Softer})
    stirred(model).save(path := tmp_path / "model.zip")
    del sys.modules["my_networks"]
    assert returns(path) == returns(ByHand(model))

    del sys.modules["my_networks"]
    module.write_text("")
    with pytest.raises(ValueError, match=f"its {key} cannot be restored: .*(Mine|Softer)"):
        load_policy(path, ENV)
    del sys.modules["my_networks"]
    module.unlink()
    with pytest.raises(ValueError, match=f"its {key} needs the module 'my_networks'"):
        load_policy(path, ENV)


def test_a_policy_class_that_acts_in_its_own_way_is_played_so_and_not_exported(tmp_path):
    class Halved(ActorCriticPolicy):
        def _predict(self, observation, deterministic=False):
            return super()._predict(observation, deterministic) / 2

    class Hooked(ActorCriticPolicy):
        def __init__(self, *arguments, **keywords):
            super().__init__(*arguments, **keywords)
            self.action_net.register_forward_hook(lambda module, inputs, outputs: outputs / 2)

    for cls, cause in ((Halved, "its own _predict"), (Hooked, "computes more than its layers")):
        model = stirred(PPO(cls, batch(), policy_kwargs=dict(TINY)))
        model.save(path := tmp_path / "model.zip")
        assert returns(path) == returns(ByHand(model))
        assert light_under(path) == light_under(ByHand(model))
        with pytest.raises(ValueError, match=cause):
            export_c(path, ENV, tmp_path)
