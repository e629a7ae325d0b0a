"""The keys and defaults are those of OMV's own source (osb-model-validation, omv/analyzers)."""

import pytest

from hcnml.diagnostics import ModelError
from hcnml.importers.omv import EventFile, TraceFile, read_test
from hcnml.limits import Limits

TEST = """target: ../LEMS_a.xml
engine: jNeuroML
mep: .a.mep
experiments:
  1:
    observables:
      spike times:
        file: {path: ../a.dat}
        spike detection: {threshold: 1e-11}
      spike rate:
        spiketimes file: {path: a.spikes, format: TIME_ID, ids: "*"}
        tolerance: 5e-05
      temperature:
"""
EXPECTED = "experiments:\n  1:\n    expected:\n      spike times: [1, 2.5]\n      spike rate: 40\n"


def read(folder, text=TEST, encoding="utf-8"):
    (folder / ".a.omt").write_text(text, encoding=encoding)
    (folder / ".a.mep").write_text(EXPECTED, encoding=encoding)
    return read_test(folder / ".a.omt", Limits())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_defaults_are_omvs(tmp_path, encoding):
    test = read(tmp_path, encoding=encoding)
    (times, default_tolerance), (rate, tolerance) = test.tolerances
    assert test.target == tmp_path.parent / "LEMS_a.xml"
    assert times.source == TraceFile(tmp_path.parent / "a.dat", (0, 1), (1, 1), 0, "threshold", 1e-11)
    assert rate.source == EventFile(tmp_path / "a.spikes", True, None, 1)
    assert (times.expected, default_tolerance, rate.expected, tolerance) == ((1, 2.5), 0.1, (40,), 5e-5)
    assert test.left_out == ('"temperature" of 1',)


@pytest.mark.parametrize(
    ("old", "new", "message", "place"),
    [
        ("5e-05", "0,5", 'must be a number, not "0,5"', (".a.omt", 12)),
        ("5e-05", ".inf", "must be a number", (".a.omt", 12)),
        ("5e-05", "-1", "must be at least 0", (".a.omt", 12)),
        ("threshold: 1e-11", "method: peak", "must be threshold or derivative", (".a.omt", 9)),
        ("../a.dat", "a.dat, columns: [0]", "must be a list of 2 numbers", (".a.omt", 8)),
        ("spike rate", "spike rates", "is no observable", (".a.omt", 11)),
        ("  1:", "  2:", 'has no "2"', (".a.mep", 2)),
        ("engine: jNeuroML", "engine: a: b", "not YAML", (".a.omt", 2)),
        ("jNeuroML", "!!python/object/apply:print [1]", "must be one name", (".a.omt", 2)),
        (".a.mep", "b.mep", "cannot read", ("b.mep", 0)),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message, place):
    with pytest.raises(ModelError, match=message) as raised:
        read(tmp_path, TEST.replace(old, new))
    (found,) = raised.value.diagnostics
    assert (found.file, found.line) == (str(tmp_path / place[0]), place[1])
