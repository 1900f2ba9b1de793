"""MkDocs hooks, which make a site of pages that are written to be read in the repository.

A link may leave docs/, for an example or a task file. The site gets a page that shows that file,
and the link is turned to it. The API reference is made from the package's folders.
"""

import ast
import os
import re
from collections.abc import Iterator
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_ROOT = Path(__file__).resolve().parents[1]
_DOCS, _PACKAGE = _ROOT / "docs", _ROOT / "src/backlight_gym"
_LAYERS = ("common", "twin", "configs", "envs", "agents", "lab", "cli")
#: The pages that live outside docs/, by their place in the site.
_OUTSIDE = {"index.md": _ROOT / "README.md", "contributing.md": _ROOT / "CONTRIBUTING.md"}
#: A fenced block, which is left alone, or the path of a relative link.
_LINK = re.compile(r"```.*?```|(?<=\]\()(?!\w+:)(?P<path>[^)#\s]+)", re.DOTALL)
_LANGUAGES = {".py": "python", ".toml": "toml", ".c": "c", ".h": "c", ".json": "json"}


def _folders(layer: str) -> list[Path]:
    return sorted(path.parent for path in (_PACKAGE / layer).rglob("__init__.py"))


def _dotted(path: Path) -> str:
    return ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts)


def _reference_of(folder: Path) -> str:
    """A folder's page: its own docstring, and then each of its public modules."""
    about = ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8"))) or ""
    modules = (f"::: {_dotted(path)}" for path in sorted(folder.glob("[!_]*.py")))
    return "\n\n".join([f"# {_dotted(folder)}", about, *modules])


def _reference() -> Iterator[tuple[str, str]]:
    yield "api/index.md", "::: backlight_gym\n    options:\n      heading_level: 1\n"
    for folder in (folder for layer in _LAYERS for folder in _folders(layer)):
        yield f"api/{_dotted(folder)}.md", _reference_of(folder)


def _place_of(target: Path) -> str:
    """Where a file or a folder of the repository stands in the site."""
    if target.is_relative_to(_DOCS):
        return target.relative_to(_DOCS).as_posix()
    for place, path in _OUTSIDE.items():
        if path == target:
            return place
    return f"source/{target.relative_to(_ROOT).as_posix().lstrip('.')}.md"


def _children(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.name != "__pycache__")


def _shown(target: Path) -> str:
    """A page that shows a file's text, or lists a folder."""
    if target.is_dir():
        body = "\n".join(f"- [{x.name}]({target.name}/{x.name})" for x in _children(target))
    else:
        try:
            body = f"````{_LANGUAGES.get(target.suffix, '')}\n{target.read_text('utf-8')}\n````"
        except UnicodeDecodeError:
            body = "This file is not text. It is in the repository."
    title = target.relative_to(_ROOT).as_posix()
    return f"---\nsearch:\n  exclude: true\n---\n# {title}\n\n{body}\n"


def _targets(page: Path) -> Iterator[Path]:
    """The files and folders outside docs/ that a page links to, and all in those folders."""
    links = filter(None, (found["path"] for found in _LINK.finditer(page.read_text("utf-8"))))
    waiting = [Path(os.path.normpath(page.parent / link)) for link in links]
    for target in waiting:
        if not target.exists():
            raise PluginError(f"{page.relative_to(_ROOT)} links to {target}, which does not exist")
        if _place_of(target).startswith("source/"):
            yield target
            waiting += _children(target) if target.is_dir() else []


#: For each page, the file whose folder its links start from.
_origins: dict[str, Path] = {}


def on_config(config: MkDocsConfig) -> None:
    """Add the API reference to the navigation, layer by layer.

    Args:
        config: The site's configuration.
    """
    layers = [
        {layer: [{_dotted(x).partition(".")[2]: f"api/{_dotted(x)}.md"} for x in _folders(layer)]}
        for layer in _LAYERS
    ]
    config.nav.append({"API reference": [{"backlight_gym": "api/index.md"}, *layers]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the pages that are not files in docs/.

    Args:
        files: The site's files so far.
        config: The site's configuration.
    """
    pages = {_place_of(page): page for page in _DOCS.rglob("*.md")} | _OUTSIDE
    linked = {_place_of(target): target for page in pages.values() for target in _targets(page)}
    _origins.update(pages | linked)
    made = {place: path.read_text("utf-8") for place, path in _OUTSIDE.items()}
    made |= {place: _shown(target) for place, target in linked.items()} | dict(_reference())
    for place, text in made.items():
        files.append(File.generated(config, place, content=text))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Turn a page's links from the repository's paths to the site's.

    Args:
        markdown: The page's text.
        page: The page.
        config: The site's configuration.
        files: The site's files.

    Returns:
        The text to render.
    """
    place = page.file.src_uri

    def turned(found: re.Match[str]) -> str:
        if not found["path"]:
            return found[0]
        target = Path(os.path.normpath(_origins[place].parent / found["path"]))
        return Path(os.path.relpath(_place_of(target), Path(place).parent)).as_posix()

    # A table must stand between empty lines here, and not between the comments that mark it.
    markdown = re.sub(r"(?m)^<!-- (table: \w+|end) -->$", "", markdown)
    return _LINK.sub(turned, markdown) if place in _origins else markdown
