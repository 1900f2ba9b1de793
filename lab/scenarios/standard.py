"""The standard suite: scenarios whose levels, times and limits follow from any board's design."""

import math
from collections.abc import Callable
from typing import Any

from backlight_gym.common.errors import unknown
from backlight_gym.lab.scenarios import standard_faults as faults
from backlight_gym.lab.scenarios.procedure import Procedure
from backlight_gym.twin.model.board import Board

_SUPPLY_STEP = 0.1
_COLD, _HOT = 0.0, 85.0  # °C
_HOTTEST_JUNCTION = 125.0  # °C, that the datasheets recommend


def power_sequence(p: Procedure) -> None:
    """Supply, dimming and enable come in turn; then enable goes, and comes back.

    Args:
        p: The scenario to write the steps into.
    """
    p.at(set={"vin": 0})
    p.wait(p.settle)
    p.at(ramp={"vin": p.board["vin"]}, over=0.01)
    p.wait(0.01)
    p.expect_dark()
    p.expect(event="start", never=True, between=[0, p.now])
    p.light_up()
    p.at(set={"enable": False})
    p.expect_dark()
    p.at(set={"enable": True})
    p.expect_lit()
    p.expect(order=["start", {"event": "stop", "cause": "disabled"}, "start"])


def brown_out(p: Procedure) -> None:
    """The supply sinks below the lockout and returns; the chip stops and restarts by itself.

    Args:
        p: The scenario to write the steps into.
    """
    p.light_up()
    began = p.now
    p.at(ramp={"vin": 0}, over=0.02)
    p.wait(0.02)
    p.expect_dark()
    p.at(ramp={"vin": p.board["vin"]}, over=0.02)
    p.wait(0.02)
    p.expect_lit()
    p.expect(order=[{"event": "stop", "cause": "uvlo"}, "start"], between=[began, p.now])


def supply_steps(p: Procedure) -> None:
    """The supply steps 10 % down and up; the current holds, and no protection acts.

    Args:
        p: The scenario to write the steps into.
    """
    p.light_up()
    began, vin = p.now, p.board["vin"]
    low, high = p.board.chip.recommended.get("vin", p.board.chip.absolute["vin"])
    below, above = vin * (1 - _SUPPLY_STEP), vin * (1 + _SUPPLY_STEP)
    for level in (max(below, min(low, vin)), min(above, max(high, vin)), vin):
        p.at(set={"vin": level})
        p.expect_lit()
    p.expect_no_protection(since=began)


def cold_start(p: Procedure) -> None:
    """At 0 °C, where LEDs and lamps need more voltage, the board still starts.

    Args:
        p: The scenario to write the steps into.
    """
    p.overrides["ambient"] = min(_COLD, p.board["ambient"])
    p.light_up()
    p.expect(event="stop", never=True)


def heat(p: Procedure) -> None:
    """At 85 °C the current holds, and the die stays under 125 °C.

    Args:
        p: The scenario to write the steps into.
    """
    p.overrides["ambient"] = max(_HOT, p.board["ambient"])
    p.light_up()
    began = p.now
    p.wait(4 * p.board["silicon.tau_die"])
    p.expect_lit()
    p.expect(signal="t_die", max=_HOTTEST_JUNCTION)
    p.expect_no_protection(since=began)


def thermal_shutdown(p: Procedure) -> None:
    """The die overheats and cools; the chip stops and restarts by itself.

    Args:
        p: The scenario to write the steps into.
    """
    board, tau = p.board, p.board["silicon.tau_die"]
    p.light_up()
    began, limit = p.now, board["silicon.t_shutdown"]
    hot, ambient = min(2 * limit, board.topology.keys["ambient"].high), board["ambient"]
    p.at(set={"ambient": hot}, lasting=tau)
    # The die cools to the restart threshold from below `hot`, which is slow on a hot board.
    headroom = max(limit - board["silicon.t_hysteresis"] - ambient, 1.0)
    p.wait(tau + tau * math.log(max((hot - ambient) / headroom, math.e)))
    p.expect_lit()
    p.expect(order=[{"event": "stop", "cause": "thermal"}, "start"], between=[began, p.now])


def dimming_range(p: Procedure) -> None:
    """Full light, a low setting, the lowest, and full light again.

    Args:
        p: The scenario to write the steps into.
    """
    p.light_up()
    began, figures = p.now, p.design.figures
    if p.board.topology.load == "lamp":
        # A lamp goes out in the dark. Its range is 10 to 1 in bursts, and 3 to 1 in amplitude.
        least = figures["duty_min"].value if "duty_min" in figures else 0.1
        least = 1 / 3 if p.board.dimming == "analog" else least
        p.at(set=p.dimmed(least if p.dimming.pin == "duty" else 0.0))
        p.expect(signal="light", during=p.settled(), min=0.5 * least, max=1.5 * least)
    else:
        if p.board.dimming not in ("rc", "adj"):  # in which light is not proportional
            p.at(set=p.dimmed(0.05))
            p.expect(signal="light", during=p.settled(), min=0.025, max=0.075)
        # The RC filter leaves some current on real parts, even where typical ones go dark.
        floor = p.design["i_string_min_worst"] / p.current if p.board.dimming == "rc" else 0.0
        p.at(set=p.dimmed(0.0))
        p.expect(signal="light", during=p.settled(), max=1.1 * floor + 0.01)
    p.at(set=p.dimmed(1.0))
    p.expect_lit()
    if p.board.dimming != "adj":  # whose darkest level is the chip's off state
        p.expect(event="stop", never=True, between=[began, p.now])


_BUILDERS = (
    power_sequence,
    brown_out,
    supply_steps,
    faults.open_string,
    faults.short_leds,
    faults.output_short,
    faults.open_diode,
    faults.open_lamp,
    faults.short_lamp,
    cold_start,
    heat,
    thermal_shutdown,
    dimming_range,
)
CASES: dict[str, Callable[[Procedure], None]] = {
    build.__name__.replace("_", "-"): build for build in _BUILDERS
}


def summary(name: str) -> str:
    """Describe one scenario of the suite.

    Args:
        name: A key of `CASES`.

    Returns:
        The first line of its docstring.
    """
    return (CASES[name].__doc__ or "").partition("\n")[0].rstrip(".")


def cases_for(board: Board) -> list[str]:
    """List the suite's scenarios, without those for faults and protections that a board lacks.

    Args:
        board: The nominal board.

    Returns:
        Their names.
    """
    return [name for name, build in CASES.items() if _applies(build, board)]


def _applies(build: Callable[[Procedure], None], board: Board) -> bool:
    if build.__module__ == faults.__name__:
        return build.__name__ in board.topology.faults
    return build is not thermal_shutdown or "silicon.t_shutdown" in board.values


def case(name: str, board: Board) -> dict[str, Any]:
    """Write one scenario of the suite for a board.

    Args:
        name: A key of `CASES`.
        board: The nominal board.

    Returns:
        Its keys, as `load_scenario` takes them.

    Raises:
        ValueError: If there is no such scenario, or it does not apply to the board.
    """
    if name not in CASES:
        raise unknown("scenario of the standard suite", name, CASES)
    if not _applies(CASES[name], board):
        raise ValueError(f"standard/{name} does not apply to {board.chip.name}")
    procedure = Procedure(board)
    CASES[name](procedure)
    return {"summary": summary(name), **procedure.tables()}
