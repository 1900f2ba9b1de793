"""A whole control step of a batch, as one call of compiled code."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints, Singles
from backlight_gym.envs.control.actions import Decoder, decode_actions
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.loop import LoopState, observe_shipped, take_in
from backlight_gym.envs.control.wiring import Wiring, drive_pins, measure
from backlight_gym.envs.tasks.injector import FaultQueues, inject_due
from backlight_gym.envs.tasks.reward import Prices, score_step
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.engine.calls import address_of, call_at, entry_of
from backlight_gym.twin.engine.jit import gathering_block, kernel
from backlight_gym.twin.engine.port import LentSpan, run_lent_span


class StepState(NamedTuple):
    """A batch of environments as its kernels see it."""

    decoder: Decoder
    command: Command
    wiring: Wiring
    loop: LoopState
    faults: FaultQueues
    prices: Prices
    steps: Ints
    targets: Floats  # (boards, steps + 1)
    target: Floats  # of each board's coming step


class _Parts(NamedTuple):
    """The addresses of the kernels that a step is made of, each of which is compiled only once."""

    decode_actions: int
    drive_pins: int
    measure: int
    take_in: int
    inject_due: int
    observe_shipped: int
    score_step: int

    @classmethod
    def of(cls, s: StepState, actions: Floats, observations: Singles, table: Floats) -> "_Parts":
        return cls(
            address_of(decode_actions, s.decoder, actions, s.target, s.command),
            address_of(drive_pins, s.wiring, s.command, 0.0),
            address_of(measure, s.wiring, s.loop),
            address_of(take_in, s.loop, s.command, s.target),
            address_of(inject_due, s.faults, s.wiring.rows, s.steps),
            address_of(observe_shipped, s.loop, observations),
            address_of(score_step, s.prices, s.loop, True, table),
        )


@gathering_block
def _act(parts: _Parts, s: StepState, actions: Floats, clock: float) -> None:
    call_at(parts.decode_actions, (s.decoder, actions, s.target, s.command))
    call_at(parts.drive_pins, (s.wiring, s.command, clock))


@gathering_block
def _sense(parts: _Parts, s: StepState, observations: Singles, table: Floats) -> None:
    for i in range(len(s.steps)):
        # A board whose episode has ended idles at its last step until it is reset.
        s.steps[i] = min(s.steps[i] + 1, s.targets.shape[1] - 1)
        s.target[i] = s.targets[i, s.steps[i]]
    call_at(parts.measure, (s.wiring, s.loop))
    call_at(parts.take_in, (s.loop, s.command, s.target))
    call_at(parts.inject_due, (s.faults, s.wiring.rows, s.steps))
    call_at(parts.observe_shipped, (s.loop, observations))
    call_at(parts.score_step, (s.prices, s.loop, True, table))


@kernel
def _step(
    parts: _Parts, s: StepState, actions: Floats, span: LentSpan, seen: Singles, table: Floats
) -> None:
    _act(parts, s, actions, span.start)
    run_lent_span(s.wiring.rows, span)
    _sense(parts, s, seen, table)


@kernel
def _before_span(parts: _Parts, s: StepState, actions: Floats, clock: float) -> None:
    _act(parts, s, actions, clock)


@kernel
def _after_span(parts: _Parts, s: StepState, observations: Singles, table: Floats) -> None:
    _sense(parts, s, observations, table)


class CompiledStep:
    """Makes the steps of one batch. It looks up the machine code at the first one.

    Args:
        twins: The batch's boards.
        period: The length of a step, s.
    """

    def __init__(self, twins: TwinBatch, period: float) -> None:
        self._twins, self._period = twins, period
        self._parts: _Parts | None = None
        self._entry: Callable[..., None] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Addresses hold in one process only.
        return CompiledStep, (self._twins, self._period)

    def __call__(self, s: StepState, actions: Floats, observations: Singles, table: Floats) -> None:
        """Apply actions for one control period.

        Args:
            s: The batch's state, which moves on.
            actions: As `Actions.rows` returns them.
            observations: Receives a row for each board.
            table: Zeros, which receive the facts, costs and rewards.
        """
        parts = self._parts = self._parts or _Parts.of(s, actions, observations, table)
        if span := self._twins.lend_span(self._period):
            arguments = parts, s, actions, span, observations, table
            self._entry = self._entry or entry_of(_step, *arguments)
            self._entry(*arguments)
        else:  # the span is for several threads, or too long to keep Ctrl-C waiting
            _before_span(parts, s, actions, self._twins.clock)
            self._twins.run(self._period)
            _after_span(parts, s, observations, table)

    def finish(self, s: StepState, observations: Singles, table: Floats) -> None:
        """Make the rest of a step, for which the caller has set the command and run the twins.

        Args:
            s: The batch's state, which moves on.
            observations: Receives a row for each board.
            table: Zeros, which receive the facts, costs and rewards.
        """
        self._parts = self._parts or _Parts.of(s, np.zeros((0, 0)), observations, table)
        _after_span(self._parts, s, observations, table)
