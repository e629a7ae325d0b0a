"""What cannot be translated is refused by name and line, and nothing that is typed gives a traceback."""

import random
import re

import pytest

from hcnml.conversion.verification import translate_and_verify
from hcnml.diagnostics import ModelError
from hcnml.importers.nmodl import Region, translate
from tests.importers.nmodl.mod_files import (
    CHAIN,
    CURVES,
    SHARED_GLOBAL,
    TRAPS,
    channel,
    gated,
    kinetic,
    translated,
    write,
)

SYNAPSE = TRAPS["depressing_synapse"]
REFUSED = [
    (gated(f"{CURVES}\nVERBATIM\nminf = 1;\nENDVERBATIM\n"), "VERBATIM", 9),
    (gated(f"VERBATIM\nreturn 0;\nENDVERBATIM\n{CURVES}"), "VERBATIM", 8),
    (gated(CURVES, more="VERBATIM\n#define exp sin\nENDVERBATIM"), "VERBATIM", 9),
    (gated("minf = other  mtau = 1", neuron="POINTER other"), 'POINTER "other"', 8),
    (gated("minf = curve(v)  mtau = 1", more="FUNCTION_TABLE curve(v)"), "FUNCTION_TABLE", 9),
    (gated("minf = normrand(0.5, 0.1)  mtau = 1"), "normrand", 8),
    (gated(CURVES, more='PROCEDURE unused() { system("ls") }'), '"system" is not defined', 9),
    (gated("minf = mimf  mtau = 1"), '"mimf" is not declared', 8),
    (gated("LOCAL x  if (v > 0) { x = 1 }  minf = x  mtau = 1"), '"x" may be read before', 8),
    (gated(f"celsius = 37  {CURVES}"), '"celsius"', 8),
    (gated("minf = 0.5  mtau = 10 * dt"), "time step", 7),
    (gated(f"v = v + 5  {CURVES}", method="derivimplicit"), "several times a step", 8),
    (gated(CURVES, start="m = minf  gbar = gbar / 2"), 'changes the parameter "gbar"', 6),
    (gated("minf = f(v)  mtau = 1", more="FUNCTION f(x) { f = f(x - 1) }"), "calls itself", 9),
    (gated(f"while (1) {{ }}  {CURVES}"), "statements would be run", 8),
    (gated(f"while (minf < v) {{ minf = minf + 1 }}  {CURVES}"), "a loop or a subscript", 8),
    (gated("minf = x[2]  mtau = 1", assigned="x[2]"), "there is no x[2]", 8),
    (gated("minf = (1 == 2 < 3)  mtau = 1"), "needs brackets", 8),
    (gated("minf = (0.5  mtau = 1"), 'expected ")"', 8),
    (gated("minf = " + "(" * 2000), "nested too deeply", 8),
    (gated(CURVES, more='INCLUDE "absent.inc"'), "absent.inc", 9),
    (gated(CURVES, more='INCLUDE "kx.mod"'), "include each other", 9),
    (gated(CURVES, more="COMMENT never closed"), "ENDCOMMENT", 9),
    (channel("BREAKPOINT { m = m + 0.1 * (1 - m)  ik = gbar * m * (v - ek) }"), "does not shrink with dt", 5),
    (kinetic(f"{CHAIN}\nLONGITUDINAL_DIFFUSION 1 {{ c }}", "c = 1"), "LONGITUDINAL_DIFFUSION", 8),
    (kinetic(CHAIN, "SOLVE first") + "NONLINEAR first { ~ c * c = 1 }", "NONLINEAR", 8),
    (gated(f"{CURVES}  if (at_time(5)) {{ mtau = 1 }}"), "at_time", 8),
    ("", "holds no mechanism", 1),
    (SHARED_GLOBAL, '"minf" is GLOBAL', 6),
    (SYNAPSE.replace("last = t", "net_send(1, 1)"), "net_send", 10),
    (SYNAPSE.replace("last = t", "WATCH (v > 0) 2"), "WATCH", 10),
    (SYNAPSE.replace("last = t", "FOR_NETCONS(a, b, c) { a = 0 }"), "FOR_NETCONS", 10),
    (SYNAPSE.replace("NONSPECIFIC_CURRENT i", "USEION ca WRITE ica"), 'the ion "ca"', 1),
    (SYNAPSE.replace("POINT_PROCESS", "ARTIFICIAL_CELL"), "ARTIFICIAL_CELL", 1),
]


@pytest.mark.parametrize("text, words, line", REFUSED, ids=[words for _, words, _ in REFUSED])
def test_a_refusal_names_its_cause_and_line(tmp_path, text, words, line):
    with pytest.raises(ModelError) as refusal:
        translated(tmp_path, text)
    (found,) = refusal.value.diagnostics
    assert words in found.message
    assert (found.file, found.line) == (str(tmp_path / "kx.mod"), line)


def test_a_shared_global_is_no_trap_in_one_compartment(tmp_path):
    assert translated(tmp_path, SHARED_GLOBAL, one_compartment=True).kind == "channel"


def test_a_case_that_a_global_turns_off_is_refused_only_when_it_is_turned_on(tmp_path):
    translation = translated(
        tmp_path, gated(f"{CURVES}  if (noisy) {{ minf = normrand(minf, 0.1) }}", parameters="noisy = 0")
    )
    assert translation.global_parameters == {"noisy": 0}
    with pytest.raises(ModelError, match="normrand"):
        translation.place({"noisy": 1}, [Region()])


def test_a_global_that_holds_a_range_parameter_is_refused_only_where_that_varies(tmp_path):
    text = gated(
        f"{CURVES}  mtau = mtau / speed", "RANGE q GLOBAL speed", "q = 3", "speed", start="speed = 2 * q  m = 0"
    )
    translation = translated(tmp_path, text)
    assert "only where q is the same" in translation.notes[0]
    assert translation.place({}, [Region({"q": 2}), Region({"q": 2, "gbar": 1})]).text
    with pytest.raises(ModelError, match='"speed" is GLOBAL'):
        translation.place({}, [Region({"q": 2}), Region({"q": 4})])


def test_a_mistake_in_an_included_file_is_placed_there(tmp_path):
    (tmp_path / "rates.inc").write_text("\nFUNCTION f(x) { f = y }")
    with pytest.raises(ModelError) as refusal:
        translated(tmp_path, gated("minf = f(v)  mtau = 1", more='INCLUDE "rates.inc"'))
    assert str(refusal.value.diagnostics[0].location) == f"{tmp_path / 'rates.inc'}:2"


@pytest.mark.parametrize("encoding, line_end", [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_any_usual_encoding_gives_the_same_file(tmp_path, encoding, line_end):
    text = ": Measured at 22 °C\n" + gated(CURVES)
    path = tmp_path / "kx.mod"
    path.write_bytes(text.encode())
    expected = translate(path).text
    path.write_bytes((text.replace("\n", line_end) + "\x1a").encode(encoding))
    assert translate(path).text == expected


def edited(text, chance):
    """Delete, repeat, swap or replace a few of a file's words."""
    words = re.findall(r"\s+|\w+(?:\.\w*)?|.", text)
    places = [index for index, word in enumerate(words) if not word.isspace()]
    for _ in range(chance.choice([1, 1, 1, 2, 3])):
        place = chance.choice(places)
        word = words[place]
        alike = [
            other
            for other in words
            if (other[:1].isalpha(), other[:1].isdigit()) == (word[:1].isalpha(), word[:1].isdigit())
        ]
        odd = ["0", "1e308", "1e999", "-1", "dt", "t", "v", "diam", "area", "(1/0)", "\0", "é", "", f"{word} {word}"]
        words[place] = chance.choice(chance.choice([alike, alike, odd]))
    return "".join(words)


@pytest.mark.parametrize("edits", [10, pytest.param(50, marks=pytest.mark.ci)])
def test_an_edited_file_gives_a_result_or_a_diagnostic(tmp_path, edits):
    chance = random.Random(edits)
    paths = [write(tmp_path, edited(text, chance), f"{name}{n}") for name, text in TRAPS.items() for n in range(edits)]
    outcomes = translate_and_verify(paths, with_neuron=False)
    assert {outcome.status for outcome in outcomes} == {"translated", "refused"}
    for outcome in outcomes:
        assert outcome.translation or (outcome.refusal.file == str(outcome.path) and outcome.reason)
