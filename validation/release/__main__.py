"""Record a checkout's results, or compare two sets of results.

A source of results is a record (`.npz`), the folder of a checkout, or a commit. The twin's results
must agree bit for bit, and the others to rounding. `compare` exits with 1 if any differs.
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from validation import ROOT
from validation.release import OFFER_FILE, RELEASE, check_out, variables_for
from validation.release.compare import Record, differences, load, save


def _run_on(source: str, module: str, *arguments: str | Path) -> None:
    """Run one of this folder's modules on another checkout's package."""
    variables = variables_for(Path(source) if Path(source).is_dir() else check_out(source))
    command = [sys.executable, "-P", "-m", f"{__package__}.{module}", *arguments]
    subprocess.run(command, env=variables, check=True)


def _results(source: str, only: Sequence[str]) -> Record:
    path = Path(source)
    if path.suffix == ".npz":
        record = load(path)
    else:
        with tempfile.TemporaryDirectory() as folder:
            _run_on(source, "record", Path(folder, "record.npz"), *only)
            record = load(Path(folder, "record.npz"))
    picked = {name: x for name, x in record.items() if name.startswith(tuple(only) or "")}
    if not picked:
        raise ValueError(f"no case of {source} starts with {' or '.join(only)}")
    return picked


def _report(old: Record, new: Record, shown: int) -> int:
    found = sorted(differences(old, new))
    for case, group in itertools.groupby(found, lambda x: "/".join(x[0].split("/")[:2])):
        rows = list(group)
        print(f"{case}: {len(rows)} differ")
        for name, how in rows[:shown]:
            print(f"  {name.removeprefix(case + '/')}: {how}")
    held, differing, added = (
        Counter(name.split("/")[0] for name in names)
        for names in (old, dict(found), new.keys() - old.keys())
    )
    print(f"{'':12}{'results':>9}{'differ':>9}{'new':>9}")
    for kind in sorted(held):
        print(f"{kind:12}{held[kind]:9}{differing[kind]:9}{added[kind]:9}")
    return int(bool(found))


def _main() -> int:
    parser = argparse.ArgumentParser("python -m validation.release", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    record = commands.add_parser("record", help="write a source's results to a file")
    record.add_argument("source")
    record.add_argument("file", type=Path)
    compare = commands.add_parser("compare", help="compare two sources' results")
    compare.add_argument("old", nargs="?", default=RELEASE, help="by default, the last release")
    compare.add_argument("new", nargs="?", default=str(ROOT), help="by default, this checkout")
    compare.add_argument("--show", type=int, default=3, help="differences to print for each case")
    commands.add_parser("offer", help=f"describe the last release in {OFFER_FILE.name}")
    for command in (record, compare):
        command.add_argument(
            "--only", action="append", default=[], help="cases that start so, such as twin/mp1048"
        )
    options = parser.parse_args()
    try:
        if options.command == "offer":
            _run_on(RELEASE, "offer", OFFER_FILE)
            return 0
        if options.command == "record":
            save(_results(options.source, options.only), options.file)
            return 0
        old, new = (_results(source, options.only) for source in (options.old, options.new))
    except (ValueError, OSError, subprocess.CalledProcessError) as error:
        parser.exit(2, f"error: {error}\n")
    return _report(old, new, options.show)


if __name__ == "__main__":
    sys.exit(_main())
