"""Whether a script fits its board. A misfit is refused before anything runs."""

from collections.abc import Sequence

from backlight_gym.agents.evaluation.checks import CHECKS
from backlight_gym.agents.firmware.mcu.microcontroller import Microcontroller
from backlight_gym.agents.firmware.mcu.wiring import Wiring
from backlight_gym.common.checks import whole_number
from backlight_gym.common.errors import located, unknown
from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.expectations import (
    ALL_RATINGS,
    FLICKER_SIGNALS,
    PIN_SIGNALS,
    EventExpectation,
    EventPattern,
    FindingsExpectation,
    LoopExpectation,
    OrderExpectation,
    RatingExpectation,
    SerialExpectation,
    SignalExpectation,
)
from backlight_gym.configs.readers.scenario import INPUT_UNITS, At
from backlight_gym.lab.loop.measuring import has_loop_gain
from backlight_gym.lab.player.bench import Bench
from backlight_gym.lab.ratings import RATINGS, UNRATED, limits_of
from backlight_gym.lab.scenarios.pilot import check_policy
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.scenarios.script_timeline import script_changes
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.engine.events import CAUSES, CHIP_EVENTS
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.waves import SupplyWave
from backlight_gym.twin.timeline import Change, Setting, WaveStart

_NOT_THE_POLICYS = ("target", "vin", "ambient")
_NEEDS_WIRING = "is for firmware with a serial port; name a wiring file as the policy"


def check_fit(scenario: Scenario) -> None:
    """Check that a scenario asks only for inputs, faults, signals and events that its board has.

    Args:
        scenario: The script on its board.

    Raises:
        ValueError: Naming the first table that does not fit.
    """
    script, board = scenario.script, scenario.board
    twins = TwinBatch([board])
    with located("policy"):
        policy = check_policy(scenario) if script.policy else None
    wiring = policy.wiring if isinstance(policy, Microcontroller) else None
    for n, at in enumerate(script.at, 1):
        with located(f"[[at]] {n}"):
            _check_at(at, twins, policy is not None, wiring)
    for n, table in enumerate(script.random_faults, 1):
        with located(f"[[random_faults]] {n}"):
            for fault in table.faults or ():
                twins.clear(fault)
            if table.leds:
                twins.inject("short_leds", 1, table.leds[1])
    for n, expectation in enumerate(script.expect, 1):
        with located(f"[[expect]] {n}"):
            if isinstance(expectation, SignalExpectation):
                _check_signal(expectation, twins)
            elif isinstance(expectation, RatingExpectation):
                _check_rating(expectation.rating, board, script.waive)
            elif isinstance(expectation, LoopExpectation):
                if expectation.loop != "stable" and not has_loop_gain(board):
                    raise ValueError(f'{board.chip.name} has no loop gain; expect loop = "stable"')
            elif isinstance(expectation, EventExpectation):
                _check_event(expectation, board)
            elif isinstance(expectation, OrderExpectation):
                for pattern in expectation.order:
                    _check_event(pattern, board)
            elif isinstance(expectation, SerialExpectation) and not wiring:
                raise ValueError(f"serial {_NEEDS_WIRING}")
            elif isinstance(expectation, FindingsExpectation):
                _check_findings(expectation, policy is not None)
    for name in script.waive:
        if name not in RATINGS:
            raise unknown("rating to waive", name, RATINGS)
    _check_waves(script_changes(script, board), board)


def _check_at(at: At, twins: TwinBatch, has_policy: bool, wiring: Wiring | None) -> None:
    if at.send and not wiring:
        raise ValueError(f"send {_NEEDS_WIRING}")
    own = wiring.inputs if wiring else {}
    ends = [(name, x) for name, both in at.ramp.items() for x in both if x is not None]
    for name, value in [*at.set.items(), *ends]:
        if name in own:
            continue
        if name not in INPUT_UNITS:
            with located("set" if name in at.set else "ramp"):
                raise unknown("input", name, [*INPUT_UNITS, *own])
        if has_policy and name not in _NOT_THE_POLICYS:
            raise ValueError(f"the policy drives {name}; set target, the light that it should give")
        if name != "target":
            twins.set(**{name: value})
        elif not has_policy:
            raise ValueError('target is for a policy; add one, such as policy = "pi"')
        elif not 0 <= value <= 1:
            raise ValueError(f"target must be between 0 and 1, got {value:g}")
    for place in at.clear:
        twins.clear(**dict(place))
    for place in at.inject:
        twins.inject(**dict(place))


def _check_waves(changes: Sequence[Change], board: Board) -> None:
    """Check each wave on the supply that it starts from."""
    if not any(isinstance(change, WaveStart) for change in changes):
        return
    bench, checked = Bench([board]), set[tuple[SupplyWave, float]]()
    for change in changes:
        if isinstance(change, Setting) and change.input == "vin":
            bench.apply(change)
        elif isinstance(change, WaveStart):
            case = change.wave, float(bench.inputs["vin"][0])
            if case not in checked:
                checked.add(case)
                with located(f"the wave at {engineering(change.time / 1e9, 's')}"):
                    bench.apply(change)


def _check_signal(expectation: SignalExpectation, twins: TwinBatch) -> None:
    m, signal = twins.run(0), expectation.signal
    known = [*m, *FLICKER_SIGNALS, *(x for x in PIN_SIGNALS if x in twins.board(0).inputs)]
    if signal not in known:
        raise unknown(f"signal of {twins.boards[0].chip.name}", signal, known)
    if expectation.index is not None:
        if signal not in m or m[signal].ndim == 1:
            raise ValueError(f"{signal} has one value for the whole board, and so no index")
        whole_number("index", expectation.index, 1, twins.boards[0].loads)


def _check_findings(expectation: FindingsExpectation, has_policy: bool) -> None:
    if not has_policy:
        raise ValueError('findings are the mistakes of a policy; add one, such as policy = "dim.c"')
    known = [name for name, check in CHECKS.items() if not check.advice]
    for name in expectation.findings:
        if name not in known:
            raise unknown("finding", name, known)


def _check_rating(name: str, board: Board, waived: tuple[str, ...]) -> None:
    limits = limits_of(board)
    if name != ALL_RATINGS and name not in limits:
        raise unknown(f"rating of {board.chip.name}", name, [ALL_RATINGS, *limits])
    if limits.get(name) == UNRATED:
        raise ValueError(f"{name} has no limit to check; give the board one under [ratings]")
    if name in waived:
        raise ValueError(f"{name} is both waived and expected to hold")


def _check_event(pattern: EventPattern, board: Board) -> None:
    known = (*CHIP_EVENTS, *board.topology.load_events)
    if pattern.event not in known:
        raise unknown(f"event of {board.chip.name}", pattern.event, known)
    if pattern.index is not None:
        if pattern.event in CHIP_EVENTS:
            raise ValueError(f"{pattern.event} concerns the whole board, and so has no index")
        whole_number("index", pattern.index, 1, board.loads)
    if pattern.cause is not None:
        if pattern.event != "stop":
            raise ValueError(f"only stop has a cause, not {pattern.event}")
        if pattern.cause not in CAUSES:
            raise unknown("cause", pattern.cause, CAUSES)
