"""The tests' bench: the rigs' instruments, and what only tests need."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from validation import ROOT as ROOT
from validation.rigs.instruments import COLD as COLD
from validation.rigs.instruments import full_drive as full_drive
from validation.rigs.instruments import lit as lit
from validation.rigs.instruments import named as named

needs_ngspice = pytest.mark.skipif(
    not shutil.which("ngspice"), reason="ngspice is not installed (apt install ngspice)"
)


def story(twin):
    """The log as (name, index or cause), without the repeats of over-voltage."""
    told = [(e.name, e.index or e.cause) for e in twin.events]
    return [x for n, x in enumerate(told) if x[0] != "over_voltage" or x not in told[:n]]


def cycle_enable(twin):
    twin.set(enable=False)
    twin.run(0.001)
    twin.set(enable=True)


def assert_same(a, b):
    """Bit for bit, in every entry of two mappings."""
    assert a.keys() == b.keys()
    for name in a:
        np.testing.assert_array_equal(a[name], b[name], err_msg=name)


def python(*arguments, **keywords):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stderr
    return done.stdout
