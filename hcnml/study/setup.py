"""The NeuroML network that puts a cell under a protocol."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from hcnml.diagnostics import Diagnostic, ModelError, did_you_mean, refusal
from hcnml.lems.document import Document
from hcnml.lems.units import Quantity, whole_number
from hcnml.lower.cells import cell_part
from hcnml.lower.context import Context
from hcnml.lower.experiment import DEFAULT_TOLERANCE, TOLERANCES, Experiment, Recording, Waveform
from hcnml.lower.simulation import phase
from hcnml.model.circuit import OutputFile, Phase
from hcnml.names import identifier
from hcnml.read.element import Element
from hcnml.read.input_types import further_input_types
from hcnml.study.morphology import SiteFinder
from hcnml.study.parameter_names import STEADY
from hcnml.study.protocol import Protocol, Stimulus, made_up
from hcnml.study.signals import RESETS, Signal, SiteName
from hcnml.symbolic import dimensions as dim

POPULATION = "subject"


def with_protocol(document: Document, protocol: Protocol) -> Document:
    """Add the protocol's settings and stimuli as elements, so that a change can name them like any other parameter."""
    network = made_up(
        "network", {"id": protocol.name, "type": "networkWithTemperature", **protocol.attributes}, protocol.where
    )
    if "temperature" not in protocol.attributes:
        del network.attributes["type"]
    # A stimulus often has its protocol's name, and a duration too. To change one must leave the other alone.
    if protocol.name in [stimulus.id for stimulus in protocol.stimuli] + [one.id for one in document.components]:
        network.address_suffix = "#protocol"
    used = {stimulus.component.tag for stimulus in protocol.stimuli if stimulus.component}
    if lacking := used - document.types.definitions.keys():
        document = document.extended(own for own in further_input_types() if own.get("name") in lacking)
    for stimulus in protocol.stimuli:
        if stimulus.component:
            _check_stimulus(document, stimulus, stimulus.component)
    return document.extended([*(stimulus.component for stimulus in protocol.stimuli if stimulus.component), network])


def _check_stimulus(document: Document, stimulus: Stimulus, component: Element) -> None:
    input_type = document.types.of(component)
    if any(other.id == component.id for other in document.components):
        raise refusal("duplicate-id", f'the model already has a component "{component.id}"', component.at())
    for played in stimulus.waveforms:
        if played.parameter not in input_type.values:
            message = f'a {input_type.name} has no parameter "{played.parameter}"'
            raise refusal("unknown-key", message, played.where, did_you_mean(played.parameter, input_type.values))
    known = ["id", "repeat", "interval", *input_type.values, *(["repolarisation"] if stimulus.waveforms else [])]
    known += [name for tag in ("ComponentReference", "Path", "Text") for name in input_type.declared(tag)]
    for key in component.attributes:
        if key not in known:
            raise refusal(
                "unknown-key", f'a {input_type.name} has no "{key}"', component.at(key), did_you_mean(key, known)
            )


@dataclass(frozen=True)
class Setup:
    """One cell, or the first cell of a network, under one protocol."""

    name: str
    component: str
    protocol: Protocol
    signals: tuple[Signal, ...]

    def __call__(self, document: Document) -> Experiment:
        where = self.protocol.where
        settings = next(e for e in reversed(document.top_level) if e.tag == "network" and e.id == self.protocol.name)
        network = settings.copy(settings.parent)
        target, cell = self._subject(document, network)
        has_shape = document.types.is_a(cell, "cell")
        shape = cell_part(Context(document), cell, "morphology") if has_shape else None
        phases = phases_of(document, settings)
        finder = SiteFinder(shape)
        self._check_sites(finder)
        repeats: list[Element] = []
        waveforms: list[Waveform] = []
        for stimulus in self.protocol.stimuli:
            document, played = _with_waveforms(document, stimulus, phases[-1])
            holder = made_up("stimulus", {"input": stimulus.id}, stimulus.where)
            copies = _repeated(document, document.referenced(holder, "input", noun="input"))
            repeats += copies
            for name in [copy.id for copy in copies] or [stimulus.id]:
                _add_input(network, name, target, stimulus.site, shape)
                waveforms += [replace(waveform, component=name) for waveform in played]
        recordings = tuple(self._recordings(target, finder))
        columns = tuple(recording.name for recording in recordings)
        return Experiment(
            name=self.name,
            document=document.extended(repeats),
            network=network,
            phases=phases,
            where=where,
            recordings=recordings,
            spike_recordings=self._resets(document, target, cell),
            files=(OutputFile(f"{file_stem(self.name)}.dat", columns),),
            waveforms=tuple(waveforms),
            seed=self.protocol.seed,
            tolerance=_tolerance(document, settings),
            starts_steady=settings.get("settle") == STEADY,
        )

    def _recordings(self, target: str, sites: SiteFinder) -> Iterator[Recording]:
        for signal in self.signals:
            if signal.variable == RESETS:
                continue
            place = (None, 0.5) if signal.group else sites.find(signal.site)
            if place is not None:
                segment, fraction = place
                path = f"{target}/{signal.variable}" if segment is None else f"{target}/{segment}/{signal.variable}"
                yield Recording(signal.name, path, signal.where, fraction, signal.group)

    def _resets(self, document: Document, target: str, cell: Element) -> tuple[Recording, ...]:
        """Record the cell's own events if they are asked for and it is reset: its spikes reach no fixed threshold."""
        asking = [signal for signal in self.signals if signal.variable == RESETS]
        return (Recording(RESETS, target, asking[0].where),) if asking and _is_reset(document, cell) else ()

    def _check_sites(self, finder: SiteFinder) -> None:
        """Report all unknown sites together."""
        problems: list[Diagnostic] = []
        sites = [stimulus.site for stimulus in self.protocol.stimuli]
        for site in [*sites, *(signal.site for signal in self.signals if not signal.group)]:
            try:
                finder.find(site)
            except ModelError as problem:
                problems += problem.diagnostics
        if problems:
            raise ModelError(problems)

    def _subject(self, document: Document, network: Element) -> tuple[str, Element]:
        """Fill the network, and give the path and the component of the cell that sites refer to."""
        holder = made_up("cell", {"component": self.component}, self.protocol.where)
        component = document.referenced(holder, "component", "baseCell", "network", noun="cell")
        if document.types.is_a(component, "network"):
            network.children += [child.copy(network) for child in component.children]
            if "temperature" in component.attributes and "temperature" not in network.attributes:
                network.attributes |= {"type": "networkWithTemperature", "temperature": component.get("temperature")}
        else:
            population = {"id": POPULATION, "component": component.id, "type": "populationList", "size": "1"}
            network.add("population", population).add("instance", {"id": "0"}).add(
                "location", dict.fromkeys("xyz", "0")
            )
        first = next(iter(document.types.children(network, "basePopulation")), None)
        if first is None:
            raise refusal("missing-element", f"{component.title} has no population", component.at())
        number = instance.id if (instance := first.first("instance")) else "0"
        return f"{first.id}/{number}/{first.get('component')}", document.referenced(first, "component")


def _is_reset(document: Document, cell: Element) -> bool:
    """Tell whether a cell emits events and sets its own potential by a rule, as an integrate-and-fire cell does."""
    cell_type = document.types.of(cell)
    parts = list(cell_type.dynamics.descendants()) if cell_type.dynamics else []
    rules = [rule for handler in parts if handler.tag in ("OnCondition", "OnEntry") for rule in handler.children]
    if cell_type.potential is None or not any(rule.tag == "EventOut" for rule in rules):
        return False
    return any(rule.get("variable") == cell_type.potential.get("name") for rule in rules)


def _add_input(network: Element, component: str, target: str, site: SiteName, shape: Element | None) -> None:
    """Attach an input component to the cell at the path `target`."""
    segment, fraction = site.locate(shape)
    place = {"target": f"../{target}", "destination": "synapses", "fractionAlong": str(fraction)}
    if segment is not None:
        place["segmentId"] = str(segment)
    inputs = {"id": f"{component}_input", "component": component, "population": target.partition("/")[0]}
    network.add("inputList", inputs).add("input", {"id": "0", **place})


def file_stem(run_name: str) -> str:
    """Give a run's name as a file name: `control.clamp[-90 mV]` is `control.clamp_m90_mV`."""
    cell, _, protocol = run_name.partition(".")
    return ".".join(identifier(part.replace("[-", "[m").replace(", -", ", m")) for part in (cell, protocol) if part)


def phases_of(document: Document, settings: Element) -> tuple[Phase, ...]:
    """Give the phases. Settling runs at negative times, so that a delay counts from the start of the recording."""

    def seconds(attribute: str) -> float:
        return document.units.read(settings, attribute, dim.TIME).si

    recorded = phase(seconds("duration"), seconds("step"), settings.at())
    if settings.get("settle", STEADY) == STEADY:
        return (recorded,)
    settling = phase(
        seconds("settle"), seconds("settleStep" if "settleStep" in settings.attributes else "step"), settings.at()
    )
    return settling._replace(start=dim.tidy(-settling.steps * settling.step)), recorded


def _tolerance(document: Document, settings: Element) -> float | None:
    """Give a protocol's tolerance in mV, or None for the fixed method. A tolerance alone means the adaptive one."""
    if settings.get("method", "adaptive" if "tolerance" in settings.attributes else "fixed") == "fixed":
        return None
    if "tolerance" not in settings.attributes:
        return DEFAULT_TOLERANCE
    tolerance = dim.tidy(document.units.read(settings, "tolerance", dim.VOLTAGE).si * 1e3)
    if not TOLERANCES[0] <= tolerance <= TOLERANCES[1]:
        message = f"the tolerance must be from {TOLERANCES[0]:g} to {TOLERANCES[1]:g} mV"
        raise refusal("impossible-value", message, settings.at())
    return tolerance


def _with_waveforms(document: Document, stimulus: Stimulus, recorded: Phase) -> tuple[Document, list[Waveform]]:
    """Give a stimulus's waveforms, and the document with a stand-in value for each played parameter.

    It gets that value only here, so that a change which names it is refused, not ignored.
    """
    if not stimulus.waveforms:
        return document, []
    # The protocol's own network, which comes later, may have the same id.
    component = next(element for element in document.components if element.id == stimulus.id)
    edited, fall, waveforms = component.copy(component.parent), None, []
    if edited.attributes.pop("repolarisation", None) is not None:
        fall = document.units.read(component, "repolarisation", dim.TIME).si
        if fall <= 0:
            raise refusal("impossible-value", "repolarisation must be above 0", component.at("repolarisation"))
    for played in stimulus.waveforms:
        dimension = document.units.declared(document.types.of(component).values[played.parameter]) or dim.NONE
        edited.attributes[played.parameter] = document.units.si_text(Quantity(0, dimension))
        waveforms.append(played.waveform(component.id, dimension, recorded, fall, document.limits))
    names = " and ".join(played.parameter for played in stimulus.waveforms)
    edited.add("notes", {}).text = f"The 0 for {names} is a stand-in: the study plays a waveform there."
    top_level = tuple(edited if element is component else element for element in document.top_level)
    return replace(document, top_level=top_level), waveforms


def _repeated(document: Document, component: Element) -> list[Element]:
    """Give the stimuli of a train: `repeat` copies, each `interval` later than the one before."""
    if "repeat" not in component.attributes:
        return []
    count = whole_number(component, "repeat")
    if not 1 <= count <= 100_000:
        raise refusal("impossible-value", "repeat must be from 1 to 100,000", component.at("repeat"))
    delay, interval = (document.units.read(component, name, dim.TIME).si for name in ("delay", "interval"))
    copies = [component.copy(component.parent) for _ in range(count)]
    for index, copy in enumerate(copies):
        del copy.attributes["repeat"], copy.attributes["interval"]
        copy.attributes |= {"id": f"{component.id}_{index + 1}", "delay": f"{delay + index * interval:.15g} s"}
    return copies
