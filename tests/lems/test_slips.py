"""Slips that jNeuroML tolerates. Each reading was taken from jNeuroML 0.14.0; the numbers are closed forms of it."""

from math import exp

import pytest

import hcnml
from hcnml.study.sources import Sources
from tests.support import LEAK, cell, invoke, write_neuroml, write_simulation

pytestmark = pytest.mark.filterwarnings("ignore::hcnml.ModelWarning")

POINT_CELL = '<iafCell id="neuron" leakReversal="-70mV" thresh="0mV" reset="-70mV" C="100pF" leakConductance="10nS"/>'
PULSE = '<pulseGenerator id="pulse" delay="0ms" duration="1s" amplitude="0.1nA"/>'
DRIVEN = '<explicitInput target="pop[0]" input="pulse"/>'


def findings(path):
    return [(found.severity, found.code) for found in hcnml.validate(path)]


def last_value(path, tmp_path):
    result = invoke("run", path, "--backend", "numpy", "-o", tmp_path / "out")
    assert result.exit_code == 0, result.stderr
    return float((tmp_path / "out" / "out.dat").read_text().splitlines()[-1].split()[1])


def charged(nanoamperes):
    """The potential of POINT_CELL after 20 ms, which is two time constants."""
    return pytest.approx(-0.07 + 0.1 * nanoamperes * (1 - exp(-2)), abs=2e-5)


def custom(folder, dynamics):
    """A component that exposes y, with p = 2 and tau = 20 ms."""
    body = f"""<ComponentType name="own" extends="baseCell"><Exposure name="y" dimension="none"/>
<Parameter name="p" dimension="none"/><Constant name="tau" dimension="time" value="20ms"/>
<Dynamics>{dynamics}</Dynamics></ComponentType><own id="neuron" p="2"/>"""
    return write_simulation(folder, body, record=["pop[0]/y"])


@pytest.mark.parametrize(
    ("text", "value"), [("p*3+4)*5", 50), ("p*(3+4))", 14), ("p+1)*3+4)*5", 65), ("1+exp(p-2)+1)*5", 15)]
)
def test_a_stray_bracket_takes_in_all_before_it(tmp_path, text, value):
    path = custom(tmp_path, f'<DerivedVariable name="y" exposure="y" dimension="none" value="{text}"/>')
    assert findings(path) == [("warning", "stray-bracket")]
    assert last_value(path, tmp_path) == value


@pytest.mark.parametrize("text", ["(p + 1", "p) * (3", "p * ())"])
def test_other_wrong_brackets_stay_errors(tmp_path, text):
    path = custom(tmp_path, f'<DerivedVariable name="y" exposure="y" dimension="none" value="{text}"/>')
    assert ("error", "expression-syntax") in findings(path)


RISE = '<StateVariable name="y" exposure="y" dimension="none"/><TimeDerivative variable="y" value="(p - y) / tau"/>'
STATE = '<StateVariable name="z" dimension="none"/>'
DERIVED = '<DerivedVariable name="z" dimension="none" value="p - y"/>'
RISE_BY_Z = RISE.replace("(p - y)", "z")
SET_Z = '<StateAssignment variable="z" value="7"/>'


@pytest.mark.parametrize(
    ("code", "dynamics"),
    [
        ("unknown-element", RISE.replace('tau"/>', 'tau"><ParseTree/></TimeDerivative>')),
        ("misplaced-element", RISE + '<StateAssignment variable="y" value="9"/>'),
        (
            "misplaced-element",
            RISE + '<OnCondition test="y .gt. 1"><DerivedVariable name="y" value="0"/></OnCondition>',
        ),
        ("duplicate-id", STATE + DERIVED + RISE_BY_Z),
        ("duplicate-id", DERIVED + STATE + RISE_BY_Z + f"<OnStart>{SET_Z}</OnStart>"),
    ],
)
def test_what_jlems_passes_over_changes_nothing(tmp_path, code, dynamics):
    path = custom(tmp_path, dynamics)
    assert findings(path) == [("warning", code)]
    assert last_value(path, tmp_path) == pytest.approx(2 * (1 - exp(-1)), rel=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        '<TimeDerivative variable="z" value="1 / tau"/>',
        f'<OnCondition test="y .gt. 1">{SET_Z}</OnCondition>',
        f'<OnStart>{SET_Z}<StateAssignment variable="y" value="z"/></OnStart>',
    ],
)
def test_a_state_that_is_also_derived_and_is_moved_stays_an_error(tmp_path, change):
    assert ("error", "duplicate-id") in findings(custom(tmp_path, STATE + DERIVED + RISE_BY_Z + change))


def test_what_only_jlems_reads_is_not_passed_over(tmp_path):
    assert findings(custom(tmp_path, "<Super/>" + RISE)) == [("error", "unsupported")]


def test_a_weight_on_an_input_itself_is_ignored(tmp_path):
    path = write_simulation(tmp_path, POINT_CELL + PULSE.replace("/>", ' weight="0.25"/>'), DRIVEN)
    assert findings(path) == [("warning", "no-effect")]
    assert last_value(path, tmp_path) == charged(0.1)


def test_a_weight_on_a_synapse_is_ignored_and_that_of_its_input_is_not(tmp_path):
    def potential(own_weight, gbase, input_weight):
        body = f"""{POINT_CELL}<expOneSynapse id="syn" {own_weight} gbase="{gbase}" erev="0mV" tauDecay="10ms"/>
<timedSynapticInput id="timed" synapse="syn" spikeTarget="./syn"><spike id="0" time="5ms"/></timedSynapticInput>"""
        item = f'<inputW id="0" target="../pop[0]" destination="synapses" weight="{input_weight}"/>'
        wiring = f'<inputList id="list" component="timed" population="pop">{item}</inputList>'
        return last_value(write_simulation(tmp_path, body, wiring), tmp_path)

    assert potential('weight="0.25"', "1nS", 2) == pytest.approx(potential("", "2nS", 1), rel=1e-9)


def test_a_cell_without_an_initial_potential_starts_where_neuron_does(tmp_path):
    bare = cell().replace('<initMembPotential value="-65mV"/>', "").replace('erev="-65mV"', 'erev="-80mV"')
    path = write_simulation(tmp_path, LEAK + bare)
    assert findings(path) == [("warning", "no-initial-potential")]
    assert last_value(path, tmp_path) == pytest.approx(-0.08 + 0.015 * exp(-2), abs=1e-5)


def test_stale_labels_are_passed_over(tmp_path):
    item = '<input id="0" target="../pop/0/neuron" destination="synapses"/>'
    wiring = f'<inputList id="list" component="pulse" population="pop1">{item}</inputList>'
    path = write_simulation(tmp_path, POINT_CELL + PULSE, wiring, record=["pop/0/renamed/v"])
    assert findings(path) == [("warning", "wrong-population"), ("warning", "wrong-component")]
    assert last_value(path, tmp_path) == charged(0.1)


def test_a_stale_population_is_an_error_where_nothing_else_names_one(tmp_path):
    wiring = '<inputList id="list" component="pulse" population="pop1"><input id="0" target="0"/></inputList>'
    assert findings(write_simulation(tmp_path, POINT_CELL + PULSE, wiring)) == [("error", "unknown-population")]


@pytest.mark.parametrize(
    "heir",
    [
        '<Component id="pulse" extends="middle" amplitude="0.2nA"/>',
        '<pulseGenerator id="pulse" extends="middle" amplitude="0.2nA"/>',
    ],
)
def test_a_component_takes_the_parameters_that_it_lacks_from_the_nearest_prototype(tmp_path, heir):
    first = '<pulseGenerator id="first" delay="0ms" duration="1ms" amplitude="5nA"/>'
    middle = '<Component id="middle" extends="first" duration="1s"/>'
    path = write_simulation(tmp_path, POINT_CELL + heir + middle + first, DRIVEN)
    assert findings(path) == []
    assert last_value(path, tmp_path) == charged(0.2)


def test_an_inherited_value_is_not_placed_in_the_next_tag(tmp_path):
    path = write_simulation(tmp_path, f'{POINT_CELL}<Component id="heir" extends="pulse"/>\n{PULSE}')
    heir = next(one for one in hcnml.load(path).documents[0].components if one.id == "heir")
    assert heir.at("amplitude") == heir.at()


@pytest.mark.parametrize(
    "heirs",
    [
        '<Component id="a" extends="nothing"/>',
        '<Component id="a" extends="b"/><Component id="b" extends="a"/>',
        '<Component id="a" type="sineGenerator" extends="pulse"/>',
    ],
)
def test_a_prototype_that_cannot_be_followed_is_an_error(tmp_path, heirs):
    assert set(findings(write_simulation(tmp_path, POINT_CELL + PULSE + heirs))) == {("error", "unknown-component")}


def test_outputs_stay_inside_the_folder_and_apart(tmp_path):
    names = ['fileName="../out.dat"', 'fileName="/elsewhere/out.dat"', 'path="sub" fileName="out.dat"']
    names += ['path=".." fileName="up.dat"', 'fileName="C:\\drive.dat"', 'path="." fileName="sub/../plain.dat"']
    column = '<OutputColumn id="v" quantity="pop[0]/v"/>'
    outputs = "".join(f'<OutputFile id="f{index}" {name}>{column}</OutputFile>' for index, name in enumerate(names))
    (tmp_path / "model").mkdir()
    path = write_simulation(tmp_path / "model", POINT_CELL, length="1ms", outputs=outputs)
    assert sorted(code for _, code in findings(path)) == ["output-path", *["unsafe-path"] * 4]
    last_value(path, tmp_path)
    written = {file.relative_to(tmp_path / "out").as_posix() for file in tmp_path.rglob("*.dat")}
    assert written == {
        *("out.dat", "outside1/out.dat", "outside2/out.dat"),
        *("sub/out.dat", "up.dat", "drive.dat", "plain.dat"),
    }


def test_an_include_is_found_beside_an_earlier_one_and_travels(tmp_path):
    (tmp_path / "parts").mkdir()
    write_neuroml(tmp_path / "parts" / "cell.nml", POINT_CELL)
    write_neuroml(tmp_path / "parts" / "pulse.nml", PULSE)
    path = write_simulation(tmp_path, '<Include file="parts/cell.nml"/><Include file="pulse.nml"/>', DRIVEN)
    assert findings(path) == [("warning", "include-elsewhere")]
    assert last_value(path, tmp_path) == charged(0.1)
    assert Sources.of(hcnml.load(path)).load_in(tmp_path / "moved").warnings == ()


def test_an_include_is_found_in_the_current_folder(tmp_path, monkeypatch):
    (tmp_path / "model").mkdir()
    write_neuroml(tmp_path / "cell.nml", POINT_CELL)
    path = write_simulation(tmp_path / "model", '<Include file="cell.nml"/>')
    assert findings(path) == [("error", "missing-include")]
    monkeypatch.chdir(tmp_path)
    assert findings(path) == [("warning", "include-elsewhere")]


@pytest.mark.parametrize("folder", ["", "../examples/"])
def test_an_example_is_found_in_the_jar_and_is_not_copied(tmp_path, folder):
    include = f'<Include file="{folder}NML2_SingleCompHHCell.nml"/>'
    path = write_simulation(tmp_path, include, '<population id="pop" component="hhcell" size="1"/>')
    assert findings(path) == [("warning", "include-elsewhere")]
    assert list(Sources.of(hcnml.load(path)).files) == [path.name]


def test_a_warning_about_an_include_hides_no_error(tmp_path):
    path = write_simulation(tmp_path, '<Include file="NML2_SingleCompHHCell.nml"/>')
    assert ("error", "unknown-component") in findings(path)


def test_one_name_is_included_once(tmp_path):
    (tmp_path / "parts").mkdir()
    write_neuroml(tmp_path / "pulse.nml", PULSE)
    write_neuroml(tmp_path / "parts" / "pulse.nml", PULSE.replace("0.1nA", "0.3nA"))
    write_neuroml(tmp_path / "parts" / "cell.nml", '<include href="pulse.nml"/>' + POINT_CELL)
    path = write_simulation(tmp_path, '<Include file="pulse.nml"/><Include file="parts/cell.nml"/>', DRIVEN)
    assert findings(path) == [("warning", "ambiguous-include")]
    assert last_value(path, tmp_path) == charged(0.1)


def test_included_files_may_include_each_other(tmp_path):
    write_neuroml(tmp_path / "a.nml", '<include href="b.nml"/>' + POINT_CELL)
    write_neuroml(tmp_path / "b.nml", '<include href="a.nml"/>' + PULSE)
    assert findings(write_simulation(tmp_path, '<Include file="a.nml"/>', DRIVEN)) == [("warning", "include-cycle")]


def test_a_lone_connection_is_checked_beside_another_error(tmp_path):
    body = POINT_CELL + '<expOneSynapse id="syn" gbase="1nS" erev="0mV" tauDecay="1ms"/><Include file="absent.nml"/>'
    wiring = '<synapticConnectionWD from="pop[0]" to="pop[0]" synapse="syn" weight="1" delay="1ms"/>'
    assert findings(write_simulation(tmp_path, body, wiring)) == [("error", "missing-include")]
