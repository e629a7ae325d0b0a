"""A LEMS <Simulation> to an Experiment."""

from math import nan

from hcnml.diagnostics import Diagnostic, Location, refusal, warning
from hcnml.lems.document import Document
from hcnml.lems.units import whole_number
from hcnml.lower.context import referenced_preferring
from hcnml.lower.experiment import DEFAULT_TOLERANCE, TOLERANCES, Experiment, Recording
from hcnml.lower.output_paths import output_paths
from hcnml.lower.tissue import entering_tissue
from hcnml.model.circuit import OutputFile, Phase
from hcnml.read.element import Element
from hcnml.symbolic.dimensions import TIME, tidy

_EVENT_FORMATS = ("ID_TIME", "TIME_ID")


def simulation_of(document: Document) -> Element | None:
    """Find the simulation that the opened file's <Target> names or, failing that, the only one."""
    targets = [element for element in document.top_level if element.tag == "Target"]
    if targets:
        own = [target for target in targets if target.source is document.roots[0].source]
        return document.referenced((own or targets)[-1], "component", "Simulation", noun="simulation")
    simulations = document.of_type("Simulation")
    if len(simulations) > 1:
        raise refusal("missing-element", "there are several simulations and no <Target>", simulations[1].at())
    return simulations[0] if simulations else None


def phase(duration: float, step: float, where: Location, start: float = 0.0) -> Phase:
    """Make a Phase from a duration and a step in seconds.

    A duration that is no whole number of steps ends at the nearest one.
    """
    if not (step > 0 and 0 <= duration / step < 1e18):
        raise refusal("impossible-value", "a run needs a step above 0 and a length from 0", where)
    return Phase(start, tidy(step * 1e3), round(duration / step))


def lems_experiment(document: Document, simulation: Element) -> Experiment:
    """Read a <Simulation>: its target, length, step, seed and output files."""
    types = document.types
    recordings: dict[str, Recording] = {}
    spikes: dict[str, Recording] = {}
    files: dict[str, OutputFile] = {}
    paths, warnings = output_paths(types.children(simulation, "OutputFile", "EventOutputFile"))
    for element, path in paths.items():
        if types.is_a(element, "OutputFile"):
            columns = _record(types.children(element, "OutputColumn"), "quantity", recordings)
            file = OutputFile(path, columns)
        else:
            selections = types.children(element, "EventSelection")
            _check_events(element, selections)
            ids = tuple(selection.id or str(index) for index, selection in enumerate(selections))
            file = OutputFile(path, _record(selections, "select", spikes), element.get("format", "ID_TIME"), ids)
        if files.setdefault(path, file) != file:
            raise refusal("duplicate-output", f'two outputs write to "{path}"', element.at("fileName"))
    length, step = (document.units.read(simulation, name, TIME).si for name in ("length", "step"))
    metas = types.children(simulation, "Meta")
    tolerances = [_cvode_tolerance(meta) for meta in metas if _asks_for_cvode(meta)]
    experiment = Experiment(
        name=simulation.id or "simulation",
        document=document,
        network=referenced_preferring(document, simulation, "target", "network", noun="network"),
        phases=(phase(length, step, simulation.at("step")),),
        where=simulation.at(),
        recordings=tuple(recordings.values()),
        spike_recordings=tuple(spikes.values()),
        files=tuple(files.values()),
        seed=whole_number(simulation, "seed", 0),
        tolerance=min(tolerances, default=None),
        may_be_fixed=bool(tolerances),
        warnings=(*warnings, *(_other_method(meta) for meta in metas if not _asks_for_cvode(meta))),
    )
    return entering_tissue(experiment)


def _asks_for_cvode(meta: Element) -> bool:
    return meta.get("method").lower() == "cvode"


def _cvode_tolerance(meta: Element) -> float:
    """Read `abs_tolerance`, which NEURON takes as mV, and bring it within our range."""
    try:
        tolerance = float(meta.get("abs_tolerance") or DEFAULT_TOLERANCE)
    except ValueError:
        tolerance = nan
    if not tolerance >= 0:
        raise refusal("impossible-value", "abs_tolerance must be a bare number from 0", meta.at("abs_tolerance"))
    return min(max(tolerance or DEFAULT_TOLERANCE, TOLERANCES[0]), TOLERANCES[1])


def _other_method(meta: Element) -> Diagnostic:
    message = f'the method "{meta.get("method")}" is not used: hcnml takes fixed steps of the simulation\'s step'
    return warning("no-effect", message, meta.at("method"))


def _record(elements: list[Element], attribute: str, known: dict[str, Recording]) -> tuple[str, ...]:
    """Add the path of each element to `known`, and give the paths in order."""
    for element in elements:
        path = element.require(attribute)
        known.setdefault(path, Recording(path, path, element.at(attribute)))
    return tuple(element.get(attribute) for element in elements)


def _check_events(file: Element, selections: list[Element]) -> None:
    if file.get("format", "ID_TIME") not in _EVENT_FORMATS:
        raise refusal("unsupported", f"the format must be {' or '.join(_EVENT_FORMATS)}", file.at("format"))
    for selection in selections:
        if selection.get("eventPort", "spike") != "spike":
            raise refusal("unsupported", 'only the event port "spike" can be recorded', selection.at("eventPort"))
        if any(character.isspace() for character in selection.id):
            raise refusal("bad-id", "an event id cannot hold white space", selection.at("id"))
