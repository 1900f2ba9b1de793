"""The checks for mistakes that a mean return hides. Each reads the true light and commands."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from backlight_gym.agents.evaluation.evidence import Evidence
from backlight_gym.common.arrays import Floats
from backlight_gym.common.units import engineering
from backlight_gym.envs.perception.flicker import low_risk_limit
from backlight_gym.envs.perception.swings import find_swings, workspace

_DARK, _BRIGHT, _FLASH_WITHIN = 25.0, 75.0, 0.1  # a flash goes from L* to L*, within s
_STARVED, _STARVED_FOR = 0.6, 0.05  # share of the target that short pulses fail to give, for s
_INVERTED, _VARIED = -0.7, 5.0  # correlation of light and target, each with this spread in L*
_UNLIT, _ASKED_FOR = 1.0, 0.25  # L* that an episode never reaches, though asked for more for s
_TOO_MANY = ((12, 0.25), (20, 1.0))  # restarts within s
_GLARE, _GLARE_FOR = 40.0, 0.01  # L* above a dark target that a start-up gives, for s
_CALM = 0.3  # s after a fault, for which a policy may still be recovering
_DARKER, _RESTED = 8.0, 0.15  # L* that a higher target loses, with both lights at rest for s
_GLOWS_FOR = 0.3  # s
_SWING, _SWINGS_FOR = 5.0, 0.2  # % of modulation, in a spell of one target of at least s
_SLOW, _JUMP = 30.0, 5.0  # L*/s of a fade; L* of a jump
_COARSE = 15.0  # L* under which any timer's steps are coarse
_OUT, _BACK_WITHIN = 0.3, 1.0  # share of the light that a dropout leaves; s
_LATE_PWM = 0.02  # s

#: What a check returns: each step's severity, which is above 0 for a mistake, and a function that
#: describes the mistake at a given step and board.
_Verdict = tuple[Floats, Callable[[int, int], str]]


def _flash(batch: Evidence) -> _Verdict:
    # A slow fade is far above its target too, but does not rise.
    asked = batch.window(batch.target, batch.settle, "max")
    darkest = batch.window(np.where(batch.settled, batch.light, np.inf), _FLASH_WITHIN, "min")
    flash = batch.settled & (np.maximum(asked, darkest) < _DARK) & (batch.light > _BRIGHT)
    # At a start-up, light that lasts no longer than the circuit's own lag is not the policy's.
    lasting = _GLARE_FOR + 5 * batch.problem.dimmer.dimming.lag
    asked = batch.window(batch.target, lasting + _FLASH_WITHIN, "max")
    glare = batch.held((asked < _DARK) & (batch.light > asked + _GLARE), lasting)
    glare[: batch.steps(lasting)] = False
    started = batch.window(batch.light, lasting + _FLASH_WITHIN, "min") < _UNLIT
    started[: batch.steps(lasting + _FLASH_WITHIN)] = True
    flash |= glare & started & batch.held(batch.facts["impaired"] == 0, _CALM)
    return (batch.light - batch.target) * flash, lambda t, i: _giving(batch, t, i)


def _short_pulse(batch: Evidence) -> _Verdict:
    # A policy that knows of the loss may use short pulses, and make up for it.
    problem, facts = batch.problem, batch.facts
    least = problem.board.get("silicon.min_pulse")
    frequency = problem.dimmer.dimming.frequency or problem.task.pwm_frequency
    pulse = facts["drive"] / facts.get("pwm_frequency", frequency)
    share = facts["light"] / np.maximum(facts["target"], 1e-9)
    starved = batch.settled & (pulse > 0) & (pulse < least) & (share < _STARVED)
    # Under a bright target, the fault is the duty and not the pulse.
    starved &= (facts["target"] > 1e-4) & (facts["target"] * pulse < 4 * least * facts["drive"])

    def detail(t: int, i: int) -> str:
        width, needed = (engineering(x, "s") for x in (float(f"{pulse[t, i]:.2g}"), least))
        return f"{width} where the chip needs {needed}, giving {share[t, i]:.0%} of the target"

    return batch.window((1 - share) * starved, _STARVED_FOR, "min"), detail


def _inverted(batch: Evidence) -> _Verdict:
    weights = batch.settled / np.maximum(batch.settled.sum(axis=0), 1)
    x, y = (values - (weights * values).sum(axis=0) for values in (batch.target, batch.light))
    x_spread, y_spread = (np.sqrt((weights * values**2).sum(axis=0)) for values in (x, y))
    correlation = (weights * x * y).sum(axis=0) / np.maximum(x_spread * y_spread, 1e-9)
    inverted = (correlation < _INVERTED) & (np.minimum(x_spread, y_spread) > _VARIED)
    inverted &= batch.settled.mean(axis=0) > 0.2
    # A value that wraps is too dark for bright targets too, but never too bright for dark ones.
    inverted &= (batch.settled & (batch.light > batch.window(batch.target, 0.1, "max") + 10)).any(0)

    def detail(t: int, i: int) -> str:
        brightest = np.argmax(batch.target[:, i] * batch.settled[:, i])
        return (
            f"{_giving(batch, t, i)}, and "
            f"L* {batch.light[brightest, i]:.0f} for L* {batch.target[brightest, i]:.0f}"
        )

    return (batch.light - batch.target) * (batch.settled & inverted), detail


def _rapid_restarts(batch: Evidence) -> _Verdict:
    so_far = np.cumsum(batch.facts["restart"], axis=0)
    excess = np.array([so_far] * len(_TOO_MANY))
    for counts, (limit, time) in zip(excess, _TOO_MANY, strict=True):
        steps = batch.steps(time)
        counts[steps:] -= so_far[:-steps]
        counts /= limit

    def detail(t: int, i: int) -> str:
        limit, time = _TOO_MANY[int(excess[:, t, i].argmax())]
        return f"{excess[:, t, i].max() * limit:.0f} restarts within {engineering(time, 's')}"

    worst = excess.max(axis=0)
    return worst * (worst >= 1), detail


def _never_lit(batch: Evidence) -> _Verdict:
    asked = (batch.target > 5 * _UNLIT) & (batch.facts["impaired"] == 0)
    unlit = (batch.light.max(axis=0) < _UNLIT) & (
        asked.sum(axis=0) * batch.problem.period > _ASKED_FOR
    )

    def detail(t: int, i: int) -> str:
        cause = "EN does go high" if batch.facts["enable"][:, i].any() else "EN stays low"
        return f"dark for a target of L* {batch.target[t, i]:.0f}; {cause}"

    return batch.target * (asked & unlit), detail


def _not_monotonic(batch: Evidence) -> _Verdict:
    loss, lower = np.zeros(batch.light.shape), np.zeros(batch.light.shape, np.int64)
    known = (batch.rest >= _RESTED) & (batch.target > 0)
    # After a fault, firmware may hold EN low for as long as it likes.
    known &= (batch.facts["enable"] > 0) | ~np.logical_or.accumulate(batch.facts["impaired"] > 0)
    for i in np.flatnonzero(known.sum(axis=0) > 1).tolist():
        steps = np.flatnonzero(known[:, i])
        steps = steps[np.argsort(batch.target[steps, i], kind="stable")]
        lights = batch.light[steps, i]
        record = lights == np.maximum.accumulate(lights)
        lower[steps, i] = darker = steps[np.maximum.accumulate(np.arange(len(steps)) * record)]
        higher = batch.target[steps, i] > batch.target[darker, i]
        loss[steps, i] = (batch.light[darker, i] - lights) * higher

    def detail(t: int, i: int) -> str:
        return f"{_giving(batch, t, i)}, but {_giving(batch, lower[t, i], i)}"

    return loss * (loss > _DARKER), detail


def _glows(batch: Evidence) -> _Verdict:
    glows = (batch.rest >= _GLOWS_FOR) & (batch.target == 0) & (batch.light > _UNLIT)
    return batch.light * glows, lambda t, i: f"L* {batch.light[t, i]:.0f} when off"


def _flicker(batch: Evidence) -> _Verdict:
    light, period = batch.facts["light"], batch.problem.period
    depth, frequency = np.zeros((2, *light.shape))
    calm = ~batch.retargeted & (batch.facts["impaired"] == 0) & (batch.target > 0)
    calm &= batch.window(batch.facts["enable"], batch.settle, "min") > 0
    calm[0] = False  # so that every spell has a beginning
    ends = batch.held(calm, _SWINGS_FOR) & ~np.append(calm[1:], np.zeros_like(calm[:1]), axis=0)
    firsts = batch.last(~calm) + 1
    for t, i in np.argwhere(ends).tolist():
        spell = light[firsts[t, i] : t + 1, i].copy()
        if (
            np.abs(np.diff(spell)).sum() < 3 * np.ptp(spell)
            or not np.ptp(spell) > 0.1 * spell.min()
        ):
            continue  # it does not go to and fro by enough
        scratch, swings = workspace(len(spell), 2.0, len(spell))
        swings = swings[: find_swings(spell, period, 2.0, len(spell), 1e-3, scratch, swings)]
        for _, end, hertz, percent in swings.tolist():
            at = min(firsts[t, i] + round(end / period), t), i
            if percent > max(_SWING, low_risk_limit(hertz), depth[at]):
                depth[at], frequency[at] = percent, hertz

    def detail(t: int, i: int) -> str:
        return f"{depth[t, i]:.0f} % at {frequency[t, i]:.0f} Hz, at L* {batch.target[t, i]:.0f}"

    return depth, detail


def _visible_steps(batch: Evidence) -> _Verdict:
    light, period = batch.light, batch.problem.period
    moved = batch.target - batch.shifted(batch.target, 0.05)
    fading = batch.held((moved != 0) & (np.abs(moved) <= _SLOW * max(0.05, period)), 0.2)
    flat = batch.spread(light, 0.04) < 1
    before = batch.shifted(light, 0.015)
    steps = batch.shifted(flat, 0.015) & batch.shifted(flat, -0.04) & fading
    steps &= batch.settled & (np.minimum(light, before) > _COARSE)
    jump = (light - before) * np.sign(moved) * steps

    def detail(t: int, i: int) -> str:
        return f"a jump of {jump[t, i]:.1f} L*, from L* {before[t, i]:.0f}"

    return jump * (jump > _JUMP), detail


def _dropout(batch: Evidence) -> _Verdict:
    light, length = batch.facts["light"], np.zeros(batch.light.shape)
    before = batch.shifted(batch.window(light, 0.1, "min"), 2 * batch.problem.period)
    # Firmware may still be answering an earlier target, or a fault.
    asked = batch.window(batch.facts["target"], 0.6, "min")
    healthy = batch.held(batch.facts["impaired"] == 0, 1.0)
    out = healthy & (light < _OUT * np.minimum(before, asked)) & (before > 0.01)
    out[: batch.steps(0.1) + 2] = False
    # EN that falls while the PWM goes on is a restart, which has its own cost and finding.
    restarting = (batch.facts["enable"] == 0) & (batch.facts["drive"] > 0)
    out &= batch.held(~restarting, 0.1)
    for t, i in np.argwhere(out[1:] & ~out[:-1]).tolist():
        later = slice(t + 1, t + 1 + batch.steps(_BACK_WITHIN))
        back = int(np.argmax(light[later, i] > 2 * _OUT * before[t + 1, i]))
        end = t + 1 + back
        if (
            back
            and healthy[end, i]
            and batch.facts["target"][end, i] == batch.facts["target"][t, i]
        ):
            length[t + 1, i] = back * batch.problem.period

    def detail(t: int, i: int) -> str:
        return f"{_giving(batch, t, i)}, for {engineering(length[t, i], 's')}"

    return length, detail


def _glitch(batch: Evidence) -> _Verdict:
    size, worst = np.zeros(batch.light.shape), dict[tuple[int, int], str]()
    if any(batch.glitches):
        # A step of the target may cut a pulse short, and firmware may do anything about a fault.
        stepped = np.abs(batch.target - batch.shifted(batch.target, batch.problem.period)) > _JUMP
        lit = (batch.facts["enable"] > 0) & (batch.facts["impaired"] == 0) & (batch.target > 0)
        calm = batch.shifted(batch.held(lit & ~stepped, 0.06), -0.02)
        calm[: batch.steps(0.02)] = False
        for i, glitches in enumerate(batch.glitches):
            for glitch in glitches:
                t, off = int(glitch.time / batch.problem.period), abs(glitch.length - glitch.usual)
                if t < len(size) and calm[t, i] and off > size[t, i]:
                    size[t, i], worst[t, i] = off, str(glitch)
    return size, lambda t, i: worst[t, i]


def _enable_before_pwm(batch: Evidence) -> _Verdict:
    board = batch.problem.board
    enabled, driven = batch.facts["enable"] > 0, batch.facts["drive"] > 0
    # Count the steps for which EN is high and light is asked for, up to the first pulse.
    pulses = np.cumsum(driven & enabled, axis=0)
    waiting = enabled & (pulses == np.maximum.accumulate(pulses * ~enabled)) & (batch.target > 0)
    count = np.cumsum(waiting, axis=0)
    wait = (count - np.maximum.accumulate(count * ~waiting)) * batch.problem.period
    late = (wait >= _LATE_PWM) & batch.shifted(driven, -batch.problem.period)
    late &= board.chip.topology == "boost" and "duty" in board.inputs

    def detail(t: int, i: int) -> str:
        return f"EN has been high for {engineering(wait[t, i], 's')} when the first pulse comes"

    return wait * late, detail


def _giving(batch: Evidence, t: int, i: int) -> str:
    return f"L* {batch.light[t, i]:.0f} for a target of L* {batch.target[t, i]:.0f}"


class Check(NamedTuple):
    """One kind of mistake.

    Attributes:
        summary: One sentence that explains it.
        find: Looks for it.
        explains: The other kinds that it causes, which are then left out.
        advice: Whether it is only advice, which fails nothing.
    """

    summary: str
    find: Callable[[Evidence], _Verdict]
    explains: tuple[str, ...] = ()
    advice: bool = False


CHECKS = {
    "flash": Check("The light jumps far above a dark target", _flash),
    "short_pulse": Check("Pulses shorter than the chip's minimum pulse lose light", _short_pulse),
    "inverted_polarity": Check(
        "The light falls as the target rises: inverted polarity",
        _inverted,
        ("flash", "not_monotonic", "glows_when_off", "dropout", "enable_before_pwm"),
    ),
    "rapid_restarts": Check(
        "Restarts in quick succession: retries without back-off", _rapid_restarts
    ),
    "never_lit": Check("The light never comes on", _never_lit),
    "not_monotonic": Check(
        "A higher target gives less light, as when a value overflows", _not_monotonic
    ),
    "glows_when_off": Check("The light stays on when the target is off", _glows),
    "flicker": Check(
        "The light swings visibly while the target holds", _flicker, ("visible_steps",)
    ),
    "visible_steps": Check("The light jumps in a slow fade", _visible_steps),
    "dropout": Check("The light goes out for a moment, without a fault", _dropout),
    "glitch": Check("A lone pulse or gap, as from a timer written at the wrong moment", _glitch),
    "enable_before_pwm": Check(
        "Enable comes before PWM, and the datasheet advises the other order",
        _enable_before_pwm,
        advice=True,
    ),
}
