"""What a board's parts withstand, and the worst that a run asks of them. See docs/ratings.md."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.units import engineering
from backlight_gym.lab.player.span import Span
from backlight_gym.twin.boost.equations import current_limit
from backlight_gym.twin.model.board import Board, board_keys
from backlight_gym.twin.model.supply import CLAMP, DIODE, FUSE, FUSE_I2T
from backlight_gym.twin.supplies import SupplyStress

#: The rating of LEDs that a board does not rate, °C.
ASSUMED_LED_TEMPERATURE = 150.0
#: How far a chip's supply may go below ground, V, as the datasheets that say it have it.
_REVERSE = 0.3


class Limit(NamedTuple):
    """The most that a part withstands, and the key or the words that say where that comes from."""

    value: float
    source: str


UNRATED = Limit(math.inf, "")


class _Seen:
    """All that a stress is worked out from: a span, the supply's stresses, and the boards."""

    span: Span
    supply: SupplyStress

    def __init__(self, boards: Sequence[Board]) -> None:
        self._boards = boards
        #: Gives one value of each board, by its key.
        self.each = cache(lambda key: np.array([board[key] for board in boards]))

    @cached_property
    def i_limit(self) -> Floats:
        """The PFM boost has none, since it ignores the current while it blanks."""
        limited = self._boards[0].chip.topology == "boost"
        return np.array([current_limit(board) if limited else math.inf for board in self._boards])


_Stress = Callable[[_Seen], Floats]


def _vcc_current(seen: _Seen) -> Floats:
    across = np.maximum(seen.supply.v_in - seen.each("silicon.v_clamp"), 0.0)
    return np.asarray(across / seen.each("parts.r_vcc"))


def _reverse_voltage(seen: _Seen) -> Floats:
    return np.asarray(np.maximum(-seen.span.m["v_in_min"], 0.0) + 0.0)


def _measured(name: str) -> _Stress:
    def highest(seen: _Seen) -> Floats:
        values: Floats = seen.span.m[name]
        return values if values.ndim == 1 else values.max(axis=1)

    return highest


def _temperature(name: str) -> _Stress:
    # A short span may hold no update of the heat, and so no maximum.
    return lambda seen: np.maximum(seen.span.m[name], seen.span.m[f"{name}_top"])


_output = _measured("v_out_ripple_top")


def _pin_voltage(seen: _Seen) -> Floats:
    """A pin is highest while its string is dark, and drops only its knee voltage."""
    return np.asarray(np.maximum(_output(seen) - seen.span.m["knees"].min(axis=1), 0.0))


def _switch_voltage(seen: _Seen) -> Floats:
    return np.asarray(_output(seen) + seen.each("parts.diode_drop"))


def _switch_current(seen: _Seen) -> Floats:
    """Any current above the chip's limit is inrush, which passes through the diode alone."""
    m = seen.span.m
    return np.where(m["f_sw"] > 0, np.minimum(m["i_l_peak"], seen.i_limit), 0.0)


def _inductor_current(shorted: bool) -> _Stress:
    def peak(seen: _Seen) -> Floats:
        present = bool(seen.span.faults.get(("output_short", None)))
        return np.asarray(seen.span.m["i_l_peak"] * (present == shorted))

    return peak


@dataclass(frozen=True)
class Rating:
    """One stress on one part.

    Attributes:
        unit: That of the stress and its limit.
        stress: Gives the highest stress within a span, for each board.
        absolute: The entry of the chip's absolute maxima that applies where a board has no key
            `ratings.NAME`.
        others: The keys whose values apply, in turn, if a board does not give that one.
        assumed: The limit that applies if it gives none of them.
        part: The key without which a board lacks the part, and so the rating.
    """

    unit: str
    stress: _Stress
    absolute: str = ""
    others: tuple[str, ...] = ()
    assumed: float | None = None
    part: str = ""


_INDUCTOR = ("ratings.inductor_current", "parts.inductor_saturation")

#: All ratings, by name. A board has those for which it has a key, a part or an absolute maximum.
RATINGS = {
    "supply_voltage": Rating("V", lambda seen: seen.supply.v_in, absolute="vin"),
    "reverse_voltage": Rating("V", _reverse_voltage, assumed=_REVERSE, part=CLAMP),
    "vcc_current": Rating("A", _vcc_current, absolute="i_vcc", part="parts.r_vcc"),
    "pin_voltage": Rating("V", _pin_voltage, absolute="v_out", part="silicon.v_open"),
    "die_temperature": Rating("°C", _temperature("t_die"), absolute="t_die"),
    "c_in_voltage": Rating("V", lambda seen: seen.supply.v_in),
    "supply_diode_voltage": Rating("V", lambda seen: seen.supply.v_blocked, part=DIODE),
    "clamp_energy": Rating("J", lambda seen: seen.supply.clamp_energy, part=CLAMP),
    "fuse_i2t": Rating("A²s", lambda seen: seen.supply.fuse_heat, others=(FUSE_I2T,), part=FUSE),
    "inductor_current": Rating("A", _inductor_current(shorted=False), others=_INDUCTOR),
    "short_current": Rating("A", _inductor_current(shorted=True), others=_INDUCTOR),
    "switch_current": Rating("A", _switch_current),
    "switch_voltage": Rating("V", _switch_voltage, absolute="v_out", part="parts.inductor"),
    "diode_voltage": Rating("V", _output),
    "c_out_voltage": Rating("V", _output),
    "led_temperature": Rating("°C", _temperature("t_led"), assumed=ASSUMED_LED_TEMPERATURE),
    "secondary_voltage": Rating("V", _measured("v_lamp_peak")),
    "secondary_current": Rating("A", _measured("i_secondary_peak")),
}


def limits_of(board: Board) -> dict[str, Limit]:
    """Find what each of a board's parts withstands.

    Args:
        board: Any board.

    Returns:
        The limit of each rating that the board has, by name. It is `UNRATED` if none is known.
    """
    keys, absolute, limits = board_keys(board.chip), board.chip.absolute, {}
    for name, rating in RATINGS.items():
        if rating.part and rating.part not in board.values:
            continue
        if f"ratings.{name}" in keys or (rating.part and not rating.absolute):
            limits[name] = _of_part(board, f"ratings.{name}", rating)
        elif rating.absolute and not (rating.absolute == "vin" and "parts.r_vcc" in keys):
            ends = absolute.get(rating.absolute)  # behind a resistor, only the current is rated
            limits[name] = Limit(ends[1], "the chip's absolute maximum") if ends else UNRATED
    return limits


def rating_expectations(board: Board, waived: Collection[str] = ()) -> list[dict[str, str]]:
    """Write an `[[expect]]` table for each of a board's ratings that has a limit.

    Args:
        board: The nominal board.
        waived: The ratings to leave out.

    Returns:
        The tables.
    """
    limits = limits_of(board)
    return [{"rating": x} for x in limits if limits[x] != UNRATED and x not in waived]


def _of_part(board: Board, key: str, rating: Rating) -> Limit:
    keys = board_keys(board.chip)
    for source in (key, *rating.others):
        # The twin's default for a key is no rating.
        if source in board.given or (source in board.values and keys[source].optional):
            return Limit(board[source], source)
    return UNRATED if rating.assumed is None else Limit(rating.assumed, "assumed")


@dataclass(frozen=True)
class Margin:
    """The worst that one run asked of one part.

    Attributes:
        name: The rating's name.
        value: The highest stress, in `unit`.
        limit: What the part withstands, or None if it has no rating, and so is unchecked.
        margin: The limit less the value, which is negative if the rating is broken; or None.
        unit: The unit of all three.
        time: The end of the span, of at most 50 ms, in which the stress was highest, s. It is
            None where many runs are summed up.
        source: Where the limit comes from.
        waived: Whether the scenario breaks this rating on purpose.
    """

    name: str
    value: float
    limit: float | None
    margin: float | None
    unit: str
    time: float | None
    source: str
    waived: bool

    @classmethod
    def of(
        cls, name: str, value: float, limit: Limit, time: float | None, waived: bool
    ) -> "Margin":
        """Compare a stress with its limit.

        Args:
            name: The rating's name.
            value: The highest stress.
            limit: What the part withstands, which may be `UNRATED`.
            time: When the stress was highest, s.
            waived: Whether the scenario breaks this rating on purpose.

        Returns:
            The margin.
        """
        most, margin = (None, None) if limit == UNRATED else (limit.value, limit.value - value)
        return cls(name, value, most, margin, RATINGS[name].unit, time, limit.source, waived)

    @property
    def badness(self) -> float:
        """A number that is higher for the worse of two margins of one rating."""
        return self.value if self.margin is None else -self.margin

    @property
    def cells(self) -> list[str]:
        """The name, value, limit and margin as a table shows them."""
        value, unit = engineering(self.value, self.unit), self.unit.replace("°C", "K")
        if self.limit is None or self.margin is None:
            return [self.name, value, "unchecked", ""]
        limit = engineering(self.limit, self.unit) + ", assumed" * (self.source == "assumed")
        return [self.name, value, limit, engineering(self.margin, unit)]

    @property
    def warning(self) -> str | None:
        """What to warn of: a broken rating, or a short's current that no rating covers."""
        if self.waived or (self.margin is not None and self.margin >= 0):
            return None
        reached = f"{self.name} reaches {engineering(self.value, self.unit)}"
        reached += "" if self.time is None else f" by {engineering(self.time, 's')}"
        if self.limit is not None:
            limit = engineering(self.limit, self.unit)
            return f"{reached}, above its rating of {limit} ({self.source})"
        if self.name == "short_current" and self.value > 0:
            return f"{reached}; the chip cannot break it, and no part in its path has a rating"
        return None


def worst_margins(runs: Iterable[tuple[str, Iterable[Margin]]]) -> list[tuple[str, Margin]]:
    """Find the run that stresses each part most, among those that do not waive its rating.

    Args:
        runs: Each run's name and margins.

    Returns:
        For each rating, the name of its worst run and the margin there.
    """
    worst: dict[str, tuple[str, Margin]] = {}
    for run, margins in runs:
        for x in margins:
            if not x.waived and (x.name not in worst or x.badness > worst[x.name][1].badness):
                worst[x.name] = run, x
    return [worst[name] for name in RATINGS if name in worst]


class Stresses:
    """Follows a run of a `Bench`, and keeps the highest stress on each part of each board.

    Args:
        boards: The bench's boards.
        waived: The names of ratings that the run breaks on purpose.

    Attributes:
        names: The boards' ratings.
        limits: Their limits, as (ratings, boards). An unrated part's is infinite.
        highest: The stresses so far, in the same shape.
    """

    def __init__(self, boards: Sequence[Board], waived: Collection[str] = ()) -> None:
        self._limits = [limits_of(board) for board in boards]
        self._seen, self._waived = _Seen(boards), waived
        self.names = list(self._limits[0])
        self.limits = np.array([[each[x].value for each in self._limits] for x in self.names])
        self.highest = np.full(self.limits.shape, -math.inf)
        self._times = np.zeros(self.limits.shape)

    def see(self, span: Span, supply: SupplyStress) -> None:
        """Take a span into account.

        Args:
            span: The next span, as the bench ran it.
            supply: The bench's `supply_stress` at its end.
        """
        self._seen.span, self._seen.supply = span, supply
        stresses = np.array([RATINGS[name].stress(self._seen) for name in self.names])
        self._times[stresses > self.highest] = span.end / 1e9
        np.maximum(self.highest, stresses, out=self.highest)

    def margins(self, board: int = 0) -> list[Margin]:
        """Compare one board's stresses with its ratings.

        Args:
            board: Its place in the batch.

        Returns:
            An entry for each rating, unchecked ones included.
        """
        values, times = self.highest[:, board].tolist(), self._times[:, board].tolist()
        return [
            Margin.of(name, value, limit, time, name in self._waived)
            for (name, limit), value, time in zip(
                self._limits[board].items(), values, times, strict=True
            )
        ]

    def warnings(self, board: int = 0) -> list[str]:
        """List what one board's stresses warn of.

        Args:
            board: Its place in the batch.

        Returns:
            The `warning` of each of its margins that has one.
        """
        return [text for margin in self.margins(board) if (text := margin.warning)]
