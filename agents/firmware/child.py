"""A child process that runs firmware, so that a crash or a hang becomes a message.

It shares a file with us as memory, and answers each request with one number. The memory starts
with two words that say where it is: the board that it is running, and a phase of its own choice.
c/child.h and js/host.js are the other side.
"""

import errno
import mmap
import os
import selectors
import signal
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backlight_gym.agents.firmware.build import Build, stop
from backlight_gym.agents.firmware.settings import Settings

PROGRESS = [("board", "u4"), ("phase", "u4")]

_POLL_INTERVAL = 0.05  # s between looks at the child's progress
_LOADING = 8.0  # s for the child to start
_MOST_STATICS = 2**24  # bytes
_REFUSED = 113  # the exit code of a child whose output ends with a NUL and why it gave up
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
        function: The function of the firmware that it was in, if that is known.
    """

    def __init__(self, what: str, detail: str, board: int, function: str) -> None:
        self.what, self.detail, self.board, self.function = what, detail, board, function

    @property
    def why(self) -> str:
        """The detail, in the form in which it ends a message."""
        return f": {self.detail}" if self.detail[:1].strip() else self.detail


class Child:
    """A child process that ends with `close`, this object, or this process.

    Args:
        program: Compiled firmware with its host program, or a command.
        settings: Gives the timeout, and the limit on printed output.

    Attributes:
        phases: The firmware's function in each phase.
        statics: The bytes of the firmware's static variables, for each board.

    Raises:
        Stopped: If the child fails to start.
    """

    phases: Sequence[str] = ("",)

    def __init__(self, program: Build | list[str], settings: Settings) -> None:
        self._settings, self._owner = settings, os.getpid()
        self._printed, self._last_output = 0, b""
        self._shared = np.zeros(np.dtype(PROGRESS).itemsize, np.uint8)
        resources = ExitStack()
        self.close = weakref.finalize(self, _release, resources, self._owner)
        try:
            self._start(program, resources)
        except BaseException:
            self.close()
            raise

    @property
    def running(self) -> bool:
        """Whether the child is alive and ours. After a fork, it still belongs to the parent."""
        return self.close.alive and os.getpid() == self._owner

    def _start(self, program: Build | list[str], resources: ExitStack) -> None:
        with ExitStack() as files, ExitStack() as theirs:
            command, kept = _unpack(program, files) if isinstance(program, Build) else (program, ())
            requests, self._requests = _pipe(theirs, resources)
            self._replies, replies = _pipe(resources, theirs)
            self._output, output = _pipe(resources, theirs)
            self._memory = resources.enter_context(tempfile.TemporaryFile()).fileno()
            passed = (requests, replies, self._memory)
            self._process = _spawn([*command, *map(str, passed)], output, (*passed, *kept))
            resources.callback(stop, self._process)
            theirs.close()
            os.set_blocking(self._output, False)
            self._selector = resources.enter_context(selectors.PollSelector())
            for pipe in (self._output, self._replies):
                self._selector.register(pipe, selectors.EVENT_READ)
            self.statics = self._reply(_LOADING)
        if self.statics > _MOST_STATICS:
            raise self._stopped(f"has over {_MOST_STATICS >> 20} MB of statics for each board")

    def memory(self, size: int) -> NDArray[np.uint8]:
        """Get the start of the shared memory, which grows as needed.

        Args:
            size: How many bytes.

        Returns:
            A view of them.
        """
        if size > len(self._shared):
            os.posix_fallocate(self._memory, 0, size)
            self._shared = np.frombuffer(mmap.mmap(self._memory, size), np.uint8)
        return self._shared[:size]

    def call(self, request: int) -> int:
        """Let the child work on the shared memory, and wait for it.

        Args:
            request: The number to send.

        Returns:
            The number that it answers.

        Raises:
            Stopped: If the firmware crashes, exits or hangs. The child is closed then.
        """
        try:
            with suppress(BrokenPipeError):  # the missing reply tells why
                os.write(self._requests, request.to_bytes(8, sys.byteorder))
            return self._reply(self._settings.timeout)
        except BaseException:
            self.close()
            raise

    @property
    def _progress(self) -> list[int]:
        return list(self._shared[:8].view(np.uint32).tolist())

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
            now, running = time.monotonic(), self._progress[0]
            # Time in which we were suspended ourselves does not count.
            waited = (waited + min(now - then, 2 * _POLL_INTERVAL)) * (running == board)
            board, then = running, now
        raise self._stopped("hung", f"an endless loop? It did not return within {timeout:g} s")

    def _pass_on_output(self) -> None:
        with suppress(BlockingIOError):
            data, limit = os.read(self._output, 2**20), self._settings.print_limit
            shown = data.partition(b"\0")[0][: max(limit - self._printed, 0)].decode(
                errors="replace"
            )
            if self._printed <= limit < self._printed + len(data) and limit:
                shown += f"\n[the firmware's output is cut at print_limit = {limit} bytes]\n"
            print(shown, end="", file=sys.stderr)
            self._printed += len(data)
            self._last_output = (self._last_output + data)[-600:]

    def _death(self) -> Stopped:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1.0)
        self._pass_on_output()
        code = self._process.returncode or 0
        if code == _REFUSED and self._last_output:
            last, self._last_output = self._last_output.decode(errors="replace"), b""
            what, _, detail = last.strip().rpartition("\0")[2].partition(": ")
            return self._stopped(what, detail)
        if code >= 0:
            return self._stopped(f"exited with code {code}")
        name = {int(one): one.name for one in signal.Signals}.get(-code, f"signal {-code}")
        causes = {int(one): cause for one, cause in _CAUSES.items()}
        return self._stopped(f"crashed with {name}", causes.get(-code, ""))

    def _stopped(self, what: str, detail: str = "") -> Stopped:
        if lines := self._last_output.decode(errors="replace").strip().splitlines():
            detail += f"\nIts last output, from any board: {lines[-1][-300:]}"
        board, phase = self._progress
        return Stopped(what, detail, board, self.phases[phase % len(self.phases)])


def _unpack(build: Build, files: ExitStack) -> tuple[list[str], tuple[int, ...]]:
    """Write a build out. Returns its command, and the file descriptors that this names."""
    host = Path(files.enter_context(tempfile.TemporaryDirectory(prefix="backlight-gym-"))) / "host"
    host.write_bytes(build.host)
    host.chmod(0o700)
    # The library has no path but stays open, so that a sanitizer can look up line numbers.
    library = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    library.write(build.library)
    library.flush()
    return [str(host), f"/proc/self/fd/{library.fileno()}"], (library.fileno(),)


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
