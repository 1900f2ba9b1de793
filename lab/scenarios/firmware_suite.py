"""The firmware suite: scenarios that any firmware should get through without a finding.

They ask for light through `target`, and wait long enough for firmware that fades to it.
"""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from backlight_gym.envs.perception.lightness import luminance
from backlight_gym.lab.scenarios.procedure import Procedure
from backlight_gym.lab.scenarios.suite import Builder, Suite, by_name
from backlight_gym.twin.model.inputs import FAULTS
from backlight_gym.twin.model.topology import OPEN_SUPPLY

_DIM, _BRIGHT = 20.0, 70.0  # L*
_DARKEST = {"string": 10.0, "lamp": 25.0}  # L*, as in the shipped tasks
_FADE_RATE, _FADE_PIECE, _FADE_UPDATE = 25.0, 5.0, 0.005  # L*/s; L* of each straight piece; s


def _ask(p: Procedure, lightness: float, seconds: float) -> None:
    p.at(set={"target": float(luminance(lightness))})
    p.wait(max(seconds, 3 * p.settle))


def _dim(p: Procedure) -> float:
    """A dim setting that is still dark enough to show a flash."""
    return max(_DIM, _DARKEST[p.board.topology.load] - 1)


def boot(p: Procedure) -> None:
    """Power comes with a dim setting, and then the setting rises.

    Args:
        p: The scenario to write the steps into.
    """
    _ask(p, _dim(p), 1.2)
    _ask(p, _BRIGHT, 1.0)


def resume(p: Procedure) -> None:
    """The light goes off from a bright setting, and comes back at a dim one.

    Args:
        p: The scenario to write the steps into.
    """
    _ask(p, _BRIGHT, 1.0)
    _ask(p, 0, 1.5)
    _ask(p, _dim(p), 1.0)


def off(p: Procedure) -> None:
    """The setting sinks, and goes to off.

    Args:
        p: The scenario to write the steps into.
    """
    _ask(p, _BRIGHT, 0.7)
    _ask(p, _dim(p), 0.7)
    _ask(p, 0, 2.0)


def whole_range(p: Procedure) -> None:
    """The setting rises in steps from the darkest to 100 %.

    Args:
        p: The scenario to write the steps into.
    """
    for lightness in np.linspace(_DARKEST[p.board.topology.load], 90, 9).tolist():
        _ask(p, lightness, 0.5)
    _ask(p, 100, 2.0)  # long enough for a fade from there to the darkest


def slow_fades(p: Procedure) -> None:
    """The setting fades up and down at 25 L* a second.

    Args:
        p: The scenario to write the steps into.
    """
    corners = np.arange(_DARKEST[p.board.topology.load], 91, _FADE_PIECE).tolist()
    _ask(p, corners[0], 0.5)
    for _, lightness in pairwise([*corners, *corners[-2::-1]]):
        over = _FADE_PIECE / _FADE_RATE
        target = {"target": float(luminance(lightness))}
        p.at(ramp=target, over=over, steps=round(over / _FADE_UPDATE))
        p.wait(over)
    p.wait(0.2)


def brown_out(p: Procedure) -> None:
    """The supply fails for 200 ms at a dim setting, which resets a microcontroller.

    Args:
        p: The scenario to write the steps into.
    """
    _ask(p, _BRIGHT, 0.7)
    _ask(p, _dim(p), 1.0)
    p.at(ramp={"vin": 0}, over=0.02, steps=20)
    p.wait(0.22)
    p.at(ramp={"vin": p.board["vin"]}, over=0.02, steps=20)
    p.wait(1.0)


def _fault(fault: str, p: Procedure) -> None:
    """Some chips flag an open only if every string has it, and a short only if one has none."""
    _ask(p, _BRIGHT, 0.5)
    arguments = FAULTS[fault][1]
    places: list[dict[str, Any]] = [{"fault": fault}]
    if arguments:
        loads = range(1, 2 if "leds" in arguments else p.board.loads + 1)
        leds = {"leds": min(3, int(p.board["leds.per_string"]))} if "leds" in arguments else {}
        places = [{"fault": fault, arguments[0]: load, **leds} for load in loads]
    lasting = 2.0 if p.board.topology.load == "lamp" else 1.1
    p.at(inject=places, lasting=lasting)
    p.wait(lasting + 0.5)


def _with_fault(fault: str) -> Builder:
    build = partial(_fault, fault)
    build.__doc__ = f"The fault {fault} comes at a bright setting, and goes."
    return build


_FAULTS = {fault.replace("_", "-"): fault for fault in FAULTS if fault != OPEN_SUPPLY}
SUITE = Suite(
    "firmware",
    by_name([boot, resume, off, whole_range, slow_fades, brown_out])
    | {name: _with_fault(fault) for name, fault in _FAULTS.items()},
    finish=lambda p: p.expect(findings=[]),
    applies=lambda name, board: name not in _FAULTS or _FAULTS[name] in board.topology.faults,
)
