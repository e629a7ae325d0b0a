"""The NeuroML network that puts a cell under a protocol."""

from dataclasses import dataclass

from hcnml.diagnostics import did_you_mean, refusal
from hcnml.lems import dimensions as dim
from hcnml.lems.units import whole_number
from hcnml.lower.cells import cell_part
from hcnml.lower.context import Context
from hcnml.lower.experiment import Experiment, Recording
from hcnml.lower.simulation import phase
from hcnml.model.circuit import OutputFile, Phase
from hcnml.names import identifier
from hcnml.read.document import Document
from hcnml.read.element import Element
from hcnml.study.protocol import Protocol, made_up
from hcnml.study.signals import Signal

POPULATION = "subject"


def with_protocol(document: Document, protocol: Protocol) -> Document:
    """The protocol's settings and stimuli as elements, so that a change can name them like any other parameter."""
    network = made_up(
        "network", {"id": protocol.name, "type": "networkWithTemperature", **protocol.attributes}, protocol.where
    )
    if "temperature" not in protocol.attributes:
        del network.attributes["type"]
    components = [stimulus.component for stimulus in protocol.stimuli if stimulus.component]
    for component in components:
        _check_stimulus(document, component)
    return document.extended([*components, network])


def _check_stimulus(document: Document, component: Element) -> None:
    kind = document.types.of(component)
    if any(other.id == component.id for other in document.components):
        raise refusal("duplicate-id", f'the model already has a component "{component.id}"', component.at())
    known = ["id", "repeat", "interval", *kind.values]
    known += [name for tag in ("ComponentReference", "Path", "Text") for name in kind.declared(tag)]
    for key in component.attributes:
        if key not in known:
            raise refusal("unknown-key", f'a {kind.name} has no "{key}"', component.at(key), did_you_mean(key, known))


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
        repeats: list[Element] = []
        for stimulus in self.protocol.stimuli:
            place = {"target": f"../{target}", "destination": "synapses", "fractionAlong": str(stimulus.site.fraction)}
            if (segment := stimulus.site.segment_id(shape)) is not None:
                place["segmentId"] = str(segment)
            holder = made_up("stimulus", {"input": stimulus.id}, stimulus.where)
            copies = _repeated(document, document.referenced(holder, "input", kind="input"))
            repeats += copies
            for name in [copy.id for copy in copies] or [stimulus.id]:
                inputs = {"id": f"{name}_input", "component": name, "population": target.partition("/")[0]}
                network.add("inputList", inputs).add("input", {"id": "0", **place})
        recordings = []
        for signal in self.signals:
            segment = None if signal.group else signal.site.segment_id(shape)
            path = f"{target}/{'' if segment is None else f'{segment}/'}{signal.variable}"
            recordings.append(Recording(signal.name, path, signal.where, signal.site.fraction, signal.group))
        columns = tuple(recording.name for recording in recordings)
        return Experiment(
            name=self.name,
            document=document.extended(repeats),
            network=network,
            phases=_phases(document, settings),
            where=where,
            recordings=tuple(recordings),
            files=(OutputFile(f"{file_stem(self.name)}.dat", columns),),
            seed=self.protocol.seed,
        )

    def _subject(self, document: Document, network: Element) -> tuple[str, Element]:
        """Fill the network, and give the path and the component of the cell that sites refer to."""
        holder = made_up("cell", {"component": self.component}, self.protocol.where)
        component = document.referenced(holder, "component", "baseCell", "network", kind="cell")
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


def file_stem(run_name: str) -> str:
    """`control.clamp[-90 mV]` is `control.clamp_m90_mV`."""
    cell, _, protocol = run_name.partition(".")
    return ".".join(identifier(part.replace("[-", "[m").replace(", -", ", m")) for part in (cell, protocol) if part)


def _phases(document: Document, settings: Element) -> tuple[Phase, ...]:
    """Settling runs at negative times, so that a stimulus's delay counts from the start of the recording."""

    def seconds(attribute: str) -> float:
        return document.units.read(settings, attribute, dim.TIME).si

    recorded = phase(seconds("duration"), seconds("step"), settings.at())
    if "settle" not in settings.attributes:
        return (recorded,)
    settling = phase(
        seconds("settle"), seconds("settleStep" if "settleStep" in settings.attributes else "step"), settings.at()
    )
    return settling._replace(start=dim.tidy(-settling.steps * settling.step)), recorded


def _repeated(document: Document, component: Element) -> list[Element]:
    """A train is `repeat` copies, each `interval` later than the one before."""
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
