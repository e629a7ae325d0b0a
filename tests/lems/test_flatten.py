from pathlib import Path

import pytest

from hcnml.diagnostics import ModelError
from hcnml.lems.document import document_from_text
from hcnml.lower.mechanisms import flatten_point, flatten_point_cell
from hcnml.symbolic.expression import evaluate


def flattened(dynamics, declarations="", others="", inside="", how=flatten_point, base="basePointCurrent"):
    document = document_from_text(
        f"""<Lems>{others}<ComponentType name="own" extends="{base}">{declarations}<Dynamics>{dynamics}</Dynamics>
        </ComponentType><own id="it">{inside}</own></Lems>""",
        Path("own.xml"),
    )
    return how(document, document.components[-1])


def values(table, **given):
    return {name: float(evaluate(expr, given)) for name, expr in table.items()}


def assign(**values):
    return "".join(f'<StateAssignment variable="{name}" value="{value}"/>' for name, value in values.items())


STATES = '<StateVariable name="a"/><StateVariable name="b"/>'


def test_assignments_see_earlier_states_but_derived_variables_as_they_were():
    flat = flattened(
        f'{STATES}<DerivedVariable name="twice" value="2 * a"/>'
        f'<OnCondition test="a .gt. 0">{assign(a="a + 1", b="a + 10 * twice")}</OnCondition>'
    )
    assert values(flat.mechanism.after_step, a=1, b=0) == {"a": 2, "b": 22}
    assert values(flat.mechanism.after_step, a=-1, b=7) == {"a": -1, "b": 7}


def test_a_state_starts_after_those_it_reads():
    child = f'<ComponentType name="store"><Dynamics>{STATES}<OnStart>{assign(a=3)}</OnStart></Dynamics></ComponentType>'
    flat = flattened(
        f'{STATES}<DerivedVariable name="level" select="store/a"/><OnStart>{assign(a="2 * level")}</OnStart>',
        '<Child name="store" type="store"/>',
        child,
        "<store/>",
    )
    assert values(flat.mechanism.start) == {"a": 6, "b": 0, "store_a": 3, "store_b": 0}


def test_the_first_case_that_holds_decides_even_if_it_has_no_condition():
    cases = '<Case condition="a .gt. 1" value="1"/><Case value="2"/><Case condition="a .gt. 0" value="3"/>'
    flat = flattened(f'{STATES}<ConditionalDerivedVariable name="x">{cases}</ConditionalDerivedVariable>')
    assert list(evaluate(flat.mechanism.exposures["x"].value, {"a": [2, 0.5]})) == [1, 2]
    assert [warning.code for warning in flat.warnings] == ["unreachable-case"]


def test_a_variable_without_a_dimension_has_its_exposures():
    assert evaluate(flattened('<DerivedVariable name="i" exposure="i" value="2e-9"/>').mechanism.current, {}) == 2


def test_of_two_variables_with_one_exposure_its_namesake_counts():
    text = "".join(
        f'<DerivedVariable name="{name}" exposure="i" value="{n}e-9"/>' for n, name in enumerate(("part", "i"), 1)
    )
    assert evaluate(flattened(text).mechanism.current, {}) == 2


@pytest.mark.parametrize(
    ("dynamics", "code"),
    [
        ('<DerivedVariable name="x" value="y"/><DerivedVariable name="y" value="x"/>', "variable-cycle"),
        ('<DerivedVariable name="x" value="random(1)"/>', "unsupported"),
        ('<DerivedVariable name="x" value="nothing"/>', "undefined-symbol"),
        ('<DerivedVariable name="i" exposure="i" value="1 / 0"/>', "not-finite"),
        ("<Super/>", "unsupported"),
    ],
)
def test_refusals(dynamics, code):
    with pytest.raises(ModelError, match=code):
        flattened(dynamics)


def test_a_point_cell_cannot_choose_among_its_attachments():
    with pytest.raises(ModelError, match="only the sum over a whole list"):
        flattened(
            '<StateVariable name="v" dimension="voltage"/>'
            """<DerivedVariable name="x" select="synapses[kind='a']/i" reduce="add"/>""",
            '<Attachments name="synapses" type="basePointCurrent"/>',
            how=flatten_point_cell,
            base="baseCellMembPot",
        )
