import json
from itertools import pairwise

import numpy as np
import pytest
from firmware_bench import RECOVERY, STRICT, needs, run
from pytest import approx

from backlight_gym import evaluate
from backlight_gym.agents.firmware.export import export_c
from backlight_gym.agents.loading import policy_for
from backlight_gym.agents.policies.learned import training_record
from backlight_gym.agents.policies.network import Network
from backlight_gym.agents.rollouts import episode_of
from backlight_gym.envs.core import Core
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS

pytestmark = needs("cc")

#: Wraps an export, and leaves what its network read and gave in the statics, behind a mark.
PROBE = """
#define blg_tick exported_tick
#include "policy.c"
#undef blg_tick
volatile struct { char mark[8]; double values[OBSERVATIONS + OUTPUTS]; } probe = {"<probe>", {0}};
void blg_tick(const blg_inputs *in, blg_outputs *out)
{
    real outputs[OUTPUTS];
    exported_tick(in, out);
    network(observation, outputs);
    for (int n = 0; n < OBSERVATIONS + OUTPUTS; n++)
        probe.values[n] = (double)(n < OBSERVATIONS ? observation[n] : outputs[n - OBSERVATIONS])
                          / R(1);
}
"""


def random_network(problem, path, mode="residual", activation="relu", head="clip", width=64):
    """One that restarts now and then, and wanders over its other actions."""
    rng, space = np.random.default_rng(0), problem.actions.in_mode(mode).space()
    outputs = space.n if mode == "discrete" else space.shape[0]
    layers = [
        (rng.normal(0, n**-0.5, (n, m)).astype("f4"), rng.normal(0, 0.1, m).astype("f4"))
        for n, m in pairwise([len(problem.observation_names), width, width, outputs])
    ]
    # The first unit of each layer carries since_enable to EN.
    for (weights, bias), row in zip(layers[:2], ("since_enable", None), strict=True):
        weights[:, 0] = bias[0] = 0
        weights[problem.observation_names.index(row) if row else 0, 0] = 1
    weights, bias = layers[-1]
    if mode == "discrete":
        weights[:, 0], weights[0, 0], bias[0] = 0, 20, -11
    else:
        weights[:, 0] *= 0.3
        weights[:, 1], weights[0, 1], bias[1] = 0, -1, 0.52
    record = training_record(problem) | {"actions": mode}
    Network(tuple(layers), activation, "argmax" if mode == "discrete" else head, record).save(path)
    return path


def side_by_side(policy, env_id, folder, fixed_point=False, boards=4, **keywords):
    """What C and Python observe, compute and do, while the C drives real episodes."""
    problem = Problem(ENVIRONMENTS[env_id], **keywords)
    learned = policy_for(policy, problem)
    export_c(policy, env_id, folder, fixed_point=fixed_point, **keywords)
    (folder / "probe.c").write_text(PROBE)
    settings = {"timer_bits": 32, "timer_clock": 4e9}
    settings |= {"adc_bits": 0} if problem.observation == "blind" else {}
    core, state, rows = Core(problem, boards), None, []
    core.reset(np.arange(boards), [episode_of(problem, seed) for seed in range(boards)])
    network, names = learned.arrays(), problem.observation_names
    read = [names.index(name) for name in network.record["observations"]]
    with policy_for(folder / "probe.c", problem, settings=settings) as c:
        for _ in range(problem.steps):
            seen = core.observe()
            actions, state = c.predict(seen, state)
            outputs = network.outputs(seen[:, read])
            start = state[0][0].tobytes().index(b"<probe>") + 8
            probed = state[0][:, start:].copy().view(np.float64)
            ours = np.split(probed, np.cumsum([len(read), outputs.shape[1]]), axis=1)[:2]
            rows.append([*ours, actions, seen[:, read], outputs, learned.predict(seen)[0]])
            core.step(problem.actions.check(actions, (boards,)))
    columns = [np.concatenate(column) for column in zip(*rows, strict=True)]
    return network, columns[:3], columns[3:]


@pytest.mark.parametrize(
    ("name", "kind", "keywords"),
    [
        ("MP3397-Recovery", {}, {}),
        ("MP3397-Comfort", {"activation": "tanh", "head": "tanh"}, {}),
        ("MP3397-Comfort", {"mode": "discrete"}, {}),
        ("MP3397-Tracking", {"mode": "absolute"}, {"board": "mp3397-dc", "control_period": "2ms"}),
        ("MP3397-Tracking", {}, {"observation": "blind"}),
        ("MPQ3387L-Recovery", {}, {}),
        ("MP3397-Sensorless", {}, {}),
        ("IS31LT3948-Recovery", {}, {"board": "is31lt3948-rc"}),
        ("MP1048-Recovery", {}, {}),
        ("MP1048-Tracking", {}, {"board": "mp1048-burst"}),
        ("MP1048-Tracking", {"mode": "discrete"}, {"board": "mp1048-burst"}),
    ],
)
def test_the_c_observes_and_acts_as_python_does(name, kind, keywords, tmp_path):
    env_id, keywords = f"Backlight/{name}-v0", keywords | {"duration": 1.0}
    problem = Problem(ENVIRONMENTS[env_id], **keywords)
    path = random_network(problem, tmp_path / "net.npz", width=16, **kind)
    network, (seen, outputs, actions), python = side_by_side(path, env_id, tmp_path, **keywords)
    for n, entry in enumerate(network.record["observations"]):
        assert seen[:, n] == approx(python[0][:, n], abs=1e-4), entry
    assert outputs == approx(network.outputs(seen), abs=1e-5)
    python[2][:, 1] = np.where(python[2][:, 1] > 0, 1, -1)  # a pin has no levels in between
    assert actions == approx(python[2], abs=1e-3)
    assert 0 < (actions[:, 1] < 0).mean() < 0.5


def test_float_c_gives_the_shipped_networks_outputs_within_1e_4(tmp_path):
    network, (seen, outputs, _), python = side_by_side("ppo", RECOVERY, tmp_path, boards=8)
    assert np.abs(outputs - python[1]).max() < 1e-4
    still = {n for n, x in zip(network.record["observations"], seen.T, strict=True) if not x.std()}
    assert not still


@pytest.mark.parametrize("width", [64, 15, 6])  # inputs go in eights, and outputs in fours
def test_fixed_point_computes_the_same_features_and_network(width, tmp_path):
    problem, env_id = Problem("mp3397-comfort", duration=1.0), "Backlight/MP3397-Comfort-v0"
    path = random_network(problem, tmp_path / "net.npz", width=width)
    network, (seen, outputs, _), python = side_by_side(path, env_id, tmp_path, True, duration=1.0)
    # Rounding may tip a threshold, and the estimate then differs for a while.
    assert np.quantile(np.abs(seen - python[0]), 0.98, axis=0).max() < 2e-3
    assert outputs == approx(network.outputs(seen), abs=2e-3)


@pytest.mark.parametrize("name", ["ppo", "student"])
def test_fixed_point_loses_under_2_percent_of_the_return(name, command):
    code, output, _ = command(f"export c {name} --env {RECOVERY} --out fw --fixed-point --json")
    assert code == 0
    source = json.loads(output)["source"]
    result = evaluate(RECOVERY, [name, source], episodes=64)
    assert result.advantage(name, source).mean < 0.02 * abs(result.estimate(name).mean)


@pytest.mark.parametrize("name", ["MP3397-Recovery", "MP3397-Sensorless", "MP1048-Comfort"])
def test_a_student_in_c_remembers_and_restarts_as_python_does(name, tmp_path):
    env_id, boards = f"Backlight/{name}-v0", 12
    problem = Problem(ENVIRONMENTS[env_id], duration=1.0)
    source = export_c("student", env_id, tmp_path, timer_bits=32, timer_clock=4e9).source
    core, python, states, pairs = Core(problem, boards), policy_for("student", problem), {}, []
    core.reset(np.arange(boards), [episode_of(problem, seed) for seed in range(boards)])
    with policy_for(source, problem) as c:
        for _ in range(problem.steps):
            seen = core.observe()
            ours, states[c] = c.predict(seen, states.get(c))
            theirs, states[python] = python.predict(seen, states.get(python))
            pairs.append((ours, theirs))
            core.step(problem.actions.check(ours, (boards,)))
    ours, theirs = np.swapaxes(pairs, 0, 1)
    assert ours == approx(theirs, abs=2e-3)
    assert (ours[..., 1] < 0).any() or "Comfort" in name


def cortex_m0(source, level):
    """Flash in bytes, and the symbols, linked with no library but the compiler's own."""
    image = source.with_suffix(".elf")
    flags = ["-mcpu=cortex-m0", "-mthumb", level, "-nostdlib", "-Wl,-e,blg_tick"]
    run("arm-none-eabi-gcc", *STRICT, *flags, source, "-lgcc", "-o", image)
    text, data = run("arm-none-eabi-size", image).splitlines()[1].split()[:2]
    return int(text) + int(data), run("arm-none-eabi-nm", image)


@needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_each_environments_export_fits_a_cortex_m0(env_id, tmp_path):
    path = random_network(Problem(ENVIRONMENTS[env_id]), tmp_path / "net.npz")
    assert cortex_m0(export_c(path, env_id, tmp_path).source, "-Os")[0] < 32_000


@needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("level", ["-O0", "-O2"])
@pytest.mark.parametrize("fixed_point", [False, True])
def test_the_largest_export_is_clean_and_small_at_any_level(level, fixed_point, tmp_path):
    path = random_network(Problem("mp3397-comfort"), tmp_path / "net.npz")
    source = export_c(path, "Backlight/MP3397-Comfort-v0", tmp_path, fixed_point=fixed_point).source
    size, symbols = cortex_m0(source, level)
    assert size < 32 * 1024
    assert ("__aeabi_f" in symbols, "__aeabi_d" in symbols) == (not fixed_point, False)
    run("cc", *STRICT, level, "-c", source, "-o", tmp_path / "policy.o")


@needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_each_student_fits_32_kb_in_fixed_point(env_id, tmp_path):
    source = export_c("student", env_id, tmp_path, fixed_point=True).source
    assert cortex_m0(source, "-Os")[0] < 32_000


@pytest.mark.parametrize("kind", [{"mode": "discrete"}, {"mode": "absolute", "activation": "tanh"}])
def test_other_kinds_of_network_compile_without_warnings(kind, tmp_path):
    path = random_network(Problem("mp3397-recovery"), tmp_path / "net.npz", width=8, **kind)
    run("cc", *STRICT, "-O2", "-c", export_c(path, RECOVERY, tmp_path).source, "-o", tmp_path / "o")


def test_what_cannot_be_exported_is_refused_and_nothing_is_lost(command, tmp_path):
    random_network(Problem("mp3397-recovery", observation="privileged"), tmp_path / "true.npz")
    random_network(Problem("mp3397-recovery"), tmp_path / "net.npz", width=8)
    (tmp_path / "policy.c").write_text("mine")
    for arguments, words in {
        "pi --out fw": "pi is no trained network",
        "true.npz --observation privileged --out fw": "which firmware cannot know",
        "net.npz --out fw --timer-bits 40": "timer_bits",
        "net.npz --out .": "would be lost",
    }.items():
        code, _, errors = command(f"export c {arguments} --env {RECOVERY}")
        assert (code, words in errors) == (2, True), errors
    assert not (tmp_path / "fw").exists()
    assert (tmp_path / "policy.c").read_text() == "mine"


def test_an_export_refuses_another_chip_or_tick(tmp_path):
    path = random_network(Problem("mp3397-recovery"), tmp_path / "net.npz", width=8)
    source = export_c(path, RECOVERY, tmp_path).source
    with pytest.raises(ValueError, match="is for MP3397, not MP1048"):
        policy_for(source, Problem("mp1048-recovery"))
    with pytest.raises(ValueError, match="control_period of 5 ms, not 10 ms"):
        policy_for(source, Problem("mp3397-recovery", control_period="10ms"))
