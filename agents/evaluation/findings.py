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

#: The entries of a step that the checks read, if the task has them. `impaired` is 1 under a fault.
COLUMNS = ("target", "light", "drive", "enable", "restart", "pwm_frequency", "impaired")

_SETTLE = 0.03  # s for the light to follow, besides the dimming's own lag
_DARK, _BRIGHT, _FLASH_WITHIN = 25.0, 75.0, 0.1  # a flash goes from L* to L*, within s
_STARVED, _STARVED_FOR = 0.6, 0.05  # share of the target that short pulses fail to give, for s
_INVERTED, _VARIED = -0.7, 5.0  # correlation of light and target, each with this spread in L*
_UNLIT, _ASKED_FOR = 1.0, 0.25  # L* that an episode never reaches, though asked for more for s
_TOO_MANY = ((12, 0.25), (20, 1.0))  # restarts within s


@dataclass(frozen=True)
class Finding:
    """One kind of mistake, with the episode that shows it most clearly."""

    name: str
    summary: str
    episodes: int  # in which it happened
    seed: int  # of the worst one
    time: float  # into that episode, s
    detail: str


class _Run(NamedTuple):
    """Arrays of (steps, boards)."""

    problem: Problem
    facts: Mapping[str, Floats]
    target: Floats  # L*
    light: Floats  # L*
    settled: Mask  # enabled, past start-up and free of faults, for a while now
    settle: float  # that while, s

    def window(self, values: Floats, time: float, extreme: Literal["min", "max"]) -> Floats:
        """The extreme of each step and of those within `time` before it."""
        from scipy.ndimage import maximum_filter1d, minimum_filter1d

        reduce: Callable[..., Floats] = maximum_filter1d if extreme == "max" else minimum_filter1d
        steps = min(steps_in(time, self.problem.period) + 1, len(values))
        return reduce(values, steps, axis=0, mode="nearest", origin=(steps - 1) // 2)


#: How bad each step is, where above 0 is a mistake; and words for a step and a board.
_Verdict = tuple[Floats, Callable[[int, int], str]]


def _flash(run: _Run) -> _Verdict:
    # A slow fade is far above its target too, but does not rise.
    asked = run.window(run.target, run.settle, "max")
    darkest = run.window(np.where(run.settled, run.light, np.inf), _FLASH_WITHIN, "min")
    flash = run.settled & (np.maximum(asked, darkest) < _DARK) & (run.light > _BRIGHT)

    def detail(t: int, i: int) -> str:
        return f"L* {run.light[t, i]:.0f} for a target of L* {run.target[t, i]:.0f}"

    return (run.light - run.target) * flash, detail


def _short_pulse(run: _Run) -> _Verdict:
    # A policy that knows of the loss may use short pulses, and make up for it.
    problem, facts = run.problem, run.facts
    least = problem.board.get("silicon.min_pulse")
    frequency = problem.dimmer.dimming.frequency or problem.task.pwm_frequency
    pulse = facts["drive"] / facts.get("pwm_frequency", frequency)
    share = facts["light"] / np.maximum(facts["target"], 1e-9)
    starved = run.settled & (pulse > 0) & (pulse < least) & (share < _STARVED)
    starved &= facts["target"] > 1e-4

    def detail(t: int, i: int) -> str:
        width, needed = (engineering(x, "s") for x in (float(f"{pulse[t, i]:.2g}"), least))
        return f"{width} where the chip needs {needed}, giving {share[t, i]:.0%} of the target"

    return run.window((1 - share) * starved, _STARVED_FOR, "min"), detail


def _inverted(run: _Run) -> _Verdict:
    weights = run.settled / np.maximum(run.settled.sum(axis=0), 1)
    x, y = (values - (weights * values).sum(axis=0) for values in (run.target, run.light))
    x_spread, y_spread = (np.sqrt((weights * values**2).sum(axis=0)) for values in (x, y))
    correlation = (weights * x * y).sum(axis=0) / np.maximum(x_spread * y_spread, 1e-9)
    inverted = (correlation < _INVERTED) & (np.minimum(x_spread, y_spread) > _VARIED)
    inverted &= run.settled.mean(axis=0) > 0.2

    def detail(t: int, i: int) -> str:
        brightest = np.argmax(run.target[:, i] * run.settled[:, i])
        return (
            f"L* {run.light[t, i]:.0f} for a target of L* {run.target[t, i]:.0f}, and "
            f"L* {run.light[brightest, i]:.0f} for L* {run.target[brightest, i]:.0f}"
        )

    return (run.light - run.target) * (run.settled & inverted), detail


def _rapid_restarts(run: _Run) -> _Verdict:
    so_far = np.cumsum(run.facts["restart"], axis=0)
    excess = np.array([so_far] * len(_TOO_MANY))
    for counts, (limit, time) in zip(excess, _TOO_MANY, strict=True):
        steps = steps_in(time, run.problem.period)
        counts[steps:] -= so_far[:-steps]
        counts /= limit

    def detail(t: int, i: int) -> str:
        limit, time = _TOO_MANY[int(excess[:, t, i].argmax())]
        return f"{excess[:, t, i].max() * limit:.0f} restarts within {engineering(time, 's')}"

    worst = excess.max(axis=0)
    return worst * (worst >= 1), detail


def _never_lit(run: _Run) -> _Verdict:
    asked = (run.target > 5 * _UNLIT) & (run.facts["impaired"] == 0)
    unlit = (run.light.max(axis=0) < _UNLIT) & (asked.sum(axis=0) * run.problem.period > _ASKED_FOR)

    def detail(t: int, i: int) -> str:
        cause = "EN does go high" if run.facts["enable"][:, i].any() else "EN stays low"
        return f"dark for a target of L* {run.target[t, i]:.0f}; {cause}"

    return run.target * (asked & unlit), detail


_CHECKS: dict[str, tuple[str, Callable[[_Run], _Verdict]]] = {
    "flash": ("The light jumps far above a dark target", _flash),
    "short_pulse": ("Pulses shorter than the chip's minimum pulse lose light", _short_pulse),
    "inverted_polarity": ("The light falls as the target rises: inverted polarity", _inverted),
    "rapid_restarts": ("Restarts in quick succession: retries without back-off", _rapid_restarts),
    "never_lit": ("The light never comes on", _never_lit),
}


def _run_of(problem: Problem, facts: Mapping[str, Floats]) -> _Run:
    dimming, task = problem.dimmer.dimming, problem.task
    slowest = dimming.frequency or problem.dimmer.band[0]
    settle = _SETTLE + 3 * dimming.lag + (dimming.latency + 1) / slowest
    target, light = lightness(facts["target"]), lightness(facts["light"])
    run = _Run(problem, facts, target, light, np.ones(target.shape, np.bool_), settle)
    # Soft start holds while the pin is dark, so policies rightly push through it.
    cold = facts["enable"] == 0
    if task.goes_out:
        cold |= run.window(light, task.goes_out, "max") < 1
    on_time = np.cumsum(facts["drive"], axis=0, dtype=np.float64) * problem.period
    on_time -= np.maximum.accumulate(on_time * cold, axis=0)
    ready = ~cold & (on_time >= task.start_up) & (facts["impaired"] == 0)
    ready[0] = False
    return run._replace(settled=run.window(ready * 1.0, settle, "min") > 0)


class Inspection:
    """The findings of one policy, gathered batch by batch."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._episodes = dict.fromkeys(_CHECKS, 0)
        self._worst: dict[str, tuple[float, int, float, str]] = {}

    def add(self, seeds: Sequence[int], facts: Mapping[str, Floats]) -> None:
        """Take in whole episodes: `COLUMNS`, as arrays of (steps, boards)."""
        run = _run_of(self._problem, facts)
        for name, (_, check) in _CHECKS.items():
            badness, describe = check(run)
            self._episodes[name] += int((badness > 0).any(axis=0).sum())
            t, i = map(int, np.unravel_index(np.argmax(badness), badness.shape))
            if badness[t, i] > self._worst.get(name, (0.0,))[0]:
                time = round(t * self._problem.period, 9)
                self._worst[name] = badness[t, i], seeds[i], time, describe(t, i)

    def findings(self) -> list[Finding]:
        return [
            Finding(name, summary, self._episodes[name], *self._worst[name][1:])
            for name, (summary, _) in _CHECKS.items()
            if name in self._worst
        ]
