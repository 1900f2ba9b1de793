"""Building firmware from source for the virtual microcontroller."""

import functools
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from backlight_gym.agents.firmware import build as c
from backlight_gym.agents.firmware.mcu.parts import UNO
from backlight_gym.agents.firmware.mcu.sketch import as_cpp, sketch_files
from backlight_gym.agents.firmware.mcu.wiring import SKETCHES, Wiring

_MCU, _ARDUINO = c.C_FOLDER / "mcu", c.C_FOLDER / "arduino"
# The compiler calls the microcontroller in each basic block, which is how loops take time.
_TIMED = "-fsanitize-coverage=trace-pc"
# As the IDE has them. Its compiler's default also takes the keyword `register`.
_SKETCH_FLAGS = ("-w", "-fpermissive", "-fno-exceptions", "-DARDUINO=10819", "-DARDUINO_AVR_UNO")
# GCC's and Clang's words, with any quotation marks.
_MISSING = re.compile(
    r"error: \W?(?P<header>[\w/.+-]+\.h\w*)\W (?:No such file|file not found)"
    r"|error: \W(?P<name>\w+)\W (?:was not declared|undeclared|does not name)"
    r"|(?:undeclared identifier|member named|undefined reference to) \W(?P<other>\w+)"
)
_REGISTER = re.compile(
    r"(TCCR|OCR|ICR|TCNT|TIMSK|TIFR|UCSR|UBRR|UDR|PCMSK)\d\w*|(PORT|DDR|PIN)[B-D]|\w+_vect"
    r"|ADC(SR[AB]|[HL])?|ADMUX|SREG|MCU[CS]R|EI(CRA|MSK|FR)|PCI[CF]R|WDTCSR|SMCR|PRR|CLKPR"
)


def build_source(wiring: Wiring) -> c.Build:
    """Compile a wiring file's sources with `$CC`, or else `cc`, unless they are unchanged.

    Args:
        wiring: Its firmware is a sketch, or C and C++ files.

    Returns:
        The firmware and its host program.

    Raises:
        ValueError: If there is no compiler, or the firmware does not compile. The message names a
            function, header or register that the virtual microcontroller lacks.
    """
    files = source_files(wiring, system=True)
    # Reading each one also tells the guard of it.
    versions = tuple((file.resolve(), file.read_bytes()) for file in files)
    return _build(_Recipe(wiring, (c.compiler_for(wiring.path), versions)))


def source_files(wiring: Wiring, *, system: bool = False) -> list[Path]:
    """List the files that the compiler reads for a wiring file.

    Args:
        wiring: Its firmware is a sketch, or C and C++ files.
        system: Whether to list the system's headers too.

    Returns:
        The sources, and the headers that they include.
    """
    with tempfile.TemporaryDirectory(prefix="backlight-gym-") as folder:
        arguments = _arguments(wiring, Path(folder))
        read = c.dependencies(c.compiler_for(wiring.path), arguments, system=system)
    return list(dict.fromkeys([*sketch_files(wiring.firmware), *filter(Path.exists, read)]))


class _Recipe:
    """A wiring as the key of a cache, which is equal to another that builds the same."""

    def __init__(self, wiring: Wiring, inputs: object) -> None:
        self.wiring, self._key = wiring, (inputs, wiring.mcu, wiring.part.clock, wiring.settings)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Recipe) and self._key == other._key


@functools.lru_cache(maxsize=8)  # a suite loads its firmware twice for each scenario
def _build(recipe: _Recipe) -> c.Build:
    wiring = recipe.wiring
    compiler = c.compiler_for(wiring.path)
    with tempfile.TemporaryDirectory(prefix="backlight-gym-") as name, _naming_the_gap(wiring):
        folder = Path(name)
        ours: dict[Path, tuple[str, ...]] = {_MCU / "mcu.c": ("-std=gnu11",)}
        arguments = _arguments(wiring, folder)
        if wiring.mcu == UNO:
            ours[_ARDUINO / "core.cpp"] = (*_platform(wiring), "-fno-exceptions")
        for source, flags in ours.items():
            (compiled := folder / f"{source.stem}.o").write_bytes(_object(compiler, source, flags))
            arguments.append(str(compiled))
        if any(
            x.suffix.lower() != ".c" for x in (*ours, *wiring.firmware, *wiring.settings.sources)
        ):
            arguments.append("-lstdc++")
        arguments += [_TIMED, f"-Wl,-T,{_MCU / 'constructors.ld'}"]
        library = c.compile_library(wiring.firmware[0], compiler, arguments)
    return c.Build(c.host_program(_MCU / "host.c", compiler, wiring.settings), library)


@functools.lru_cache(maxsize=8)
def _object(compiler: tuple[str, ...], source: Path, flags: tuple[str, ...]) -> bytes:
    """Compile a part of the microcontroller, whose own code takes no virtual time."""
    hidden = ("-w", "-O2", "-fPIC", "-fvisibility=hidden")
    return c.run_compiler(source, [*compiler, *hidden, *flags, "-c", str(source)])


def _platform(wiring: Wiring) -> list[str]:
    folders = [_ARDUINO] * (wiring.mcu == UNO) + [c.C_FOLDER]
    return [*(f"-I{folder}" for folder in folders), f"-DF_CPU={wiring.part.clock:.0f}UL"]


def firmware_sources(wiring: Wiring, folder: Path) -> list[str]:
    """List what a compiler needs of the firmware itself.

    Args:
        wiring: Its firmware is a sketch, or C and C++ files.
        folder: A temporary folder, into which a sketch is written as C++.

    Returns:
        The include folders, the sources and the user's flags.
    """
    files = sketch_files([*wiring.firmware, *wiring.settings.sources])
    tabs = [file for file in files if file.suffix.lower() in SKETCHES]
    sources = [file for file in files if file not in tabs]
    if tabs:
        sources.append(folder / "sketch.cpp")
        sources[-1].write_text(as_cpp(tabs), encoding="utf-8", errors="surrogateescape")
    folders = dict.fromkeys([*(file.parent for file in wiring.firmware), *wiring.settings.include])
    flags = [*(_SKETCH_FLAGS if wiring.mcu == UNO else ()), *wiring.settings.cflags]
    return [*(f"-I{c.argument(x)}" for x in folders), *map(c.argument, sources), *flags]


def _arguments(wiring: Wiring, folder: Path) -> list[str]:
    return [*firmware_sources(wiring, folder), *_platform(wiring)]


@contextmanager
def _naming_the_gap(wiring: Wiring) -> Iterator[None]:
    """Begin a compiler's error with what is missing, and what to do about it."""
    try:
        yield
    except ValueError as error:
        if not (missing := _MISSING.search(str(error))):
            raise
        name = missing["header"] or missing["name"] or missing["other"]
        first, _, rest = str(error).partition("\n")
        raise ValueError(f"{first} {_remedy(name, wiring)}\n{rest}") from None


def _remedy(name: str, wiring: Wiring) -> str:
    binary = "build it for the part, and name the .elf or .hex as firmware"
    if _REGISTER.fullmatch(name) or name.startswith(("avr/", "util/")):
        return f"{name} belongs to the AVR's hardware, and registers need the binary: {binary}"
    if name in ("main", "setup", "loop"):
        return f"it defines no {name}()"
    if wiring.mcu == UNO:
        return (
            f"{name} is not among the Arduino functions and libraries that run from source. "
            f"If it is spelt right, add its source to firmware, or {binary}"
        )
    return f"{name} is missing. Add its source or its folder, or write it over backlight_mcu.h"
