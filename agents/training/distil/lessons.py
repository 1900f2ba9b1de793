"""Playing episodes with a student, and labelling what it should have done.

Arrays have the shape (steps, episodes, entries).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backlight_gym.agents.policies.policy import Policy
from backlight_gym.agents.policies.recurrent import ENABLE, RecurrentNetwork
from backlight_gym.common.arrays import Floats, Singles
from backlight_gym.envs.control.actions import ACTION_NAMES, CUBIC, LINEAR
from backlight_gym.envs.core import Core
from backlight_gym.envs.tasks.episodes import Episode

DIM = ACTION_NAMES.index("dim")
#: What an error of 1 costs in `dim` at full light, and in another action, against EN's entropy.
_DIM_WEIGHT, _OTHER_WEIGHT = 20.0, 1.0
_ROUNDED = 0.001  # the loss of an error is its size, but a parabola up to this
_HELD_BACK = 0.03  # octaves; a teacher that aims further below the target does so on purpose
_BEYOND = 1.1  # an action at its bound is taught as this, so that clipping makes it exact


class Played(NamedTuple):
    """A batch of whole episodes."""

    observations: Singles  # at the level of the core's problem
    outputs: Singles  # the student's, before any nudge
    advice: Singles  # the teacher's residual actions
    rewards: Floats  # (steps, episodes)


class Lessons(NamedTuple):
    """What a student should output over whole episodes, and how much each output matters."""

    observations: Singles
    labels: Singles  # for EN, 1 if it should be high and else 0
    weights: Singles
    cautions: Singles  # a further factor on the weight of an output that is too high

    @classmethod
    def joined(cls, parts: Sequence["Lessons"]) -> "Lessons":
        """Put several batches of episodes side by side.

        Args:
            parts: The batches.

        Returns:
            One batch with all their episodes.
        """
        return cls._make(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))

    def slopes(self, outputs: Singles) -> Singles:
        """Differentiate the loss: Huber's for the continuous actions, and cross-entropy for EN.

        Args:
            outputs: The student's outputs for these observations.

        Returns:
            The gradient of the mean loss by each output.
        """
        slopes = ((outputs - self.labels) / _ROUNDED).clip(-1, 1)
        slopes[..., ENABLE] = (1 + np.tanh(outputs[..., ENABLE] / 2)) / 2 - self.labels[..., ENABLE]
        slopes *= np.where(slopes > 0, self.cautions, 1)
        return np.asarray(slopes * self.weights / np.float32(outputs[..., 0].size))


def play_student(
    core: Core,
    episodes: Sequence[Episode],
    student: RecurrentNetwork,
    teacher: Policy | None = None,
    *,
    teacher_drives: bool = False,
    nudges: Singles | None = None,
) -> Played:
    """Play a batch of episodes from start to end.

    Args:
        core: A board for each episode, with residual actions.
        episodes: The episodes.
        student: The student.
        teacher: The policy whose advice is asked at each step, if any.
        teacher_drives: Whether the boards follow that advice, and not the student.
        nudges: What to add to the student's outputs.

    Returns:
        What was seen, output, advised and earned.
    """
    problem, count, state = core.problem, len(episodes), None
    names, shape = problem.observation_names, (problem.steps, count)
    own = [names.index(name) for name in student.record["observations"]]
    blank = np.zeros((*shape, len(problem.actions.names)), np.float32)
    played = Played(
        np.empty((*shape, len(names)), np.float32), blank, blank.copy(), np.empty(shape)
    )
    memory = np.zeros((count, student.memory), np.float32)
    core.reset(np.arange(count), episodes)
    for t in range(problem.steps):
        played.observations[t] = seen = core.observe()
        if teacher:
            played.advice[t], state = teacher.predict(seen, state, np.full(count, t == 0))
        if teacher_drives:
            actions = played.advice[t]
        else:
            played.outputs[t] = outputs = student.outputs(seen[:, own], memory)
            actions = student.actions(outputs if nudges is None else outputs + nudges[t], memory)
        played.rewards[t] = core.advance(problem.actions.check(actions, (count,)))[-1]
    return played


def from_teacher(
    played: Played, names: tuple[str, ...], own: Sequence[str], caution: float
) -> Lessons:
    """Label each step with the teacher's advice.

    Args:
        played: The episodes.
        names: The entries of their observations.
        own: Those that the student reads.
        caution: How many times worse it is to be brighter than the teacher than to be darker,
            in the steps in which the teacher holds the light below its target.

    Returns:
        The lessons.
    """
    seen = dict(zip(names, np.moveaxis(played.observations, -1, 0), strict=True))
    labels = np.where(np.abs(played.advice) > 0.999, _BEYOND * played.advice, played.advice)
    labels[..., ENABLE] = high = played.advice[..., ENABLE] > 0
    weights = np.full_like(labels, _OTHER_WEIGHT)
    # The teacher gives up on a dead panel. A student that did so would never see it heal.
    matters = (seen["target"] > -1) & (seen.get("true_capacity", 1.0) > 0)
    # A share of the light is worth L* + 16.
    weights[..., DIM] = _DIM_WEIGHT * matters * (50 * seen["target"] + 66) / 116
    # A restart is worth as much as the share of the loads that it brings back.
    latched = seen.get("true_latched", 0.0)
    weights[..., ENABLE] = np.where(~high & (latched > 0), latched, 1)
    observations = np.stack([seen[name] for name in own], axis=-1)
    cautions = np.ones_like(labels)
    if caution > 1:
        dim, capacity = played.advice[..., DIM], np.maximum(seen["true_capacity"], 1e-3)
        octaves = dim * (LINEAR + CUBIC * dim**2) + seen["true_gain"] + np.log2(capacity)
        cautions[..., DIM] = np.where(octaves < -_HELD_BACK, caution, 1)
    return Lessons(observations, labels, weights, cautions)
