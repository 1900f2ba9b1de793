"""A scenario's warnings: those of its board, and the datasheet's rules that its settings break."""

from collections.abc import Mapping, Sequence

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.units import engineering
from backlight_gym.lab.player.bench import initial_inputs
from backlight_gym.lab.rules import PinActivity, Timed, broken_rules
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.timeline import Change, Setting

#: Scenarios take the supply out of its range on purpose, as every brown-out does.
_INTENDED = ("supply_range",)


def warnings_of(board: Board, changes: Sequence[Change]) -> list[str]:
    """Collect the warnings of a scenario, which are known before it runs.

    Args:
        board: The nominal board.
        changes: The script's changes, in time order.

    Returns:
        The board's own warnings, and then, by their times, the first breach of each rule and the
        first setting at which the light rests on an assumed value.
    """
    times, inputs = _inputs(board, changes)
    broken = broken_rules(board, _activity(times, inputs))
    breaches = [(v.time or 0.0, v.message) for v in broken if v.rule not in _INTENDED]
    for n, time in enumerate(times.tolist()):
        if caveat := board.topology.caveat(board, {name: x[n] for name, x in inputs.items()}):
            breaches.append((time, caveat))
            break
    breaches.sort(key=lambda breach: breach[0])
    timed = (f"at {engineering(time, 's')}, {message}" for time, message in breaches)
    return [*board.design().warnings, *timed]


def _activity(times: Floats, inputs: Mapping[str, Floats]) -> PinActivity:
    enabled = inputs["enable"] > 0
    # A board without a PWM pin is treated like one whose pin stays high.
    duty, frequency = (inputs.get(name, np.ones_like(times)) for name in ("duty", "pwm_frequency"))
    chopped = enabled & (duty > 0) & (duty < 1)
    return PinActivity(
        channels={name: name for name in inputs},
        measured=False,
        times=times,
        enabled=enabled,
        supply=inputs["vin"],
        pwm_pending=duty == 0,
        frequencies=Timed(times[chopped], frequency[chopped]),
        widths=Timed(times[chopped], (duty / frequency)[chopped]),
    )


def _inputs(board: Board, changes: Sequence[Change]) -> tuple[Floats, dict[str, Floats]]:
    """Return each time at which any input is set, s, and what every input holds from then on."""
    settings = [change for change in changes if isinstance(change, Setting)]
    times = np.unique([0, *(setting.time for setting in settings)])
    inputs = {}
    for name, initial in initial_inputs(board).items():
        own = [setting for setting in settings if setting.input == name]
        values = np.array([initial, *(setting.value + setting.kept * initial for setting in own)])
        inputs[name] = values[np.searchsorted([setting.time for setting in own], times, "right")]
    return times / 1e9, inputs
