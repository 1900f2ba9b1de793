"""What a task may list, and what is refused in a user's own terms."""

import gymnasium
import numpy as np
import pytest

from backlight_gym import cost_term, load_policy, observation_term
from episodes import RECOVERY, play


@pytest.mark.parametrize(
    ("define", "message"),
    [
        (lambda: cost_term(lambda step: 0), "name a term in lower case"),
        (lambda: cost_term(abs, name="restart"), "is a shipped cost"),
        (lambda: cost_term(abs, name="light"), "is taken in `info`"),
        (lambda: cost_term(abs, name="cost_of_mine"), "is taken in `info`"),
        (lambda: cost_term(abs, memory=10**9), "memory"),
        (lambda: observation_term(abs, name="gain"), "is a shipped observation"),
        (lambda: observation_term(abs, level="sensor"), "sensors"),
    ],
)
def test_a_wrong_definition_is_refused(define, message):
    with pytest.raises(ValueError, match=message):
        define()


@pytest.mark.parametrize("returned", [np.nan, [1, 2], "much", None])
def test_a_term_must_return_a_finite_number_a_board(returned):
    cost_term(lambda step: returned, name="unsound")
    with pytest.raises(ValueError, match="unsound"):
        play([[0, 1]], reward={"unsound": 1})


@pytest.mark.parametrize(
    ("task", "nearest"),
    [({"reward": {"restrat": 1}}, "restart"), ({"observations": {"gian": True}}, "gain")],
)
def test_a_misspelt_term_is_refused(task, nearest):
    with pytest.raises(ValueError, match=f"did you mean .?{nearest}"):
        gymnasium.make(RECOVERY, task=task)


def test_a_task_may_leave_an_entry_out():
    whole = gymnasium.make(RECOVERY).unwrapped
    less = gymnasium.make(RECOVERY, task={"observations": {"gain": False}}).unwrapped
    kept = [n for n, name in enumerate(whole.observation_names) if name != "gain"]
    assert less.reset(seed=0)[0].tolist() == whole.reset(seed=0)[0][kept].tolist()
    with pytest.raises(ValueError, match="'gain'"):
        load_policy("ppo", less)


def test_a_python_term_sees_every_measurement_of_the_twin():
    cost_term(lambda step: step.measured.i_strings.sum(axis=1), name="led_current")
    seen = play([[1, 1]] * 8, reward={"led_current": 1})
    board = gymnasium.make(RECOVERY).unwrapped.problem.board
    # The datasheet's LED current, 790 × 1.23 V / (R_SET + 400 Ω), in each of four strings.
    expected = 4 * 790 * 1.23 / (board["parts.r_set"] + 400)
    assert seen["cost_led_current"][-1] == pytest.approx(expected, rel=0.02)
