"""From the user's files to experiments: telling tables from captures, and reading each."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import located, printable, unknown
from backlight_gym.common.files import Source, user_path
from backlight_gym.common.tables import Table, load_table
from backlight_gym.common.tables.headings import names_time
from backlight_gym.common.tables.series import holds_values
from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.scenario import INPUT_UNITS
from backlight_gym.lab.captures.capture import Capture
from backlight_gym.lab.captures.hookup import Hookup
from backlight_gym.lab.captures.measured import ByChannel, Calibration, Series, setting
from backlight_gym.lab.fitting.experiments import Experiment, Points, Recording
from backlight_gym.lab.player.start_up import pwm_frequency
from backlight_gym.lab.signals import Signal, plain_name, signals_of
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.supply import DIODE

MOST_FILES, MOST_ROWS = 20, 1000
_HELD = ("v_out", "v_comp")
_ALIASES = {"supply": "vin", "dutycycle": "duty", "fpwm": "pwm_frequency"}


@dataclass
class Reader:
    """Reads all of a fit's files for one board.

    Attributes:
        board: The nominal board.
        hookup: How its captures were taken.
        ignore: Columns of tables to leave out.
        frequency: The PWM's, for tables without such a column, Hz.
        warm_up: How long the board had run when a table's row was read, s.
        notes: What has been assumed so far.
    """

    board: Board
    hookup: Hookup
    ignore: Sequence[str] = ()
    frequency: float | None = None
    warm_up: float | None = None
    notes: list[str] = field(default_factory=list)
    _used: set[tuple[str, str]] = field(default_factory=set)

    def read(self, sources: Sequence[Source | Capture | Mapping[str, object]]) -> list[Experiment]:
        """Read them.

        Args:
            sources: Files or open captures; or for one with options of its own, a dictionary of
                those and its `file`.

        Returns:
            One experiment for each.

        Raises:
            ValueError: If a file cannot be used, or an option fits none of them.
        """
        if not 1 <= len(sources) <= MOST_FILES:
            raise ValueError(f"give 1 to {MOST_FILES} files of measurements")
        experiments = [self._one(source) for source in sources]
        for option, name in self._named():
            if (option, name) not in self._used:
                raise ValueError(f"--{option} names {printable(name)!r}, which no file has")
        pins = {x: getattr(self.hookup, x) for x in ("dim", "enable", "vin", "analog", "cold")}
        if not any(isinstance(one, Recording) for one in experiments):
            for name in (name for name, given in pins.items() if given):
                raise ValueError(
                    f"--{name} is for captures; a table names its inputs in its headings"
                )
        if not any(isinstance(one, Points) for one in experiments) and (
            self.frequency or self.warm_up is not None
        ):
            raise ValueError("--pwm-frequency and --warm-up are for tables of operating points")
        return experiments

    def _named(self) -> Iterator[tuple[str, str]]:
        yield from (("measured", name) for name in (self.hookup.measured or {}).values())
        for option in ("scale", "offset", "bandwidth"):
            yield from ((option, name) for name in getattr(self.hookup, option) or {})
        yield from (("ignore", name) for name in self.ignore)

    def _one(self, source: Source | Capture | Mapping[str, object]) -> Experiment:
        if isinstance(source, Mapping):
            options = dict(source)
            for name in options.keys() - {"file", *Hookup._fields}:
                raise unknown("option of a capture", name, ["file", *Hookup._fields])
            if not isinstance(file := options.pop("file", None), str | os.PathLike | Capture):
                raise ValueError('a capture with options of its own needs its "file"')
            hookup = Hookup(**options)  # type: ignore[arg-type]
            return self._recording(hookup.opened(file), hookup)
        if not isinstance(source, Capture) and (table := self._as_table(source)):
            return self._points(table)
        try:
            capture = self.hookup.opened(source)
        except ValueError as error:
            if self.hookup.measured:
                raise
            hint = "or for a table of operating points, head its columns like vin (V) and v_out (V)"
            raise ValueError(f"{error}; {hint}") from None
        return self._recording(capture, self._for(capture))

    def _for(self, capture: Capture) -> Hookup:
        """Leave out the settings of measured channels that only other files have."""

        def has(option: str, name: str) -> bool:
            try:
                capture.find(name)
            except ValueError:
                return False
            self._used.add((option, name))
            return True

        measured = self.hookup.measured or {}
        own = {signal: name for signal, name in measured.items() if has("measured", name)}
        probes: dict[str, ByChannel] = {
            option: {
                x: y for x, y in (getattr(self.hookup, option) or {}).items() if has(option, x)
            }
            for option in ("scale", "offset", "bandwidth")
        }
        return self.hookup._replace(measured=own or measured, **probes)  # type: ignore[arg-type]

    def _recording(self, capture: Capture, hookup: Hookup) -> Recording:
        if not hookup.measured:
            raise ValueError(
                f"{printable(capture.name)} is a capture, so say what it shows, such as --measured "
                "v_out=CH3; if it is a table of settled points, take its column of times out"
            )
        _, plan, series = hookup.read(self.board, capture)
        return Recording(printable(capture.name), plan, series)

    def _as_table(self, source: Source) -> Table | None:
        """A table of operating points has no times, and names an input or a measurement."""
        if not user_path(source).is_file():
            raise ValueError(f"there is no file {printable(str(source))}")
        if user_path(source).suffix.lower() in (".xlsx", ".xls", ".ods"):
            raise ValueError(f"{printable(str(source))} is a workbook; save its sheet as CSV")
        try:
            table = load_table(source)
        except ValueError:
            return None
        names = [x for x in table.names if x and not self._is_ignored(x)]
        known = {*map(plain_name, [*self.board.inputs, *signals_of(self.board)]), *_ALIASES}
        inputs = {*map(plain_name, self.board.inputs), *_ALIASES} - {"enable"}
        if any(map(names_time, names)) or self.hookup.time_column in names:
            return None
        # Without times, a capture needs a rate. It then has no column of settings.
        wanted = inputs if self.hookup.sample_rate else known
        return table if wanted & {plain_name(name.partition("(")[0]) for name in names} else None

    def _is_ignored(self, name: str) -> bool:
        matches = [x for x in self.ignore if _same(x, name)]
        self._used |= {("ignore", x) for x in matches}
        return bool(matches)

    def _points(self, table: Table) -> Points:
        name, inputs, series = printable(table.path.name), dict[str, Floats](), list[Series]()
        for place, meaning in self._columns(table).items():
            if isinstance(meaning, Signal):
                series += self._series(table, place, meaning)
            else:
                inputs[meaning] = table.column(place, INPUT_UNITS[meaning])
        with located(name):
            if not series:
                raise ValueError("it has no column of measurements, such as v_out (V)")
            rows = max([*map(len, inputs.values()), *(int(one.places[-1]) for one in series)])
            if rows > MOST_ROWS:
                raise ValueError(f"it has {rows:,} rows; the limit is {MOST_ROWS:,}")
            inputs = self._complete(name, inputs, rows)
            self._check_inputs(inputs, rows)
        return Points(name, inputs, self._settled(name, inputs, series), self.warm_up)

    def _settled(
        self, name: str, inputs: Mapping[str, Floats], series: list[Series]
    ) -> list[Series]:
        """Leave out the voltages of dark rows, which depend on when the board was last lit."""
        pin, kept = self.board.dimming_pin, []
        lit = ((inputs[pin.pin] - pin.dark) / (pin.full - pin.dark) > 0) & (inputs["enable"] > 0)
        for one in series:
            usable = lit[one.places.astype(np.int64) - 1] | (one.signal.name not in _HELD)
            if not usable.all():
                self.notes.append(
                    f"{one.channel} only holds a charge in the dark rows of {name}, "
                    "and is left out there"
                )
            if usable.any():
                kept.append(replace(one, readings=one.readings[usable], places=one.places[usable]))
        if not kept:
            raise ValueError(f"{name}: all of its rows are dark")
        return kept

    def _columns(self, table: Table) -> dict[int, str | Signal]:
        """Match each column to an input, by its name, or to a signal."""
        board, found = self.board, dict[int, str | Signal]()
        meanings: dict[str, str | Signal] = {**signals_of(board), **{x: x for x in board.inputs}}
        plain = {plain_name(name): meaning for name, meaning in meanings.items()}
        plain |= {alias: name for alias, name in _ALIASES.items() if name in board.inputs}
        names = [name.partition("(")[0].strip() for name in table.names]
        # Behind a resistance or a diode, the supply at the board is not the source.
        apart = board["parts.r_supply"] or DIODE in board.values or "vin" in map(str.lower, names)
        for place, name in enumerate(names):
            meaning = plain.get(plain_name(name))
            if self._is_ignored(table.names[place]) or (
                not table.header.cells(place) and not meaning
            ):
                continue
            if meaning is None and not holds_values(table, place):
                continue
            with located(table.path.name):
                if meaning is None:
                    error = unknown("column", table.names[place], meanings)
                    raise ValueError(f"{error} To leave it out, give --ignore")
                meaning = meanings["v_in"] if apart and name.lower() == "v_in" else meaning
                if meaning in found.values():
                    raise ValueError(f"two columns hold {name}")
            found[place] = meaning
        return found

    def _series(self, table: Table, place: int, signal: Signal) -> Iterator[Series]:
        name, given = table.names[place], {}
        for option in ("scale", "offset"):
            for column, value in (getattr(self.hookup, option) or {}).items():
                if _same(column, name):
                    self._used.add((option, column))
                    given[option] = setting(option, value, signal.unit * (option == "offset"))
        values = table.column(place, None if "scale" in given else signal.unit, gaps=True)
        if len(rows := np.flatnonzero(np.isfinite(values))):
            places = rows.astype(np.float64) + 1
            yield Series(signal, printable(name), values[rows], Calibration(**given), places)

    def _complete(self, name: str, inputs: dict[str, Floats], rows: int) -> dict[str, Floats]:
        """Add the inputs that a table leaves out, and note those that matter."""
        board, pin = self.board, self.board.dimming_pin
        if pin.pin not in inputs:
            self.notes.append(f"{name} has no column {pin.pin}, so its rows are at full drive")
        if "vin" not in inputs:
            self.notes.append(f"{name} has no column vin, so its rows are at the board's own")
        defaults = {"enable": 1.0, pin.pin: pin.full}
        if "duty" in board.inputs:
            defaults["pwm_frequency"] = self.frequency or pwm_frequency(board)
            if "pwm_frequency" in inputs and self.frequency:
                raise ValueError("it has a column pwm_frequency, so leave --pwm-frequency out")
            if "duty" in inputs and not ("pwm_frequency" in inputs or self.frequency):
                hertz = engineering(defaults["pwm_frequency"], "Hz")
                self.notes.append(
                    f"{name} has no column pwm_frequency, so its rows are at {hertz}; "
                    "--pwm-frequency changes that"
                )
        return {x: np.full(rows, value) for x, value in defaults.items()} | inputs

    def _check_inputs(self, inputs: Mapping[str, Floats], rows: int) -> None:
        twins = TwinBatch([self.board])
        for name, values in inputs.items():
            for row, value in enumerate(values.tolist(), 1):
                try:
                    twins.set(**{name: value})
                except ValueError as error:
                    hint = "; for percent, head it duty (%)" if name == "duty" and value > 1 else ""
                    raise ValueError(f"row {row}: {error}{hint}") from None
        if inputs.get("pwm_frequency", np.full(1, math.inf)).min() < 10:
            raise ValueError("a pwm_frequency below 10 Hz gives no settled point")


def _same(given: str, name: str) -> bool:
    return plain_name(given.partition("(")[0]) == plain_name(name.partition("(")[0])
