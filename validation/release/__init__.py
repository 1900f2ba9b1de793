"""The last release, and the means to run it beside the present code.

`record` and `compare` show that a refactoring changed no result. `offer` describes the names,
commands and environments that a program written against the release relies on.
"""

import io
import os
import subprocess
import tarfile
import tempfile
from pathlib import Path

from validation import ROOT

#: The commit of the last release.
RELEASE = "4bee159"
#: What it offers, as `python -m validation.release offer` wrote it.
OFFER_FILE = Path(__file__).with_name("offer.json")


def check_out(revision: str = RELEASE) -> Path:
    """Unpack a commit under build/checkouts, where it stays with its compiled kernels.

    Args:
        revision: Anything that git takes for a commit.

    Returns:
        The folder that holds the commit's files.

    Raises:
        ValueError: The repository has no such commit, as in a shallow clone.
    """
    find = ["git", "rev-parse", "--verify", "--quiet", f"{revision}^{{commit}}"]
    commit = subprocess.run(find, cwd=ROOT, capture_output=True, text=True).stdout.strip()
    if not commit:
        raise ValueError(f"there is no commit {revision}; in a shallow clone, fetch the history")
    folder = ROOT / "build/checkouts" / commit[:12]
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tempfile.TemporaryDirectory(dir=folder.parent) as partial:
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(Path(partial, "files"), filter="data")
            Path(partial, "files").rename(folder)
    return folder


def variables_for(checkout: Path) -> dict[str, str]:
    """Make the environment variables under which Python imports one checkout's package.

    The libraries are those of the running Python, so two checkouts differ only in our own code.

    Args:
        checkout: The root of a copy of the repository.

    Returns:
        This process's variables, with `PYTHONPATH` replaced.

    Raises:
        ValueError: The folder does not hold the package. Python would then import the installed
            one without a word.
    """
    source = checkout.resolve() / "src"
    if not (source / "backlight_gym/__init__.py").is_file():
        raise ValueError(f"{checkout} is not a checkout of backlight-gym")
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(source), str(ROOT)])}
