"""Judging a script on a batch of boards. `run` uses a batch of one, and a sweep many."""

from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext
from functools import cache

from backlight_gym.configs.readers.expectations import (
    FLICKER_SIGNALS,
    EventExpectation,
    FindingsExpectation,
    LoopExpectation,
    OrderExpectation,
    RatingExpectation,
    SerialExpectation,
    SignalExpectation,
    WarningExpectation,
)
from backlight_gym.envs.perception.analysis import FRAME
from backlight_gym.lab.loop.measuring import measure_loops
from backlight_gym.lab.player.bench import Bench
from backlight_gym.lab.player.playing import LONGEST_SPAN, Watcher, play_timeline
from backlight_gym.lab.player.pooling import pooled
from backlight_gym.lab.player.span import Span
from backlight_gym.lab.ratings import Stresses
from backlight_gym.lab.scenarios.advice import warnings_of
from backlight_gym.lab.scenarios.event_judges import EventJudge, OrderJudge, WarningJudge
from backlight_gym.lab.scenarios.judge import Judge
from backlight_gym.lab.scenarios.loop_judges import LoopJudge
from backlight_gym.lab.scenarios.pilot import Pilot
from backlight_gym.lab.scenarios.policy_judges import FindingsJudge, SerialJudge
from backlight_gym.lab.scenarios.rating_judges import rating_judge
from backlight_gym.lab.scenarios.review import Review
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.scenarios.script_timeline import script_changes
from backlight_gym.lab.scenarios.signal_judges import signal_judge
from backlight_gym.twin.timeline import Change, Timeline, nanoseconds

#: The longest span in which a whole batch is traced, ns. It bounds the memory.
_LONGEST_TRACED = 2_000_000
#: The most cycles of light, of 16 bytes each, that a judge of flicker holds for a batch.
MOST_HELD_CYCLES = 2**24
_NEEDS_STRESSES = RatingExpectation | WarningExpectation


def stresses_for(units: Sequence[Scenario]) -> Stresses:
    """Make what follows a run for the ratings of its boards.

    Args:
        units: One scenario on each board of a batch.

    Returns:
        Their stresses, which have seen nothing yet.
    """
    return Stresses([unit.board for unit in units], units[0].script.waive)


def judges_for(
    units: Sequence[Scenario],
    changes: Sequence[Change],
    stresses: Stresses | None = None,
    threads: int = 1,
) -> list[Judge]:
    """Make a judge for each of a script's expectations.

    Args:
        units: One scenario on each board of a batch.
        changes: The script's changes, from which its warnings follow.
        stresses: What will follow the run for its ratings. Judges that only describe themselves
            need none.
        threads: How many threads measure the boards' loops, if the script expects any of them.

    Returns:
        The judges, in the order of the expectations.
    """
    script, board, judges = units[0].script, units[0].board, list[Judge]()
    stresses, warnings = stresses or stresses_for(units), dict[int, list[str]]()
    loops = cache(lambda: measure_loops([x.board for x in units], units[0].nominal, threads))
    for expectation in script.expect:
        match expectation:
            case SignalExpectation():
                judges.append(signal_judge(expectation, board, script.duration))
            case EventExpectation():
                judges.append(EventJudge(expectation, len(units), script.duration))
            case OrderExpectation():
                judges.append(OrderJudge(expectation, len(units), script.duration))
            case SerialExpectation():
                judges.append(SerialJudge(expectation, script.duration))
            case FindingsExpectation():
                judges.append(FindingsJudge(expectation))
            case LoopExpectation():
                judges.append(LoopJudge(expectation, loops))
            case RatingExpectation():
                judges.append(rating_judge(expectation, stresses))
            case WarningExpectation():
                for unit in units:
                    if id(unit.nominal) not in warnings:
                        warnings[id(unit.nominal)] = warnings_of(unit.nominal, changes)
                known = [warnings[id(unit.nominal)] for unit in units]
                judges.append(WarningJudge(expectation, known, stresses.warnings))
    return judges


def largest_batch(units: Sequence[Scenario]) -> int:
    """Work out how many boards may be judged at once, since a judge of flicker holds their light.

    Args:
        units: One scenario on each of several boards.

    Returns:
        A number from 1 to that of the boards.
    """
    script = units[0].script
    windows = [
        e.during or (0.0, script.duration)
        for e in script.expect
        if isinstance(e, SignalExpectation) and e.signal in FLICKER_SIGNALS
    ]
    if not windows:
        return len(units)
    held = min(max(end - start for start, end in windows), FRAME)
    step = min(unit.board.topology.shortest_step(unit.board) for unit in units)
    return min(max(int(MOST_HELD_CYCLES * step / held), 1), len(units))


def judge_boards(
    units: Sequence[Scenario],
    *,
    threads: int = 1,
    stresses: Stresses | None = None,
    watchers: Sequence[Callable[[Span], None]] = (),
    trace: Collection[str] | None = None,
    reviewed: Callable[[Sequence[Review]], None] | None = None,
) -> list[Judge]:
    """Run one scenario on several boards at once, and judge its expectations.

    Args:
        units: The scenario on each board. The boards have one number of loads and of LEDs, and,
            where a policy drives them, one nominal board.
        threads: How many threads run the boards.
        stresses: From `stresses_for`, for a caller who wants to read them afterwards.
        watchers: Functions that get every span of the run.
        trace: The signals that those functions need for each cycle.
        reviewed: Called at the end with what the policy did on each board, if there is one.

    Returns:
        A judge for each expectation, which has seen the whole run.
    """
    script = units[0].script
    changes = script_changes(script, units[0].board)
    bench = Bench([unit.board for unit in units], threads)
    followed = stresses or stresses_for(units)
    judges = judges_for(units, changes, followed, threads)
    if stresses or any(isinstance(e, _NEEDS_STRESSES) for e in script.expect):
        watchers = [lambda span: followed.see(span, bench.supply_stress), *watchers]
    windows, audience = list[Watcher](), [Watcher(see, trace or ()) for see in watchers]
    for judge in judges:
        signals = (*judge.needs, *(judge.likes if len(units) == 1 else ()))
        longest = _LONGEST_TRACED if judge.needs else LONGEST_SPAN
        watcher = Watcher(judge.see, signals, judge.start, judge.end, longest)
        (audience if judge.reads_inputs else windows).append(watcher)
        if judge.sees_all:
            windows += [Watcher(judge.see, end=judge.start), Watcher(judge.see, start=judge.end)]
    end = nanoseconds(script.duration)
    audience += pooled(windows, bench.kinds, end)
    with Pilot(units[0], bench) if script.policy else nullcontext() as pilot:
        play_timeline(Timeline(end, changes), bench, audience, pilot)
    if pilot:
        reviews = pilot.reviews()
        for conclude in (*(judge.conclude for judge in judges), *filter(None, [reviewed])):
            conclude(reviews)
    return judges
