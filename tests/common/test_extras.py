import json
from importlib.metadata import PathDistribution

import pytest

from backlight_gym.common import extras

METADATA = """Name: backlight-gym
Requires-Dist: numpy>=2
Requires-Dist: torch>=2; extra == "train"
Requires-Dist: dask; extra == "cluster"
"""
GIT = {"vcs": "git", "commit_id": "abc123"}


@pytest.mark.parametrize(
    ("origin", "line"),
    [
        ({"url": "file://HERE", "dir_info": {"editable": True}}, '--editable "HERE[train]"'),
        ({"url": "file://HERE/my%20copy.whl"}, '"HERE/my copy.whl[train]"'),
        ({"url": "ssh://a/b", "vcs_info": GIT}, '"backlight-gym[train] @ git+ssh://a/b@abc123"'),
        (
            {"url": "file://HERE", "vcs_info": GIT},
            '"backlight-gym[train] @ git+file://localhostHERE@abc123"',
        ),
        ({"url": "https://a/b.whl"}, '"backlight-gym[train] @ https://a/b.whl"'),
        ({"url": "file://HERE/deleted.whl"}, '"torch>=2"'),
        ({}, '"torch>=2"'),
    ],
)
def test_the_hint_names_where_the_package_came_from(tmp_path, monkeypatch, origin, line):
    (tmp_path / "METADATA").write_text(METADATA)
    (tmp_path / "direct_url.json").write_text(json.dumps(origin).replace("HERE", str(tmp_path)))
    (tmp_path / "my copy.whl").touch()
    monkeypatch.setattr(extras, "distribution", lambda _: PathDistribution(tmp_path))
    assert extras.install_line("train") == "pip install " + line.replace("HERE", str(tmp_path))
