"""Many small cells in one simulation, so that each backend builds once for all of them."""

import re
import subprocess
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import hcnml
from hcnml.read.core_types import jneuroml_jar
from tests.support import write_simulation


@dataclass(eq=False)
class Circuit:
    length: str
    step: str
    components: list[str] = field(default_factory=list)
    wiring: list[str] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)
    spiking: list[str] = field(default_factory=list)

    def populate(self, name, component=None, inputs=(), size=1):
        self.wiring.append(f'<population id="{name}" component="{component or name}" size="{size}"/>')
        self.wiring += [f'<explicitInput target="{name}[0]" input="{one}" destination="synapses"/>' for one in inputs]

    def record(self, path):
        self.paths += [path] * (path not in self.paths)
        return path

    def only(self, *populations):
        """These populations, with the wiring and the recordings among them."""
        mentions = re.compile(r'(?:<population id|opulation|target|from|to)="(\w+)')
        wiring = [line for line in self.wiring if set(mentions.findall(line)) <= set(populations)]
        paths, spiking = (
            [p for p in listed if re.split(r"\W", p)[0] in populations] for listed in (self.paths, self.spiking)
        )
        return Circuit(self.length, self.step, self.components, wiring, paths, spiking)

    def write(self, folder, step=None):
        selections = "".join(
            f'<EventSelection id="{index}" select="{cell}" eventPort="spike"/>'
            for index, cell in enumerate(self.spiking)
        )
        events = f'<EventOutputFile id="events" fileName="events.dat" format="ID_TIME">{selections}</EventOutputFile>'
        body, wiring = "\n".join(['<Include file="PyNN.xml"/>', *self.components]), "\n".join(self.wiring)
        return write_simulation(
            folder, body, wiring, self.paths, self.length, step or self.step, events * bool(selections)
        )


@cache
def simulate(circuit, backend="c", step=None):
    with TemporaryDirectory() as folder:
        return hcnml.simulate(circuit.write(Path(folder), step), backend)


@cache
def interpret(circuit, step):
    """The run in jNeuroML's own interpreter, jLEMS, which takes forward Euler steps."""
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
    """Every column within `tolerance` of its own largest value, and every spike on the same step."""
    assert traces.columns.keys() == reference.columns.keys()
    for path, column in reference.columns.items():
        np.testing.assert_allclose(traces[path], column, rtol=0, atol=tolerance * np.abs(column).max(), err_msg=path)
    for cell, times in reference.spikes.items():
        np.testing.assert_allclose(traces.spikes[cell], times, rtol=0, atol=1e-11, err_msg=cell)


def segment(number, distal, proximal=None, parent=None, fraction=None):
    """Points are (x, y, diameter)."""
    along = "" if fraction is None else f' fractionAlong="{fraction}"'
    link = "" if parent is None else f'<parent segment="{parent}"{along}/>'
    points = "".join(
        f'<{tag} x="{point[0]}" y="{point[1]}" z="0" diameter="{point[2]}"/>'
        for tag, point in (("proximal", proximal), ("distal", distal))
        if point
    )
    return f'<segment id="{number}" name="s{number}">{link}{points}</segment>'


def group(name, *members, divisions=None, inside=""):
    """With `divisions`, a cable."""
    cable = ' neuroLexId="sao864921383"' if divisions else ""
    count = f'<property tag="numberInternalDivisions" value="{divisions}"/>' if divisions else ""
    listed = "".join(f'<member segment="{number}"/>' for number in members)
    return f'<segmentGroup id="{name}"{cable}>{count}{listed}{inside}</segmentGroup>'
