"""Many small cells in one simulation, so that each backend builds once for all of them."""

import re
import subprocess
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import hcnml
from hcnml.lems.document import read_document
from hcnml.lower.model import lower
from hcnml.lower.simulation import lems_experiment, simulation_of
from hcnml.read.core_types import jneuroml_jar
from tests.support import write_simulation


@dataclass(eq=False)
class Circuit:
    """The XML of a simulation, in pieces: components, the network's wiring, and what is recorded."""

    length: str
    step: str
    components: list[str] = field(default_factory=list)
    wiring: list[str] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)
    spiking: list[str] = field(default_factory=list)

    def populate(self, name, component=None, inputs=(), size=1):
        """Add a population, with `inputs` on its first cell. Its component has its name unless one is given."""
        self.wiring.append(f'<population id="{name}" component="{component or name}" size="{size}"/>')
        self.wiring += [f'<explicitInput target="{name}[0]" input="{one}" destination="synapses"/>' for one in inputs]

    def record(self, path):
        """Record a path, once, and give it back."""
        if path not in self.paths:
            self.paths.append(path)
        return path

    def only(self, *populations):
        """Give a circuit of these populations, with the wiring and the recordings among them."""

        def within(paths):
            return [path for path in paths if re.split(r"\W", path)[0] in populations]

        mentions = re.compile(r'(?:<population id|opulation|target|from|to)="(\w+)')
        wiring = [line for line in self.wiring if set(mentions.findall(line)) <= set(populations)]
        return Circuit(self.length, self.step, self.components, wiring, within(self.paths), within(self.spiking))

    def write(self, folder, step=None):
        """Write the LEMS file into `folder`, and give its path."""
        selections = "".join(
            f'<EventSelection id="{index}" select="{cell}" eventPort="spike"/>'
            for index, cell in enumerate(self.spiking)
        )
        events = f'<EventOutputFile id="events" fileName="events.dat" format="ID_TIME">{selections}</EventOutputFile>'
        body, wiring = "\n".join(['<Include file="PyNN.xml"/>', *self.components]), "\n".join(self.wiring)
        outputs = events if selections else ""
        return write_simulation(folder, body, wiring, self.paths, self.length, step or self.step, outputs)


def model_of(circuit, step=None):
    """Lower a circuit to a Model."""
    with TemporaryDirectory() as folder:
        document = read_document(circuit.write(Path(folder), step))
    return lower(lems_experiment(document, simulation_of(document)))[0]


@cache
def simulate(circuit, backend="c", step=None):
    """Give the circuit's traces on a backend. Tests share each run."""
    with TemporaryDirectory() as folder:
        return hcnml.simulate(circuit.write(Path(folder), step), backend)


@cache
def interpret(circuit, step):
    """Run the circuit in jNeuroML's own interpreter, jLEMS, which takes forward Euler steps."""
    with TemporaryDirectory() as folder:
        file = circuit.write(Path(folder), step)
        command = ["java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-jar", jneuroml_jar(), file.name, "-nogui"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
        time, *columns = np.loadtxt(Path(folder, "out.dat")).T
        events = np.loadtxt(Path(folder, "events.dat"), ndmin=2) if circuit.spiking else None
    spikes = {cell: events[events[:, 0] == index, 1] for index, cell in enumerate(circuit.spiking)}
    return hcnml.Traces(time, dict(zip(circuit.paths, columns, strict=True)), spikes)


def assert_same(traces, reference, tolerance=1e-7):
    """Assert that every column is within `tolerance` of its own largest value, and every spike on the same step."""
    assert traces.columns.keys() == reference.columns.keys()
    for path, column in reference.columns.items():
        np.testing.assert_allclose(traces[path], column, rtol=0, atol=tolerance * np.abs(column).max(), err_msg=path)
    for cell, times in reference.spikes.items():
        np.testing.assert_allclose(traces.spikes[cell], times, rtol=0, atol=1e-11, err_msg=cell)


def segment(number, distal, proximal=None, parent=None, fraction=None):
    """Give a segment's XML. Points are (x, y, diameter)."""
    along = "" if fraction is None else f' fractionAlong="{fraction}"'
    link = "" if parent is None else f'<parent segment="{parent}"{along}/>'
    points = "".join(
        f'<{tag} x="{point[0]}" y="{point[1]}" z="0" diameter="{point[2]}"/>'
        for tag, point in (("proximal", proximal), ("distal", distal))
        if point
    )
    return f'<segment id="{number}" name="s{number}">{link}{points}</segment>'


def group(name, *members, divisions=None, inside=""):
    """Give a segment group's XML. With `divisions`, it is a cable."""
    cable = ' neuroLexId="sao864921383"' if divisions else ""
    count = f'<property tag="numberInternalDivisions" value="{divisions}"/>' if divisions else ""
    listed = "".join(f'<member segment="{number}"/>' for number in members)
    return f'<segmentGroup id="{name}"{cable}>{count}{listed}{inside}</segmentGroup>'
