"""What to tell a user who lacks one of the package's extras."""

import json
from importlib.metadata import distribution
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

_NAME = "backlight-gym"


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Check that the optional libraries that a feature needs are installed.

    Args:
        extra: The package's extra that installs them, such as "train".
        purpose: What needs them, as the subject of the message.
        *modules: Their import names.

    Raises:
        ModuleNotFoundError: If one is missing. The message has the command that installs it.
    """
    if missing := [module for module in modules if find_spec(module) is None]:
        raise ModuleNotFoundError(
            f"{purpose} needs {missing[0]}, from the `{extra}` extra: {install_line(extra)}"
        )


def install_line(extra: str) -> str:
    """Give the pip command that installs one of the package's extras.

    The package is on no index, so the command names the path or URL that it was installed from.
    If that is gone, it names the extra's libraries instead.

    Args:
        extra: Such as "train".

    Returns:
        A line for the shell.
    """
    package = distribution(_NAME)
    origin = json.loads(package.read_text("direct_url.json") or "{}")  # PEP 610
    url = origin.get("url", "")
    path = Path(url2pathname(urlsplit(url).path)) if url.startswith("file:") else None
    if not url or (path and not path.exists()):
        needs = (line.partition(";") for line in package.requires or ())
        return "pip install " + " ".join(f'"{x.strip()}"' for x, _, when in needs if extra in when)
    if vcs := origin.get("vcs_info"):
        url = url.replace("file:///", "file://localhost/")  # pip 23 refuses a URL without a host
        return f'pip install "{_NAME}[{extra}] @ {vcs["vcs"]}+{url}@{vcs["commit_id"]}"'
    if path is None:
        return f'pip install "{_NAME}[{extra}] @ {url}"'
    editable = "--editable " if origin.get("dir_info", {}).get("editable") else ""
    return f'pip install {editable}"{path}[{extra}]"'
