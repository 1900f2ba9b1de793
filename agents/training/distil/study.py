"""Updating a student on its lessons."""

from collections.abc import Iterable

import numpy as np

from backlight_gym.agents.training.distil.learner import Learner
from backlight_gym.agents.training.distil.lessons import Lessons


def study(
    learner: Learner,
    lessons: Lessons,
    rates: Iterable[float],
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> None:
    """Update the student by truncated backpropagation through time.

    Each lane of a batch goes through a random episode, one window an update, and carries the GRU's
    state along. So the student learns to remember for longer than a window, at a window's cost.

    Args:
        learner: The student, which is changed in place.
        lessons: What it is to learn.
        rates: The learning rate of each update.
        shape: The steps in a window, and the lanes in a batch.
        rng: Draws the episodes.
    """
    (steps, count), (window, lanes) = lessons.labels.shape[:2], shape
    episodes, state = rng.integers(count, size=lanes), np.zeros((lanes, learner.units), np.float32)
    starts, offsets = np.zeros(lanes, np.int64), np.arange(window)[:, None]
    ends = rng.integers(steps, size=lanes)  # cutting the first episodes short staggers the lanes
    flat = [array.reshape(steps * count, -1) for array in lessons]
    for rate in rates:
        times = starts + offsets
        rows = np.minimum(times, steps - 1) * count + episodes
        batch = Lessons._make(array.take(rows, axis=0) for array in flat)
        batch.weights[times >= steps] = 0
        done = learner.forward(batch.observations, state)
        learner.update(learner.backward(done, batch.slopes(done.outputs)), rate)
        starts, state = starts + window, done.states[-1]
        over = starts >= ends
        starts[over], ends[over], state[over] = 0, steps, 0
        episodes[over] = rng.integers(count, size=over.sum())
