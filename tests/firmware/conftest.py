import shlex
import tempfile

import pytest

from backlight_gym.cli.main import main


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Run the command in an empty folder; returns its exit code, and any process's output."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        return stop.value.code, *capfd.readouterr()

    return run


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder for temporary files."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder
