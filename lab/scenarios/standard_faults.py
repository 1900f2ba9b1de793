"""The standard suite's faults. The chip must react as its datasheet says, and then recover."""

import math

from backlight_gym.lab.scenarios.procedure import Procedure
from backlight_gym.twin.bridge.design import unseen_fault
from backlight_gym.twin.model.supply import FUSE
from backlight_gym.twin.model.topology import OPEN_SUPPLY

#: Timers may be this far from the design equation, for the tolerances of clock and capacitor.
_EARLIEST, _LATEST = 0.7, 1.4


def _recover(p: Procedure, fault: str, by_itself: bool) -> None:
    p.at(clear=fault)
    if not by_itself:
        p.cycle_enable()
    p.expect_lit()


def _repair(p: Procedure, fault: str) -> None:
    """Repair with the supply off, since no switch can break its current into a shorted output."""
    p.at(set={"enable": False, "vin": 0})
    if FUSE in p.board.values:  # closing the supply again fits a new one
        p.at(inject=OPEN_SUPPLY, lasting=p.settle)
    p.wait(p.settle)
    p.at(clear=fault, ramp={"vin": p.board["vin"]}, over=0.01)
    p.wait(0.01)
    p.light_up()


def _marks_strings(p: Procedure) -> bool:
    return "silicon.v_open" in p.board.values


def _restores(p: Procedure) -> bool:
    return "auto_restore" in p.board.chip.features and p.board.loads > 1


def open_string(p: Procedure) -> None:
    """A string opens; OVP bounds the output, and the other strings stay lit.

    Args:
        p: The scenario to write the steps into.
    """
    p.light_up()
    began = p.now
    p.at(inject={"fault": "open_string", "string": 1})
    if p.board.loads > 1:
        p.expect_lit(index=2)
    else:
        p.expect_dark()
    window = [began, p.now]
    if _marks_strings(p):
        p.expect(order=["over_voltage", {"event": "string_open", "index": 1}], between=window)
        p.expect(event="string_open", count=1)
    else:
        p.expect(event="over_voltage", between=window)
    most = min(1.15 * p.design["v_ovp"], p.board.chip.absolute.get("v_out", (0, math.inf))[1])
    p.expect(signal="v_out", during=window, max=most, every_cycle=True)
    _recover(p, "open_string", by_itself=_restores(p) or not _marks_strings(p))


def short_leds(p: Procedure) -> None:
    """LEDs of one string short; a chip that can tell marks it in time, and the others stay lit.

    Args:
        p: The scenario to write the steps into.
    """
    p.light_up()
    began, board = p.now, p.board
    # The excess shows on a pin only if another string holds the output up.
    telling = math.ceil(1.3 * board.get("silicon.v_short") / board["leds.forward_voltage"])
    marked = _marks_strings(p) and board.loads > 1 and telling <= board["leds.per_string"]
    p.at(inject={"fault": "short_leds", "string": 1, "leds": telling if marked else 1})
    if marked:
        timer = p.design["t_short"]
        window = [began + _EARLIEST * timer, began + _LATEST * timer]
        p.expect(event="string_short", index=1, between=window)
        p.wait(_LATEST * timer)
    p.expect_lit(index=min(2, board.loads))
    _recover(p, "short_leds", by_itself=_restores(p) or not marked)


def output_short(p: Procedure) -> None:
    """The output shorts to ground; a chip that can tell stops switching.

    Args:
        p: The scenario to write the steps into.
    """
    p.light_up()
    began = p.now
    p.at(inject="output_short")
    if FUSE in p.board.values:
        p.waive("fuse_i2t")
    p.expect_dark()
    if "silicon.v_ovp_low" in p.board.values:
        p.expect(event="stop", between=[began, p.now])
    _repair(p, "output_short")


def open_diode(p: Procedure) -> None:
    """The boost's diode opens; the light goes out, and is back after the repair.

    Args:
        p: The scenario to write the steps into.
    """
    p.light_up()
    p.at(inject="open_diode")
    p.expect_dark()
    _repair(p, "open_diode")


def _latches(p: Procedure, fault: str, cause: str, timer: float) -> None:
    p.light_up()
    began = p.now
    p.at(inject={"fault": fault, "lamp": 1})
    window = [began + _EARLIEST * timer, began + _LATEST * timer + 0.002]
    # Where the design says that the chip will miss the fault, the verdict gives that reason.
    p.expect(name=unseen_fault(p.board, fault) or "", event="stop", cause=cause, between=window)
    p.wait(_LATEST * timer + 0.002)
    p.at(clear=fault)
    p.expect_dark()
    p.cycle_enable()
    p.expect_lit()


def open_lamp(p: Procedure) -> None:
    """A lamp opens; the chip latches off in time, until EN is cycled.

    Args:
        p: The scenario to write the steps into.
    """
    _latches(p, "open_lamp", "open_lamp", p.design["t_open_lamp"])


def short_lamp(p: Procedure) -> None:
    """A lamp shorts; the chip latches off in time, until EN is cycled.

    Args:
        p: The scenario to write the steps into.
    """
    _latches(p, "short_lamp", "over_current", p.design["t_over_current"])
