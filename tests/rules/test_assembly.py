"""What only lowering refuses is reported in the same run as other errors, and nothing that follows from them is."""

import pytest

from tests.rules import fixtures
from tests.rules.fixtures import PULSE, before
from tests.rules.support import MODEL, STUDY, brief, edited, validate_model, validate_study

NEEDS_PH = (*fixtures.after(fixtures.MV, '<Requirement name="pH" dimension="none"/>'), "speed * shape", "speed * pH")
REFUSED = {
    "a metric": ("Path Length from root", "Radial Position"),
    "a requirement": NEEDS_PH,
    "a Nernst density of sodium": before(
        fixtures.THRESHOLD, '<channelDensityNernst id="n" ionChannel="leak" condDensity="1 S_per_m2" ion="sodium"/>'
    ),
    "a synapse without events": ('synapse="contact"', 'synapse="pulse"'),
    "a peer without a connection": (
        *before(PULSE, '<gapJunction id="gap" conductance="1 nS"/>'),
        *('component="pulse"', 'component="gap"'),
    ),
}
OTHERS = {
    "in a density": ('erev="-60 mV"', 'erev="-60"'),
    "in another channel": ('id="down" from="shut"', 'id="down" from="closed"'),
    "in a pool": ('"20 ms"', '"20 mV"'),
    "in the network": ('"20 degC"', '"-300 degC"'),
    "in the simulation": ('length="5 ms"', 'length="5"'),
}


def errors(diagnostics):
    return {found for found in brief(diagnostics) if found[0] == "error"}


@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.parametrize("refused", REFUSED)
def test_a_refusal_is_shown_beside_another_error(tmp_path, refused, other):
    alone = [errors(validate_model(tmp_path, edited(MODEL, *edits)[0])) for edits in (REFUSED[refused], OTHERS[other])]
    assert [code for _, code, _ in alone[0]] in (["unsupported"], ["unmet-requirement"])
    assert errors(validate_model(tmp_path, edited(MODEL, *REFUSED[refused], *OTHERS[other])[0])) == alone[0] | alone[1]


def test_several_refusals_are_shown_at_once(tmp_path):
    edits = [part for name in list(REFUSED)[1:] for part in REFUSED[name]]
    codes = sorted(code for _, code, _ in errors(validate_model(tmp_path, edited(MODEL, *edits)[0])))
    assert codes == ["unmet-requirement", "unmet-requirement", "unsupported", "unsupported"]


def test_a_study_shows_them_beside_its_own_mistakes_and_its_models(tmp_path):
    (tmp_path / "other.xml").write_text(edited(MODEL, *NEEDS_PH, *OTHERS["in a density"])[0], encoding="utf-8")
    found = validate_study(tmp_path, edited(STUDY, "sample.xml", "other.xml", "title", "titel")[0])
    assert {one.code for one in found} == {"unmet-requirement", "missing-unit", "unknown-key"}


def test_a_misspelt_handler_does_not_make_its_synapse_unsupported(tmp_path):
    text, line = edited(MODEL, "<OnEvent ", "<OnEvnt ", "</OnEvent>", "</OnEvnt>")
    assert brief(validate_model(tmp_path, text)) == [("error", "unknown-element", line)]
