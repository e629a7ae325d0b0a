"""Translations against NEURON 9 running the originals."""

import json
import random
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from hcnml.backends.processes import find_program
from hcnml.cli.import_mechanisms import import_mechanisms
from hcnml.conversion.verification import outcomes, translate_and_verify, verify
from hcnml.conversion.verification.original import text_to_compile
from hcnml.diagnostics import MissingToolError, RunError
from hcnml.importers.nmodl import translate
from tests.importers.nmodl.mod_files import CURVES, SHARED_GLOBAL, TRAPS, gated, translated, write
from tests.support import ROOT, require_backends


@pytest.fixture(scope="module")
def with_neuron():
    require_backends("neuron")


def statuses(found):
    return {outcome.path.stem: outcome.reason if outcome.status != "verified" else "verified" for outcome in found}


@pytest.fixture(scope="module")
def traps(with_neuron, tmp_path_factory):
    folder = tmp_path_factory.mktemp("traps")
    found = translate_and_verify([write(folder, text, name) for name, text in TRAPS.items()])
    return dict(zip(TRAPS, found, strict=True))


@pytest.mark.ci
@pytest.mark.parametrize("name", TRAPS)
def test_each_trap_is_verified(traps, name):
    assert traps[name].status == "verified", traps[name].reason


@pytest.mark.ci
def test_the_effect_of_a_table_is_reported_apart(traps):
    """The table has six intervals and ends at 0 mV, so its effect is some percent."""
    (note,) = traps["table"].notes
    assert 1 < float(note.partition("traces by ")[2].partition(" %")[0]) < 30
    assert traps["precedence"].notes == []


@pytest.mark.ci
def test_the_files_that_neuron_ships(with_neuron):
    share = Path(find_spec("neuron").origin).parent / ".data" / "share"
    paths = sorted([*share.glob("modfile/*.mod"), *share.glob("nrn/demo/release/*.mod")])
    found = statuses(translate_and_verify(paths))
    refused = {
        **dict.fromkeys(("netstim", "pattern"), "VERBATIM"),
        "invlfire": "ARTIFICIAL_CELL",
        "release": "nothing to translate",
        "capmpr": "not linear",
    }
    assert {"hh", "passive", "exp2syn", "cabpump"} <= found.keys()
    for name, status in found.items():
        assert refused.get(name, "verified") in status, name


@pytest.mark.ci
def test_our_own_exports_come_back(with_neuron):
    """Every channel translates, and one of each shape is verified."""
    paths = [path for path in sorted(ROOT.glob("exports/*/neuron/mod/*.mod")) if "SUFFIX" in path.read_text()]
    assert len(paths) > 20
    assert [one.reason for one in translate_and_verify(paths, with_neuron=False) if one.refusal] == []
    chosen = [path for path in paths if path.stem in ("nml_nav8", "nml_kv1", "nml_mfb_na", "nml_kd", "nml_hcn2_na")]
    assert list(statuses(translate_and_verify(chosen)).values()) == ["verified"] * 5
    assert "<gateKS" in translate(ROOT / "exports/byczkowicz2019/neuron/mod/nml_nav8.mod").text
    # These are the numbers of specs/byczkowicz2019, to NEURON's six digits.
    back = translate(ROOT / "exports/byczkowicz2019/neuron/mod/nml_hcn2_na.mod").text
    assert '<forwardRate type="HHExpRate" rate="0.00690781 per_ms" midpoint="-102.122mV" scale="-18.7138mV"/>' in back


PLANTED = [
    ("range_in_table", 'tau="2ms"', 'tau="2.002ms"', "the rate of change of m"),
    ("range_in_table", 'instances="2"', 'instances="3"', "the current ik"),
    ("range_in_table", "half / MV", "-30", "35 °C"),
    ("ignored_defaults", "temperature / K - 273.15", "22", "35 °C"),
    ("start_at_zero", 'variable="m" value="0"', 'variable="m" value="0.01"', "the start value of m"),
    ("unit_constant", 'value="9.64853321233', 'value="9.6', "the rate of change of cai"),
    ("depressing_synapse", "/ 30", "/ 20", "under a voltage clamp"),
]


@pytest.mark.ci
def test_a_planted_mistranslation_is_refused(with_neuron, tmp_path):
    translations = []
    for name, right, wrong, _ in PLANTED:
        translation = translated(tmp_path, TRAPS[name])
        assert right in translation.text
        translation.text = translation.text.replace(right, wrong)
        translations.append(translation)
    for outcome, (*_, words) in zip(verify(translations), PLANTED, strict=True):
        assert (outcome.status, outcome.translation) == ("refused", None)
        assert "disagrees with NEURON" in outcome.reason and words in outcome.reason


def random_expression(chance, depth=4):
    """Operators in a row with few brackets, so that precedence decides. C cannot divide a test by a false one."""
    if depth == 0 or chance.random() < 0.15:
        return chance.choice(["v", "celsius", "2", "3", "0", "1", "0.5", "1.5e-1", "2.", ".25", "4 (mV)"])
    first, second = random_expression(chance, depth - 1), random_expression(chance, depth - 1)
    function = chance.choice(["exp", "fabs", "sqrt", "log", "log10", "tanh", "floor", "ceil", "sin"])
    forms = [f"{first} {chance.choice(['+', '-', '*', '* 1 /', '^'])} {second}"] * 6
    forms += [f"({first} {chance.choice(['<', '<=', '>', '>=', '==', '!='])} {second})"]
    forms += [f"{first} {chance.choice(['&&', '||'])} {second}", f"-{first}", f"!{first}", f"({first})"]
    forms += [f"{function}({first})", f"{chance.choice(['pow', 'fmod'])}({first}, {second})"]
    return chance.choice(forms)


READ_FROM_NEURON = """
import json
from neuron import h
section = h.Section()
section.insert("probe")
h.celsius = 0.7
h.finitialize(1.3)
print("values", json.dumps([section(0.5).probe.x[index] for index in range(200)]))
"""


@pytest.mark.ci
def test_random_expressions_mean_what_they_do_in_neuron(with_neuron, tmp_path):
    """Each goes through the parser, the writer and the LEMS reader."""
    from hcnml.conversion.verification.translated import read_back
    from hcnml.conversion.verification.trial import Trial
    from hcnml.diagnostics import ModelError
    from hcnml.symbolic.expression import evaluate

    chance = random.Random(16)
    texts = [random_expression(chance) for _ in range(200)]
    lines = "\n".join(f"x[{index}] = {text}" for index, text in enumerate(texts))
    write(tmp_path, f"NEURON {{ SUFFIX probe RANGE x }}\nASSIGNED {{ v celsius x[200] }}\nINITIAL {{\n{lines}\n}}\n")
    subprocess.run([find_program("nrnivmodl"), "-incflags", "-O0"], cwd=tmp_path, check=True, capture_output=True)
    output = subprocess.run([sys.executable, "-c", READ_FROM_NEURON], cwd=tmp_path, check=True, capture_output=True)
    expected = json.loads(output.stdout.decode().rpartition("values")[2].splitlines()[0])
    compared = 0
    for text, value in zip(texts, expected, strict=True):
        mod = (
            f"NEURON {{ POINT_PROCESS One ELECTRODE_CURRENT i }}\nASSIGNED {{ v i }}\nBREAKPOINT {{ i = v + ({text}) }}"
        )
        try:
            trial = Trial(translated(tmp_path, mod), is_run=False)
            (point,) = read_back(trial, trial.conditions[0], validate=False).points
        except ModelError as refusal:
            assert refusal.diagnostics[0].code == "not-finite", text
            continue
        if np.isfinite(value):
            ours = evaluate(point.mechanism.current, {"v": 1.3, "celsius": 0.7})
            assert ours == pytest.approx(1.3 + value, rel=1e-9, abs=1e-9), text
            compared += 1
    assert compared > 130


def test_the_command_writes_reports_and_goes_on_past_a_refusal(with_neuron, tmp_path, capsys):
    # NEURON 9 no longer compiles an ion's variable that is declared CONSTANT.
    outdated = gated(f"{CURVES}  mtau = mtau * ko", more="CONSTANT { ko = 2 }").replace("READ ek", "READ ek, ko")
    texts = {"good": TRAPS["step_by_a_procedure"], "shared": SHARED_GLOBAL, "outdated": outdated}
    paths = [write(tmp_path, text, name) for name, text in texts.items()]
    assert import_mechanisms(paths, tmp_path / "out", as_json=True) == 1
    printed = capsys.readouterr()
    good, shared, old = json.loads(printed.out)["mechanisms"]
    assert (good["file"], good["status"], good["line"]) == (str(paths[0]), "verified", None)
    assert "a copy without its VERBATIM" in good["reason"]
    assert (shared["status"], shared["line"], shared["output"]) == ("refused", 6, None)
    assert f"{paths[1]}:6" in printed.err
    assert old["status"] == "translated" and "NEURON cannot compile it" in old["reason"] and "CONSTANT" in old["reason"]
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["kx.channel.nml", "kx_2.channel.nml"]


def test_without_neuron_a_file_is_translated_and_an_edit_is_never_overwritten(tmp_path, capsys, monkeypatch):
    def missing():
        raise MissingToolError("NEURON is not installed: pip install neuron")

    monkeypatch.setattr(outcomes, "get_backend", lambda name: type("Absent", (), {"version": staticmethod(missing)}))
    paths = [write(tmp_path, gated(CURVES))]
    for _ in range(2):
        assert import_mechanisms(paths, tmp_path, as_json=False) == 0
    assert "Not verified: NEURON is not installed" in capsys.readouterr().out
    written = tmp_path / "kx.channel.nml"
    written.write_text(written.read_text().replace("10pS", "20pS"))
    with pytest.raises(RunError, match="is not as hcnml wrote it"):
        import_mechanisms(paths, tmp_path, as_json=False)


def test_no_c_code_reaches_the_compiler(tmp_path):
    text = 'COMMENT\nVERBATIM\nENDCOMMENT\n: INCLUDE "other"\n' + TRAPS["step_by_a_procedure"]
    copy = text_to_compile(translated(tmp_path, text), "renamed")
    assert "VERBATIM" not in copy and "INCLUDE" not in copy and "return" not in copy
    assert "SUFFIX renamed" in copy
