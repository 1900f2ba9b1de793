"""Judges of signals: over a window, on every cycle, as they settle, and the light's flicker."""

import math

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.expectations import (
    FLICKER_MODULATION,
    FLICKER_RISK,
    FLICKER_SIGNALS,
    LIGHT_FREQUENCY,
    PIN_SIGNALS,
    RISK_NAMES,
    SignalExpectation,
    signal_unit,
)
from backlight_gym.envs.perception.analysis import Flicker, FlickerMeter
from backlight_gym.lab.player.span import Span
from backlight_gym.lab.player.tally import Tally
from backlight_gym.lab.scenarios.judge import Judge, Outcome
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.measurements import ratio

#: A value this near a limit, relatively, is on it. A mean of many equal terms is not exact.
_ROUNDING = 1e-9


def signal_judge(expectation: SignalExpectation, board: Board, duration: float) -> Judge:
    """Make the judge that suits an expectation on a signal.

    Args:
        expectation: The signal, its window and its limits.
        board: Any board of the batch.
        duration: The length of the run, s.

    Returns:
        The judge.
    """
    kind: type[_SignalJudge] = OverWindow
    if expectation.signal in FLICKER_SIGNALS:
        kind = FlickerJudge
    elif expectation.signal in PIN_SIGNALS:
        kind = PinJudge
    elif expectation.settles_by is not None:
        kind = Settling
    elif expectation.every_cycle:
        kind = EveryCycle
    elif board.topology.measures[expectation.signal].kind == "ripple":
        kind = Ripple
    elif board.topology.measures[expectation.signal].kind == "ratio":
        kind = Ratio
    return kind(expectation, board, duration)


class _SignalJudge(Judge):
    """Without an index, a signal with one value a load must hold for each load."""

    _manner = ""

    def __init__(self, expectation: SignalExpectation, board: Board, duration: float) -> None:
        super().__init__(expectation.during, duration)
        self._expectation, self._signal = expectation, expectation.signal
        self._measures = board.topology.measures
        self._noun, self._bursts = board.topology.load, board.dimming_pin.frequency
        self._loads = slice(expectation.index - 1, expectation.index) if expectation.index else ...
        self.unit, self.limits = signal_unit(self._signal), expectation.limits
        low, high = self.limits
        self._low, self._high = low - abs(low) * _ROUNDING, high + abs(high) * _ROUNDING
        self._prepare()

    def _prepare(self) -> None:
        self._tally = Tally(self._signal, self._measures[self._signal].kind)

    def _text(self, value: float) -> str:
        return engineering(value, signal_unit(self._signal))

    @property
    def expected(self) -> str:
        e = self._expectation
        low, high = map(self._text, e.limits)
        if e.equals is not None:
            band = self._text(e.equals) + (f" ± {100 * e.tolerance:g} %" if e.tolerance else "")
        elif e.min is None or e.max is None:
            band = f"at most {high}" if e.min is None else f"at least {low}"
        else:
            band = f"between {low} and {high}"
        place = f" of {self._noun} {e.index}" if e.index else ""
        return f"{e.signal}{place} {band}{self._manner}{self._when}"

    def _margin(self, values: Floats) -> Floats:
        return np.minimum(values - self._low, self._high - values)

    def _traced(self, span: Span) -> Floats:
        """Return the trace as (boards, cycles, loads or 1), with NaN where a board has no cycle."""
        values, time = span.m.trace[self._signal], span.m.trace["time"]
        values = values[:, :, None] if values.ndim == 2 else values[:, :, self._loads]
        return np.where(np.isnan(time)[:, :, None], np.nan, values)

    def _candidates(self) -> list[Floats]:
        """Return arrays of (boards, loads or 1) whose values must all lie within the limits."""
        return [self._tally.value[:, self._loads]]

    def see(self, span: Span) -> None:
        self._tally.add(span)

    def outcome(self) -> Outcome:
        values = np.hstack(self._candidates())
        actual = values[np.arange(len(values)), self._margin(values).argmin(axis=1)]
        margin = self._margin(actual)
        return Outcome(margin >= 0, actual, margin)

    def found(self) -> str:
        candidates = self._candidates()
        values, loads = np.hstack(candidates)[0], candidates[0].shape[1]
        worst = int(self._margin(values).argmin())
        place = f" on {self._noun} {worst % loads + 1}" if loads > 1 else ""
        value, text = float(values[worst]), self._text(values[worst])
        if self._margin(values[worst]) < 0 and text in map(self._text, self.limits):
            text = f"{value:.10g} {self.unit}".strip()  # or it would read as if on the limit
        return text + place


class OverWindow(_SignalJudge):
    """Judges the measurement that one `Twin.run` over the window would give."""


class PinJudge(_SignalJudge):
    """Judges `duty` or `enable`: its mean over the window, or with `every_cycle` its extremes."""

    reads_inputs = True

    def _prepare(self) -> None:
        self._manner = " throughout" * self._expectation.every_cycle
        self._mean, self._lowest, self._highest = np.array([[0.0], [np.inf], [-np.inf]])

    def see(self, span: Span) -> None:
        """Add the pin's value.

        Args:
            span: The next span of the window.
        """
        value = span.inputs[self._signal]
        self._mean = self._mean + value * ((span.end - span.start) / (self.end - self.start))
        self._lowest, self._highest = (
            np.minimum(self._lowest, value),
            np.maximum(self._highest, value),
        )

    def _candidates(self) -> list[Floats]:
        judged = [self._lowest, self._highest] if self._expectation.every_cycle else [self._mean]
        return [values[:, None] for values in judged]


class Ripple(_SignalJudge):
    """Judges the peak-to-peak value over the window, from the extremes of its spans."""

    def _prepare(self) -> None:
        self._top, self._bottom = (
            Tally(f"{self._signal}_{end}", kind)
            for end, kind in (("top", "max"), ("bottom", "min"))
        )

    def see(self, span: Span) -> None:
        """Keep the highest and the lowest value so far.

        Args:
            span: The next span of the window.
        """
        self._top.add(span)
        self._bottom.add(span)

    def _candidates(self) -> list[Floats]:
        return [self._top.value - self._bottom.value]


class Ratio(_SignalJudge):
    """Judges the quotient of two means over the window, which is not the mean of its spans'."""

    def _prepare(self) -> None:
        measure = self._measures[self._signal]
        self._above, self._below = Tally(measure.field, "mean"), Tally(measure.over, "mean")

    def see(self, span: Span) -> None:
        """Add a span to both means.

        Args:
            span: The next span of the window.
        """
        self._above.add(span)
        self._below.add(span)

    def _candidates(self) -> list[Floats]:
        return [ratio(self._above.value, self._below.value)]


class FlickerJudge(_SignalJudge):
    """Judges one figure of the light's flicker over the window, as a replay would report it."""

    needs = ("light",)

    def _prepare(self) -> None:
        self._meters: list[FlickerMeter] = []

    def see(self, span: Span) -> None:
        """Pass each board's light on to its meter.

        Args:
            span: The next span of the window.
        """
        self._meters = self._meters or [FlickerMeter() for _ in span.lights]
        period = 1 / self._bursts if self._bursts else 0.0
        periods = np.full(len(self._meters), period)
        if "duty" in span.inputs:
            chopped = (span.inputs["duty"] > 0) & (span.inputs["duty"] < 1)
            periods = chopped / span.inputs["pwm_frequency"]
        for meter, (starts, light), period in zip(self._meters, span.lights, periods, strict=True):
            meter.period = max(meter.period, period)
            meter.add(starts, light, span.end / 1e9)
            if span.end == self.end:
                meter.result()  # which frees the light

    def _figure(self, flicker: Flicker) -> float:
        # A risk that is unknown must meet no limit, and so is not a number.
        rank = RISK_NAMES.index(flicker.risk) if flicker.risk in RISK_NAMES else math.nan
        return {
            LIGHT_FREQUENCY: flicker.frequency or 0.0,
            FLICKER_MODULATION: flicker.modulation / 100,
            FLICKER_RISK: rank,
            "flicker_index": flicker.index,
            "flicker_svm": flicker.svm,
        }[self._signal]

    def _candidates(self) -> list[Floats]:
        return [np.array([[self._figure(meter.result())] for meter in self._meters], np.float64)]

    def _margin(self, values: Floats) -> Floats:
        return np.where(np.isnan(values), -1.0, super()._margin(values))

    def _text(self, value: float) -> str:
        if self._signal == FLICKER_RISK:
            return RISK_NAMES[int(value)] if value in range(len(RISK_NAMES)) else "unknown"
        return (
            f"{100 * value:.4g} %" if self._signal == FLICKER_MODULATION else super()._text(value)
        )

    def found(self) -> str:
        """Describe the first board's flicker.

        Returns:
            The figure, and the worst component that it belongs to.
        """
        flicker = self._meters[0].result()
        if flicker.frequency:
            rate = engineering(flicker.frequency, "Hz")
            return f"{super().found()} ({flicker.modulation:.3g} % at {rate}: {flicker.risk})"
        brief = ", but the window is too short to tell" * (flicker.risk == "unknown")
        return f"{super().found()} (nothing repeats{brief})"


class EveryCycle(_SignalJudge):
    """Judges the lowest and the highest cycle. It needs no trace if the kernel keeps those."""

    _manner = " on every cycle"

    def _prepare(self) -> None:
        super()._prepare()
        field = self._measures[self._signal].field
        kept = {m.kind: name for name, m in self._measures.items() if m.field == field}
        ends = [end for end, x in zip(("min", "max"), self.limits, strict=True) if math.isfinite(x)]
        self._extremes = [Tally(kept[end], end) for end in ends if end in kept]
        if len(self._extremes) == len(ends):
            self.likes = (self._signal,)
        else:
            self.needs = (self._signal,)
        self._lowest = self._highest = np.full((1, 1), np.nan)
        self._first_breach: float | None = None

    def see(self, span: Span) -> None:
        """Keep the extremes, and the time of the first board's first breach.

        Args:
            span: The next span of the window.
        """
        for tally in (self._tally, *self._extremes):
            tally.add(span)
        if self._signal not in span.m.trace:
            return
        values = self._traced(span)
        self._lowest = np.fmin(self._lowest, np.fmin.reduce(values, axis=1, initial=np.nan))
        self._highest = np.fmax(self._highest, np.fmax.reduce(values, axis=1, initial=np.nan))
        outside = (self._margin(values[0]) < 0).any(axis=1)
        if self._first_breach is None and outside.any():
            self._first_breach = float(span.m.trace["time"][0, outside.argmax()])

    def _candidates(self) -> list[Floats]:
        if not self.needs:
            return [tally.value for tally in self._extremes]
        held = self._tally.value[:, self._loads]  # for a window that no cycle starts in
        return [np.where(np.isnan(x), held, x) for x in (self._lowest, self._highest)]

    def found(self) -> str:
        """Describe the first board's worst cycle.

        Returns:
            Its value, and when a limit was first passed.
        """
        if self._first_breach is None:
            return f"{super().found()} at worst"
        return (
            f"{super().found()} at worst, first outside at {engineering(self._first_breach, 's')}"
        )


class Settling(_SignalJudge):
    """Judges the time from which every cycle lies within the limits, up to the window's end."""

    def _prepare(self) -> None:
        self._deadline = self._expectation.settles_by or 0.0
        self.needs, self.unit, self.limits = (self._signal,), "s", (-math.inf, self._deadline)
        self._manner = f" by {engineering(self._deadline, 's')}"
        self._when = f", and from then until {engineering(self.window[1], 's')}"
        self._since = np.full(1, np.nan)
        self._latest = math.nan  # the first board's value

    def see(self, span: Span) -> None:
        """Note when each board last came within the limits.

        Args:
            span: The next span of the window.
        """
        values, time = self._traced(span), span.m.trace["time"]
        margins = self._margin(values)
        outside, cycles = (margins < 0).any(axis=2), np.arange(1, time.shape[1] + 1)
        after = (outside * cycles).max(axis=1, initial=0)  # the cycle after the last one outside
        padded = np.column_stack([time, np.full(len(time), np.nan)])
        inside = padded[np.arange(len(time)), after]
        self._since = np.where((after > 0) | np.isnan(self._since), inside, self._since)
        if count := np.isfinite(time[0]).sum():
            self._latest = values[0, count - 1, margins[0, count - 1].argmin()]

    def outcome(self) -> Outcome:
        """Decide for each board.

        Returns:
            As `actual`, the time at which it settled, s, or NaN if it never did.
        """
        margin = self._deadline - np.nan_to_num(self._since, nan=self.window[1])
        return Outcome(margin >= 0, self._since, margin)

    def found(self) -> str:
        """Describe how the first board settled.

        Returns:
            When it did, or else its last value.
        """
        if np.isnan(self._since[0]):
            return f"not settled, {self._text(self._latest)} at the end"
        return f"settled at {engineering(self._since[0], 's')}"
