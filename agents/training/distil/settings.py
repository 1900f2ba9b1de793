"""The hyperparameters of a distilling run, and the limits on its sizes."""

from typing import Annotated

from pydantic import Field

from backlight_gym.agents.training.limits import MOST_TRANSITIONS, at_most
from backlight_gym.agents.training.runs import Run
from backlight_gym.configs.readers.schema import Count, Duration, Number, Schema, Share
from backlight_gym.envs.problem import Problem

_MOST_BATCH = 2**16  # steps in one update
_Odds = Annotated[Number, Field(ge=-50, le=50)]
_Pairs = Annotated[list[tuple[_Odds, _Odds]], Field(min_length=1, max_length=256)]


class _ByLoad(Schema):
    string: _Pairs
    lamp: _Pairs


class Settings(Schema):
    """The `[hyperparameters]` of the algorithm `distil`. configs/algorithms/distil.toml has values.

    Attributes:
        teacher: The name of the shipped policy to imitate. It sees the privileged observation.
        units: The GRU's units, and the perceptron's.
        updates: The updates after each round of episodes.
        learning_rate: The highest rate. It decays linearly towards 0.
        window: The steps through which a gradient is propagated.
        batch_size: The windows in one update.
        rounds_kept: How many rounds of episodes the updates draw on.
        search: The share of the steps that go into choosing EN's thresholds.
        thresholds: For each kind of load, the pairs of `fall` and `rise` to choose from, as in
            `EnableRule`. The first holds until the search.
        burst: How many restarts may come in quick succession.
        spacing: The time from one restart to the next once those are used up, s.
    """

    teacher: str
    units: Annotated[Count, Field(le=256)]
    updates: Annotated[Count, Field(le=10**6)]
    learning_rate: Annotated[Number, Field(gt=0, le=1)]
    window: Count
    batch_size: Count
    rounds_kept: Count
    search: Annotated[Share, Field(lt=1)]
    thresholds: _ByLoad
    burst: Annotated[Count, Field(le=1000)]
    spacing: Annotated[Duration, Field(le=10)]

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
        kept = settings.rounds_kept * run.envs * problem.steps
        at_most("rounds_kept × envs × an episode's steps", kept, MOST_TRANSITIONS)
        at_most("window × batch_size", settings.window * settings.batch_size, _MOST_BATCH)
        return settings
