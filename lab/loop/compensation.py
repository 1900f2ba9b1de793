"""Choosing the network on COMP from the measured loop gain, and checking it on the twin."""

from collections.abc import Iterator, Sequence

from backlight_gym.lab.loop.margins import Margins
from backlight_gym.lab.loop.measuring import measure_loops
from backlight_gym.lab.loop.result import Loop, Suggestion, required_margins
from backlight_gym.twin.boost.equations import switching_frequency
from backlight_gym.twin.model.board import Board

#: What a suggestion has beyond the required margins, in degrees and dB, for the parts' tolerances.
_SPARE_PHASE, _SPARE_GAIN = 15.0, 6.0
_E12 = (1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2)
_RESISTORS = [float(f"{x}e{power}") for power in range(1, 6) for x in _E12]
_CAPACITORS = [float(f"{x}e{power}") for power in range(-9, -5) for x in _E12[::2]]
_MOST_TRIALS = 8
_FASTEST = 1 / 20  # crossover, of the switching frequency; beyond it, ripple gets onto COMP


def suggest(board: Board, threads: int = 1) -> Suggestion | None:
    """Find the smallest standard capacitor, and a resistor, that leave ample margins.

    The smallest capacitor gives the most gain at low frequencies. Each candidate is then fitted to
    the board and measured at every corner of its `[conditions]`.

    Args:
        board: A fixed-frequency boost.
        threads: How many threads run the twin.

    Returns:
        The first candidate that holds, or None if none does.
    """
    loops = measure_loops(_corners(board), board, threads)
    phase, gain = required_margins(board)
    for spare in (1.0, 0.0):
        least = phase + spare * _SPARE_PHASE, gain + spare * _SPARE_GAIN
        candidates = _candidates([loop for loop in loops if loop.response], *least)
        for _, (r_comp, c_comp) in zip(range(_MOST_TRIALS), candidates, strict=False):
            trial = _with(board, r_comp, c_comp)
            checked = measure_loops(_corners(trial), board, threads)
            worst = _worst([loop.margins for loop in checked if loop.response])
            if worst and all(loop.passed for loop in checked):
                return Suggestion(r_comp, c_comp, *worst)
    return None


def _with(board: Board, r_comp: float, c_comp: float) -> Board:
    return board.replace({"parts.r_comp": r_comp, "parts.c_comp": c_comp})


def _corners(board: Board) -> list[Board]:
    points = [(board["vin"], board["ambient"]), *board.corners_of_conditions()]
    return [board.replace({"vin": v, "ambient": t}) for v, t in dict.fromkeys(points)]


def _worst(each: Sequence[Margins]) -> tuple[float, float, float] | None:
    """Return the least of each figure, or None unless all the loops have all three."""
    columns = [[x for x in column if x is not None] for column in zip(*each, strict=True)]
    if not each or any(len(column) < len(each) for column in columns):
        return None
    return min(columns[0]), min(columns[1]), min(columns[2])


def _candidates(loops: Sequence[Loop], phase: float, gain: float) -> Iterator[tuple[float, float]]:
    """Yield each capacitor that can give these margins, with its resistor of most phase margin."""
    fastest = _FASTEST * switching_frequency(loops[0].board) if loops else 0.0
    for c_comp in _CAPACITORS:
        fits = {}
        for r_comp in _RESISTORS:
            others = (
                x.response.recompensated(x.board, r_comp, c_comp) for x in loops if x.response
            )
            each = [response.margins for response in others]
            worst = _worst(each)
            if (
                worst
                and max(x.crossover or 0.0 for x in each) <= fastest
                and worst[1] >= phase
                and worst[2] >= gain
            ):
                fits[r_comp] = worst[1]
        for r_comp in sorted(fits, key=fits.__getitem__, reverse=True):
            warnings = _with(loops[0].board, r_comp, c_comp).design().warnings
            if not any(text.startswith("parts.r_comp") for text in warnings):
                yield r_comp, c_comp
                break
