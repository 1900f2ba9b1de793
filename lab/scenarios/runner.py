"""The one runner: a script on a batch of boards. `run` is a batch of one, and a sweep many.

Time is cut into spans by the script alone, never by the batch or by what is recorded. So a board's
results are the same, bit for bit, wherever it runs.
"""

from collections import deque
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack

from backlight_gym.configs.readers.expectations import (
    EventExpectation,
    OrderExpectation,
    SignalExpectation,
    WarningExpectation,
)
from backlight_gym.configs.readers.scenario_values import nanoseconds
from backlight_gym.lab.scenarios.advice import warnings_of
from backlight_gym.lab.scenarios.bench import Bench, Span
from backlight_gym.lab.scenarios.event_judges import EventJudge, OrderJudge, WarningJudge
from backlight_gym.lab.scenarios.judge import Judge
from backlight_gym.lab.scenarios.pilot import Pilot
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.scenarios.signal_judges import signal_judge
from backlight_gym.lab.scenarios.timeline import Change, timeline

#: The longest span, ns, and the longest that a whole batch traces. They bound the memory.
_LONGEST, _LONGEST_TRACED = 50_000_000, 2_000_000


def judges_for(units: Sequence[Scenario], changes: Sequence[Change]) -> list[Judge]:
    """One for each expectation."""
    script, board, judges = units[0].script, units[0].board, list[Judge]()
    warnings: dict[int, list[str]] = {}
    for expectation in script.expect:
        match expectation:
            case SignalExpectation():
                judges.append(signal_judge(expectation, board, script.duration))
            case EventExpectation():
                judges.append(EventJudge(expectation, len(units), script.duration))
            case OrderExpectation():
                judges.append(OrderJudge(expectation, len(units), script.duration))
            case WarningExpectation():
                for unit in units:
                    if id(unit.nominal) not in warnings:
                        warnings[id(unit.nominal)] = warnings_of(unit.nominal, changes)
                judges.append(WarningJudge(expectation, [warnings[id(u.nominal)] for u in units]))
    return judges


def play(
    units: Sequence[Scenario],
    *,
    threads: int = 1,
    watchers: Sequence[Callable[[Span], None]] = (),
    trace: Collection[str] | None = None,
) -> list[Judge]:
    """Run one scenario on several boards, and return the judges, who have then seen it all.

    The boards have one number of loads and of LEDs, and with a policy one nominal board.
    `watchers` get each span, with the signals of `trace`.
    """
    script = units[0].script
    changes = deque(timeline(script, units[0].board))
    judges = judges_for(units, changes)
    bench = Bench([unit.board for unit in units], threads)
    edges = {0, nanoseconds(script.duration), *(t for j in judges for t in (j.start, j.end))}
    now = 0
    with ExitStack() as stack:
        pilot = stack.enter_context(Pilot(units[0], bench)) if script.policy else None
        for edge in sorted(edges)[1:]:
            inside = [judge for judge in judges if judge.start <= now < judge.end]
            audience = [*watchers, *([pilot.see] if pilot else [])]
            audience += [judge.see for judge in inside if not judge.sees_all]
            audience += [judge.see for judge in judges if judge.sees_all]
            needed = [name for judge in inside for name in judge.needs]
            liked = [name for judge in inside for name in judge.likes if len(units) == 1]
            names = list(dict.fromkeys([*needed, *liked, *(trace or ())]))
            while now < edge:
                while changes and changes[0].time <= now:
                    bench.apply(changes.popleft())
                end = min(edge, now + (_LONGEST_TRACED if needed else _LONGEST))
                end = min(
                    end, changes[0].time if changes else end, pilot.act(now) if pilot else end
                )
                span = bench.run_span(now, end, names or None)
                for see in audience:
                    see(span)
                now = end
    return judges
