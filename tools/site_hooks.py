"""What `mkdocs build` adds to the pages: the references, the notebooks' outputs and MathML.

All of it is made at build time, so the site needs no network and no script to be read.
"""

import logging
import re
from pathlib import Path

import notebooks
import reference
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
_FROM_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_GENERATED = {"commands.md": reference.commands, "python-api.md": reference.api}
# Code comes first, so that a dollar sign in it stays one.
_FORMULA = re.compile(
    r"(?P<code>^```.*?^```|`[^`]*`)|\$\$(?P<block>.+?)\$\$|\$(?P<inline>[^\s$](?:[^$]*[^\s$])?)\$",
    re.MULTILINE | re.DOTALL,
)
_log = logging.getLogger("mkdocs.hooks")
_ready: list[str] = []
"""HTML that Markdown must not touch. A page holds its number until the page is rendered."""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, name in _FROM_ROOT.items():
        text = (ROOT / source).read_text("utf-8").replace("](docs/", "](")
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    name = page.file.src_uri
    for source, renamed in _FROM_ROOT.items():
        markdown = re.sub(rf"\]\((\.\./)?{source}", f"]({renamed}", markdown)
    markdown = _FORMULA.sub(lambda found: _mathml(found, name), markdown)
    if name in _GENERATED:
        return f"{markdown}\n{_GENERATED[name]()}"
    return _with_outputs(markdown) if ROOT / "docs" / name in notebooks.NOTEBOOKS else markdown


def on_page_content(html: str, **_: object) -> str:
    return re.sub(r"<p>⟦(\d+)⟧</p>|⟦(\d+)⟧", lambda found: _ready[int(found[1] or found[2])], html)


def _held(html: str) -> str:
    _ready.append(html)
    return f"⟦{len(_ready) - 1}⟧"


def _mathml(found: re.Match[str], page: str) -> str:
    if found["code"]:
        return found[0]
    mathml = convert(found["block"] or found["inline"], display=str(found.lastgroup))
    if "\\" in mathml:
        _log.warning("%s: a command in %s is not understood", page, found[0])
    return _held(mathml)


def _with_outputs(markdown: str) -> str:
    """Each cell is followed by its fresh output, which replaces the plain file's picture."""
    outputs = iter(notebooks.run(markdown)[0])
    markdown = re.sub(r"^!\[.*\n", "", markdown, flags=re.MULTILINE)
    return notebooks.CELL.sub(lambda cell: f"{cell[0]}\n{_held(next(outputs).html)}\n", markdown)
