"""The cache of compiled code, on a copy of `jit.py` with a kernel that compiles in an instant."""

import os
import shutil
import subprocess
import sys

import pytest

from bench import ROOT

BLOCK = """
from backlight_gym.twin.engine.jit import block

@block
def scaled(x):
    return 2 * x
"""
KERNEL = """
from backlight_gym.twin.blocks import scaled
from backlight_gym.twin.engine.jit import kernel

@kernel
def tiny(x):
    return scaled(x) + 1
"""
SCRIPT = """
{before}
from backlight_gym.twin.tiny import tiny
{after}
print(tiny({x}), "cached" if tiny.stats.cache_hits else "compiled")
"""


class Package:
    def __init__(self, folder):
        self.folder, self.twin, self.cache = folder, folder / "backlight_gym/twin", folder / "cache"
        for name in ("twin/engine/jit.py", "twin/engine/linking.py", "common/version.py"):
            (self.twin.parent / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, self.twin.parent / name)
        (self.twin.parent / "__init__.py").touch()
        (self.twin / "blocks.py").write_text(BLOCK)
        (self.twin / "tiny.py").write_text(KERNEL)

    def start(self, x=20, before="", after=""):
        homes = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(self.cache))
        return subprocess.Popen(
            [sys.executable, "-B", "-c", SCRIPT.format(x=x, before=before, after=after)],
            cwd=self.folder,
            env=os.environ | homes,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, warns="", **keywords):
        out, errors = self.start(**keywords).communicate()
        assert warns in errors if warns else not errors
        return out.strip()

    @property
    def files(self):
        return [path for path in self.cache.rglob("*") if path.is_file()]


@pytest.fixture
def package(tmp_path):
    return Package(tmp_path)


def test_an_edited_block_or_another_numba_compiles_anew(package):
    assert [package.run(), package.run()] == ["41 compiled", "41 cached"]
    assert package.run(before="import numba; numba.__version__ += '.1'") == "41 compiled"
    (package.twin / "blocks.py").write_text(BLOCK.replace("2 * x", "3 * x"))
    assert package.run() == "61 compiled"


@pytest.mark.parametrize("home", ["common", "twin/parts", "envs/tasks", "agents/policies"])
def test_an_edited_block_in_any_folder_that_a_kernel_can_reach_compiles_anew(package, home):
    blocks, kernel = (package.twin.parent / x for x in (f"{home}/far.py", "agents/mine/tiny.py"))
    for path in (blocks, kernel):
        path.parent.mkdir(parents=True, exist_ok=True)
    blocks.write_text(BLOCK)
    kernel.write_text(KERNEL.replace("twin.blocks", f"{home.replace('/', '.')}.far"))
    other = "from backlight_gym.agents.mine.tiny import tiny"
    assert [package.run(after=other), package.run(after=other)] == ["41 compiled", "41 cached"]
    blocks.write_text(BLOCK.replace("2 * x", "3 * x"))
    assert package.run(after=other) == "61 compiled"


def test_damaged_code_is_never_run_and_is_replaced(package):
    package.run()
    (file,) = package.files
    whole = file.read_bytes()
    at = whole.index(b"ELF" if sys.platform == "linux" else b"tiny") + 70
    flipped = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
    for damaged in (whole[: len(whole) // 2], flipped):
        file.write_bytes(damaged)
        assert package.run() == "41 compiled"
    assert package.run() == "41 cached"


def test_without_a_writable_folder_it_warns_and_works(package):
    # Not even root can make a folder where a file is.
    package.cache.touch()
    (package.twin / "__pycache__").touch()
    assert package.run(warns="set NUMBA_CACHE_DIR") == "41 compiled"


def test_a_full_disk_or_a_kill_leaves_nothing_that_is_read_later(package):
    full = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (500, 500))"
    assert package.run(after=full, warns="File too large") == "41 compiled"
    assert not package.files
    fatal = "r.setrlimit(r.RLIMIT_CORE, (0, 0)); import signal as s; s.signal(s.SIGXFSZ, s.SIG_DFL)"
    assert package.run(after=f"{full}; {fatal}") == ""
    assert [path.stat().st_size for path in package.files] == [500]
    assert package.run() == "41 compiled"


def test_first_runs_at_once_each_leave_their_own_code(package):
    runs = [package.start(x) for x in (20, 20, 0.25)]
    assert [run.communicate()[0].split()[0] for run in runs] == ["41", "41", "1.5"]
    assert package.run(x="tiny(0.25)") == "4.0 cached"
    assert package.run() == "41 cached"
