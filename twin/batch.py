"""`TwinBatch`: many boards that run side by side. Every front end is built on it."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.common.checks import whole_number
from backlight_gym.common.interrupts import deferred_interrupt
from backlight_gym.common.version import BUILD
from backlight_gym.twin.engine.edges import EdgeQueue, EnableQueue
from backlight_gym.twin.engine.events import HEADER, Event, Logs, log_size
from backlight_gym.twin.engine.layout import LANES, own_pack
from backlight_gym.twin.engine.meter import Meter
from backlight_gym.twin.engine.port import PRELOADED, LentSpan, Port, period_is_new
from backlight_gym.twin.engine.span import Job
from backlight_gym.twin.engine.store import Store
from backlight_gym.twin.engine.threads import run_together
from backlight_gym.twin.model import inputs
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.measurements import Measure, Measurements
from backlight_gym.twin.model.topology import OPEN_SUPPLY
from backlight_gym.twin.model.waves import SupplyWave
from backlight_gym.twin.supplies import Supplies, SupplyStress

#: Steps in one kernel call, summed over boards. Python sees Ctrl-C only between calls.
_CHUNK_STEPS = 2**22
#: The largest trace, in values. That is 2 GB.
TRACE_LIMIT = 2**28
#: The largest batch. With twelve strings on each board, its state and logs take 4 GB.
MOST_BOARDS = 2**18

_UNTRACED, _NO_TRACE = np.zeros(0, dtype=np.int64), np.zeros((0, 0, 0))


class BoardState(NamedTuple):
    """A copy of one running board, which fits any place of any batch of its kind."""

    board: Board
    row: Floats
    extras: Floats
    log: Floats
    age: float  # since its power-up, ns


class TwinBatch:
    """Many boards that run side by side, with boards on the first axis of every result.

    Each starts as a `Twin` does, and gives the same results as one, bit for bit.

    Args:
        boards: They must share a chip, a dimming mode and a string or lamp count. Any values may
            differ.
        threads: The most threads among which to share the boards.
        extremes: False leaves out `i_l_peak`, `i_l_valley` and `v_out_ripple`, which saves time and
            changes nothing else.
        cross_gaps: False steps through idle cycles one by one, which is slower. The results agree
            to a millionth.

    Raises:
        TypeError: If `boards` is no list of boards.
        ValueError: If there is no board, more than `MOST_BOARDS`, or boards of different kinds.
    """

    def __init__(
        self,
        boards: Iterable[Board],
        *,
        threads: int = 1,
        extremes: bool = True,
        cross_gaps: bool = True,
    ) -> None:
        self._boards = _board_list(boards)
        if not self._boards:
            raise ValueError("a batch needs at least one board")
        self.threads = whole_number("threads", threads, 1)
        self._extremes, self._cross_gaps = bool(extremes), bool(cross_gaps)
        first, count = self._boards[0], len(self._boards)
        self._all = np.arange(count)
        self._timed = first.dimming not in first.topology.steady  # dimming periods run
        self._store = Store(first.topology, first.loads, count)
        self._meter = Meter(self._store, self._measures(), first.topology.span_fields)
        self._logs = np.zeros((count, log_size(first.loads, first.topology.load_events)))
        self._clock = 0  # ns
        self._edges, self._enables = EdgeQueue(self._store), EnableQueue()
        self._shortest_step = np.zeros(count)  # ns
        self._supplies = Supplies(self._store, self._boards)
        self.reset(self._boards)

    def _measures(self) -> Mapping[str, Measure]:
        """Return what `run` reports, by name. A subclass may add to it."""
        topology = self._boards[0].topology
        left_out = () if self._extremes else topology.extremes
        return {name: x for name, x in topology.measures.items() if name not in left_out}

    def __len__(self) -> int:
        return len(self._boards)

    def __reduce__(self) -> tuple[Any, ...]:
        # The version is checked before any of the state is rebuilt.
        return _blank_snapshot, (type(self), BUILD), vars(self)

    @property
    def boards(self) -> tuple[Board, ...]:
        """The board in each place."""
        return tuple(self._boards)

    def board(self, index: int) -> Board:
        """Look up one board, without the copy that `boards` makes.

        Args:
            index: Its place in the batch.

        Returns:
            The board that is in that place now.
        """
        return self._boards[index]

    @property
    def time(self) -> Floats:
        """Seconds since each board's power-up."""
        return self._now() / 1e9

    @property
    def cycle(self) -> Ints:
        """The cycles that each board has begun."""
        return self._store["cycle"].astype(np.int64)

    @property
    def fault_pin(self) -> Floats:
        """1 for each board whose chip flags a fault at this moment, and else 0."""
        return self._store["fault_pin"].copy()

    @property
    def supply(self) -> Floats:
        """The voltage at each board at this moment, V. A stiff supply follows `set` at once."""
        return np.where(self._store["rc_supply"] > 0, self._store["v_in"], self._store["vin"])

    @property
    def supply_stress(self) -> SupplyStress:
        """The most that each board's supply has asked of its parts so far."""
        return self._supplies.stress()

    @property
    def events(self) -> Sequence[list[Event]]:
        """`events[i]` is the log of board i so far."""
        return Logs(self._logs, self._boards[0].topology.load_events)

    def take_events(self) -> dict[int, list[Event]]:
        """Empty the event logs.

        Returns:
            The events that they held, by board. Boards without events are left out.
        """
        logs, active = self.events, np.flatnonzero(self._logs[:, 0]).tolist()
        taken = {i: logs[i] for i in active}
        self._logs[active, :HEADER] = 0
        return taken

    def _now(self) -> Floats:
        return self._clock - self._store["t_epoch"]

    def _pick(self, boards: ArrayLike | None) -> Ints:
        return self._all if boards is None else inputs.board_indices(boards, len(self))

    def reset(self, new: Iterable[Board], *, boards: ArrayLike | None = None) -> None:
        """Put a freshly powered board in each picked place. The others are not disturbed.

        Args:
            new: One board for each picked place.
            boards: The places, as indices or a mask. The default is all.

        Raises:
            ValueError: If the counts differ, or a board is of another kind than the batch.
        """
        picked, new, first = self._pick(boards), _board_list(new), self._boards[0]
        if len(new) != len(picked):
            raise ValueError(f"{len(picked)} places need as many boards, got {len(new)}")
        kind, topology = first.kind, first.topology
        for board in new:
            if board.kind != kind:
                raise ValueError(
                    "a batch has one chip, dimming mode and string or lamp count; "
                    f"got {kind} and {board.kind}"
                )
        shared = {
            "t_epoch": self._clock,
            "extremes": self._extremes,
            "crosses_gaps": self._cross_gaps,
            **self._edges.fields,
        }
        self._enables.forget(picked)
        for i, board in zip(picked.tolist(), new, strict=True):
            self._boards[i] = board
            self._store.fill(i, {**topology.power_up(board), **shared})
            self._logs[i, :HEADER] = 0
            self._shortest_step[i] = topology.shortest_step(board) * 1e9
        self._supplies.admit(picked)
        steps = max(_CHUNK_STEPS // len(self), 1024)
        self._longest_chunk = max(int(self._shortest_step.min() * steps), 1)  # ns

    def set(
        self,
        *,
        enable: ArrayLike | None = None,
        duty: ArrayLike | None = None,
        pwm_frequency: ArrayLike | None = None,
        level: ArrayLike | None = None,
        analog: ArrayLike | None = None,
        vin: ArrayLike | None = None,
        ambient: ArrayLike | None = None,
        boards: ArrayLike | None = None,
    ) -> None:
        """Change inputs. Each takes one value, or an array with one for each board.

        Args:
            enable: The EN pin.
            duty: The share of a period for which the dimming pin is high, 0 to 1. It applies from
                the next PWM period on.
            pwm_frequency: Hz, from the next PWM period on.
            level: Volts on the DC dimming pin.
            analog: Volts on the analogue dimming pin.
            vin: The supply, V.
            ambient: The ambient temperature, °C.
            boards: The boards to act on, as indices or a mask. The default is all.

        Raises:
            ValueError: If the boards lack an input, or a value is out of range. Nothing is changed
                then.
        """
        given = {
            "enable": enable,
            "duty": duty,
            "pwm_frequency": pwm_frequency,
            "level": level,
            "analog": analog,
            "vin": vin,
            "ambient": ambient,
        }
        picked = self._pick(boards)
        checked = {
            name: inputs.input_values(name, value, picked, len(self), *self._range(name, picked))
            for name, value in given.items()
            if value is not None
        }
        for name, values in checked.items():
            if name in PRELOADED:
                held = 1e9 / values if name == "pwm_frequency" else values
                self._preload(PRELOADED[name], held, picked)
            else:
                self._store.write(name, values, picked)

    def _range(self, name: str, picked: Ints) -> tuple[float | Floats, float | Floats]:
        board = self._boards[0]
        if name not in board.inputs:
            raise ValueError(
                f"{board.chip.name} in {board.dimming!r} dimming has no input {name!r}; "
                f"it has {', '.join(board.inputs)}"
            )
        if name == "vin":
            return self._supplies.limits[0, picked], self._supplies.limits[1, picked]
        if name == "pwm_frequency":
            return 1e-3, self._store["fastest_pwm"][picked]
        if name == "ambient":
            return board.topology.keys[name].low, board.topology.keys[name].high
        return board.chip.absolute.get(name, (0.0, 1.0))

    def _preload(self, register: str, values: Floats, picked: Ints) -> None:
        """Write a register of the PWM timer, which takes effect when the next period starts."""
        self._store.write(f"{register}_preload", values, picked)
        fresh = period_is_new(self._store["period_start"], self._now())[picked]
        if fresh.any():
            self._store.write(register, values[fresh] if values.ndim else values, picked[fresh])

    def drive_supply(self, wave: SupplyWave) -> None:
        """Have the source of every board follow a waveform from now on, in place of any earlier.

        Args:
            wave: A sine or a sweep that rides on `vin`, or points that take its place.

        Raises:
            ValueError: If the wave is too fast for a board's steps, or goes further than `set`
                would let `vin` go.
        """
        self._supplies.drive(wave, self._clock)

    def schedule(
        self,
        *,
        dimming: Iterable[ArrayLike] | None = None,
        enable: Iterable[ArrayLike] | None = None,
    ) -> None:
        """Have each board's pins toggle at times of its own, in the spans to come.

        The first edges for the dimming pin take it from the PWM timer for good, and it is low until
        it toggles. `light_seen` stays the mean over whole periods of `pwm_frequency`, so set that
        to the rate of the pulses.

        Args:
            dimming: For each board, the times from now at which its dimming pin toggles, s. The
                rows of an array may be padded with infinity.
            enable: The same for EN.

        Raises:
            ValueError: If the times are wrong, or the boards have no PWM pin for `dimming`.
        """
        first, second = (
            None if times is None else inputs.edge_table(times, len(self)) + self._clock
            for times in (dimming, enable)
        )
        if first is not None:
            self._check_pwm_pin()
            self._edges.schedule(first)
        if second is not None:
            self._enables.schedule(second)

    def _check_pwm_pin(self) -> None:
        if "duty" not in self._boards[0].inputs:
            raise ValueError(f"edges need a PWM pin; {self._boards[0].dimming!r} dimming has none")

    def delay_timer(self, share: ArrayLike, *, boards: ArrayLike | None = None) -> None:
        """Start the first dimming period late. The board is dark until then.

        Args:
            share: The delay as a share of a period, 0 to 1; one value, or one for each board.
            boards: The boards to act on, as indices or a mask. The default is all.

        Raises:
            ValueError: If a picked board is past time 0.
        """
        picked = self._pick(boards)
        delay = inputs.input_values("share", share, picked, len(self), 0.0, 1.0)
        if self._now()[picked].any():
            raise ValueError("the timer can be delayed only at time 0")
        period = self._store["period"][picked]
        self._store.write("period_start", (delay - np.ceil(delay)) * period, picked)

    def inject(
        self,
        fault: str,
        string: int | None = None,
        leds: int | None = None,
        *,
        lamp: int | None = None,
        boards: ArrayLike | None = None,
    ) -> None:
        """Make a fault present.

        Args:
            fault: One of `board.topology.all_faults`, such as "open_string".
            string: The string, counted from 1.
            leds: How many of the string's LEDs are shorted.
            lamp: The lamp, counted from 1.
            boards: The boards to act on, as indices or a mask. The default is all.

        Raises:
            ValueError: If the board has no such fault, or the arguments do not fit it.
        """
        self._fault(fault, {"string": string, "leds": leds, "lamp": lamp}, boards, clearing=False)

    def clear(
        self,
        fault: str,
        string: int | None = None,
        leds: int | None = None,
        *,
        lamp: int | None = None,
        boards: ArrayLike | None = None,
    ) -> None:
        """Remove a fault. What the chip has latched stays latched.

        Clearing "open_supply" also fits a new fuse.

        Args:
            fault: One of `board.topology.all_faults`, such as "open_string".
            string: The string, counted from 1. The default is every string.
            leds: Accepted so that a call can mirror `inject`. All the string's shorts go.
            lamp: The lamp, counted from 1. The default is every lamp.
            boards: The boards to act on, as indices or a mask. The default is all.

        Raises:
            ValueError: If the board has no such fault, or the arguments do not fit it.
        """
        self._fault(fault, {"string": string, "leds": leds, "lamp": lamp}, boards, clearing=True)

    def _fault(
        self, fault: str, arguments: dict[str, int | None], boards: ArrayLike | None, clearing: bool
    ) -> None:
        picked = self._pick(boards)
        field, loads = inputs.fault_place(self._boards[0], fault, arguments, clearing)
        if fault == OPEN_SUPPLY:
            self._supplies.cut(picked, not clearing)
            return
        value = int(not clearing)
        if arguments["leds"] is not None and len(picked):
            fewest = min(int(self._boards[i]["leds.per_string"]) for i in picked.tolist())
            value *= whole_number("leds", arguments["leds"], 1, fewest)
        for load in loads:
            self._store[field][(picked,) if load is None else (picked, load)] = value
        self._store.write("faults_changed", 1, picked)

    def run(
        self,
        duration: float,
        *,
        trace: Iterable[str] | None = None,
        edges: ArrayLike | None = None,
    ) -> Measurements:
        """Compute every cycle that starts within a span of time, and measure that span.

        Args:
            duration: The span's length, s. It is rounded to whole nanoseconds.
            trace: The names of measurements to record for each cycle.
            edges: Times into the span, s, at which the dimming pin toggles. They take the PWM
                timer's place for this span.

        Returns:
            The span's measurements, each an array with boards on its first axis.

        Raises:
            ValueError: If an argument is wrong, or the trace could exceed `TRACE_LIMIT`.
        """
        span = inputs.nanoseconds(duration, self._clock)
        names = [trace] if isinstance(trace, str) else list(() if trace is None else trace)
        if edges is not None:
            self._check_pwm_pin()
            if self._edges.scheduled:
                raise ValueError("the dimming pins follow `schedule`; give further edges there")
        times = None if edges is None else inputs.edge_times(edges, span)
        periodic = times is None and self._timed
        selection = None
        if trace is not None:
            names = [name for name in names if name != "time"]
            if not self._extremes:
                for name in set(names) & set(self._boards[0].topology.extremes):
                    raise ValueError(f"this batch has extremes=False, which leaves {name} out")
            selection = self._meter.select(names, periodic)
            if span / self._shortest_step.min() * len(self) * len(selection.columns) > TRACE_LIMIT:
                raise ValueError("this trace may exceed 2 GB; trace fewer signals or shorter spans")

        if times is not None and (span or len(times)):
            self._edges.add(times + self._clock, self._now())
        elif span:
            self._edges.release()
        self._meter.start()
        chunks = self._advance(span, _UNTRACED if selection is None else selection.columns)
        traced = {} if selection is None else self._meter.trace(names, periodic, selection, chunks)
        return Measurements(self._meter.results(periodic), traced)

    def extend(self, duration: float) -> None:
        """Run on as a part of the last span, all of which `last_span` then measures.

        Args:
            duration: How much longer that span becomes, s.
        """
        self._advance(inputs.nanoseconds(duration, self._clock), _UNTRACED)

    def _advance(self, span: int, traced: Ints) -> list[tuple[Floats, Ints]]:
        """Run in chunks, so that Ctrl-C leaves all boards at one time. Returns the traced rows."""
        end, step = self._clock + span, self._shortest_step.min()
        chunks = []
        with deferred_interrupt() as interrupt:
            while self._clock < end and not interrupt.is_set():
                length = min(self._longest_chunk, end - self._clock)
                steps = 0
                if len(traced):  # each edge may cut a step in two
                    steps = int(length / step) + 8 + 2 * self._edges.due(self._clock + length)
                for time, i in self._enables.take(self._clock + length):
                    chunks += self._toggle_enable(i, time, traced, steps)
                trace = np.empty((len(self), steps, len(traced)))
                self._clock += length
                self._call_kernel(self._job(traced, trace)._replace(span_ends=self._clock == end))
                if len(traced):
                    chunks.append((trace, self._store["traced"].astype(np.int64)))
        return chunks

    def _toggle_enable(
        self, i: int, time: float, traced: Ints, steps: int
    ) -> list[tuple[Floats, Ints]]:
        """Run board i alone up to an edge of its EN, and toggle it. Returns the traced rows."""
        store, trace = self._store, np.empty((1, steps, len(traced)))
        own = slice(i, i + 1)
        job = self._job(traced, trace)._replace(
            boards=store.array[own], extras=store.extras[own], logs=self._logs[own], t_end=time
        )
        self._boards[0].topology.kernel(job, own_pack(store.pack_height))
        store["enable"][i] = 1 - store["enable"][i]
        if not len(traced):
            return []
        counts = np.where(self._all == i, int(store["traced"][i]), 0)
        return [(np.broadcast_to(trace, (len(self), *trace.shape[1:])), counts)]

    def _job(self, traced: Ints, trace: Floats) -> Job:
        """Describe the work of taking every board up to the clock."""
        store, taken, end = self._store, np.zeros(1, np.int64), float(self._clock)
        optional = store.extras, self._supplies.segments
        return Job(
            store.array, self._logs, taken, end, self._edges.times, traced, trace, True, *optional
        )

    def _call_kernel(self, job: Job) -> None:
        kernel = self._boards[0].topology.kernel
        threads = min(self.threads, -(-len(self) // LANES))
        run_together(lambda: kernel(job, own_pack(self._store.pack_height)), threads)

    # For a kernel that drives the batch by itself, as an environment's step does.

    @property
    def clock(self) -> float:
        """The time for which the batch has run, ns."""
        return float(self._clock)

    def port(self) -> Port:
        """Open the batch to another kernel.

        Returns:
            The way to its inputs, faults and measurements.
        """
        return self._meter.port(self._timed)

    def lend_span(self, duration: float) -> LentSpan | None:
        """Move the clock on, and leave the span to a kernel that calls `run_lent_span` at once.

        Args:
            duration: The span's length, s.

        Returns:
            The span. It is None, and nothing has changed, if only `run` can do the work: for
            several threads, for edges of EN, or in several calls so that Ctrl-C need not wait.
        """
        span, start = inputs.nanoseconds(duration, self._clock), float(self._clock)
        if span > self._longest_chunk or self._enables or (self.threads > 1 and len(self) > LANES):
            return None
        self._edges.release()
        self._clock += span
        job, pack = self._job(_UNTRACED, _NO_TRACE), own_pack(self._store.pack_height)
        return LentSpan.of(start, self._boards[0].topology.kernel, job, pack)

    def copy_out(self, index: int) -> BoardState:
        """Copy the state of a board whose pin follows its PWM timer.

        Args:
            index: Its place in the batch.

        Returns:
            What `copy_in` takes.
        """
        copies = (x[index].copy() for x in (self._store.array, self._store.extras, self._logs))
        row, extras, log = copies
        return BoardState(self._boards[index], row, extras, log, float(self._now()[index]))

    def copy_in(self, state: BoardState, places: Ints) -> None:
        """Put copies of a running board into the batch. The others are not disturbed.

        Args:
            state: What `copy_out` returned, here or in another batch with the same `extremes`.
            places: The indices of the boards to replace.
        """
        if others := [i for i in places.tolist() if self._boards[i] is not state.board]:
            self.reset([state.board] * len(others), boards=others)
        self._store.array[places], self._logs[places] = state.row, state.log
        if state.extras.size:
            self._store.extend()
        self._store.extras[places] = state.extras if state.extras.size else 0.0
        self._store.write("t_epoch", self._clock - state.age, places)
        self._supplies.admit(places)

    def last_span(self) -> Measurements:
        """Measure the span that ran last, with the PWM timer in charge of the pin.

        Returns:
            What `run` would have returned. A board that was reset since shows its state at rest.
        """
        return Measurements(self._meter.results(self._timed), {})


def _board_list(boards: Iterable[Board]) -> list[Board]:
    if isinstance(boards, Board | str):
        raise TypeError("expected a list of boards, such as [load_board(name)] * 8")
    listed = list(islice(boards, MOST_BOARDS + 1))
    if len(listed) > MOST_BOARDS:
        raise ValueError(f"a batch holds at most {MOST_BOARDS:,} boards; run them in several")
    for board in listed:
        if not isinstance(board, Board):
            raise TypeError(f"expected a Board, such as load_board returns, got {board!r:.80}")
    return listed


def _blank_snapshot(cls: type[TwinBatch], build: str) -> TwinBatch:
    if build != BUILD:
        raise ValueError(
            f"this twin was pickled by backlight-gym {build}, and this is {BUILD}; "
            "a pickle is a snapshot within one version, not a storage format"
        )
    return cls.__new__(cls)
