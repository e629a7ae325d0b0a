"""A short squid axon with a study, and ways to break a backend, for the tests of `check`."""

import re
from dataclasses import replace

from hcnml.backends import get_backend
from hcnml.backends.base import Backend, Program
from hcnml.diagnostics import Location, error
from tests.support import SQUID, SQUID_CHANNELS, cell, write_neuroml, write_simulation

SEGMENTS = """
<segment id="0" name="soma">
<proximal x="0" y="0" z="0" diameter="10"/><distal x="10" y="0" z="0" diameter="10"/></segment>
<segment id="1" name="fibre"><parent segment="0"/>
<proximal x="10" y="0" z="0" diameter="1"/><distal x="1010" y="0" z="0" diameter="1"/></segment>
<segmentGroup id="axon" neuroLexId="sao864921383">
<property tag="numberInternalDivisions" value="15"/><member segment="1"/></segmentGroup>"""

STUDY = """format = 1
temperature = "6.3 degC"
cells.squid = "squid.nml"
sites.near = { segment = "fibre", fraction = 0.3 }
sites.far = { segment = "fibre", fraction = 0.7 }

[protocols.spike]
duration = "8 ms"
step = "0.025 ms"
stimuli.pulse = { site = "soma", delay = "0.5 ms", duration = "0.5 ms", amplitude = "0.5 nA" }

[measures.velocity]
protocol = "spike"
from = "near"
to = "far"
independent_tolerance = "1 %"

[measures.peak]
protocol = "spike"
site = "far"
"""
EXPECTED_PEAK = 'expected.squid = 37.6\ntolerance = "0.5 mV"\n'


def write_study(folder, more="", text=STUDY):
    """`more` continues the table of the measure "peak"."""
    folder = folder / "axon"
    folder.mkdir(exist_ok=True)
    write_neuroml(folder / "squid.nml", SQUID_CHANNELS + cell(SQUID, SEGMENTS))
    (folder / "study.toml").write_text(text + more)
    return folder


def write_lems(folder, amplitude="0.3nA", **settings):
    pulse = f'<pulseGenerator id="pulse" delay="2ms" duration="45ms" amplitude="{amplitude}"/>'
    wiring = '<explicitInput target="pop[0]" input="pulse"/>'
    body = SQUID_CHANNELS + cell(SQUID, SEGMENTS) + pulse
    return write_simulation(folder, body, wiring, **{"length": "50ms"} | settings)


def break_generated_code(monkeypatch, backend, pattern, replacement):
    """Every file that the backend renders from now on is edited. Gives a list that grows with each edit."""
    kind = type(get_backend(backend))
    render, edits = kind.render, []

    def broken(self, models):
        edited = {name: re.subn(pattern, replacement, text) for name, text in render(self, models).items()}
        edits.extend(name for name, (_, count) in edited.items() if count)
        return {name: text for name, (text, _) in edited.items()}

    monkeypatch.setattr(kind, "render", broken)
    return edits


class Referee(Backend, Program):
    """Passes for an independent simulator: the C backend with some values scaled, or its traces edited."""

    name, summary, follows_neuron = "referee", "", False

    def __init__(self, factors=None, refuses=lambda model: False, edit=lambda time, column: column):
        self.factors, self.refuses, self.edit = factors or {}, refuses, edit

    def version(self):
        return "1"

    def refusals(self, model):
        return [error("unsupported", "no squid", Location("squid.nml", 3))] if self.refuses(model) else []

    def render(self, models):
        return {}

    def _scaled(self, model):
        factors = {a: f for end, f in self.factors.items() for a in model.values if a.endswith(end)}
        return model.with_values({address: model.values[address] * factor for address, factor in factors.items()})

    def build(self, models):
        self.program = get_backend("c").build({name: self._scaled(model) for name, model in models.items()})
        return self

    def run(self, name):
        traces = self.program.run(name)
        return replace(traces, columns={key: self.edit(traces.time, own) for key, own in traces.columns.items()})
