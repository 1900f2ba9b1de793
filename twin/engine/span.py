"""The loop that every kernel shares: it takes a batch's boards to the end of a span.

Boards stream through the lanes of one pack. `step` computes one cycle for all lanes, free of
branches. Whatever is rare (a pin's edge, a comparator that flips, an event, heat) sets the lane's
bit in the alarms that it returns, and is handled by plain scalar code: `finish` completes the step
just made, and `supervise` prepares the next. Both must change nothing when nothing is due, so that
results do not depend on where spans end. Where the next steps are idle, `cross` makes them at once.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.twin.engine.jit import block, lower, running_max, running_min
from backlight_gym.twin.engine.layout import LANES, VECTOR, highest_lane
from backlight_gym.twin.engine.source import next_segment
from backlight_gym.twin.engine.state import Lane
from backlight_gym.twin.engine.threads import take_turn

B = TypeVar("B", bound=Lane)
_NOTHING = np.zeros((0, 0))


class Job(NamedTuple):
    """One span of a batch. Several threads may work on it at once, each in a pack of its own."""

    boards: Floats  # (boards, fields)
    logs: Floats  # (boards, entries)
    taken: Ints  # one number: how many boards have been given a lane
    t_end: float  # on the batch's clock, ns
    edges: Floats  # of the dimming pin, on that clock
    traced: Ints  # the fields to trace
    trace: Floats  # (boards, steps, those fields)
    span_ends: bool = True  # at `t_end`; a long span is split into several jobs
    extras: Floats = _NOTHING  # (boards, warm fields), or without columns
    source: Floats = _NOTHING  # the segments of the source's waveform, on the batch's clock


Kernel = Callable[[Job, Floats], None]


@block
def accumulate(b: Lane) -> None:
    """Add the last step to the span's measurements."""
    b.span += b.dt
    b.period_light += b.light * b.dt
    b.sum_light += b.light * b.dt
    b.min_light = running_min(b.min_light, b.light)
    b.max_light = running_max(b.max_light, b.light)
    b.sum_i_in += b.i_in * b.dt
    b.sum_i_chip += b.i_chip * b.dt
    b.sum_f_sw += b.f_sw * b.dt


@block
def _read_supply(b: Lane) -> None:
    """Work out the supply's power. A stiff supply is constant over a span, so it needs no sums."""
    b.p_in = b.v_board * (b.i_in + b.i_chip) + (b.p_feed if b.staging else 0.0)
    if b.rc_supply == 0.0:
        b.min_v_board, b.sum_v_board = b.v_board, b.v_board * b.span
        b.sum_p_in = b.v_board * (b.sum_i_in + b.sum_i_chip)


@block
def _swap(rows: Floats, pack: Floats, k: int, last: int, home: int) -> None:
    """Copy lane k out to row `last`, and then row `home` in."""
    # One pass for both, since a lane's fields are spread over more than the first-level cache.
    for field in range(rows.shape[1]):
        if last >= 0:
            rows[last, field] = pack[field, k]
        if home < len(rows):
            pack[field, k] = rows[home, field]


@block
def _first_row(job: Job, pack: Floats) -> int:
    """Return the pack's first row after the warm ones."""
    first: int = len(pack) - job.boards.shape[1]
    return first


@block
def _admit(lane: Callable[[Floats, int], B], job: Job, pack: Floats, k: int, last: int) -> bool:
    """Send board `last` home from lane k, unless it is −1, and admit the next if one is waiting."""
    home = take_turn(job.taken)
    # A slice, since an offset within the loop made the code for every alarm a sixth slower.
    _swap(job.extras, pack, k, last, home)
    _swap(job.boards, pack[_first_row(job, pack) :], k, last, home)
    if home >= len(job.boards):
        return False
    b = lane(pack, k)
    b.home, b.t_end, b.traced, b.stepped = home, job.t_end - b.t_epoch, 0.0, 0.0
    b.tracing, b.span_ends = len(job.traced) > 0, job.span_ends
    return True


@block
def _copy_lane(job: Job, pack: Floats, source: int, k: int) -> None:
    used = pack[_first_row(job, pack) - job.extras.shape[1] :]
    for field in range(len(used)):
        used[field, k] = used[field, source]


@block
def _width(live: int) -> int:
    """Round the live lanes up to whole SIMD registers, which cost less than a remainder does."""
    return (live + VECTOR - 1) // VECTOR * VECTOR


@block
def _step_to_alarm(step: Callable[[Floats, int], int], pack: Floats, width: int, live: int) -> int:
    # Python compiles a `while`'s condition twice, and the whole step would be inlined in both.
    while True:
        alarms = step(pack, width) & ((1 << live) - 1)
        if alarms:
            return alarms


@block
def run_span(
    lane: Callable[[Floats, int], B],
    step: Callable[[Floats, int], int],
    finish: Callable[[B], None],
    supervise: Callable[[B, Floats, Floats], None],
    cross: Callable[[B], bool],
    job: Job,
    pack: Floats,
) -> None:
    """Compute every step that starts before the job's end.

    Boards have different clocks, so lanes finish at different times. The next board then takes the
    lane, or at last the highest live one does, which spares every block a mask.
    """
    live, traces = 0, len(job.traced)
    while live < LANES and _admit(lane, job, pack, live, -1):
        live += 1
    if live > 1:
        for k in range(live, _width(live)):  # spare lanes step too, so they must hold a board
            _copy_lane(job, pack, 0, k)
    alarms = (1 << live) - 1
    while live:
        while alarms:
            k = highest_lane(alarms)
            b = lane(pack, k)
            home = int(b.home)
            if b.stepped:
                if traces or b.t >= b.t_end:
                    _read_supply(b)
                finish(b)
                for column in range(traces):
                    row = _first_row(job, pack) + job.traced[column]
                    job.trace[home, int(b.traced), column] = pack[row, k]
                b.traced += 1
            if b.t < b.t_end:
                supervise(b, job.logs[home], job.edges)
                b.stepped = 1.0
                if cross(b):
                    continue  # as after any step that raised the alarm
                b.t_wake = b.t if traces else lower(b.t_wake, b.t_end)
                if len(job.source):
                    if b.t >= b.t_knot:
                        next_segment(b, job.source)
                    b.t_wake = lower(b.t_wake, b.t_knot)
            else:
                if _admit(lane, job, pack, k, home):
                    continue  # with the same lane, for its new board
                live -= 1
                _copy_lane(job, pack, live, k)
            alarms -= 1 << k
        # With 1 as a constant, the lane loops fuse and values stay in registers.
        if live == 1:
            alarms = _step_to_alarm(step, pack, 1, 1)
        elif live:
            alarms = _step_to_alarm(step, pack, _width(live), live)


@block
def raise_alarm(b: Lane, k: int, tripped: bool) -> int:
    """Return lane k's alarm bit. It is set if a comparator tripped or the supervisor is due."""
    return (tripped | (b.t >= b.t_wake)) << k
