"""Compiling firmware, and the host that runs it, with the system's compiler."""

import functools
import os
import re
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
from backlight_gym.common.guard import is_guarded, note_input

C_FOLDER = Path(__file__).parent / "c"
HEADER, MCU_HEADER = "backlight_gym.h", "backlight_mcu.h"

_COMPILE_TIMEOUT = 60.0  # s
_MOST_LINES = 40  # of the compiler's output in an error message
# Without fused multiply-adds, floats give the same results on every machine.
_LIBRARY = ("-O2", "-fPIC", "-shared", "-ffp-contract=off", "-fstack-protector-strong")
# The firmware's own `read` or `time` wins over the C library's, and a missing name is an error.
_LINKING = ("-Wl,-Bsymbolic,--no-undefined,-z,now,-z,relro", "-lm")


class Build(NamedTuple):
    """Compiled firmware. It is held in memory, so that no temporary file has to be kept.

    Attributes:
        host: The program that loads the firmware and calls it.
        library: The firmware, as a shared library.
    """

    host: bytes
    library: bytes


def build(path: Path, settings: Settings) -> Build:
    """Compile firmware with `$CC`, or else `cc`.

    Args:
        path: The C file that defines `blg_init` and `blg_tick`.
        settings: Gives the further sources, include folders and flags.

    Returns:
        The firmware and its host program.

    Raises:
        ValueError: If this is not Linux, there is no compiler, or the firmware does not compile.
    """
    compiler = compiler_for(path)
    library = compile_library(path, compiler, _arguments(path, settings))
    if is_guarded():  # the guard cannot see what another process opens
        for file in files_read(path, settings, system=True):
            note_input(file)
    return Build(host_program(C_FOLDER / "host.c", compiler, settings), library)


def compile_library(path: Path, compiler: Sequence[str], arguments: Sequence[str]) -> bytes:
    """Compile firmware into a shared library whose statics a host can swap.

    Args:
        path: The file to name in an error.
        compiler: What `compiler_for` returned.
        arguments: The sources and flags.

    Returns:
        The library.

    Raises:
        ValueError: If it does not compile.
    """
    return run_compiler(path, [*compiler, *_LIBRARY, *arguments, *_LINKING])


def files_read(path: Path, settings: Settings, *, system: bool = False) -> list[Path]:
    """Ask the compiler which files it reads to build firmware.

    Args:
        path: The C file that defines `blg_init` and `blg_tick`.
        settings: Gives the further sources, include folders and flags.
        system: Whether to list the system's headers too.

    Returns:
        The sources, the headers that they include, and any file among the flags.
    """
    return dependencies(compiler_for(path), _arguments(path, settings), system=system)


def dependencies(compiler: Sequence[str], arguments: Sequence[str], *, system: bool) -> list[Path]:
    """Ask the compiler which files it reads for some arguments.

    Args:
        compiler: What `compiler_for` returned.
        arguments: The sources and flags.
        system: Whether to list the system's headers too.

    Returns:
        The sources, the headers that they include, and any file among the flags.
    """
    line = [*compiler, *_LIBRARY, *arguments, "-M" if system else "-MM"]
    rules = subprocess.run(
        line, stdin=subprocess.DEVNULL, capture_output=True, timeout=_COMPILE_TIMEOUT
    )
    # The answer is a rule for make, with that program's escapes.
    words = re.findall(r"(?:\\ |\S)+", os.fsdecode(rules.stdout))
    names = [re.sub(r"\\([ #])", r"\1", word).replace("$$", "$") for word in words]
    return [Path(x) for x in dict.fromkeys([*arguments, *names]) if os.path.isfile(x)]  # noqa: PTH113


def compiler_for(path: Path) -> tuple[str, ...]:
    """Find the host's compiler, which is `$CC` or else `cc`.

    Args:
        path: The file that needs it, for messages.

    Returns:
        Its command.

    Raises:
        ValueError: If this is not Linux, or there is no compiler.
    """
    if sys.platform != "linux":
        raise ValueError(f"{path}: C firmware runs on Linux only; use WSL or a container")
    compiler = tuple(shlex.split(os.environ.get("CC", ""))) or ("cc",)
    if not shutil.which(compiler[0]):
        raise ValueError(
            f"{path} needs a C compiler, and there is no {compiler[0]!r}; install one, or set CC"
        )
    return compiler


def _arguments(path: Path, settings: Settings) -> list[str]:
    """List the include folders, the sources and the user's flags."""
    # A wildcard may name the main file again.
    sources = {one.resolve(): argument(one) for one in (*settings.sources, path)}
    folders = [f"-I{argument(one)}" for one in (path.parent, *settings.include, C_FOLDER)]
    return [*folders, *sources.values(), str(C_FOLDER / "board.c"), *settings.cflags]


def argument(path: Path) -> str:
    """Write a path so that a compiler cannot take it for an option.

    Args:
        path: Any path.

    Returns:
        The argument.
    """
    return f"./{path}" if str(path).startswith(("-", "@")) else str(path)


def host_program(source: Path, compiler: tuple[str, ...], settings: Settings) -> bytes:
    """Compile a program that loads firmware and runs it, once in each process.

    Args:
        source: Its C file.
        compiler: What `compiler_for` returned.
        settings: The firmware's, whose sanitizers the host needs too.

    Returns:
        The program.
    """
    sanitizers = tuple(flag for flag in settings.cflags if flag.startswith("-fsanitize"))
    return _host(source, compiler + sanitizers)


@functools.lru_cache(maxsize=4)
def _host(source: Path, compiler: tuple[str, ...]) -> bytes:
    flags = ("-w", "-std=gnu11", "-O2")
    return run_compiler(source, [*compiler, *flags, str(source), "-pthread", "-ldl"])


def run_compiler(path: Path, command: Sequence[str]) -> bytes:
    """Run a compiler, with a limit on its time.

    Args:
        path: The file to name in an error.
        command: The whole command, but for its output.

    Returns:
        The content of its output.

    Raises:
        ValueError: If it fails. The message has the lines around its first error.
    """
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
                output = compiler.communicate(timeout=_COMPILE_TIMEOUT)[0].decode(errors="replace")
            except subprocess.TimeoutExpired:
                raise ValueError(f"{path}: the compiler took over {_COMPILE_TIMEOUT:g} s") from None
            finally:
                stop(compiler)
        if compiler.returncode or not binary.is_file():
            lines = output.splitlines() or [f"{command[0]} ended with code {compiler.returncode}"]
            # Warnings must not crowd the first error out.
            first = next((n for n, line in enumerate(lines) if "error" in line), 0)
            shown = lines[max(first - _MOST_LINES // 2, 0) :][:_MOST_LINES]
            raise ValueError("\n".join([f"{path} does not compile:", *shown]))
        return binary.read_bytes()


def stop(process: "subprocess.Popen[bytes]") -> None:
    """Kill a process and all that it started, and wait for it.

    Args:
        process: A process that leads its own process group.
    """
    if process.returncode is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
