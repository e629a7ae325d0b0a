import shutil

import pytest

import hcnml
from hcnml.study.loading import shipped_studies
from tests.support import LEAK, cell, invoke, write_neuroml

STUDY = """format = 1
# The cell's own file lies elsewhere.
[cells]
neuron = '../models/cell.nml'
[protocols.still]
duration = "1 ms"
step = "0.1 ms"
"""


@pytest.fixture
def scattered(tmp_path):
    """Two outside folders of one name hold files of one name, and one include is absolute."""
    source = tmp_path / "source"
    for folder in ("study", "models", "a/R&D parts", "b/R&D parts"):
        (source / folder).mkdir(parents=True)
    write_neuroml(source / "a/R&D parts/part.nml", LEAK)
    other = write_neuroml(source / "b/R&D parts/part.nml", '<ionChannelHH id="other" conductance="1pS"/>')
    includes = f'<include href="../a/R&amp;D%20parts/part.nml"/><include href="{str(other).replace("&", "&amp;")}"/>'
    write_neuroml(source / "models/cell.nml", includes + cell())
    (source / "study/mine.toml").write_text(STUDY)
    return source


@pytest.mark.parametrize("name", ["study/mine.toml", "models/cell.nml"])
def test_a_new_study_stands_alone(scattered, tmp_path, name):
    assert invoke("new", scattered / name, "-o", tmp_path / "copy").exit_code == 0
    shutil.rmtree(scattered)
    (document,) = hcnml.load((tmp_path / "copy").rename(tmp_path / "moved")).documents
    assert [channel.id for channel in document.of_type("baseIonChannel")] == ["leak", "other"]


def test_nothing_is_written_among_other_files(scattered):
    result = invoke("new", scattered / "study/mine.toml", "-o", scattered / "models")
    assert result.exit_code == 2, result.stderr
    assert "not empty" in result.stderr
    assert [path.name for path in (scattered / "models").iterdir()] == ["cell.nml"]


@pytest.mark.ci
@pytest.mark.parametrize("name", shipped_studies())
def test_every_shipped_study_can_be_copied(tmp_path, name):
    assert invoke("new", name, "-o", tmp_path / "copy").exit_code == 0
    assert hcnml.validate(tmp_path / "copy") == []
