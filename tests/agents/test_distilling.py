"""Training a student: its gradient, its run's folder, resuming and bad recipes."""

import json
import os
import shutil
import signal

import numpy as np
import pytest

from backlight_gym import evaluate, train
from backlight_gym.agents.policies.recurrent import EnableRule
from backlight_gym.agents.training.algorithms import read_algorithm
from backlight_gym.agents.training.distil.learner import Learner
from backlight_gym.agents.training.soap import Soap

TRACKING, RECOVERY = "Backlight/MP3397-Tracking-v0", "Backlight/MP3397-Recovery-v0"
ROUND = 8 * 40  # steps
PHASES = ["imitation"] * 3 + ["refinement"] * 2 + ["search"]


def recipe(updates=5, later=(0.25, 0.375), **hyperparameters):
    """By default three rounds of imitation, two of refinement, and up to three of search."""
    own = {"units": 8, "window": 20, "batch_size": 4, "imitation": {"updates": updates}}
    own |= {"refinement": {"updates": updates, "share": later[0]}, "search": {"share": later[1]}}
    own |= hyperparameters
    return {"base": "distil", "envs": 8, "steps": 8 * ROUND, "hyperparameters": own}


def distil(out, env=RECOVERY, **keywords):
    return train(env, out, **{"algorithm": recipe(), "duration": 0.2} | keywords)


def phases(folder):
    return [line.split(",")[1] for line in (folder / "progress.csv").read_text().split()[1:]]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return distil(tmp_path_factory.mktemp("run")).parent


@pytest.fixture
def learner():
    rng = np.random.default_rng(0)
    learner = Learner.at_random(5, 6, 3, rng)
    learner.weights[-1][:] = rng.normal(size=(7, 3))
    return learner


def test_the_gradient_is_torch_s(learner):
    torch = pytest.importorskip("torch")
    rng = np.random.default_rng(1)
    seen, slopes = (3 * rng.standard_normal((9, 4, n), np.float32) for n in (5, 3))
    first, recurrent, hidden, last = weights = [
        torch.tensor(matrix, requires_grad=True) for matrix in learner.weights
    ]

    def squash(x):
        return x.clamp(-2, 2) * (1 - x.clamp(-2, 2).abs() / 4)

    state, loss = torch.zeros(4, 6), 0
    for x, slope in zip(torch.tensor(seen), torch.tensor(slopes), strict=True):
        fed, kept = (x @ first[:-1] + first[-1]).chunk(3, 1), (state @ recurrent).chunk(3, 1)
        reset, update = ((1 + squash((fed[n] + kept[n]) / 2)) / 2 for n in (0, 1))
        state = (1 - update) * state + update * squash(fed[2] + reset * kept[2])
        units = (torch.cat([state, x], 1) @ hidden[:-1] + hidden[-1]).relu()
        loss += ((units @ last[:-1] + last[-1]) * torch.tensor([0.1, 2, 0.5]) * slope).sum()
    ours = learner.backward(learner.forward(seen, np.zeros((4, 6), np.float32)), slopes)
    for own, reference in zip(ours, torch.autograd.grad(loss, weights), strict=True):
        np.testing.assert_allclose(own, reference, rtol=1e-3, atol=1e-3)


def test_the_saved_network_computes_what_was_trained(learner):
    seen = np.random.default_rng(1).standard_normal((9, 4, 5), np.float32)
    network, memory = learner.network({}, EnableRule(0, 0, 1, 1)), np.zeros((4, 8))
    stepwise = [network.outputs(rows, memory) for rows in seen]
    for one in (learner, Learner.of(network)):
        trained = one.forward(seen, np.zeros((4, 6), np.float32)).outputs
        np.testing.assert_allclose(stepwise, trained, atol=1e-5)


def test_soap_solves_a_regression_on_nearly_collinear_inputs():
    rng = np.random.default_rng(0)
    exact, weights, soap = rng.normal(size=(2, 2)), np.zeros((2, 2)), Soap((2, 2))
    for rate in np.linspace(0.05, 0, 600):
        x = rng.normal(size=(32, 2)) @ [[1, 1], [0.01, -0.01]]
        weights -= rate * soap.direction((x.T @ x @ (weights - exact)).astype(np.float32))
    np.testing.assert_allclose(weights, exact, atol=0.01)


def test_a_short_run_learns_to_beat_the_open_loop(tmp_path):
    algorithm = recipe(updates=100, later=(0, 0), batch_size=16) | {
        "envs": 24,
        "steps": 4 * 24 * 40,
    }
    policy = distil(tmp_path, TRACKING, algorithm=algorithm)
    result = evaluate(TRACKING, {"own": policy, "blind": "open-loop"}, episodes=24, duration=0.2)
    assert result.advantage("own", over="blind").low > 0


def test_a_run_leaves_its_record_curve_and_checkpoints(run):
    record = json.loads((run / "run.json").read_text())
    assert (record["algorithm"], record["hyperparameters"]["teacher"]) == ("distil", "oracle")
    assert phases(run)[:6] == PHASES
    assert len(phases(run)) <= 8
    assert max((run / "checkpoints").iterdir()).read_bytes() == (run / "policy.npz").read_bytes()
    with pytest.raises(ValueError, match="already holds a run"):
        distil(run)


def test_a_seed_repeats_a_run_at_any_thread_count(run, tmp_path):
    again, other = distil(tmp_path / "again", threads=2), distil(tmp_path / "other", seed=1)
    assert other.read_bytes() != again.read_bytes() == (run / "policy.npz").read_bytes()


@pytest.mark.parametrize(("pressed", "resumed"), [(2, 3), (4, 5), (5, 5)])
def test_ctrl_c_leaves_a_checkpoint_from_which_the_run_resumes(tmp_path, pressed, resumed):
    def press_ctrl_c(done, total):
        if done == pressed * ROUND:
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        distil(tmp_path, progress=press_ctrl_c)
    reports = []
    train(RECOVERY, tmp_path, resume=True, progress=lambda done, _: reports.append(done))
    assert (reports[0], reports[-1]) == (resumed * ROUND, 8 * ROUND)
    assert phases(tmp_path)[:5] == PHASES[:5]  # a search follows only where EN was in doubt


def test_resuming_leaves_a_finished_run_alone_or_extends_it(run, tmp_path):
    folder = shutil.copytree(run, tmp_path / "copy")
    policy = train(RECOVERY, folder, resume=True)
    assert policy.read_bytes() == (run / "policy.npz").read_bytes()
    max((folder / "checkpoints").iterdir()).write_bytes(b"PK")
    with pytest.warns(UserWarning, match="trying an older checkpoint"):
        train(RECOVERY, folder, resume=True, steps=10 * ROUND)
    assert phases(folder).count("refinement") == 3  # 10 × (1 − 0.375) rounds, less 3 done
    with pytest.raises(ValueError, match="has units 8, not 9"):
        train(RECOVERY, folder, resume=True, algorithm=recipe(units=9))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"algorithm": recipe(unit=4)}, "unit.*units"),
        ({"algorithm": recipe(units=10**4)}, "units"),
        ({"algorithm": recipe(teacher="orakel")}, "orakel.*oracle"),
        ({"algorithm": recipe(teacher="teacher.py:Mine")}, "teacher"),
        ({"algorithm": recipe(imitation={"rounds_kept": 10**9})}, "limit"),
        ({"algorithm": recipe(search={"string": []})}, "search.string"),
        ({"actions": "discrete"}, "residual"),
        ({"callbacks": lambda *_: True}, "callbacks"),
    ],
)
def test_a_wrong_recipe_is_refused_and_leaves_no_folder(tmp_path, keywords, message):
    with pytest.raises(ValueError, match=message):
        distil(tmp_path / "run", **keywords)
    assert not (tmp_path / "run").exists()


def test_a_recipe_may_change_one_key_of_a_phase():
    base = read_algorithm("distil").hyperparameters
    own = {"base": "distil", "hyperparameters": {"imitation": {"updates": 7}}}
    assert read_algorithm(own).hyperparameters["imitation"] == base["imitation"] | {"updates": 7}
    assert "hyperparameters" in own
