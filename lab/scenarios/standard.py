"""The standard suite: scenarios whose levels, times and limits follow from any board's design."""

import math

from backlight_gym.lab.loop.measuring import has_loop_gain
from backlight_gym.lab.loop.result import required_margins
from backlight_gym.lab.scenarios import standard_faults as faults
from backlight_gym.lab.scenarios.procedure import Procedure
from backlight_gym.lab.scenarios.suite import Suite, by_name
from backlight_gym.twin.model.board import Board

_SUPPLY_STEP = 0.1
_COLD, _ROOM, _HOT = 0.0, 25.0, 85.0  # °C
_HOTTEST_JUNCTION = 125.0  # °C, that the datasheets recommend


def _stated(board: Board, name: str, default: tuple[float, float]) -> tuple[float, float]:
    return board.condition(name) if f"conditions.{name}" in board.values else default


def _ambients(board: Board) -> tuple[float, float]:
    return _stated(board, "ambient", (min(_COLD, board["ambient"]), max(_HOT, board["ambient"])))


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
    """The supply steps 10 % or to its conditions' ends; the current holds, and no protection acts.

    Args:
        p: The scenario to write the steps into.
    """
    p.light_up()
    began, vin = p.now, p.board["vin"]
    low, high = p.board.chip.recommended.get("vin", p.board.chip.absolute["vin"])
    below, above = vin * (1 - _SUPPLY_STEP), vin * (1 + _SUPPLY_STEP)
    levels = max(below, min(low, vin)), min(above, max(high, vin))
    for level in (*_stated(p.board, "vin", levels), vin):
        p.at(set={"vin": level})
        p.expect_lit()
    p.expect_no_protection(since=began)


def cold_start(p: Procedure) -> None:
    """In the cold, where LEDs and lamps need more voltage, the board still starts.

    Args:
        p: The scenario to write the steps into.
    """
    p.overrides["ambient"] = _ambients(p.board)[0]
    p.light_up()
    p.expect(event="stop", never=True)


def heat(p: Procedure) -> None:
    """In the heat the current holds, and the die stays under 125 °C.

    Args:
        p: The scenario to write the steps into.
    """
    p.overrides["ambient"] = _ambients(p.board)[1]
    if "leds.tau" in p.board.values:  # so that the LEDs too reach their final temperature
        p.overrides["leds.tau"] = min(p.board["leds.tau"], p.board["silicon.tau_die"])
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
    p.overrides["ambient"] = _ROOM  # a hot board might never cool enough to restart at full light
    p.waive("die_temperature", "led_temperature")
    p.light_up()
    began, limit = p.now, board["silicon.t_shutdown"]
    hot = min(2 * limit, board.topology.keys["ambient"].high)
    p.at(set={"ambient": hot}, lasting=tau)
    # The die cools to the restart threshold from below `hot`.
    headroom = max(limit - board["silicon.t_hysteresis"] - _ROOM, 1.0)
    p.wait(tau + tau * math.log(max((hot - _ROOM) / headroom, math.e)))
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


def stability(p: Procedure) -> None:
    """At full light the loop does not oscillate, and has the margins that the board requires.

    Args:
        p: The scenario to write the steps into.
    """
    p.light_up()
    p.expect(loop="stable")
    if has_loop_gain(p.board):
        phase, gain = required_margins(p.board)
        p.expect(loop="phase_margin", min=phase)
        p.expect(loop="gain_margin", min=gain)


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
    stability,
)
CASES = by_name(_BUILDERS)


def _applies(name: str, board: Board) -> bool:
    build = CASES[name]
    if build.__module__ == faults.__name__:
        return build.__name__ in board.topology.faults
    return build is not thermal_shutdown or "silicon.t_shutdown" in board.values


SUITE = Suite("standard", CASES, applies=_applies)
summary, cases_for, case = SUITE.summary, SUITE.cases_for, SUITE.case  # as they were released
