"""The settings of C firmware, which come from comments in its source and from the caller."""

import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from backlight_gym.common.files import decode
from backlight_gym.configs.readers.schema import Duration, Schema, in_unit

_COMMENT = re.compile(
    r"^[ \t]*(?://+|/?\*+)?[ \t]*backlight-gym:[ \t]*(\w+)[ \t]*=(.*?)(?:\*/.*)?$", re.MULTILINE
)
_PATHS = ("sources", "include")


def _not_a_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a whole number, got {value}")
    return value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | os.PathLike) else value


def _words(value: Any) -> Any:
    return shlex.split(value) if isinstance(value, str) else value


Bits = Annotated[int, BeforeValidator(_not_a_bool)]
Paths = Annotated[tuple[Path, ...], BeforeValidator(_listed)]


class Settings(Schema):
    """How firmware is built, and what hardware it has.

    Attributes:
        timer_clock: The clock of the PWM timer before its prescaler, Hz.
        timer_bits: The width of that timer.
        adc_bits: The width of the ADC. None stands for the task's, and 0 for no ADC.
        sources: Further C files.
        include: Further include folders.
        cflags: Further flags for the compiler.
        timeout: How long one call may take before it counts as hung, s.
        print_limit: How many bytes of the firmware's output to show.
        chip: The chip that it was written for. An environment with another is refused.
        control_period: The control period that it was written for, s. Another is refused.
    """

    timer_clock: Annotated[float, in_unit("Hz"), Field(ge=1, le=4e9)] = 48e6
    timer_bits: Annotated[Bits, Field(ge=2, le=32)] = 16
    adc_bits: Annotated[Bits, Field(ge=0, le=16)] | None = None
    sources: Paths = ()
    include: Paths = ()
    cflags: Annotated[tuple[str, ...], BeforeValidator(_words)] = ()
    timeout: Annotated[Duration, Field(ge=0.1)] = 1.0
    print_limit: Annotated[Bits, Field(ge=0)] = 20_000
    chip: str | None = None
    control_period: Duration | None = None


#: The keywords of `load_policy` and `evaluate` that go to firmware.
FIRMWARE_KEYWORDS = tuple(
    name for name in Settings.model_fields if name not in ("chip", "control_period")
)


def split_keywords(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Separate the firmware's settings from other keywords.

    Args:
        keywords: A mixture of both.

    Returns:
        The settings that are not None, and the other keywords.
    """
    own = {key: x for key, x in keywords.items() if key in FIRMWARE_KEYWORDS and x is not None}
    return own, {key: x for key, x in keywords.items() if key not in FIRMWARE_KEYWORDS}


def read_settings(path: Path, given: Mapping[str, Any]) -> Settings:
    """Read the `backlight-gym: key = value` comments of a C file.

    Args:
        path: The C file.
        given: The caller's settings. They replace the file's values, and add to its lists.

    Returns:
        The checked settings.

    Raises:
        ValueError: If a setting is wrong or given twice, or names a missing file or folder.
    """
    data: dict[str, Any] = {}
    for key, text in _COMMENT.findall(source_text(path)):
        key, text = key.lower(), text.strip()
        if key in _PATHS:
            names = (name.strip(' \t"').replace("\\", "/") for name in text.split(","))
            data.setdefault(key, []).extend(path.parent / name for name in names if name)
        elif key == "cflags":
            data[key] = f"{data.get(key, '')} {text}"
        elif key in data:
            raise ValueError(f"{path}: {key} is given twice")
        else:
            data[key] = text.strip('"')
    return laid_over(data, given, path)


def laid_over(data: Mapping[str, Any], given: Mapping[str, Any], path: Path) -> Settings:
    """Join the settings of a file and of the caller.

    Args:
        data: The file's own settings.
        given: The caller's. They replace the file's values, and add to its lists.
        path: The file, for messages.

    Returns:
        The checked settings.

    Raises:
        ValueError: If a setting is wrong, or names a missing file or folder.
    """
    own, further = Settings.read(data, path), Settings.read(given, path)
    changes = {key: getattr(further, key) for key in given}
    changes |= {key: getattr(own, key) + getattr(further, key) for key in (*_PATHS, "cflags")}
    settings = own.model_copy(update=changes)
    for source in settings.sources:
        if not source.is_file():
            raise ValueError(f"{path}: there is no source file {source}")
    for folder in settings.include:
        if not folder.is_dir():
            raise ValueError(f"{path}: there is no include folder {folder}")
    return settings


def source_text(path: Path) -> str:
    """Read a source file in any encoding.

    Args:
        path: The file.

    Returns:
        Its text.
    """
    data = path.read_bytes()
    try:
        return decode(data)
    except UnicodeDecodeError:  # a compiler takes any bytes in a comment
        return data.decode("ascii", "replace").replace("\r", "")
