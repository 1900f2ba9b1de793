"""Mistakes that a mean return hides, found in the true light and commands of any policy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.common.units import engineering
from backlight_gym.envs.control.delay_line import steps_in
from backlight_gym.envs.perception.lightness import lightness
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.model.topology import settling_time

#: The entries of a step that the checks read, if the task has them. `impaired` is 1 under a fault.
COLUMNS = ("target", "light", "drive", "enable", "restart", "pwm_frequency", "impaired")

_DARK, _BRIGHT, _FLASH_WITHIN = 25.0, 75.0, 0.1  # a flash goes from L* to L*, within s
_STARVED, _STARVED_FOR = 0.6, 0.05  # share of the target that short pulses fail to give, for s
_INVERTED, _VARIED = -0.7, 5.0  # correlation of light and target, each with this spread in L*
_UNLIT, _ASKED_FOR = 1.0, 0.25  # L* that an episode never reaches, though asked for more for s
_TOO_MANY = ((12, 0.25), (20, 1.0))  # restarts within s


@dataclass(frozen=True)
class Finding:
    """One kind of mistake, with the episode that shows it most clearly.

    Attributes:
        name: The kind, such as `flash`.
        summary: One sentence that explains the kind.
        episodes: In how many episodes it happened.
        seed: The seed of the worst of them.
        time: When it was worst in that episode, s.
        detail: What was measured at that time.
    """

    name: str
    summary: str
    episodes: int
    seed: int
    time: float
    detail: str


class _Batch(NamedTuple):
    """A batch of whole episodes, as the checks read it. Arrays have the shape (steps, boards)."""

    problem: Problem
    facts: Mapping[str, Floats]
    target: Floats  # L*
    light: Floats  # L*
    settled: Mask  # has been enabled, past start-up and free of faults for `settle`
    settle: float  # the time that the light needs to follow its target, s

    def window(self, values: Floats, time: float, extreme: Literal["min", "max"]) -> Floats:
        """Take a running minimum or maximum.

        Args:
            values: An array of shape (steps, boards).
            time: How far back to look, s.
            extreme: Which of the two to take.

        Returns:
            For each step, the extreme of that step and those within `time` before it.
        """
        from scipy.ndimage import maximum_filter1d, minimum_filter1d

        reduce: Callable[..., Floats] = maximum_filter1d if extreme == "max" else minimum_filter1d
        steps = min(steps_in(time, self.problem.period) + 1, len(values))
        return reduce(values, steps, axis=0, mode="nearest", origin=(steps - 1) // 2)


#: What a check returns: each step's severity, which is above 0 for a mistake, and a function that
#: describes the mistake at a given step and board.
_Verdict = tuple[Floats, Callable[[int, int], str]]


def _flash(batch: _Batch) -> _Verdict:
    # A slow fade is far above its target too, but does not rise.
    asked = batch.window(batch.target, batch.settle, "max")
    darkest = batch.window(np.where(batch.settled, batch.light, np.inf), _FLASH_WITHIN, "min")
    flash = batch.settled & (np.maximum(asked, darkest) < _DARK) & (batch.light > _BRIGHT)

    def detail(t: int, i: int) -> str:
        return f"L* {batch.light[t, i]:.0f} for a target of L* {batch.target[t, i]:.0f}"

    return (batch.light - batch.target) * flash, detail


def _short_pulse(batch: _Batch) -> _Verdict:
    # A policy that knows of the loss may use short pulses, and make up for it.
    problem, facts = batch.problem, batch.facts
    least = problem.board.get("silicon.min_pulse")
    frequency = problem.dimmer.dimming.frequency or problem.task.pwm_frequency
    pulse = facts["drive"] / facts.get("pwm_frequency", frequency)
    share = facts["light"] / np.maximum(facts["target"], 1e-9)
    starved = batch.settled & (pulse > 0) & (pulse < least) & (share < _STARVED)
    starved &= facts["target"] > 1e-4

    def detail(t: int, i: int) -> str:
        width, needed = (engineering(x, "s") for x in (float(f"{pulse[t, i]:.2g}"), least))
        return f"{width} where the chip needs {needed}, giving {share[t, i]:.0%} of the target"

    return batch.window((1 - share) * starved, _STARVED_FOR, "min"), detail


def _inverted(batch: _Batch) -> _Verdict:
    weights = batch.settled / np.maximum(batch.settled.sum(axis=0), 1)
    x, y = (values - (weights * values).sum(axis=0) for values in (batch.target, batch.light))
    x_spread, y_spread = (np.sqrt((weights * values**2).sum(axis=0)) for values in (x, y))
    correlation = (weights * x * y).sum(axis=0) / np.maximum(x_spread * y_spread, 1e-9)
    inverted = (correlation < _INVERTED) & (np.minimum(x_spread, y_spread) > _VARIED)
    inverted &= batch.settled.mean(axis=0) > 0.2

    def detail(t: int, i: int) -> str:
        brightest = np.argmax(batch.target[:, i] * batch.settled[:, i])
        return (
            f"L* {batch.light[t, i]:.0f} for a target of L* {batch.target[t, i]:.0f}, and "
            f"L* {batch.light[brightest, i]:.0f} for L* {batch.target[brightest, i]:.0f}"
        )

    return (batch.light - batch.target) * (batch.settled & inverted), detail


def _rapid_restarts(batch: _Batch) -> _Verdict:
    so_far = np.cumsum(batch.facts["restart"], axis=0)
    excess = np.array([so_far] * len(_TOO_MANY))
    for counts, (limit, time) in zip(excess, _TOO_MANY, strict=True):
        steps = steps_in(time, batch.problem.period)
        counts[steps:] -= so_far[:-steps]
        counts /= limit

    def detail(t: int, i: int) -> str:
        limit, time = _TOO_MANY[int(excess[:, t, i].argmax())]
        return f"{excess[:, t, i].max() * limit:.0f} restarts within {engineering(time, 's')}"

    worst = excess.max(axis=0)
    return worst * (worst >= 1), detail


def _never_lit(batch: _Batch) -> _Verdict:
    asked = (batch.target > 5 * _UNLIT) & (batch.facts["impaired"] == 0)
    unlit = (batch.light.max(axis=0) < _UNLIT) & (
        asked.sum(axis=0) * batch.problem.period > _ASKED_FOR
    )

    def detail(t: int, i: int) -> str:
        cause = "EN does go high" if batch.facts["enable"][:, i].any() else "EN stays low"
        return f"dark for a target of L* {batch.target[t, i]:.0f}; {cause}"

    return batch.target * (asked & unlit), detail


_CHECKS: dict[str, tuple[str, Callable[[_Batch], _Verdict]]] = {
    "flash": ("The light jumps far above a dark target", _flash),
    "short_pulse": ("Pulses shorter than the chip's minimum pulse lose light", _short_pulse),
    "inverted_polarity": ("The light falls as the target rises: inverted polarity", _inverted),
    "rapid_restarts": ("Restarts in quick succession: retries without back-off", _rapid_restarts),
    "never_lit": ("The light never comes on", _never_lit),
}


def _batch_of(problem: Problem, facts: Mapping[str, Floats]) -> _Batch:
    dimming, task = problem.dimmer.dimming, problem.task
    settle = settling_time(dimming, problem.dimmer.band[0])
    target, light = lightness(facts["target"]), lightness(facts["light"])
    batch = _Batch(problem, facts, target, light, np.ones(target.shape, np.bool_), settle)
    # Soft start holds while the pin is dark, so policies rightly push through it.
    cold = facts["enable"] == 0
    if task.goes_out:
        cold |= batch.window(light, task.goes_out, "max") < 1
    on_time = np.cumsum(facts["drive"], axis=0, dtype=np.float64) * problem.period
    on_time -= np.maximum.accumulate(on_time * cold, axis=0)
    ready = ~cold & (on_time >= task.start_up) & (facts["impaired"] == 0)
    ready[0] = False
    return batch._replace(settled=batch.window(ready * 1.0, settle, "min") > 0)


class Inspection:
    """Gathers the findings of one policy, batch by batch.

    Args:
        problem: The definition of the environment that the policy plays.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._episodes = dict.fromkeys(_CHECKS, 0)
        self._worst: dict[str, tuple[float, int, float, str]] = {}

    def add(self, seeds: Sequence[int], facts: Mapping[str, Floats]) -> None:
        """Check a batch of whole episodes.

        Args:
            seeds: The seed of each board's episode.
            facts: The entries in `COLUMNS`, as arrays of shape (steps, boards).
        """
        batch = _batch_of(self._problem, facts)
        for name, (_, check) in _CHECKS.items():
            badness, describe = check(batch)
            self._episodes[name] += int((badness > 0).any(axis=0).sum())
            t, i = map(int, np.unravel_index(np.argmax(badness), badness.shape))
            if badness[t, i] > self._worst.get(name, (0.0,))[0]:
                time = round(t * self._problem.period, 9)
                self._worst[name] = badness[t, i], seeds[i], time, describe(t, i)

    def findings(self) -> list[Finding]:
        """List the mistakes found so far.

        Returns:
            One finding for each kind that occurred.
        """
        return [
            Finding(name, summary, self._episodes[name], *self._worst[name][1:])
            for name, (summary, _) in _CHECKS.items()
            if name in self._worst
        ]
