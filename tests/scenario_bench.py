"""What the tests of scenarios and sweeps share."""

import io
from contextlib import redirect_stderr, redirect_stdout

import pytest

from backlight_gym.cli.main import main
from backlight_gym.lab.scenarios import run_scenario

ON = {"time": 0, "set": {"enable": True, "duty": 1}}
SHORT = {"fault": "short_leds", "string": 2, "leds": 3}
#: MP3397's short timer on the reference board: 4096 cycles at 62100/178 kHz, s.
T_SHORT = 4096 * 178 / 62.1e6

TEXT = """\
board = "mp3397"
duration = "100ms"
overrides = { "parts.r_osc" = "178k" }

[[at]]
time = "0ms"
set = { enable = true, duty = 1.0 }

[[at]]
time = "40ms"
inject = { fault = "short_leds", string = 2, leds = 3 }

[[expect]]
event = "string_short"
index = 2
between = ["51ms", "52.5ms"]

[[expect]]
signal = "light"
during = ["70ms", "100ms"]
min = 0.70
max = 0.80
"""


def script(*at, expect=(), **keys):
    """A scenario's tables: `mp3397` for 100 ms, unless `keys` differ."""
    return {"board": "mp3397", "duration": 0.1, "at": list(at), "expect": list(expect), **keys}


def verdict(expectation, *at, **keys):
    return run_scenario(script(*at, expect=[expectation], **keys)).expectations[0]


def command(*arguments):
    """The exit code, output and errors."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code, out.getvalue(), err.getvalue()
