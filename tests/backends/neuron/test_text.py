"""What can be seen in an export without building it."""

import re

import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.neuron.shape import section_name
from tests.backends.neuron import zoo
from tests.backends.neuron.scripts import results
from tests.conformance import driven
from tests.conformance.circuit import model_of
from tests.support import LEAK, cell, require_backends, write_simulation

RELEASED = {
    "nat": "condDensity m_rateScale m_inf m_tau h_inf h_tau g",
    "ka": "condDensity erev g",
    "cal": "condDensity erev g",
    "pool": "initialConcentration initialExtConcentration restingConc decayConstant rho concentration_inf",
    "iaf": "leakConductance leakReversal C thresh reset refract g outward spikes_sent",
    "noise": "weight averageRate first_seed second_seed new_tnextIdeal random_next random_next_2 g_2_tau g outward",
    "a_adExIaFCell": "gL my_EL_value delT my_VT_value C thresh reset tauw refract a b w_rate g outward spikes_sent",
    "a_depressing": "gbase erev tauRise tauDecay waveformFactor recorded_i stp_R_inf stp_R_tau g",
    "pulseGenerator": "delay duration amplitude weight g outward",
    "nav8": "condDensity gate_c1_i1_rate_warming recorded_iDensity c1_to_c2 c2_to_c1 c2_to_c3 c3_to_c2 "
    "c3_to_o o_to_c3 c1_to_i1 i1_to_c1 g",
    "kv1": "condDensity n_inf n_tau h1_inf h1_tau h2_inf h2_tau g",
}
"""RANGE variables of each mechanism, as the first release exported the same models."""


def mod(name):
    return zoo.files()[f"mod/nml_{name}.mod"]


def header(text):
    """Give the comment that a mod or hoc file starts with, on one line."""
    return " ".join(re.match(r"((:|//).*\n)*", text)[0].replace("\n:", " ").replace("\n//", " ").split())


def block(text, opening):
    return re.search(rf"^{re.escape(opening)}[^\n]*\{{\n(.*?)^\}}", text, re.MULTILINE | re.DOTALL)[1]


def test_released_names_stay():
    files = zoo.files() | get_backend("neuron").render(
        {"run": model_of(driven.CIRCUIT.only("adExIaFCell", "train", "depressing"))}
    )
    files |= get_backend("neuron").render(hcnml.load("byczkowicz2019").only(["control"], ["spike"]).models())
    for name, variables in RELEASED.items():
        declared = re.findall(
            r"\w+", " ".join(re.findall("^    RANGE (.*)", files[f"mod/nml_{name}.mod"], re.MULTILINE))
        )
        assert set(variables.split()) <= set(declared), name
    assert {"cells/Cell_control.hoc", "cells/Cell_squid.hoc", "cells/Cell_a_adExIaFCell.hoc"} <= files.keys()


def test_no_two_files_differ_only_in_case():
    assert len({path.lower() for path in zoo.files()}) == len(zoo.files())
    assert {"cells/Cell_passive.hoc", "cells/Cell_Passive_2.hoc"} <= zoo.files().keys()


def test_no_section_can_take_a_name_that_neuron_has(tmp_path):
    require_backends("neuron")
    (declared,) = results(tmp_path, "report(dir(h) + dir(h.Section()))")
    assert len(declared) > 500
    assert [name for name in declared if section_name(name) == name] == []


def test_constants_are_parameters_and_initial_calls_the_rates():
    text = mod("kdr")
    for line in ("n_forwardRate_midpoint = -55.0 (mV)", "n_reverseRate_rate = 0.125 (/ms)", "q10Factor = 3.0"):
        assert line in block(text, "PARAMETER")
    assert text.count("- n_forwardRate_midpoint") == 1
    assert "rates()" in block(text, "INITIAL")
    assert block(text, "PROCEDURE set_states").split() == ["n", "=", "n_inf"]


def test_a_point_cells_rates_stand_once():
    files = get_backend("neuron").render({"run": model_of(driven.CIRCUIT.only("pointCellCondBased"))})
    text = files["mod/nml_a_pointCellCondBased.mod"]
    assert text.count("exprelr(-") == block(text, "PROCEDURE rates").count("exprelr(-") == 2


def test_a_schemes_start_is_explained_and_reads_its_rates():
    assert "state reduction" in mod("schemesK")
    assert "exp(" not in block(mod("schemesK"), "PROCEDURE set_states")


def test_no_dt_stands_in_a_derivative():
    files = get_backend("neuron").render({"run": model_of(driven.CIRCUIT)})
    rates = [
        block(text, "PROCEDURE rates") + block(text, "DERIVATIVE")
        for text in files.values()
        if "PROCEDURE rates" in text
    ]
    assert len(rates) > 10
    assert not re.search(r"\bdt\b", "".join(rates))


def test_a_pool_writes_only_what_it_changes():
    assert re.search(r"USEION ca READ .*WRITE cai$", mod("pool"), re.MULTILINE)
    assert "WRITE cai, cao" in mod("buffering")


@pytest.mark.parametrize(
    ("path", "advice"),
    [
        ("cells/Cell_twoK.hoc", "set erev_nml_ka, erev_nml_kb"),
        ("cells/Cell_fixedWithPool.hoc", "set erev_nml_cal"),
        ("cells/Cell_pooled.hoc", "not from eca. Set cao"),
        ("mod/nml_kb.mod", "Set erev_nml_kb; ek has no effect"),
        ("mod/nml_noise.mod", "set first_seed and second_seed"),
        ("mod/nml_kickedK.mod", "cannot be used with CVode"),
    ],
)
def test_the_header_says_what_to_set(path, advice):
    assert advice in header(zoo.files()[path])


def test_notes_keep_their_apostrophes(tmp_path):
    channel = LEAK.replace("/>", "><notes>Hodgkin's leak</notes></ionChannelHH>")
    files = get_backend("neuron").render(hcnml.load(write_simulation(tmp_path, channel + cell())).models())
    assert "Hodgkin's leak" in header(files["mod/nml_leak.mod"])
