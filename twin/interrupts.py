"""Ctrl-C at a safe moment."""

# The `signal` module wraps this one, and its slow conversions would show in every control step.
import _signal as signal  # type: ignore[import-not-found]
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Interrupt:
    """Whether Ctrl-C is waiting. Nothing blocks on it, so it needs no lock."""

    _pressed = False

    def press(self, *_: object) -> None:
        self._pressed = True

    def is_set(self) -> bool:
        return self._pressed


@contextmanager
def deferred_interrupt() -> Iterator[Interrupt]:
    """Hold Ctrl-C back until the block ends."""
    interrupt, handler = Interrupt(), signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield interrupt
        return
    signal.signal(signal.SIGINT, interrupt.press)
    try:
        yield interrupt
    finally:
        signal.signal(signal.SIGINT, handler)
    if interrupt.is_set():
        handler(signal.SIGINT, None)
