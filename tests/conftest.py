import shlex
import signal

import pytest
from hypothesis import settings

from backlight_gym.cli.main import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")

# A shell's background job ignores Ctrl-C, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Run the command in an empty folder; returns its exit code, and any process's output."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        return stop.value.code, *capfd.readouterr()

    return run
