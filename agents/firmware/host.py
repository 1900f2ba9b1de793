"""The child process that runs firmware. c/host.c is the other side, with the same layout."""

import errno
import mmap
import os
import secrets
import selectors
import signal
import subprocess
import sys
import tempfile
import time
import weakref
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backlight_gym.agents.firmware.build import Build, stop
from backlight_gym.agents.firmware.settings import Settings

READINGS = ("light", "vin", "v_out", "temperature")
_CONFIG = ("timer_hz", "period", "period_min", "period_max", "tick_us", "adc_max")
_HEADING = np.dtype([(name, "u4") for name in (*_CONFIG, "board", "in_init")])
_INPUTS = np.dtype([("target", "u4"), *((name, "u2") for name in READINGS), ("fault", "u1")], True)
_OUTPUTS = np.dtype(
    [("period", "u4"), ("compare", "u4"), ("compare2", "u4"), ("enable", "u1")], True
)
#: What comes before the statics in a board's row of bytes.
SLOT = np.dtype([("in", _INPUTS), ("out", _OUTPUTS), ("tick", "u4"), ("process", "u4")])

_POLL_INTERVAL = 0.05  # s between looks at the child's progress
_LOADING = 5.0  # s for the child to start
_MOST_STATICS = 2**24  # bytes
_CAUSES = {
    signal.SIGSEGV: "a bad pointer, an index out of range or a stack overflow",
    signal.SIGFPE: "a division by zero",
    signal.SIGILL: "undefined behaviour, such as a null pointer or a division by zero",
    signal.SIGABRT: "a failed assert, abort() or a smashed stack",
}


class Stopped(Exception):
    """The child process crashed, exited or hung.

    Args:
        what: What it did, such as `crashed with SIGFPE`.
        detail: The likely cause and its last output, or nothing.
        board: The place in the batch of the board that it was running.
        function: `blg_init` or `blg_tick`.
    """

    def __init__(self, what: str, detail: str, board: int, function: str) -> None:
        self.what, self.detail, self.board, self.function = what, detail, board, function


class Host:
    """A child process that runs firmware. It ends with `close`, this object, or this process.

    Args:
        build: The compiled firmware and host program.
        settings: Gives the timeout, and the limit on printed output.
        config: The fields of `blg_config`.

    Raises:
        Stopped: If the child fails to start.
    """

    def __init__(self, build: Build, settings: Settings, config: dict[str, int]) -> None:
        self._settings, self._config, self._owner = settings, config, os.getpid()
        #: Statics may hold addresses, which mean nothing to another process.
        self.identity = secrets.randbits(32)
        self._printed, self._last_output = 0, b""
        self._shared = np.zeros(_HEADING.itemsize, np.uint8)
        resources = ExitStack()
        self.close = weakref.finalize(self, _release, resources, self._owner)
        try:
            self._start(build, resources)
        except BaseException:
            self.close()
            raise

    @property
    def running(self) -> bool:
        """Whether the child is alive and ours. After a fork, it still belongs to the parent."""
        return self.close.alive and os.getpid() == self._owner

    def _start(self, build: Build, resources: ExitStack) -> None:
        with tempfile.TemporaryDirectory(prefix="backlight-gym-") as folder, ExitStack() as theirs:
            host = Path(folder) / "host"
            host.write_bytes(build.host)
            host.chmod(0o700)
            # The library has no path but stays open, so that a sanitizer can look up line numbers.
            library = theirs.enter_context(tempfile.TemporaryFile())
            library.write(build.library)
            library.flush()
            requests, self._requests = _pipe(theirs, resources)
            self._replies, replies = _pipe(resources, theirs)
            self._output, output = _pipe(resources, theirs)
            self._memory = resources.enter_context(tempfile.TemporaryFile()).fileno()
            passed = (requests, replies, self._memory)
            command = [host, f"/proc/self/fd/{library.fileno()}", *map(str, passed)]
            self._process = _spawn(command, output, (*passed, library.fileno()))
            resources.callback(stop, self._process)
            theirs.close()
            os.set_blocking(self._output, False)
            self._selector = resources.enter_context(selectors.PollSelector())
            for pipe in (self._output, self._replies):
                self._selector.register(pipe, selectors.EVENT_READ)
            statics = self._reply(_LOADING)
        if statics > _MOST_STATICS:
            raise self._stopped(f"has over {_MOST_STATICS >> 20} MB of statics for each board")
        #: Bytes for each board.
        self.width = SLOT.itemsize + statics

    def tick(self, rows: NDArray[np.uint8]) -> None:
        """Call `blg_tick` once for each board.

        Args:
            rows: For each board `width` bytes, its `SLOT` and then its statics. Updated in place.

        Raises:
            Stopped: If the firmware crashes, exits or hangs.
        """
        size = _HEADING.itemsize + rows.size
        if size > len(self._shared):
            os.posix_fallocate(self._memory, 0, size)
            self._shared = np.frombuffer(mmap.mmap(self._memory, size), np.uint8)
        self._heading[0] = (*(self._config[name] for name in _CONFIG), 0, 0)
        slots = self._shared[_HEADING.itemsize : size].reshape(rows.shape)
        slots[:] = rows
        try:
            with suppress(BrokenPipeError):  # the missing reply tells why
                os.write(self._requests, len(rows).to_bytes(8, sys.byteorder))
            self._reply(self._settings.timeout)
        except BaseException:
            self.close()
            raise
        rows[:] = slots

    @property
    def _heading(self) -> NDArray[Any]:
        return self._shared[: _HEADING.itemsize].view(_HEADING)

    def _reply(self, timeout: float) -> int:
        """Wait for a reply. The child has hung if it stays on one board for `timeout` seconds."""
        board, waited, then = 0, 0.0, time.monotonic()
        while waited < timeout:
            ready = {key.fd for key, _ in self._selector.select(_POLL_INTERVAL)}
            if self._output in ready:
                self._pass_on_output()
            if self._replies in ready:
                if message := os.read(self._replies, 8):
                    return int.from_bytes(message, sys.byteorder)
                raise self._death()
            now, running = time.monotonic(), int(self._heading["board"][0])
            # Time in which we were suspended ourselves does not count.
            waited = (waited + min(now - then, 2 * _POLL_INTERVAL)) * (running == board)
            board, then = running, now
        raise self._stopped("hung", f"an endless loop? It did not return within {timeout:g} s")

    def _pass_on_output(self) -> None:
        with suppress(BlockingIOError):
            data, limit = os.read(self._output, 2**20), self._settings.print_limit
            shown = data[: max(limit - self._printed, 0)].decode(errors="replace")
            if self._printed <= limit < self._printed + len(data) and limit:
                shown += f"\n[the firmware's output is cut at print_limit = {limit} bytes]\n"
            print(shown, end="", file=sys.stderr)
            self._printed += len(data)
            self._last_output = (self._last_output + data)[-300:]

    def _death(self) -> Stopped:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1.0)
        self._pass_on_output()
        code = self._process.returncode or 0
        if code >= 0:
            return self._stopped(f"exited with code {code}")
        name = {int(one): one.name for one in signal.Signals}.get(-code, f"signal {-code}")
        causes = {int(one): cause for one, cause in _CAUSES.items()}
        return self._stopped(f"crashed with {name}", causes.get(-code, ""))

    def _stopped(self, what: str, detail: str = "") -> Stopped:
        if lines := self._last_output.decode(errors="replace").strip().splitlines():
            detail += f"\nIts last output, from any board: {lines[-1]}"
        heading = self._heading[0]
        function = "blg_init" if heading["in_init"] else "blg_tick"
        return Stopped(what, detail, int(heading["board"]), function)


def _spawn(
    command: list[Any], output: int, passed: tuple[int, ...], tries: int = 50
) -> "subprocess.Popen[bytes]":
    try:
        return subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=passed,
            start_new_session=True,  # so that Ctrl-C reaches the parent only
        )
    except OSError as error:
        # Another thread's child holds the new file open for writing, until it runs its program.
        if error.errno != errno.ETXTBSY or not tries:
            raise
    time.sleep(0.02)
    return _spawn(command, output, passed, tries - 1)


def _pipe(reader: ExitStack, writer: ExitStack) -> tuple[int, int]:
    ends = os.pipe()
    reader.callback(os.close, ends[0])
    writer.callback(os.close, ends[1])
    return ends


def _release(resources: ExitStack, owner: int) -> None:
    if os.getpid() == owner:
        resources.close()
