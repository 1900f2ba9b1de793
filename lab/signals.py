"""The signals that a bench can measure, by name, and how each follows from the twin's."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.configs.readers.expectations import signal_unit
from backlight_gym.twin.model.board import Board


class Signal(NamedTuple):
    """One number that an instrument reads from a board.

    Attributes:
        name: Such as `v_out` or `i_strings_2`.
        kind: That of its measurements, such as "mean" or "rms".
        sources: The twin's measurements whose sum it is.
        weights: The share that each string or lamp has in it, if those have one value a load.
    """

    name: str
    kind: str
    sources: tuple[str, ...]
    weights: tuple[float, ...] = ()

    @property
    def unit(self) -> str:
        """Its SI unit, or "" for a share."""
        return signal_unit(self.name)

    def of(self, values: Mapping[str, Any]) -> Floats:
        """Work it out.

        Args:
            values: A batch's measurements or its traces.

        Returns:
            Its values, in the shape of a measurement that has no loads.
        """
        total = np.asarray(sum(values[source] for source in self.sources), np.float64)
        return (total * self.weights).sum(axis=-1) if self.weights else total


def signals_of(board: Board) -> dict[str, Signal]:
    """List what can be measured on a board.

    Args:
        board: Any board.

    Returns:
        By name: the twin's measurements, with the mean of all loads for one that each has; each
        load's own, such as `i_strings_2`; `i_supply`, which is all that the supply gives; and
        `i_out`, the current of all strings.
    """
    topology, loads = board.topology, board.loads
    places, signals = topology.layout.places(loads), []
    for name, measure in topology.measures.items():
        if measure.kind == "flag":
            continue
        each = isinstance(places[measure.step_fields[0]], slice)
        signals.append(Signal(name, measure.kind, (name,), (1 / loads,) * loads * each))
        for n, weights in enumerate(np.eye(loads).tolist() * each, 1):
            signals.append(Signal(f"{name}_{n}", measure.kind, (name,), tuple(weights)))
    signals.append(Signal("i_supply", "mean", ("i_in", "i_chip")))
    if topology.load == "string":
        signals.append(Signal("i_out", "mean", ("i_strings",), (1.0,) * loads))
    return {signal.name: signal for signal in signals}


def plain_name(name: str) -> str:
    """Reduce a name to what tells it from others.

    Args:
        name: As a person may write it, such as `V out` or `I_string 2`.

    Returns:
        Its letters and digits in lower case, without the plural of a string, lamp or pin.
    """
    return re.sub(r"(string|lamp|pin)s", r"\1", re.sub(r"[\W_]", "", name.casefold()))
