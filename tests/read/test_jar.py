import zipfile

from hcnml.read.core_types import CORE_FOLDER, jneuroml_jar
from hcnml.read.jar import read_folder


def test_the_core_files_are_those_that_zipfile_reads():
    with zipfile.ZipFile(jneuroml_jar()) as jar:
        expected = {name: jar.read(name) for name in jar.namelist() if name.startswith(CORE_FOLDER) and name[-1] != "/"}
    assert len(expected) > 5
    assert read_folder(jneuroml_jar(), CORE_FOLDER) == expected


def test_an_archive_packed_in_another_way_is_still_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.jar", "w", zipfile.ZIP_BZIP2) as jar:
        jar.writestr("types/a.xml", "wanted")
        jar.writestr("other/types/b.xml", "not wanted")
    assert read_folder(tmp_path / "a.jar", "types/") == {"types/a.xml": b"wanted"}
