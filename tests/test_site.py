"""The machinery of the manual's site. `make docs` builds the real one, with warnings as errors."""

import re
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest

import hcnml
import hcnml.testing
from tests.support import ROOT, require

pytestmark = pytest.mark.ci

PAGE = """# Page

[script](../examples/a.py), [folder](../examples/), [start](../README.md#start),
[gone](../gone.py), `[code](../README.md)`
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The folder of a small site with the real API reference, and MkDocs' messages."""
    require(find_spec("mkdocstrings"), "the docs extra")
    root = tmp_path_factory.mktemp("repository")
    shutil.copytree(ROOT / "hcnml", root / "hcnml", ignore=shutil.ignore_patterns("__pycache__"))
    files = {name: (ROOT / name).read_text(encoding="utf-8") for name in (".ci/site_hook.py", "docs/api.md")}
    files["mkdocs.yml"] = re.sub(r"\nnav:\n(  .*\n)+", "\n", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"))
    files |= {"README.md": "# Start\n\n[page](docs/page.md)\n", "docs/page.md": PAGE, "examples/a.py": "answer = 42\n"}
    if not find_spec("hcnml.stimuli"):
        files["hcnml/stimuli.py"] = '"""Stimuli."""\n'
    for name, text in files.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text, encoding="utf-8")
    done = subprocess.run([sys.executable, "-m", "mkdocs", "build"], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return root / "build/site", done.stderr


def test_every_public_name_is_in_the_reference(built):
    shown = set(re.findall(r'id="hcnml\.([\w.]+)"', (built[0] / "api.html").read_text(encoding="utf-8")))
    assert {*hcnml.__all__, *(f"testing.{name}" for name in hcnml.testing.__all__), "stimuli"} <= shown


def test_links_that_leave_the_docs_lead_to_pages(built):
    site, messages = built
    page = (site / "page.html").read_text(encoding="utf-8")
    links = {label: target for target, label in re.findall(r'<a href="([^"]*)">(\w+)</a>', page)}
    assert "answer" in (site / links["script"]).read_text(encoding="utf-8")
    assert 'href="examples/a.py.html"' in (site / links["folder"]).read_text(encoding="utf-8")
    assert links["start"] == "index.html#start"
    assert '<a href="page.html">page</a>' in (site / "index.html").read_text(encoding="utf-8")
    assert "<code>[code](../README.md)</code>" in page
    assert re.search(r"WARNING.*gone\.py", messages)


def test_no_page_loads_anything_from_the_network(built):
    for page in built[0].rglob("*.html"):
        assert not re.findall(r'<(?:script|link|img)[^>]*"(?:https?:)?//[^>]*', page.read_text(encoding="utf-8"))
