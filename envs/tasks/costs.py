"""The cost terms, which a task weighs under `[reward]`, and the other facts that `info` reports.

To ship another cost, define it here and give it a weight in a task. `info` and the evaluation
follow from that.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from backlight_gym.common.arrays import Floats
from backlight_gym.envs.control.delay_line import push, steps_in
from backlight_gym.envs.control.step import Setup, Step
from backlight_gym.envs.perception.flicker import audibility, flicker_level, modulation
from backlight_gym.envs.perception.lightness import lightness
from backlight_gym.envs.terms import Terms
from backlight_gym.twin.engine.jit import also_compiled, block, clamp

_SLOWEST_SWING = 12.5  # Hz; slower changes of the light are taken for dimming
_WORST_FLICKER = 4.0  # in levels
_LOUDNESS = 0.6  # loudness goes with this power of amplitude

COSTS = Terms("cost")
#: A task has these three together, and only if it weighs one of them or sets the PWM frequency.
COMFORT_COSTS = ("flicker", "audible", "power")
#: What `info` reports beside the costs.
FACTS = Terms("fact")


def _grace_memory(setup: Setup) -> int:
    """The target of each step within the task's `grace`."""
    return steps_in(setup.grace, setup.period)


@COSTS.compiled(fact="lightness_error", memory=_grace_memory)
def tracking(s: Step, memory: Floats) -> float:
    """The distance of the true light from the target, in CIE 1976 L*.

    A task can widen the target into a band, so as not to charge for what no policy could do. The
    band spans the targets within its `grace`. With `excuse_faults` it reaches down to the share of
    full light that the faults leave, and with `fold_back` it widens as the die nears its limit.
    """
    light, low, high = s.measured.light_seen, s.target.last, s.target.last
    for earlier in memory:
        low, high = min(low, earlier), max(high, earlier)
    if len(memory):
        push(memory, s.target.last)
    if s.setup.excuse_faults and s.hidden.intact < 1:
        low = min(low, s.hidden.intact)
    if s.setup.fold_back:
        low *= clamp((s.setup.hottest_die - s.measured.t_die) / s.setup.fold_back, 0.0, 1.0)
    return float(abs(lightness(light) - lightness(clamp(light, low, high))))


@COSTS.compiled()
def restart(s: Step) -> float:
    """1 if EN went high again. Without it, toggling EN would clear every latch for free."""
    return s.history.restarted


@COSTS.compiled()
def fault_drive(s: Step) -> float:
    """The share of the step for which the chip drove a live fault."""
    return s.measured.fault_drive


@COSTS.compiled()
def latched(s: Step) -> float:
    """The healthy strings or lamps that are still off after a fault, while the target is lit."""
    return s.hidden.unrecovered if s.target.last > 0 else 0.0


@also_compiled
def _extremes_memory(setup: Setup) -> int:
    """A lowest and a highest light for each step of the longest dimming period."""
    return 2 * steps_in(1 / setup.lowest_frequency, setup.period)


def _flicker_memory(setup: Setup) -> int:
    """The extremes, then the light of each step within the slowest swing."""
    octaves = max(math.floor(math.log2(0.5 / (_SLOWEST_SWING * setup.period)) + 1e-9), 0)
    return _extremes_memory(setup) + (2 << octaves) + 1


@block
def _extremes(s: Step, memory: Floats) -> tuple[float, float]:
    """Take in the step, and return the lowest and highest light of the longest dimming period."""
    steps = len(memory) // 2
    push(memory[:steps], s.measured.light_min)
    push(memory[steps:], s.measured.light_max)
    low, high = memory[0], memory[steps]
    for age in range(1, steps):
        low, high = min(low, memory[age]), max(high, memory[steps + age])
    return low, high


@block
def _chopping_rate(s: Step) -> float:
    return s.hidden.chopper if s.hidden.chopper > 0 else s.history.frequency


@block
def _worst_swing(s: Step, lights: Floats) -> float:
    """Return the flicker level of light that went out and came back. A step or a fade has none."""
    push(lights, s.measured.light_seen)
    worst, half_period = 0.0, 1  # steps
    while 2 * half_period < len(lights):
        now, middle, before = lights[0], lights[half_period], lights[2 * half_period]
        nearer = clamp(middle, min(now, before), max(now, before))
        if middle != nearer:
            frequency = 0.5 / (half_period * s.setup.period)
            worst = max(worst, flicker_level(abs(modulation(middle, nearer)), frequency))
        half_period *= 2
    return worst


@COSTS.compiled(memory=_flicker_memory)
def flicker(s: Step, memory: Floats) -> float:
    """IEEE 1789's level of the worse of two: chopping within steps, and swings between steps."""
    split = _extremes_memory(s.setup)
    low, high = _extremes(s, memory[:split])
    chopping = float(flicker_level(modulation(high, low), _chopping_rate(s)))
    return min(max(chopping, _worst_swing(s, memory[split:])), _WORST_FLICKER)


@COSTS.compiled(memory=_extremes_memory)
def audible(s: Step, memory: Floats) -> float:
    """The loudness of the chopped load, which is 1 for full light at 50 % and 1 kHz."""
    low, high = _extremes(s, memory)
    # The fundamental of a rectangular wave between these extremes, with the light's mean.
    share = clamp((s.measured.light_seen - low) / max(high - low, 1e-12), 0.0, 1.0)
    tone = (high - low) * math.sin(math.pi * share) * audibility(_chopping_rate(s))
    return float(tone**_LOUDNESS)


@COSTS.compiled()
def power(s: Step) -> float:
    """The input power, as a share of the nominal board's at full light."""
    return s.measured.v_in * (s.measured.i_in + s.measured.i_chip) / s.setup.full_power


@COSTS.compiled()
def brownout(s: Step) -> float:
    """1 if the supply was below the product's floor in any switching cycle."""
    return 1.0 if s.measured.v_in_min < s.setup.supply_floor else 0.0


@COSTS.compiled()
def overheat(s: Step) -> float:
    """How far the die is above its limit, K."""
    return max(s.measured.t_die - s.setup.hottest_die, 0.0)


@FACTS.compiled()
def target(s: Step) -> float:
    """The light that the step asked for."""
    return s.target.last


@FACTS.compiled()
def light(s: Step) -> float:
    """The true light, averaged over whole dimming periods."""
    return s.measured.light_seen


@FACTS.compiled()
def drive(s: Step) -> float:
    """The command to the dimming pin, from 0 to 1."""
    return s.history.drive


@FACTS.compiled()
def enable(s: Step) -> float:
    """1 if EN was high."""
    return s.history.enable


@FACTS.compiled()
def v_out(s: Step) -> float:
    """The true output voltage, V."""
    return s.measured.v_out


@FACTS.compiled()
def i_in(s: Step) -> float:
    """The power stage's true input current, A."""
    return s.measured.i_in


@FACTS.compiled()
def t_die(s: Step) -> float:
    """The die's true temperature, °C."""
    return s.measured.t_die


@FACTS.compiled(needs="flicker")
def pwm_frequency(s: Step) -> float:
    """The PWM timer's frequency, Hz."""
    return s.history.frequency


@FACTS.compiled(needs="brownout")
def v_in_min(s: Step) -> float:
    """The supply at the board in the lowest switching cycle, V."""
    return s.measured.v_in_min


# Keys that `info`, the `[reward]` table, Gymnasium or Stable-Baselines3 already give a meaning.
_TAKEN = {*FACTS, "lightness_error", "error_cap", "cost", "reward", "episode"}
_TAKEN |= {"final_obs", "final_info", "terminal_observation"}


def cost_term(
    function: Callable[..., Any] | None = None, *, name: str | None = None, memory: int = 0
) -> Any:
    """Define a cost of your own, to which a task then gives a weight under `[reward]`.

    Use it as a decorator, with or without keywords. The function is called after each step.
    `info` has its value under the term's name, and the weighted cost under `cost_<name>`.

    Args:
        function: From a `Step` to one number a board.
        name: The cost's name. By default it is the function's.
        memory: How many numbers the term keeps for each board. If any, the function takes a second
            argument: an array of (boards, memory) to change in place, 0 at an episode's start.

    Returns:
        The function, unchanged. Without `function`, a decorator.

    Raises:
        ValueError: If the name is a shipped cost's, or is taken in `info`.
    """
    if function is None:
        return partial(cost_term, name=name, memory=memory)
    name = name or getattr(function, "__name__", "")
    if name in _TAKEN or name.startswith("cost_"):
        raise ValueError(f"{name!r} is taken in `info`; give your cost another name")
    return COSTS.add_own(function, name, memory)
