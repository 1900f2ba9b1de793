"""The compiled step drives the twins exactly as `TwinBatch`'s checked methods do."""

import numpy as np
import pytest

from backlight_gym.envs.control.delay_line import steps_in
from backlight_gym.envs.factories import make_vector_env
from backlight_gym.envs.registry import ENVIRONMENTS
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.timeline import Fault

STEPS = 8


@pytest.mark.parametrize("env_id", [x for x in ENVIRONMENTS if "Tracking" not in x])
def test_a_step_equals_set_inject_and_run(env_id):
    load = "lamp" if "MP1048" in env_id else "string"
    fault = Fault(f"open_{load}", start=0.012, end=0.028, **{load: 1})
    env = make_vector_env(env_id, 1, faults=[fault], task={"supply": None})
    env.reset(seed=0)
    problem, episode = env.problem, env.core.episodes[0]
    twins = TwinBatch([episode.board])
    if "pwm_frequency" in problem.board.inputs:
        twins.set(pwm_frequency=problem.task.pwm_frequency)
    twins.delay_timer(episode.pwm_phase)
    shape = STEPS, *env.action_space.shape
    for n, actions in enumerate(np.random.default_rng(0).uniform(-0.1, 1, shape)):
        info = env.step(actions)[4]
        if n == steps_in(fault.start, problem.period):
            twins.inject(fault.fault, **{load: 1})
        if n == steps_in(fault.end, problem.period):
            twins.clear(fault.fault)
        twins.set(**problem.dimmer.inputs(problem.actions.decode(actions, episode.target[[n]])))
        m = twins.run(problem.period)
        assert [info[x] for x in ("light", "i_in", "t_die")] == [m.light_seen, m.i_in, m.t_die]
    assert env.core.twins.events[0] == twins.events[0]
