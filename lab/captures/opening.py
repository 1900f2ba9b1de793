"""Telling a capture's layout from its content."""

from pathlib import Path

from backlight_gym.common.errors import located, printable
from backlight_gym.common.files import Source, user_path
from backlight_gym.common.units import parse_value
from backlight_gym.lab.captures.capture import Capture, Timing
from backlight_gym.lab.captures.cells import SECONDS
from backlight_gym.lab.captures.formats import pwl
from backlight_gym.lab.captures.formats.sigrok import open_session
from backlight_gym.lab.captures.formats.table import open_table
from backlight_gym.lab.captures.formats.vcd import is_vcd, open_vcd
from backlight_gym.lab.captures.header import names_time, read_header
from backlight_gym.lab.captures.limits import LARGEST_FILE, check_size
from backlight_gym.lab.captures.text import read_head


def open_capture(
    source: Source,
    *,
    sample_rate: float | str | None = None,
    time_unit: float | str | None = None,
    time_column: str | None = None,
) -> Capture:
    """Read a file's header, which gives its channels. The samples are read when it is replayed.

    Args:
        sample_rate: Hz, or such as "4MHz", for a file with neither times nor a rate.
        time_unit: Seconds, or such as "us" or "10ns", for times without a unit.
        time_column: The column that holds the time, where its heading does not say so.
    """
    if isinstance(time_unit, str):
        time_unit = SECONDS.get(time_unit.strip().casefold(), time_unit)
    rate, unit = _positive("sample rate", sample_rate, "Hz"), _positive("time unit", time_unit, "s")
    path = user_path(source)
    if not path.is_file():
        raise ValueError(f"there is no capture file {printable(str(path))}")
    with located(path.name):
        check_size("the file", path.stat().st_size, LARGEST_FILE)
        capture = _open(path, Timing(rate, unit, time_column))
        if not capture.channels:
            raise ValueError("there are no channels")
    return capture


def _positive(name: str, value: float | str | None, unit: str) -> float | None:
    if value is None:
        return None
    with located(name):
        number = parse_value(value, unit)
        if not 1e-18 <= number <= 1e18:
            raise ValueError(f"{value!r} is impossible; it must be above 0")
    return number


def _open(path: Path, timing: Timing) -> Capture:
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        if file.read(4) == b"PK\3\4" or suffix == ".sr":
            return open_session(path, timing)
    head = read_head(path)
    if suffix == ".vcd" or is_vcd(head):
        return open_vcd(path, timing)
    if pwl.is_netlist(head):
        return pwl.open_netlist(path, timing)
    header = read_header(head)
    spaced, width = header.separator in (None, "\t"), len(header.units)
    spice_times = pwl.has_spice_times(header) and width % 2 == 0
    if suffix == ".pwl" or (spice_times and not any(map(names_time, header.headings))):
        return pwl.open_pairs(path, header, timing, "volts")
    if spaced and width == 2 and not header.headings and timing == Timing() and suffix != ".csv":
        return pwl.open_pairs(path, header, timing, "either")
    return open_table(path, header, timing)
