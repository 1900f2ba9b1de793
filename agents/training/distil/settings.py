"""The hyperparameters of a distilling run, and the limits on its sizes."""

from typing import Annotated

from pydantic import Field

from backlight_gym.agents.training.limits import MOST_TRANSITIONS, at_most
from backlight_gym.agents.training.runs import Run
from backlight_gym.common.errors import unknown
from backlight_gym.configs.readers.schema import (
    Count,
    Duration,
    Number,
    Range,
    Schema,
    Share,
    Weight,
)
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.tasks.costs import COSTS

_MOST_BATCH = 2**16  # steps in one update
_Odds = Annotated[Number, Field(ge=-50, le=50)]
_Pairs = Annotated[list[tuple[_Odds, _Odds]], Field(min_length=1, max_length=256)]


class Phase(Schema):
    """How a student is updated in one phase of its training.

    Attributes:
        updates: The updates after each round of episodes.
        learning_rate: The highest rate. It falls to 0 by the phase's end.
        rounds_kept: How many rounds of episodes the updates draw on.
    """

    updates: Annotated[Count, Field(le=10**6)]
    learning_rate: Annotated[Number, Field(gt=0, le=1)]
    rounds_kept: Count


class Imitation(Phase):
    """The first phase, in which the teacher labels the student's episodes.

    Attributes:
        caution: By the name of a cost, how many times worse it is to be brighter than the teacher
            than to be darker, where the teacher holds back. It applies to a task with that cost.
    """

    caution: dict[str, Annotated[Number, Field(ge=1, le=1000)]]


class Refinement(Phase):
    """The second phase, in which the reward labels them too.

    Attributes:
        unless: A task with any of these costs is trained by imitation throughout.
        share: The share of the run's steps that it takes.
        nudges: The smallest and the largest nudge to the residual action `dim`.
        holds: The steps for which a nudge may last.
        loyalty: The factor on the weight of the teacher's labels.
    """

    unless: list[str]
    share: Share
    nudges: Range[Annotated[Number, Field(ge=1e-6, le=1)]]
    holds: Annotated[list[Annotated[Count, Field(le=10**6)]], Field(min_length=1)]
    loyalty: Annotated[Weight, Field(le=1000)]


class Search(Schema):
    """The last phase, which chooses EN's thresholds.

    Attributes:
        share: The most that it takes of the run's steps.
        string: The pairs of `fall` and `rise`, as in `EnableRule`, to choose from for LEDs. The
            first holds until the search.
        lamp: The same for lamps.
    """

    share: Share
    string: _Pairs
    lamp: _Pairs


class Settings(Schema):
    """The `[hyperparameters]` of the algorithm `distil`. configs/algorithms/distil.toml has values.

    Attributes:
        teacher: The name of the shipped policy to imitate. It sees the privileged observation.
        units: The GRU's units, and the perceptron's.
        window: The steps through which a gradient is propagated.
        batch_size: The windows in one update.
        burst: How many restarts may come in quick succession.
        spacing: The time from one restart to the next once those are used up, s.
        imitation: The first phase. It takes the steps that the other two leave.
        refinement: The second.
        search: The third.
    """

    teacher: str
    units: Annotated[Count, Field(le=256)]
    window: Count
    batch_size: Count
    burst: Annotated[Count, Field(le=1000)]
    spacing: Annotated[Duration, Field(le=10)]
    imitation: Imitation
    refinement: Refinement
    search: Search

    @classmethod
    def of(cls, run: Run, problem: Problem) -> "Settings":
        """Check a run's hyperparameters, before any memory is taken.

        Args:
            run: The run, new or resumed.
            problem: The definition of its environment.

        Returns:
            The settings.

        Raises:
            ValueError: If one is unknown, missing or out of range, or the actions are not residual.
        """
        if problem.actions.mode != "residual":
            raise ValueError(
                f"distil trains on residual actions, not {problem.actions.mode}; "
                "its policy then plays in every action mode"
            )
        settings = cls.read(run.hyperparameters, "hyperparameters")
        if settings.refinement.share + settings.search.share >= 1:
            raise ValueError("the shares of refinement and search leave no steps for imitation")
        if settings.refinement.share and run.envs % 2:
            raise ValueError(f"refinement plays episodes in pairs, so envs cannot be {run.envs}")
        for name in {*settings.imitation.caution, *settings.refinement.unless} - set(COSTS):
            raise unknown("cost in caution or unless", name, COSTS)
        for phase in (settings.imitation, settings.refinement):
            kept = phase.rounds_kept * run.envs * problem.steps
            at_most("rounds_kept × envs × an episode's steps", kept, MOST_TRANSITIONS)
        at_most("window × batch_size", settings.window * settings.batch_size, _MOST_BATCH)
        return settings
