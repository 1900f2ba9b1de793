"""The automotive suite: supply disturbances in the manner of ISO 16750-2. See docs/supply.md."""

import math

import numpy as np

from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.scenarios.procedure import Procedure
from backlight_gym.lab.scenarios.suite import Suite, by_name
from backlight_gym.twin.model.automotive import automotive_level
from backlight_gym.twin.model.inputs import source_range
from backlight_gym.twin.model.supply import CLAMP, CLAMP_RESISTANCE, HIGHEST_SOURCE
from backlight_gym.twin.model.topology import OPEN_SUPPLY
from backlight_gym.twin.single import Twin
from backlight_gym.twin.supplies import fastest_ripple

#: The crank's fall, its dip, its rise to the cranking level and its return, s.
_FALL, _DIP, _RISE, _RETURN = 0.005, 0.015, 0.05, 0.04
_DUMP_RISE = 0.01  # s
_SWEEP_OCTAVE = 0.04  # s
_EDGE = 0.001  # s, of a supply that is connected


def _level(p: Procedure, name: str) -> float:
    return automotive_level(p.board, name)


def _play(p: Procedure, *points: tuple[float, float]) -> list[float]:
    """Take the source from `vin` through levels, each reached so long after the last."""
    lengths, volts = zip((0.0, p.board["vin"]), *points, strict=True)
    low, high = source_range(p.board)
    if not low <= min(volts) <= max(volts) <= high:
        # The twin lets such a source only at a protected board. This clamp protects nothing, so
        # the chip gets all of it, and the ratings fail.
        p.overrides |= {CLAMP: HIGHEST_SOURCE, CLAMP_RESISTANCE: 1e3}
    times, began = np.cumsum(lengths).round(9).tolist(), p.now
    p.at(wave={"points": [list(point) for point in zip(times, volts, strict=True)]})
    p.wait(times[-1])
    return [began, p.now]


def _band(p: Procedure) -> tuple[float, float]:
    """Return the limits of steady light, around what the nominal board gives at this ambient."""
    twin, pin = Twin(read_board(p.board, p.overrides)), p.dimming
    twin.set(enable=True, **{pin.pin: pin.full})
    twin.run(p.settle)
    full, allowed = twin.run(p.settle).light, _level(p, "light_error")
    return round(full * (1 - allowed), 3), round(full * (1 + allowed), 3)


def _expect_steady(p: Procedure, during: list[float]) -> None:
    """Expect that no cycle's light strays further from full than the board allows."""
    low, high = _band(p)
    p.expect(signal="light", during=during, min=low, max=high, every_cycle=True)


def _expect_unharmed(p: Procedure) -> None:
    """Expect full light by itself afterwards, and that no load was given up meanwhile."""
    p.expect_lit()
    if "silicon.v_open" in p.board.values:
        for event in ("string_open", "string_short"):
            p.expect(event=event, never=True)


def cold_crank(p: Procedure) -> None:
    """The starter pulls the supply down in the cold; the light is on while the engine turns.

    Args:
        p: The scenario to write the steps into.
    """
    p.overrides["ambient"] = p.board.condition("ambient")[0]
    p.light_up()
    dip, turning, time = (_level(p, x) for x in ("crank_dip", "crank_voltage", "crank_time"))
    points = [(_FALL, dip), (_DIP, dip), (_RISE, turning), (time, turning)]
    _, end = _play(p, *points, (_RETURN, p.board["vin"]))
    _expect_steady(p, [round(end - _RETURN - time / 2, 9), end])
    _expect_unharmed(p)


def interruptions(p: Procedure) -> None:
    """The supply opens for ever longer; the light rides the short cuts out, and returns after all.

    Args:
        p: The scenario to write the steps into.
    """
    p.light_up()
    began, hold_up, longest = p.now, _level(p, "hold_up"), _level(p, "interruption")
    for length in (hold_up / 10, hold_up):
        p.at(inject=OPEN_SUPPLY, lasting=length)
        p.wait(length + p.settle)
    _expect_steady(p, [began, p.now])
    count = math.ceil(math.log10(longest / hold_up) - 1e-9)
    for length in [*(hold_up * 10**n for n in range(1, count)), longest]:
        p.at(inject=OPEN_SUPPLY, lasting=length)
        p.wait(length)
        p.expect_lit()
    _expect_unharmed(p)


def ripple(p: Procedure) -> None:
    """The alternator's ripple sweeps through its band; the light stays steady.

    Args:
        p: The scenario to write the steps into.
    """
    p.light_up()
    # Units differ in their clocks, and each must be able to follow.
    last = min(_level(p, "ripple_to"), float(f"{0.7 * fastest_ripple(p.board):.2g}"))
    first, began = min(_level(p, "ripple_from"), last), p.now
    length = round(max(_SWEEP_OCTAVE * math.log2(last / first), 10 / first), 3)
    p.at(wave={"amplitude": _level(p, "ripple") / 2, "frequency": [first, last]}, lasting=length)
    p.wait(length)
    _expect_steady(p, [began, p.now])
    p.expect_no_protection(since=began)


def slow_ramp(p: Procedure) -> None:
    """The supply sinks slowly to nothing and returns; the light comes back by itself.

    Args:
        p: The scenario to write the steps into.
    """
    p.light_up()
    time = _level(p, "ramp_time")
    window = _play(p, (time, 0.0), (time, p.board["vin"]))
    p.expect(signal="light", during=window, max=_band(p)[1], every_cycle=True)
    _expect_unharmed(p)


def jump_start(p: Procedure) -> None:
    """A second battery lifts the supply; the light stays steady.

    Args:
        p: The scenario to write the steps into.
    """
    p.overrides["ambient"] = 25.0  # at which this test is usually made
    p.light_up()
    level, time = _level(p, "jump_start"), _level(p, "jump_time")
    _expect_steady(p, _play(p, (_DUMP_RISE, level), (time, level), (_DUMP_RISE, p.board["vin"])))
    _expect_unharmed(p)


def reverse_polarity(p: Procedure) -> None:
    """The battery is connected the wrong way round; nothing is harmed.

    Args:
        p: The scenario to write the steps into.
    """
    p.light_up()
    level, off = -_level(p, "reverse"), [(_DUMP_RISE, 0.0), (p.settle, 0.0)]
    _play(p, *off, (_EDGE, level), (0.1, level), *off, (_DUMP_RISE, p.board["vin"]))
    _expect_unharmed(p)


def load_dump(p: Procedure) -> None:
    """The battery drops off a charging alternator, which clamps the surge; the light stays on.

    Args:
        p: The scenario to write the steps into.
    """
    p.overrides["parts.r_supply"] = p.board["parts.r_supply"] + _level(p, "dump_resistance")
    p.light_up()
    vin, peak, clamp = p.board["vin"], _level(p, "dump_peak"), _level(p, "dump_clamp")
    # The unclamped surge rises in a line, and then decays to a tenth in each `dump_time`.
    rise, decay = np.linspace(0, 1, 11)[1:], np.linspace(0, 2, 41)[1:]
    times = np.concatenate([rise * _DUMP_RISE, _DUMP_RISE + decay * _level(p, "dump_time")])
    volts = np.minimum(vin + (peak - vin) * np.concatenate([rise, 0.1**decay]), clamp).round(3)
    points = zip(np.diff(times, prepend=0.0).tolist(), volts.tolist(), strict=True)
    _expect_steady(p, _play(p, *points, (_DUMP_RISE, vin)))
    _expect_unharmed(p)


_BUILDERS = (cold_crank, interruptions, ripple, slow_ramp, jump_start, reverse_polarity, load_dump)
SUITE = Suite("automotive", by_name(_BUILDERS))
