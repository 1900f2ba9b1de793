"""The supply, the sensors and the costs of Sensorless, Brownout, Derating and Night."""

import gymnasium
import numpy as np
import pytest
from pytest import approx

from backlight_gym import Fault, load_policy
from backlight_gym.agents.policies.baselines import Pi
from backlight_gym.agents.rollouts import episode_of
from backlight_gym.envs.perception.lightness import from_signal, lightness
from backlight_gym.envs.problem import Problem

BROWNOUT, DERATING = "Backlight/MP3397-Brownout-v0", "Backlight/MPQ3387L-Derating-v0"
SENSORLESS = "Backlight/MP3397-Sensorless-v0"
EXACT = {"sensors": {"noise": 0, "noise_floor": 0, "bits": 24, "delay": 0}}


def played(env_id, actions, task=None, **keywords):
    """Each entry of `info` and of the observation after each step, and the episode."""
    keywords = {"faults": [], "observation": "privileged"} | keywords
    env = gymnasium.make(env_id, task=EXACT | (task or {}), **keywords).unwrapped
    env.reset(seed=0)
    rows = []
    for action in actions:
        seen, *_, info = env.step(action)
        names = (f"seen_{name}" for name in env.observation_names)
        rows.append(info | dict(zip(names, seen, strict=True)))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}, env


def test_the_supply_keeps_to_its_table_and_leaves_the_rest_of_a_seed_alone():
    problem, steady = Problem("mp3397-brownout"), Problem("mp3397-brownout", task={"supply": None})
    episodes = [episode_of(problem, seed) for seed in range(100)]
    time, voltage, resistance = np.concatenate([episode.supply for episode in episodes]).T
    gaps = np.diff(time)[time[1:] > 0]
    assert (gaps.min(), gaps.max()) == approx((0.15, 0.6), abs=0.02)
    assert (resistance.min(), resistance.max()) == approx((0.3, 1.5), abs=0.02)
    assert np.mean(voltage < 1) == approx(0.25, abs=0.06)
    assert (voltage.min(), voltage[voltage < 1].max()) == approx((0.94, 0.98), abs=0.003)
    same = episode_of(steady, 99)
    assert (same.supply, same.board, same.faults) == ((), episodes[99].board, episodes[99].faults)


def test_each_change_of_the_supply_reaches_the_twin_by_ohms_law():
    run, env = played(BROWNOUT, [[0.3, 1]] * 300, {"supply": {"dips": 0.7}})
    board, changes = env.episode.board, [x for x in env.episode.supply if x.time < 1.4]
    assert len(changes) > 2
    for time, voltage, resistance in changes:
        n = round(time / 0.005) + 15
        source, ohms = board["vin"] * voltage, board["parts.r_supply"] * resistance
        current = from_signal(0.3) * 1.5  # roughly, for the size of the sag
        assert 12 * (1 + run["seen_true_source"][n] / 4) == approx(source)
        sag = source - 12 * (1 + run["seen_vin"][n] / 4)
        assert sag == approx(ohms * run["i_in"][n], abs=0.06 * ohms * current)


def test_a_brownout_is_charged_for_the_ripple_that_the_mean_hides():
    # 0.6 A for half of each millisecond takes 220 µF down by some 0.6 V from its mean.
    task = {"supply": None, "limits": {"supply": 10.6}, "hidden": {"supply": 0}}
    run, _ = played(BROWNOUT, [[-0.5, 1]] * 30 + [[0.5, 1]] * 10, task)
    assert 12 * (1 + run["seen_vin"][-1] / 4) > 10.6 > run["v_in_min"][-1]
    assert run["cost_brownout"][[29, -1]].tolist() == [0, 12]


def test_the_thermometer_lags_the_die_and_each_kelvin_over_the_limit_costs():
    run, env = played(DERATING, [[1, 1]] * 200, {"limits": {"die": 110}})
    expected = env.episode.board["ambient"]
    for die in run["t_die"]:
        expected += (die - expected) * (1 - np.exp(-0.01 / 5))
    assert 25 + 50 * run["seen_temperature"][-1] == approx(expected, abs=1e-3)
    assert run["t_die"][-1] > max(expected + 10, 110)
    assert run["cost_overheat"] == approx(3 * np.maximum(run["t_die"] - 110, 0))


@pytest.mark.parametrize("room", [-1, 2, 20])
def test_light_may_fold_back_in_proportion_as_the_die_nears_its_limit(room):
    task = {"hidden": {"ambient": 0}, "limits": {"die": 98 + room}, "fold_back": 4}
    run, _ = played(DERATING, [[-1, -1]] * 5, task | {"target": {"off": 0}})
    least = run["target"][-2:].min() * np.clip(room / 4, 0, 1)  # the dark die stays at 98 °C
    expected = 116 * np.cbrt(least) - 16 if least else 0
    assert run["lightness_error"][-1] == approx(expected, abs=0.05)


def test_a_shorted_led_heats_the_die_and_raises_no_flag():
    short = [Fault("short_leds", 0, string=1, leds=1)]
    healthy, harmed = (played(DERATING, [[1, 1]] * 100, faults=x)[0] for x in ([], short))
    # About 3 V at 40 mA through 90 K/W, after one time constant
    assert harmed["t_die"][-1] - healthy["t_die"][-1] == approx(3 * 0.04 * 90 * 0.632, rel=0.15)
    assert not harmed["seen_fault_pin"].any()


def test_the_current_sensor_reads_the_power_stage_and_the_chip():
    run, env = played(SENSORLESS, [[0.5, 1]] * 20)
    full, m = env.problem.dimmer.full_power / 12, env.core.measurements
    assert from_signal(run["seen_i_in"][-1]) * full == approx(m.i_in[0] + m.i_chip[0], rel=1e-5)


@pytest.mark.parametrize("chip", ["MP3397", "MPQ3387L", "MP1048"])
def test_sensorless_shows_nothing_of_the_light_or_the_die(chip):
    env = gymnasium.make(f"Backlight/{chip}-Sensorless-v0")
    blind = gymnasium.make(env.spec.id, observation="blind").unwrapped.observation_names
    assert set(env.unwrapped.observation_names) - {*blind} <= {"vin", "v_out", "fault_pin", "i_in"}
    with pytest.raises(ValueError, match="pi reads 'gain_valid', which the task does not list"):
        load_policy("pi", env)


def test_a_calibrated_panel_gives_the_nominal_light_whatever_its_current():
    env = gymnasium.make_vec(SENSORLESS, 8, faults=[], task={"hidden": {"ambient": 0}})
    env.reset(seed=0)
    lights = [env.step(np.ones((8, 2)))[4]["light"] for _ in range(10)]
    assert lights[-1] == approx(1, abs=0.02)  # only the sinks' mismatch is left


def test_the_grace_forgives_a_late_step_but_no_overshoot():
    target = [0.1] * 20 + [0.4] * 5
    late, over = (played(SENSORLESS, [[x, 1]] * 25, target=target)[0] for x in (0.0, 0.8))
    assert late["lightness_error"][20] == 0
    assert late["lightness_error"][21] == approx(lightness(0.4) - lightness(late["light"][21]))
    assert over["lightness_error"][20] == approx(lightness(over["light"][20]) - lightness(0.4))


def test_only_the_light_that_a_fault_rules_out_is_excused():
    faults = [Fault("open_string", 0, string=n) for n in (1, 2)]
    run, _ = played(SENSORLESS, [[0.5, 1]] * 20, target=[0.8], faults=faults)
    assert run["lightness_error"][-1] == approx(lightness(0.5) - lightness(run["light"][-1]))


def test_classical_is_pi_on_the_first_fifteen():
    env = gymnasium.make("Backlight/MP3397-Comfort-v0")
    classical = load_policy("classical", env)
    assert (type(classical), classical.settings) == (Pi, load_policy("pi", env).settings)


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ({"supply": {"resistance": [0, 1]}}, "supply.resistance"),
        ({"supply": {"depth": [0, 1]}}, "supply.depth"),
        ({"supply": {"segment": ["1ms", "1ms"]}, "duration": 1000}, "supply.segment"),
        ({"limits": {"suply": 9}}, "did you mean 'supply'"),
        ({"grace": "1s"}, "grace"),
        ({"thermometer_lag": -1}, "thermometer_lag"),
    ],
)
def test_a_wrong_key_is_refused_by_name(task, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make(BROWNOUT, task=task)
