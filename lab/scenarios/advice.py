"""Warnings: what the datasheet advises against, in a scenario's board or in its sequence."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from backlight_gym.common.units import engineering
from backlight_gym.lab.scenarios.timeline import Change, Setting, initial_inputs
from backlight_gym.twin.model.board import Board


def warnings_of(board: Board, changes: Sequence[Change]) -> list[str]:
    """The board's own, and the first breach of each rule of the sequence."""
    first: dict[str, str] = {}
    inputs = initial = initial_inputs(board)
    for time, together in groupby(changes, lambda change: change.time):
        settings = (change for change in together if isinstance(change, Setting))
        before = inputs
        inputs = before | {s.input: s.value + s.kept * initial[s.input] for s in settings}
        for rule, text in _breaches(board, before, inputs):
            first.setdefault(rule, f"at {engineering(time / 1e9, 's')}, {text}")
    return [*board.design().warnings, *first.values()]


def _breaches(
    board: Board, before: dict[str, float], now: dict[str, float]
) -> Iterator[tuple[str, str]]:
    chip = board.chip
    # Each of the fixed-frequency boosts' datasheets gives this order for starting up.
    if chip.topology == "boost" and now["enable"] > before["enable"]:
        order = f"{chip.name} should get its supply, then PWM, then enable"
        if now["vin"] < board["silicon.uvlo"]:
            yield "supply", f"enable comes before the supply; {order}"
        if now.get("duty") == 0:
            yield "pwm", f"enable comes before PWM; {order}"
    if now["enable"] and 0 < now.get("duty", 0) < 1 and board.dimming != "rc":
        frequency = now["pwm_frequency"]
        low, high = chip.recommended.get("pwm_frequency", (frequency, frequency))
        if not low <= frequency <= high:
            value, start, end = (engineering(x, "Hz") for x in (frequency, low, high))
            yield "rate", f"pwm_frequency is {value}, outside the recommended {start} to {end}"
