import pytest

from hcnml import RunError
from hcnml.output_folder import MANIFEST, write_export, write_results


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {str(path.relative_to(folder)): path.read_text() for path in files}


def test_an_export_replaces_its_own_files_and_leaves_others(tmp_path):
    write_export(tmp_path, {"mod/old.mod": "1", "run.py": "1"})
    (tmp_path / "notes.txt").write_text("mine")
    write_export(tmp_path, {"mod/new.mod": "2", "run.py": "2"})
    assert contents(tmp_path) == {"mod/new.mod": "2", "run.py": "2", "notes.txt": "mine"}


@pytest.mark.parametrize("exported_before", [False, True])
def test_a_foreign_or_edited_file_stops_the_whole_export(tmp_path, exported_before):
    if exported_before:
        write_export(tmp_path, {"run.py": "1"})
    (tmp_path / "run.py").write_text("mine")
    with pytest.raises(RunError, match=r"run\.py exists"):
        write_export(tmp_path, {"a.mod": "2", "run.py": "2"})
    assert contents(tmp_path) == {"run.py": "mine"}


def test_two_names_of_one_file_are_refused(tmp_path):
    # The link makes this disk ignore the case of one name, as those of Windows and macOS do for all.
    (tmp_path / "soma").mkdir()
    (tmp_path / "Soma").symlink_to("soma")
    with pytest.raises(RunError, match="are one file on this disk"):
        write_results(tmp_path, {"soma/v.dat": [b"1"], "Soma/v.dat": [b"2"]})
    assert contents(tmp_path) == {}
    write_results(tmp_path, {"v.dat": [b"1"], "V.dat": [b"2"]})
    assert contents(tmp_path) == {"v.dat": "1", "V.dat": "2"}


def test_a_failure_on_the_way_undoes_the_rest(tmp_path):
    write_export(tmp_path, {"a": "1"})
    (tmp_path / "mod").write_text("a file where a folder must go")
    with pytest.raises(RunError):
        write_export(tmp_path, {"a": "2", "mod/b": "2"})
    assert contents(tmp_path) == {"a": "1", "mod": "a file where a folder must go"}


def test_a_link_cannot_lead_output_outside(tmp_path):
    for name in ("inside", "outside"):
        (tmp_path / name).mkdir()
    (tmp_path / "inside/results").symlink_to(tmp_path / "outside")
    with pytest.raises(RunError, match="leads outside"):
        write_results(tmp_path / "inside", {"results/v.dat": [b"0\t1\n"]})
    assert contents(tmp_path / "outside") == {}


def test_results_replace_results_only(tmp_path):
    for text in (b"0.0\t-6.5e-02\n", b"cell7\t0.001\n", b"1\t2\n"):
        write_results(tmp_path, {"v.dat": [text]})
    (tmp_path / "cell.nml").write_text("<neuroml>\n</neuroml>\n")
    with pytest.raises(RunError, match=r"cell\.nml exists"):
        write_results(tmp_path, {"v.dat": [b"3\t4\n"], "cell.nml": [b"0\t1\n"]})
    assert contents(tmp_path) == {"v.dat": "1\t2\n", "cell.nml": "<neuroml>\n</neuroml>\n"}
