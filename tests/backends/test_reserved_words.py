"""The names that hcnml gives out are held to the tools themselves.

Words are harvested from nocmodl, from the C++ that it writes and from the headers. Each goes through the namer as a
model's name would, and the tools must then accept thousands of them in one file.
"""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.c.compiler import compiler
from hcnml.backends.c.dialect import c_namer
from hcnml.backends.nmodl import nmodl_namer
from tests.study.variants import write_study
from tests.support import require, require_backends

WORD = re.compile(r"\b[A-Za-z][A-Za-z0-9_]*")
MOD_FILE = """NEURON {{
    THREADSAFE
    {kind} own_mechanism
    USEION na READ ena, nai, nao WRITE ina
    USEION k READ ek, ki, ko, ik
    USEION ca READ eca, cao, ica WRITE cai
    USEION ca2 READ eca2, ca2i, ca2o, ica2 VALENCE 2
    NONSPECIFIC_CURRENT i
    POINTER own_pointer
    RANGE g
{ranges}
}}
PARAMETER {{
{parameters}
}}
ASSIGNED {{ v celsius area dt i g ena nai nao ina ek ki ko ik eca cao ica cai eca2 ca2i ca2o ica2 own_pointer }}
STATE {{ own_gate own_open own_shut
{states}
}}
INITIAL {{ own_rates() }}
BREAKPOINT {{
    SOLVE own_states METHOD cnexp
    SOLVE own_scheme METHOD sparse
    SOLVE own_rates METHOD after_cvode
    CONDUCTANCE g
    i = g * v
    ina = own_function(v)
}}
DERIVATIVE own_states {{
    own_gate' = (1 - own_gate) / 2
{equations}
}}
KINETIC own_scheme {{
    ~ own_open <-> own_shut (1, 2)
    CONSERVE own_open + own_shut = 1
}}
AFTER SOLVE {{ own_rates() }}
BEFORE STEP {{ own_rates() }}
PROCEDURE own_rates() {{
    LOCAL own_local{locals}
{uses}
    g = exp(v) + log(v) + sqrt(v) + fabs(v) + floor(v) + ceil(v) + v^g + t + dt + celsius + area + own_pointer
    cai = sin(v) + cos(v) + tan(v) + sinh(v) + cosh(v) + tanh(v)
}}
FUNCTION own_function(own_argument) {{ own_function = own_argument }}
"""
EVENTS = """NET_RECEIVE(own_weight) {
    if (flag == 0) { net_event(t) net_send(0, 1) }
    WATCH (own_gate > 0.5) 1
}
"""
KINDS = ("SUFFIX", "POINT_PROCESS")


def mod_file(kind, role="parameter", names=()):
    """Write a mechanism with every construct that hcnml uses, and with the names as parameters, states or locals."""

    def lines(pattern, *roles):
        return "".join(pattern.format(name) for name in names if role in roles)

    return MOD_FILE.format(
        kind=kind,
        ranges=lines("RANGE {}\n", "parameter"),
        parameters=lines("{} = 1\n", "parameter"),
        states=lines("{}\n", "state"),
        equations=lines("{0}' = -{0}\n", "state"),
        locals=lines(",\n{}", "local"),
        uses=lines("{0} = {0} + 1\n", "parameter", "state", "local"),
    ) + (EVENTS if kind == "POINT_PROCESS" else "")


def run(command, folder, **environment):
    return subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True, errors="replace"
    )


class Nocmodl:
    def __init__(self, folder):
        self.folder = folder
        self.home = Path(find_spec("neuron").origin).parent / ".data"
        self.program = self.home / "bin" / "nocmodl"

    def translate(self, text):
        (self.folder / "own.mod").write_text(text)
        units = self.home / "share" / "nrn" / "lib" / "nrnunits.lib"
        return run([self.program, "own.mod"], self.folder, MODLUNIT=str(units))

    def compile(self, *flags):
        return run(["c++", "-std=c++17", f"-I{self.home / 'include'}", *flags, "own.cpp"], self.folder)

    def words(self):
        """Harvest the words of the translator's own tables, and of its output with all headers and macros."""
        found = set()
        strings = run(["readelf", "--string-dump=.rodata", self.program], self.folder).stdout
        for tail in re.findall(r"\w+$", strings, re.MULTILINE | re.ASCII):
            # The linker keeps a string that ends another only once.
            found |= {tail[start:] for start in range(len(tail)) if len(tail) - start <= 20}
        for kind in KINDS:
            self.translate(mod_file(kind))
            found |= set(WORD.findall(self.compile("-E", "-P", "-dD").stdout))
        # These become the others: a state x brings x0 and Dx with it, and a local x is called _lx.
        found |= {word.removesuffix("0") for word in found} | {word.removeprefix("D") for word in found}
        found |= set(re.findall(r"\b_l(\w+)", (self.folder / "own.cpp").read_text()))
        return sorted(
            word for word in found if WORD.fullmatch(word) and "own_" not in word and "_mechanism" not in word
        )


def given_names(words, kind, role):
    namer = nmodl_namer(is_point=kind == "POINT_PROCESS")
    names = []
    for word in words:
        name = namer.fresh(word)
        if role == "state":
            if not (namer.is_free(f"{name}0") and namer.is_free(f"D{name}")):
                continue
            namer.reserve(f"{name}0", f"D{name}")
        names.append(name)
    return names


@pytest.fixture(scope="module")
def nocmodl(tmp_path_factory):
    require_backends("neuron")
    tool = Nocmodl(tmp_path_factory.mktemp("nocmodl"))
    require(tool.program.exists(), "the nocmodl of NEURON's wheel")
    return tool


@pytest.fixture(scope="module")
def words(nocmodl):
    found = nocmodl.words()
    assert {"cnexp", "BREAKPOINT", "fpfield", "EDOM"} <= set(found)
    return found


@pytest.mark.ci
@pytest.mark.parametrize("role", ["parameter", "state", "local"])
@pytest.mark.parametrize("kind", KINDS)
def test_neuron_accepts_every_name_that_is_given_out(nocmodl, words, kind, role):
    names = given_names(words, kind, role)
    for first in range(0, len(names), 4000):
        translated = nocmodl.translate(mod_file(kind, role, names[first : first + 4000]))
        assert translated.returncode == 0, translated.stderr[-2000:]
        compiled = nocmodl.compile("-fsyntax-only", "-w", "-fmax-errors=5")
        assert compiled.returncode == 0, compiled.stderr[:4000]


@pytest.mark.ci
@pytest.mark.parametrize("kind", KINDS)
def test_no_name_replaces_a_word_of_the_translated_code_and_neuron_loads_the_rest(nocmodl, kind):
    # A variable is a macro, so it could change what the code means and still compile.
    nocmodl.translate(mod_file(kind))
    text = (nocmodl.folder / "own.cpp").read_text()
    code = re.sub(
        r'/\*.*?\*/|//[^\n]*|\b\d[\w.]*|"(?:\\.|[^"\\])*"|^ *#[^\n]*',
        "",
        text[text.index("#define t ") :],
        flags=re.S | re.M,
    )
    used = {word for word in WORD.findall(code) if "own_" not in word and not word.endswith("0")}
    assert used & set(given_names(sorted(used), kind, "parameter")) == set()
    # NEURON registers some names itself, with the mechanism's suffix or in its class.
    quoted = {word.removesuffix("_own_mechanism") for word in re.findall(r'"([A-Za-z]\w*)"', text)}
    names = given_names(
        sorted(word for word in quoted | set(hoc_names(nocmodl.folder)) if "own_" not in word), kind, "parameter"
    )
    assert nocmodl.translate(mod_file(kind, "parameter", names)).returncode == 0
    (nocmodl.folder / "load.cpp").write_text('extern "C" void _own_reg(); extern "C" void modl_reg() { _own_reg(); }')
    assert nocmodl.compile("-w", "-shared", "-fPIC", "-o", "own.so", "load.cpp").returncode == 0
    script = "from neuron import h; assert h.nrn_load_dll('./own.so'); assert h.name_declared('own_mechanism')"
    loaded = run([sys.executable, "-c", script], nocmodl.folder)
    assert loaded.returncode == 0, loaded.stderr
    assert "already" not in loaded.stdout + loaded.stderr


def hoc_names(folder):
    script = "from neuron import h; print(*dir(h), *dir(h.IClamp()))"
    return WORD.findall(run([sys.executable, "-c", script], folder).stdout.splitlines()[-1])


def test_no_word_of_the_c_solver_or_its_headers_can_be_given_out(tmp_path):
    require_backends("c")
    study = hcnml.load(write_study(tmp_path))
    hcnml.export(study, "c", tmp_path / "c")
    (tmp_path / "c" / "kernels.h").write_text("")
    found = set()
    for source in ("solver.c", "main.c"):
        code = run([*compiler(), "-march=native", "-E", "-dD", source], tmp_path / "c").stdout
        # What a macro pastes together is no word yet.
        found |= set(WORD.findall(re.sub(r"\w+ *##", "", code)))
    assert {"M_PI", "longjmp", "gather"} <= found
    namer = c_namer()
    assert found & {namer.fresh(word) for word in sorted(found)} == set()


def test_c_run_files_differ_by_more_than_case(tmp_path):
    model = hcnml.load(write_study(tmp_path)).runs["plain.fire"].model
    files = get_backend("c").render(dict.fromkeys(["a.b", "A.b", "a_b_2"], model))
    assert len({name.casefold() for name in files if name.startswith("runs/")}) == 3
