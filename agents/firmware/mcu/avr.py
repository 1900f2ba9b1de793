"""The outside programs for AVR binaries: Node with avr8js to run them, and avr-gcc to make them."""

import base64
import functools
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from backlight_gym.agents.firmware.build import run_compiler
from backlight_gym.agents.firmware.mcu.flash import read_flash
from backlight_gym.agents.firmware.mcu.parts import UNO
from backlight_gym.agents.firmware.mcu.sketch import sketch_files
from backlight_gym.agents.firmware.mcu.source import firmware_sources
from backlight_gym.agents.firmware.mcu.wiring import SOURCES, Wiring
from backlight_gym.agents.firmware.settings import source_text

AVR8JS = "0.21.1"
_HOST = Path(__file__).parent.parent / "js" / "host.js"
_DEBIAN_CORE = "/usr/share/arduino/hardware/arduino/avr"
# As the IDE builds, and one more definition, without which Debian's core does not compile.
_FLAGS = ("-mmcu=atmega328p", "-Os", "-w", "-ffunction-sections", "-fdata-sections")
_CORE_FLAGS = ("-std=gnu++11", "-fno-threadsafe-statics", "-DDECIMAL_DIG=__DECIMAL_DIG__")


def emulator_command(binary: Path) -> list[str]:
    """Make the command that runs a binary.

    Args:
        binary: An `.elf` or a `.hex` file for an ATmega328P.

    Returns:
        The command, with the flash image in it.

    Raises:
        ValueError: If the file is no such binary, or Node or the pinned avr8js is missing.
    """
    image = base64.b64encode(read_flash(binary)).decode()
    node = shutil.which("node") or shutil.which("nodejs")
    if not (node and (package := find_avr8js(Path(node), binary))):
        raise ValueError(
            f"{binary} needs Node.js 18 or newer and avr8js {AVR8JS}; install "
            f"{'' if node else 'Node with `apt install nodejs npm`, and then '}"
            f"avr8js with `npm install --global avr8js@{AVR8JS}`"
        )
    return [node, str(_HOST), str(package.resolve()), image]


def find_avr8js(node: Path, binary: Path) -> Path | None:
    """Look for the pinned avr8js where npm installs, for a project or globally.

    Args:
        node: The Node program.
        binary: The firmware, whose folder may lie in such a project.

    Returns:
        The package's folder, or None.
    """
    places = [Path(x) for x in os.environ.get("NODE_PATH", "").split(os.pathsep) if x]
    places += [x / "node_modules" for x in (*binary.resolve().parents, Path.cwd())]
    prefixes = [os.environ.get("NPM_CONFIG_PREFIX"), node.resolve().parent.parent, "/usr/local"]
    places += [Path(prefix, "lib", "node_modules") for prefix in prefixes if prefix]
    for folder in (place / "avr8js" for place in places):
        try:
            if json.loads((folder / "package.json").read_bytes())["version"] == AVR8JS:
                return folder
        except (OSError, ValueError, KeyError):
            continue
    return None


def build_binary(wiring: Wiring) -> bytes:
    """Compile a wiring file's sources for the part, with avr-gcc and Arduino's own core.

    Args:
        wiring: Its firmware is a sketch, or C and C++ files, for an Uno.

    Returns:
        The ELF file's content.

    Raises:
        ValueError: If a tool is missing, or the firmware does not compile.
    """
    if wiring.is_binary or wiring.mcu != UNO:
        raise ValueError(f'{wiring.path} must name sources, and mcu = "{UNO}"')
    platform = Path(os.environ.get("ARDUINO_AVR", _DEBIAN_CORE))
    core = platform / "cores" / "arduino"
    if not (shutil.which("avr-gcc") and core.is_dir()):
        raise ValueError(
            "building for the part needs avr-gcc and Arduino's core: `apt install gcc-avr avr-libc "
            "arduino-core-avr`, or set ARDUINO_AVR to the folder that holds cores/arduino"
        )
    text = "".join(map(source_text, sketch_files(wiring.firmware)))
    libraries = [
        x for x in sorted(platform.glob("libraries/*/src")) if f"{x.parent.name}.h" in text
    ]
    folders = [core, platform / "variants" / "standard", *libraries]
    command = ["avr-gcc", *_FLAGS, *_CORE_FLAGS, f"-DF_CPU={wiring.part.clock:.0f}UL"]
    command += [f"-I{folder}" for folder in folders]
    with tempfile.TemporaryDirectory(prefix="backlight-gym-") as name:
        sources = firmware_sources(wiring, Path(name))
        sources += [str(x) for one in libraries for x in one.rglob("*") if x.suffix in SOURCES]
        # From an archive, only what the firmware uses brings its interrupt vectors along.
        (archive := Path(name, "core.a")).write_bytes(_core_archive(tuple(command), core))
        linking = [str(archive), "-Wl,--gc-sections", "-lm"]
        return run_compiler(wiring.firmware[0], [*command, *sources, *linking])


@functools.lru_cache(maxsize=2)
def _core_archive(command: tuple[str, ...], core: Path) -> bytes:
    with tempfile.TemporaryDirectory(prefix="backlight-gym-") as name:
        objects = []
        for source in sorted(x for x in core.iterdir() if x.suffix in (*SOURCES, ".S")):
            objects.append(Path(name, f"{source.name}.o"))
            objects[-1].write_bytes(run_compiler(source, [*command, "-c", str(source)]))
        subprocess.run(["avr-ar", "rcs", archive := Path(name, "core.a"), *objects], check=True)
        return archive.read_bytes()
