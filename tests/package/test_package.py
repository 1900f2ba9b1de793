import os
import re
import shutil
import zipfile

import pytest

from bench import ROOT, python

FOLDERS = [
    path.name for path in (ROOT / "src/backlight_gym").iterdir() if (ROOT / path.name).is_dir()
]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_importing_loads_neither_torch_nor_matplotlib():
    script = "import sys, backlight_gym.cli.main; print({'torch', 'matplotlib'} & set(sys.modules))"
    assert python("-c", script) == "set()\n"


def test_the_wheel_holds_every_module_and_data_file_without_symlinks(tmp_path):
    source = tmp_path / "source"
    folders = [name for name in FOLDERS if name != "__pycache__"]
    for name in folders:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    skipped = shutil.ignore_patterns(*folders, "__pycache__", "*.egg-info")
    shutil.copytree(ROOT / "src", source / "src", ignore=skipped)
    files = [path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()]
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    python("-m", "build", "--no-isolation", "--outdir", tmp_path, source)  # by way of the sdist
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        held = {name for name in wheel.namelist() if ".dist-info" not in name}
    assert held == {f"backlight_gym/{name.removeprefix('src/backlight_gym/')}" for name in files}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_snippet_runs_and_every_link_leads_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    # A TOML snippet that starts with a file's name is saved under it.
    for snippet, name in re.findall(r"```toml\n(# (\S+\.toml)\n.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(snippet, "utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_every_example_runs(path, tmp_path):
    assert python("-W", "error", path, cwd=tmp_path, env=os.environ | {"OMP_NUM_THREADS": "1"})
