"""Run ngspice and the twin on the cases of the tests, and write the table in docs/spice.md."""

import re
import subprocess
import sys

from pages import DOCS, ROOT, filled, markdown, write

from backlight_gym.configs.files import shipped
from backlight_gym.twin.keys import engineering

sys.path.insert(0, str(ROOT / "tests"))

from spice.agreement import CASES, TOLERANCE

PAGE = DOCS / "spice.md"


def share_of_tolerance(row):
    *_, unit, spice, twin = row
    return abs(twin / spice - 1) / TOLERANCE[unit]


def table_rows(name):
    """For a reference board, the worst of each unit in each phase; for a variant, its worst."""
    print(f"running {name}", file=sys.stderr)
    groups = {}
    for row in CASES[name].compare():
        groups.setdefault((row[0], row[2]) if name in shipped("chip") else None, []).append(row)
    for group in groups.values():
        phase, quantity, unit, spice, twin = max(group, key=share_of_tolerance)
        values = (engineering(value, unit) for value in (spice, twin))
        yield [name, phase, quantity, *values, f"{100 * (twin / spice - 1):+.1f} %"]


def main():
    about = subprocess.run(["ngspice", "--version"], capture_output=True, text=True, check=True)
    version = re.search(r"ngspice-\S+", about.stdout)[0]
    rows = [row for name in CASES for row in table_rows(name)]
    table = markdown(["Board", "Phase", "Quantity", version, "Twin", "Error"], rows, labels=3)
    write(PAGE, filled(PAGE, {"agreement": table}.get))


if __name__ == "__main__":
    main()
