"""The wiring file, which says what firmware runs on what part, and what each pin is wired to."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from backlight_gym.agents.firmware.host import READINGS
from backlight_gym.agents.firmware.mcu.parts import PARTS, UNO, Part
from backlight_gym.agents.firmware.settings import Paths, Settings, laid_over
from backlight_gym.common.errors import located, unknown
from backlight_gym.common.files import user_path
from backlight_gym.configs.readers.scenario import INPUT_UNITS, own_input
from backlight_gym.configs.readers.schema import Name, Schema, in_unit
from backlight_gym.configs.readers.toml_files import read_toml

#: What the microcontroller drives: the dimming pin, EN, and a second dimming pin.
DIM, ENABLE, DIM2 = OUTPUTS = ("dim", "enable", "dim2")
#: What it can read of the board. Any other name is an input or an output of the firmware's own.
SENSORS = (*READINGS, "i_in")
SIGNALS = ("target", *SENSORS, "fault")
SKETCHES, BINARIES = (".ino", ".pde"), (".elf", ".hex")
SOURCES = (".c", ".cpp", ".cc", ".cxx")
# Names that would be taken for the firmware's own, though the board's was surely meant.
_MEANT = {"pwm": DIM, "duty": DIM, "level": DIM, "dimming": DIM, "en": ENABLE, "analog": DIM2}
_MEANT |= {"fault_pin": "fault", "vout": "v_out", "v_in": "vin"}


class _File(Schema):
    firmware: Annotated[Paths, Field(min_length=1)]
    mcu: Name | None = None
    pins: dict[str, Name]
    inputs: dict[str, Annotated[float, BeforeValidator(own_input)]] = Field(default_factory=dict)
    clock: Annotated[float, in_unit("Hz"), Field(ge=1e5, le=1e9)] | None = None
    supply: Annotated[float, in_unit("V"), Field(ge=1, le=6)] | None = None
    reset_below: Annotated[float, in_unit("V"), Field(ge=0)] | None = None
    exchange: Annotated[float, in_unit("s"), Field(ge=1e-5)] | None = None
    # These go on to `Settings`, which checks them.
    timer_bits: Any = None
    adc_bits: Any = None
    include: Paths = ()
    cflags: Any = None
    timeout: Any = None
    print_limit: Any = None


@dataclass(frozen=True)
class Wiring:
    """A wiring file, checked.

    Attributes:
        path: The file.
        firmware: One sketch, one binary, or the sources.
        mcu: The name of the part.
        part: The part, with the file's own numbers.
        pins: Each wired pin's number, by what it is wired to.
        labels: Each wired pin's name as the file has it, likewise.
        inputs: Each of the firmware's own inputs until a scenario sets it, V. NaN is undriven.
        exchange: The time between exchanges of inputs, s. None stands for the control period.
        settings: How the firmware is built and watched.
    """

    path: Path
    firmware: tuple[Path, ...]
    mcu: str
    part: Part
    pins: Mapping[str, int]
    labels: Mapping[str, str]
    inputs: Mapping[str, float]
    exchange: float | None
    settings: Settings

    @property
    def is_binary(self) -> bool:
        """Whether the firmware is an AVR binary, and not source."""
        return self.firmware[0].suffix.lower() in BINARIES


def read_wiring(path: Path, given: Mapping[str, Any] | None = None) -> Wiring:
    """Read a wiring file.

    Args:
        path: The TOML file.
        given: The caller's `Settings`. They replace the file's values, and add to its lists.

    Returns:
        The wiring, with paths that hold from the working directory.

    Raises:
        ValueError: If a key or a pin is wrong, or a file is missing.
    """
    data, given = read_toml(path), given or {}
    if "firmware" not in data:
        raise ValueError(f'{path} is no wiring file: it lacks a line like firmware = "dimmer.ino"')
    if "timer_clock" in given:
        raise ValueError(f"{path}: timers count the CPU's clock, so set clock in the wiring file")
    file = _File.read(data, path)
    firmware, include = (
        tuple(_beside(path, one) for one in paths) for paths in (file.firmware, file.include)
    )
    own = {key: data[key] for key in Settings.model_fields if key in data} | {"include": include}
    settings = laid_over(own, given, path)
    with located(path):
        mcu = _mcu_for(firmware, file.mcu)
        numbers = {key: getattr(file, key) for key in ("clock", "supply", "reset_below")}
        numbers["adc_bits"] = settings.adc_bits
        part = replace(PARTS[mcu], **{key: x for key, x in numbers.items() if x is not None})
        if mcu == UNO and (settings.adc_bits is not None or settings.timer_bits != 16):
            raise ValueError(f'adc_bits and timer_bits are fixed on {UNO}; they suit "generic"')
        with located("pins"):
            pins = _pins(file.pins, part)
        inputs = {name: float("nan") for name in pins if name not in (*OUTPUTS, *SIGNALS)}
        for name in file.inputs.keys() - inputs.keys():
            raise ValueError(f"inputs: {name} is not one of the firmware's own names in [pins]")
    labels = {name: label.upper() for label, name in file.pins.items()}
    inputs |= file.inputs
    return Wiring(path, firmware, mcu, part, pins, labels, inputs, file.exchange, settings)


def _beside(path: Path, name: Path) -> Path:
    return user_path(str(name).replace("\\", "/"), path.parent)


def _mcu_for(firmware: tuple[Path, ...], named: str | None) -> str:
    """Check the firmware's files, and return the name of the part that runs them."""
    kinds = (*SKETCHES, *SOURCES, *BINARIES)
    for file in firmware:
        if file.suffix.lower() not in kinds:
            raise ValueError(f"firmware: {file} must end in one of {', '.join(kinds)}")
        if not file.is_file():
            raise ValueError(f"firmware: there is no file {file}")
    suffixes = {file.suffix.lower() for file in firmware}
    if suffixes & set(BINARIES) and len(firmware) > 1:
        raise ValueError("firmware: a binary is the whole program, so name it alone")
    needs_uno = not suffixes <= set(SOURCES)
    if named is None and not needs_uno:
        raise ValueError(f"name the part with mcu, which is one of {', '.join(PARTS)}")
    if (mcu := named or UNO) not in PARTS:
        raise unknown("mcu", mcu, PARTS)
    if needs_uno and mcu != UNO:
        raise ValueError(f'sketches and binaries run on mcu = "{UNO}", and not on "{mcu}"')
    return mcu


def _pins(table: Mapping[str, str], part: Part) -> dict[str, int]:
    pins: dict[str, int] = {}
    for label, name in table.items():
        if (number := part.pins.get(label)) is None:
            raise ValueError(f"there is no pin {label.upper()!r:.40}; they are {part.pin_names}")
        if number in pins.values() or name in pins:
            raise ValueError(f"{name if name in pins else f'pin {label.upper()}'} is wired twice")
        if name in _MEANT:
            raise ValueError(f"{label.upper()} = {name!r} should be {_MEANT[name]!r}")
        if not re.fullmatch(r"[a-z]\w{0,39}", name, re.ASCII):
            raise ValueError(f"{name!r:.60} is no name; use letters, digits and _")
        if name in INPUT_UNITS and name not in (*OUTPUTS, *SIGNALS):
            raise ValueError(f"{name} is an input of the board in scenarios; choose another name")
        if name in SIGNALS and name != "fault" and number not in part.adc_pins:
            raise ValueError(f"{name} is a voltage, and the ADC cannot read pin {label.upper()}")
        pins[name] = number
    if DIM not in pins and ENABLE not in pins:
        raise ValueError(f'no pin drives the backlight; add one, such as 9 = "{DIM}"')
    return pins
