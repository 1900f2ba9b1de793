"""The constants of an exported policy, taken from the Python code that its C reproduces."""

import math
import re

import numpy as np

from backlight_gym.agents.firmware.build import C_FOLDER
from backlight_gym.agents.firmware.host import READINGS
from backlight_gym.agents.firmware.timer import share_range
from backlight_gym.agents.policies.network import Network
from backlight_gym.agents.policies.recurrent import RecurrentNetwork
from backlight_gym.envs.control import actions, features, history, observations
from backlight_gym.envs.control.sensors import adc_ranges
from backlight_gym.envs.problem import Problem

#: An int becomes an integer constant in C, and a float becomes a `real`.
Constants = dict[str, int | float]
_ESTIMATOR = "DEAD JUMP AVERAGED LEARNING PLAUSIBLE RECOVERED"


def entries() -> list[str]:
    """List the entries of an observation that exported C can compute.

    Returns:
        Their names, as read from c/features.inc.
    """
    text = (C_FOLDER / "features.inc").read_text("utf-8")
    return [name.lower() for name in re.findall(r"seen\[SEEN_(\w+)\] =", text)]


def reads_sensors(network: Network) -> bool:
    """Tell whether a network needs the ADCs.

    Args:
        network: The policy's network, whose entries are among `entries()`.

    Returns:
        Whether any of its entries is beyond the level `blind`.
    """
    terms = observations.OBSERVATIONS
    return any(terms[name].level != "blind" for name in network.record["observations"])


def constants(problem: Problem, network: Network) -> dict[str, Constants]:
    """Gather the `#define`s of an exported policy.

    Args:
        problem: The definition of the environment.
        network: The policy's network.

    Returns:
        Groups of constants by name, under the heading that each group gets in the C file.
    """
    modes = [mode.upper() for mode in actions.ACTION_MODES]
    return {
        "The network": {
            "OBSERVATIONS": len(network.record["observations"]),
            "OUTPUTS": len(network.layers[-1][1]),
            "LAYERS": len(network.layers),
            "WIDEST": max(len(weights) for weights, _ in network.layers),
            "TANH_LAYERS": int(network.activation == "tanh"),
            "TANH_HEAD": int(network.head == "tanh"),
        },
        "Its actions": {
            **{mode: n for n, mode in enumerate(modes)},
            "ACTIONS": modes.index(network.record["actions"].upper()),
            "LINEAR": actions.LINEAR,
            "CUBIC": actions.CUBIC,
            "LEVELS": len(actions.LEVELS),
            "DISCRETE_FREQUENCIES": actions.DISCRETE_FREQUENCIES,
        },
        "The board's pins": _pins(problem),
        "Timing": _timing(problem),
        "Each reading's entry at 0 counts, and its span": _readings(problem, network),
        "The features": {
            "BOUND": observations.BOUND,
            "ERROR_SCALE": observations.ERROR_SCALE,
            **{name: getattr(history, name) for name in ("FAINTEST", "JITTER", "DOUBT")},
            **{name: getattr(features, name) for name in _ESTIMATOR.split()},
            "PATIENCE": observations.PATIENCE,
            "MOST_BACK_OFFS": observations.MOST_BACK_OFFS,
            "BACK_OFF": problem.task.back_off,
        },
    }


def recurrent_constants(student: RecurrentNetwork) -> Constants:
    """Gather the further `#define`s of a student.

    Args:
        student: Its network.

    Returns:
        The constants of c/recurrent.inc by name.
    """
    rule = student.enable
    return {
        "UNITS": len(student.state_weights),
        "FALL": float(rule.fall),
        "RISE": float(rule.rise),
        "SPACING": rule.spacing,
        "MOST_DEBT": min((rule.burst - 1) * rule.spacing, 2**31),
    }


def _pins(problem: Problem) -> Constants:
    dimmer, dimming = problem.dimmer, problem.dimmer.dimming
    shares = *share_range(dimming), *share_range(dimming.second or dimming)
    low, high = dimmer.band
    return {
        **dict(zip(("DARK", "FULL", "SECOND_DARK", "SECOND_FULL"), shares, strict=True)),
        "TWO_PINS": int(dimming.second is not None),
        "LOWEST_HZ": math.ceil(low - 1e-6),
        "OCTAVES": math.log2(high / low),
        "FREQUENCIES": len(dimmer.frequencies),
        "DRIVES": len(dimmer.drives),
        "SECONDS": len(dimmer.second_drives),
    }


def _timing(problem: Problem) -> Constants:
    task, period, timing = problem.task, problem.period, history.Timing.of(problem)
    goes_out = 0
    if task.goes_out:  # sum the periods as the environment does, to get the same rounding
        dark_times = np.cumsum(np.full(math.ceil(task.goes_out / period) + 1, period))
        goes_out = int(np.searchsorted(dark_times, task.goes_out)) + 1
    return {
        "TICK_US": round(period * 1e6),
        "TIME_SCALE_US": round(task.time_scale * 1e6),
        "START_UP_RATE": period / task.start_up,
        "GOES_OUT_TICKS": goes_out,
        "DELAY": problem.delay,
        "LATENCY": timing.latency,
        "LATENCY_IN_PERIODS": int(timing.lowest_frequency > 0),
        "DEPTH": timing.depth,
        "SMOOTHING": timing.smoothing,
    }


def _readings(problem: Problem, network: Network) -> Constants:
    volts, heat = observations.VOLTAGE_SCALE, observations.TEMPERATURE_SCALE
    # An entry is gain × (reading − centre).
    centres = np.array([0, problem.board["vin"], problem.dimmer.full_output, 25])
    gains = np.array([1, volts / centres[1], volts / centres[2], heat])
    zeros, spans = adc_ranges(problem)
    found: Constants = {
        "SENSORS": int(reads_sensors(network)),
        "SENSES_CURRENT": int("i_in" in network.record["observations"]),
    }
    for name, zero, span in zip(READINGS, gains * (zeros - centres), gains * spans, strict=True):
        found |= {f"{name.upper()}_ZERO": float(zero), f"{name.upper()}_SPAN": float(span)}
    return found
