"""Telling a capture's format from its content."""

from pathlib import Path

from backlight_gym.common.errors import located, printable
from backlight_gym.common.files import Source, user_path
from backlight_gym.common.tables.header import read_header
from backlight_gym.common.tables.text import read_head
from backlight_gym.common.units import parse_value, unit_factor
from backlight_gym.lab.captures.capture import Capture, Timing
from backlight_gym.lab.captures.formats import pwl
from backlight_gym.lab.captures.formats.csv_layouts import find_layout
from backlight_gym.lab.captures.formats.netlist import is_netlist, open_netlist
from backlight_gym.lab.captures.formats.sigrok import open_session
from backlight_gym.lab.captures.formats.table import open_table
from backlight_gym.lab.captures.formats.vcd import is_vcd, open_vcd
from backlight_gym.lab.captures.limits import LARGEST_FILE, check_size


def open_capture(
    source: Source,
    *,
    sample_rate: float | str | None = None,
    time_unit: float | str | None = None,
    time_column: str | None = None,
) -> Capture:
    """Read a file's header, which gives its channels. The samples are read when it is replayed.

    Args:
        source: The path of a VCD, a sigrok session, a table such as a CSV, a PWL file or a netlist.
        sample_rate: Hz, or such as "4MHz", for a file with neither times nor a rate.
        time_unit: Seconds, or such as "us" or "10ns", for times without a unit.
        time_column: The column that holds the time, where its heading does not say so.

    Returns:
        The capture.

    Raises:
        ValueError: If the file is missing, too large or damaged, or leaves its time axis open. The
            message then names the option that settles it.
    """
    if isinstance(time_unit, str):
        time_unit = unit_factor(time_unit, "s") or time_unit.replace("MS", "ms")
    rate, unit = _positive("sample rate", sample_rate, "Hz"), _positive("time unit", time_unit, "s")
    path = user_path(source)
    if not path.is_file():
        raise ValueError(f"there is no capture file {printable(str(path))}")
    with located(path.name):
        check_size("the file", path.stat().st_size, LARGEST_FILE)
        capture = _open(path, Timing(rate, unit, time_column))
        if not capture.channels:
            empty = (
                f": {capture.blank[0]!r:.60} is empty in its first rows" if capture.blank else ""
            )
            raise ValueError(f"there are no channels{empty}")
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
    if is_netlist(head):
        return open_netlist(path, timing)
    bare = pwl.without_comments(head)
    header = find_layout(head) if bare == head else read_header(bare)
    if kind := pwl.pairs_kind(path, bare, header, timing):
        return pwl.open_pairs(path, header, timing, kind)
    return open_table(path, header if bare == head else find_layout(head), timing)
