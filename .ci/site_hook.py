"""A MkDocs hook that brings into the site what lies outside docs/.

Pages link to the repository's files by relative paths, which work in its web view. Here each such file gets a page,
and the links are turned to it. A link that leads nowhere is left for MkDocs to report.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parent.parent
_CODE_OR_LINK = re.compile(r"^```.*?^```|`[^`\n]*`|\]\((?P<target>[^)#:\s]+)(?=[)#])", re.MULTILINE | re.DOTALL)
_IMAGES = (".png", ".svg", ".jpg")
_LANGUAGES = {".py": "python", ".toml": "toml", ".yml": "yaml", ".cff": "yaml", ".nml": "xml", ".xml": "xml"}

_origins: dict[str, str] = {}
"""The path in the repository of each file that was brought in, by its path in the site."""


def _place_in_site(path: str) -> str:
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    if path == "README.md":
        return "index.md"
    # MkDocs leaves out what starts with a dot.
    visible = "/".join(part.lstrip(".") for part in path.split("/"))
    return f"repository/{visible}" if path.endswith((".md", *_IMAGES)) else f"repository/{visible}.md"


def _linked_path(link: re.Match[str], file: File) -> str | None:
    """Give the path in the repository that a link in this file leads to, if it is there."""
    if not link["target"]:
        return None
    origin = _origins.get(file.src_uri, f"docs/{file.src_uri}")
    path = posixpath.normpath(posixpath.join(posixpath.dirname(origin), link["target"]))
    return path if not path.startswith(("../", "/")) and (ROOT / path).exists() else None


def _content(path: str) -> str | bytes:
    """Give what shows a file or a folder in the site."""
    source = ROOT / path
    if source.is_dir():
        names = sorted(entry.name for entry in source.iterdir() if not entry.name.startswith((".", "__")))
        return f"# {path}/\n\n" + "".join(f"- [`{name}`]({source.name}/{name})\n" for name in names)
    if source.suffix in _IMAGES:
        return source.read_bytes()
    text = source.read_text(encoding="utf-8")
    if source.suffix == ".md":
        return text
    return f"# {path}\n\n````{_LANGUAGES.get(source.suffix, 'text')}\n{text.rstrip()}\n````\n"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README, and all that is linked to outside docs/."""
    _origins.clear()
    unread = list(files.documentation_pages())

    def bring_in(path: str) -> None:
        place = _place_in_site(path)
        if path.startswith("docs/") or place in _origins:
            return
        _origins[place] = path
        file = File.generated(config, place, content=_content(path))
        files.append(file)
        if file.is_documentation_page():
            unread.append(file)

    bring_in("README.md")
    while unread:
        file = unread.pop()
        for link in _CODE_OR_LINK.finditer(file.content_string):
            if path := _linked_path(link, file):
                bring_in(path)
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Turn each link to its target's place in the site, and complete the API reference."""

    def turned(link: re.Match[str]) -> str:
        if not (path := _linked_path(link, page.file)):
            return link[0]
        return "](" + posixpath.relpath(_place_in_site(path), posixpath.dirname(page.file.src_uri) or ".")

    has_stimuli = (ROOT / "hcnml/stimuli.py").exists() or (ROOT / "hcnml/stimuli").is_dir()
    if page.file.src_uri == "api.md" and has_stimuli and "::: hcnml.stimuli" not in markdown:
        markdown += "\n::: hcnml.stimuli\n"
    return _CODE_OR_LINK.sub(turned, markdown)
