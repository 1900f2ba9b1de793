"""The stand-in is fair: it is right about all that it models."""

import numpy as np
import pytest
from pytest import approx

from backlight_gym import Fault
from backlight_gym.envs.factories import make_vector_env
from benchmarks.stand_in.model import standing_in


def both(env_id, enables, **keywords):
    """The `info` of an open-loop command on the stand-in and on the twin, for four boards."""
    keywords |= {"actions": "residual", "target": [0.4]}
    with standing_in():
        simple = make_vector_env(env_id, 4, **keywords)
    runs = []
    for env in (simple, make_vector_env(env_id, 4, **keywords)):
        env.reset(seed=0)
        infos = [env.step(np.tile([0.0, enable], (4, 1)))[4] for enable in enables]
        runs.append({name: np.array([info[name] for info in infos]) for name in infos[0]})
    assert simple.core.twins.clock == 0
    return runs


@pytest.mark.parametrize(
    ("chip", "latches"), [("MP3397", True), ("MPQ3387L", False)], ids=["latch", "restore"]
)
def test_its_light_follows_the_twins_through_a_fault_and_a_restart(chip, latches):
    fault = Fault("open_string", 0.1, 0.2, string=1)
    enables = [1] * 60 + [-1] + [1] * 20
    simple, twin = both(f"Backlight/{chip}-Recovery-v0", enables, faults=[fault])
    for step in (19, 39, 59, 80):
        assert simple["light"][step] == approx(twin["light"][step], rel=0.04)
    assert simple["latched"][59].tolist() == twin["latched"][59].tolist() == [latches] * 4


def test_it_has_the_mean_sag_but_not_the_ripple():
    simple, twin = both("Backlight/MP3397-Brownout-v0", [1] * 25, faults=[])
    assert simple["i_in"][-1] == approx(twin["i_in"][-1], rel=0.1)
    assert np.all(simple["v_in_min"][-1] > twin["v_in_min"][-1] + 0.1)


def test_its_die_warms_as_a_healthy_boards_does():
    task = {"supply": None, "hidden": {"tolerances": False, "supply": 0}}
    simple, twin = both("Backlight/MPQ3387L-Derating-v0", [1] * 100, faults=[], task=task)
    assert simple["t_die"][-1] == approx(twin["t_die"][-1], abs=1.5)
