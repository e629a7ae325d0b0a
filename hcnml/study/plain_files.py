"""A LEMS or NeuroML file without a study file, as a Study."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from hcnml.diagnostics import Diagnostic, Location, warning
from hcnml.lems.document import Document
from hcnml.lems.units import whole_number
from hcnml.lower.cells import is_bare_morphology
from hcnml.lower.context import referenced_preferring
from hcnml.lower.experiment import Experiment, Recording
from hcnml.lower.simulation import lems_experiment, simulation_of
from hcnml.model.circuit import OutputFile, Phase
from hcnml.names import Namer, identifier
from hcnml.read.element import Element
from hcnml.study.parameter_names import STEADY
from hcnml.study.protocol import made_up
from hcnml.study.setup import phases_of
from hcnml.study.study import Run, Study

DEFAULT_PHASE = Phase(0.0, 0.025, 4000)
"""A file that states no simulation gets 100 ms at NEURON's default step."""
_DEFAULT_SETTINGS = {
    "duration": f"{DEFAULT_PHASE.steps * DEFAULT_PHASE.step:g} ms",
    "step": f"{DEFAULT_PHASE.step:g} ms",
}
_MOST_RECORDED_CELLS = 100


def _simulation(document: Document) -> Experiment:
    simulation = simulation_of(document)
    assert simulation is not None
    experiment = lems_experiment(document, simulation)
    if experiment.files:
        return experiment
    # There is nothing to write, but `check` and `simulate` still need something to look at.
    notice = warning("no-output", f"{simulation.title} has no <OutputFile>, so no file is written", simulation.at())
    recordings = _potentials(document, experiment.network)
    return replace(experiment, recordings=recordings, warnings=(*experiment.warnings, notice))


@dataclass(frozen=True)
class _WithoutSimulation:
    """A network with its own inputs, or a lone cell, with the potential of each cell recorded."""

    position: int
    settings_position: int

    def __call__(self, document: Document) -> Experiment:
        target, settings = document.top_level[self.position], document.top_level[self.settings_position]
        recordings = _potentials(document, target)
        files = (OutputFile(f"{identifier(target.id)}.dat", tuple(recording.name for recording in recordings)),)
        return Experiment(
            name=target.id,
            document=document,
            network=target,
            phases=phases_of(document, settings),
            where=target.at(),
            recordings=recordings,
            files=files,
            settings=settings,
            starts_steady=settings.get("settle") == STEADY,
            assumptions=tuple(_assumed_run(document, settings, target)),
        )


def _default_settings(document: Document, where: Location) -> Element:
    """Make the element that holds the duration and the step, so that a change can name them."""
    name = Namer(component.id for component in document.components).fresh("run")
    return made_up("network", {"id": name, **_DEFAULT_SETTINGS}, where)


def _assumed_run(document: Document, settings: Element, target: Element) -> Iterator[Diagnostic]:
    assumed = [name for name in _DEFAULT_SETTINGS if settings.address(name) not in document.tunable]
    if assumed:
        values = " and ".join(f"a {name} of {_DEFAULT_SETTINGS[name]}" for name in assumed)
        hint = f"give {' and '.join(f'--set {name}=…' for name in assumed)}, or write a LEMS or study file"
        yield warning("assumed-run", f"no simulation is given, so {target.title} runs with {values}", target.at(), hint)


def _potentials(document: Document, target: Element) -> tuple[Recording, ...]:
    paths = []
    if not document.types.is_a(target, "network"):
        paths = _potential_names(document, target)
    for population in document.types.children(target, "basePopulation"):
        numbers = [instance.get("id", str(index)) for index, instance in enumerate(population.tagged("instance"))]
        size = 0 if numbers else min(whole_number(population, "size", 0), _MOST_RECORDED_CELLS)
        for name in _potential_names(document, referenced_preferring(document, population, "component", "baseCell")):
            paths += [f"{population.id}[{number}]/{name}" for number in numbers or range(size)]
    return tuple(Recording(path, path, target.at()) for path in paths[:_MOST_RECORDED_CELLS])


def _potential_names(document: Document, cell: Element) -> list[str]:
    """List the name of a cell's potential: v, or the V of a cell without units, or nothing."""
    variables = document.types.of(cell).in_dynamics("StateVariable", "DerivedVariable")
    names = {variable.get(attribute) for variable in variables for attribute in ("name", "exposure")}
    return sorted(names & {"v", "V"})[-1:]


def cell_of_channels(channels: list[Element], name: str = "channels") -> Element:
    """Make one compartment holding each channel at density 0, to export or look at channels by themselves."""
    cell = made_up("cell", {"id": name}, channels[0].at())
    segment = cell.add("morphology", {"id": "compartment"}).add("segment", {"id": "0", "name": "soma"})
    for end in ("proximal", "distal"):
        segment.add(end, {"x": "0", "y": "0", "z": "0", "diameter": "10"})
    membrane = cell.add("biophysicalProperties", {"id": "biophysics"}).add("membraneProperties", {})
    for channel in channels:
        membrane.add(
            "channelDensity", {"id": channel.id, "ionChannel": channel.id, "condDensity": "0 S_per_m2", "erev": "0 mV"}
        )
    membrane.add("specificCapacitance", {"value": "1 uF_per_cm2"})
    membrane.add("initMembPotential", {"value": "-65 mV"})
    return cell


def bare_morphologies(document: Document) -> list[Element]:
    return [cell for cell in document.of_type("cell") if is_bare_morphology(cell)]


def plain_study(document: Document, path: Path) -> Study:
    """Make a study that runs a file's simulation; failing that its networks, its cells or its channels."""
    if simulation := simulation_of(document):
        run = Run(simulation.id or "simulation", "", document, _simulation)
        return Study(path.stem, path, {run.name: run}, (document,))
    runnable = document
    shapes = bare_morphologies(document)
    targets = document.of_type("network") or [cell for cell in document.of_type("baseCell") if cell not in shapes]
    if not targets and (channels := document.of_type("baseIonChannel")):
        targets = [cell_of_channels(channels)]
        runnable = document.extended(targets)
    own = [target for target in targets if target.source is document.roots[0].source]
    runs = {}
    for target in own or targets:
        with_settings = runnable.extended([_default_settings(runnable, target.at())])
        describe = _WithoutSimulation(runnable.top_level.index(target), len(runnable.top_level))
        runs[target.id] = Run(target.id, "", with_settings, describe)
    return Study(path.name.partition(".")[0], path, runs, (document,))
