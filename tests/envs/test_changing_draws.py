"""Lists and samplers of boards, and changing a task between episodes."""

import gymnasium
import numpy as np
import pytest

from backlight_gym import load_board

RECOVERY = "Backlight/MP3397-Recovery-v0"
NINE = load_board("mp3397", {"leds.per_string": 9})
HEALTHY, BROKEN = ({"faults": {"count": {count: 1}}} for count in (0, 1))


def episodes(count=64, **keywords):
    vector = gymnasium.make_vec(RECOVERY, num_envs=count, **keywords)
    vector.reset(seed=0)
    return vector.episodes


def test_a_list_picks_a_design_and_leaves_the_rest_of_each_episode_to_its_seed():
    alone = {10: episodes(), 9: episodes(board=NINE)}
    mixed = episodes(board=["mp3397", NINE])
    lengths = [episode.board["leds.per_string"] for episode in mixed]
    assert 16 < lengths.count(9) < 48  # four standard deviations
    for i, episode in enumerate(mixed):
        same = alone[lengths[i]][i]
        assert (episode.board, episode.faults) == (same.board, same.faults)
        assert (episode.target == same.target).all()


def test_a_sampler_follows_the_seed_and_takes_the_overrides():
    def sampler(rng):
        return load_board("mp3397", {"ambient": rng.uniform(30, 40)})

    keywords = {"board": sampler, "overrides": {"vin": 14}}
    drawn = [episode.board.nominal for episode in episodes(8, **keywords)]
    assert len({board["ambient"] for board in drawn}) == 8
    assert {board["vin"] for board in drawn} == {14}
    env = gymnasium.make(RECOVERY, **keywords).unwrapped
    env.reset(seed=5)
    assert env.episode.board.nominal == drawn[5]
    assert env.problem.board == load_board("mp3397", {"vin": 14})
    assert episodes(1, board=lambda rng: "mp3397-8")[0].board.loads == 8


@pytest.mark.parametrize(
    ("board", "message"),
    [
        ([], "empty"),
        (["mp3397", "mp3397-8"], "one chip"),
        (lambda rng: ["mp3397", "mp3397-dc"][rng.integers(2)], "one chip"),
        (lambda rng: None, "name or a path"),
    ],
)
def test_boards_that_cannot_share_a_batch_are_refused(board, message):
    with pytest.raises(ValueError, match=message):
        episodes(board=board)


@pytest.mark.parametrize("env_id", [RECOVERY, "Backlight/MP1048-Comfort-v0"])
def test_a_changed_task_draws_as_a_new_environment_does_and_changes_do_not_add_up(env_id):
    dim = {"target": {"lightness": [30, 35]}, "hidden": {"ageing": 0}}
    env = gymnasium.make(env_id, duration=1).unwrapped
    for task in (dim, BROKEN if env_id == RECOVERY else HEALTHY, {}):
        env.set_task(task)
        fresh = gymnasium.make(env_id, duration=1, task=task).unwrapped
        assert env.problem.task == fresh.problem.task
        assert (env.reset(seed=2)[0] == fresh.reset(seed=2)[0]).all()
        assert (env.episode.board, env.episode.faults) == (
            fresh.episode.board,
            fresh.episode.faults,
        )


def test_a_vector_changes_at_each_boards_next_reset_and_an_option_holds_for_one_episode():
    vector = gymnasium.make_vec(RECOVERY, num_envs=4, task=HEALTHY, max_episode_steps=1)

    def faulty():
        return [bool(episode.faults) for episode in vector.episodes]

    vector.reset(seed=0, options={"task": BROKEN})
    assert all(faulty())
    vector.reset()
    vector.set_task(BROKEN)
    vector.step(np.ones((4, 2)))
    assert not any(faulty())
    vector.step(np.ones((4, 2)))
    assert all(faulty())


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ({"duration": 1}, "for another duration"),
        ({"reward": {"restart": 5}}, "for another reward"),
        ({"target": {"off": 0}}, "keyword target replaces"),
        ({"faults": {"kinds": {"open_lamp": 1}}}, "open_lamp"),
        ({"fault": {}}, "faults"),
    ],
)
def test_what_cannot_change_between_episodes_is_refused(task, message):
    env = gymnasium.make(RECOVERY, target=[0.5]).unwrapped
    before = env.problem
    with pytest.raises(ValueError, match=message):
        env.set_task(task)
    assert env.problem is before
