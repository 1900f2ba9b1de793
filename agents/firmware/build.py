"""Compiling firmware, and the host that runs it, with the system's compiler."""

import functools
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from backlight_gym.agents.firmware.settings import Settings

C_FOLDER = Path(__file__).parent / "c"
HEADER = "backlight_gym.h"

_PATIENCE = 60.0  # s
_MOST_LINES = 40  # of the compiler's words
# Without fused multiply-adds, floats give the same results on every machine.
_LIBRARY = ("-O2", "-fPIC", "-shared", "-ffp-contract=off", "-fstack-protector-strong")
# The firmware's own `read` or `time` wins over the C library's, and a missing name is an error.
_LINKING = ("-Wl,-Bsymbolic,--no-undefined,-z,now,-z,relro", "-lm")


class Build(NamedTuple):
    """The two binaries, in memory so that no file has to outlive the start of the process."""

    host: bytes
    library: bytes


def build(path: Path, settings: Settings) -> Build:
    if sys.platform != "linux":
        raise ValueError(f"{path}: C firmware runs on Linux only; use WSL or a container")
    compiler = tuple(shlex.split(os.environ.get("CC", ""))) or ("cc",)
    if not shutil.which(compiler[0]):
        raise ValueError(
            f"{path} needs a C compiler, and there is no {compiler[0]!r}; install one, or set CC"
        )
    # A wildcard may name the main file again.
    sources = {one.resolve(): _argument(one) for one in (*settings.sources, path)}
    folders = [f"-I{_argument(one)}" for one in (path.parent, *settings.include, C_FOLDER)]
    files = [*sources.values(), str(C_FOLDER / "board.c")]
    library = _compile(path, [*compiler, *_LIBRARY, *folders, *files, *settings.cflags, *_LINKING])
    sanitizers = tuple(flag for flag in settings.cflags if flag.startswith("-fsanitize"))
    return Build(_host(compiler + sanitizers), library)


def _argument(path: Path) -> str:
    return f"./{path}" if str(path).startswith(("-", "@")) else str(path)


@functools.lru_cache(maxsize=4)
def _host(compiler: tuple[str, ...]) -> bytes:
    source = C_FOLDER / "host.c"
    return _compile(source, [*compiler, "-w", "-std=gnu11", "-O2", str(source), "-pthread", "-ldl"])


def _compile(path: Path, command: Sequence[str]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="backlight-gym-") as folder:
        binary = Path(folder) / "binary"
        with subprocess.Popen(
            [*command, "-o", binary],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"TMPDIR": folder},
            start_new_session=True,
        ) as compiler:
            try:
                words = compiler.communicate(timeout=_PATIENCE)[0].decode(errors="replace")
            except subprocess.TimeoutExpired:
                raise ValueError(f"{path}: the compiler took over {_PATIENCE:g} s") from None
            finally:
                stop(compiler)
        if compiler.returncode or not binary.is_file():
            lines = words.splitlines() or [f"{command[0]} ended with code {compiler.returncode}"]
            # Warnings must not crowd the first error out.
            first = next((n for n, line in enumerate(lines) if "error" in line), 0)
            shown = lines[max(first - _MOST_LINES // 2, 0) :][:_MOST_LINES]
            raise ValueError("\n".join([f"{path} does not compile:", *shown]))
        return binary.read_bytes()


def stop(process: "subprocess.Popen[bytes]") -> None:
    """End a process that leads its own group, with all that it started."""
    if process.returncode is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
