"""The loop that every kernel shares: it takes packs of boards to the end of a span.

`step` computes one cycle for all lanes of a pack, free of branches. Whatever is rare (a pin's edge,
a comparator that flips, an event, heat) sets the lane's bit in the alarms that it returns, and is
handled by plain scalar code: `finish` completes the step just made, and `supervise` prepares the
next. Both must change nothing when nothing is due, so that results do not depend on where spans
end.
"""

import math
from collections.abc import Callable
from typing import TypeVar

from backlight_gym.twin.arrays import Floats, Ints
from backlight_gym.twin.jit import block, lower, running_max, running_min
from backlight_gym.twin.layout import LANES, highest_lane
from backlight_gym.twin.state import Lane

B = TypeVar("B", bound=Lane)

#: packs, logs, boards, the span's end (ns), edges, traced rows, trace, scratch pack
Kernel = Callable[[Floats, Floats, int, float, Floats, Ints, Floats, Floats], None]

_VECTOR = 8  # lanes in the widest SIMD register


@block
def accumulate(b: Lane) -> None:
    """Add the last step to the span's measurements."""
    b.span += b.dt
    b.period_light += b.light * b.dt
    b.sum_light += b.light * b.dt
    b.min_light = running_min(b.min_light, b.light)
    b.max_light = running_max(b.max_light, b.light)
    b.v_board = b.v_in
    b.sum_v_board += b.v_in * b.dt
    b.sum_i_in += b.i_in * b.dt
    b.sum_i_chip += b.i_chip * b.dt
    b.sum_f_sw += b.f_sw * b.dt
    b.sum_switch_duty += b.switch_duty * b.dt
    b.sum_fault_drive += b.fault_drive * b.dt


@block
def _park(pack: Floats, k: int, last: int, parked: Floats, home: int) -> None:
    """Put lane k aside, and the last live lane in its place."""
    for row in range(len(pack)):
        parked[row, home], pack[row, k] = pack[row, k], pack[row, last]


@block
def _step_to_alarm(step: Callable[[Floats, int], int], pack: Floats, width: int, once: int) -> int:
    # Python compiles a `while`'s condition twice, and the whole step would be inlined in both.
    while True:
        alarms = step(pack, width)
        if alarms or once:
            return alarms


@block
def run_span(
    lane: Callable[[Floats, int], B],
    step: Callable[[Floats, int], int],
    finish: Callable[[B], None],
    supervise: Callable[[B, Floats, Floats], None],
    packs: Floats,
    logs: Floats,
    boards: int,
    t_end: float,
    edges: Floats,
    trace_rows: Ints,
    trace: Floats,
    parked: Floats,
) -> None:
    """Compute every step that starts before `t_end` on the batch's clock.

    Boards have different clocks, so lanes finish at different times. A finished lane goes to
    `parked` and the last live one takes its place, which spares every block a mask.
    """
    traces = len(trace_rows)
    for p in range(len(packs)):
        pack, first = packs[p], p * LANES
        live = count = min(LANES, boards - first)
        for k in range(count):
            b = lane(pack, k)
            b.t_end, b.traced, b.home = t_end - b.t_epoch, 0.0, k
        stepped, alarms = False, 0
        while live:
            if traces or not stepped:
                alarms = (1 << live) - 1
            while alarms:
                k = highest_lane(alarms)
                alarms -= 1 << k
                b = lane(pack, k)
                home = int(b.home)
                if stepped:
                    finish(b)
                    for column in range(traces):
                        trace[first + home, int(b.traced), column] = pack[trace_rows[column], k]
                    b.traced += 1
                if b.t < b.t_end:
                    supervise(b, logs[first + home], edges)
                    b.t_wake = lower(b.t_wake, b.t_end)
                    continue
                b.t_end, live = math.inf, live - 1
                if count > 1:
                    _park(pack, k, live, parked, home)
                    lane(pack, live).t_end = math.inf
            stepped = True
            # With 1 as a constant, the lane loops fuse and values stay in registers.
            if live == 1:
                alarms = _step_to_alarm(step, pack, 1, traces)
            elif live:
                # Spare lanes hold valid boards, and a whole register costs less than a remainder.
                width = (live + _VECTOR - 1) // _VECTOR * _VECTOR
                alarms = _step_to_alarm(step, pack, width, traces)
        if count > 1:
            for row in range(len(pack)):
                for k in range(count):
                    pack[row, k] = parked[row, k]


@block
def raise_alarm(b: Lane, k: int, tripped: bool) -> int:
    """Lane k's bit, which calls the supervisor, if a comparator tripped or its time has come."""
    return ((tripped | (b.t >= b.t_wake)) & (b.t_end < math.inf)) << k
