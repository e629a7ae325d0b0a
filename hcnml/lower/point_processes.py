"""Putting synapses, inputs and the equations of point cells on cells, as point processes."""

from hashlib import blake2b
from typing import NamedTuple

from hcnml.diagnostics import did_you_mean, refusal
from hcnml.lems.flatten import Flattened
from hcnml.lems.scope import Binding
from hcnml.lower.cells import LoweredCell
from hcnml.lower.context import Context
from hcnml.lower.experiment import Experiment
from hcnml.lower.mechanisms import (
    flatten_point,
    read_anywhere,
    scheduled_spikes,
    with_potential_linked,
    without_current,
)
from hcnml.lower.populations import End, Member
from hcnml.model.circuit import PendingWaveform, Place, PointProcess, Value
from hcnml.model.ions import concentrations_among
from hcnml.model.mechanism import RANDOM_STREAMS
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import ZERO, symbols

POINT_CURRENTS = ("basePointCurrent", "basePointCurrentDL")
"""The types that can be an input or a synapse."""


def event_time(seconds: float, experiment: Experiment) -> float:
    """Give a time or a delay in ms. Under the fixed method it lies on a step."""
    return seconds * 1e3 if experiment.tolerance else experiment.phases[-1].on_nearest_step(seconds * 1e3)


class Use(NamedTuple):
    """What a point process was made from, and where it is."""

    component: Element
    flat: Flattened
    end: End
    slot: str = ""
    """The cell's list of attachments that it is in."""


class PointProcessBuilder:
    """Makes the point processes of one experiment. Each is known by its index in `points`."""

    def __init__(self, context: Context, experiment: Experiment) -> None:
        self.context = context
        self.experiment = experiment
        self.points: list[PointProcess] = []
        self.pending_waveforms: list[PendingWaveform] = []
        self.uses: dict[int, Use] = {}
        self.peers: dict[int, int] = {}
        """The point process at the other end of each electrical or continuous connection."""
        self._flattened: dict[tuple[Element, bool], Flattened] = {}
        self._adapted: dict[tuple[Element, Element, Element | None], Flattened] = {}

    def add(
        self,
        component: Element,
        flat: Flattened,
        end: End,
        given: dict[str, Value] | None = None,
        peer: Place | None = None,
        slot: str = "",
    ) -> int:
        """Add a flattened component at `end`, and give its index. `given` replaces attributes of the component."""
        context, mechanism = self.context, flat.mechanism
        if peer is None and "vpeer" in symbols(*mechanism.expressions()):
            message = f"{component.title} reads a peer, so it needs an electrical or continuous connection"
            raise refusal("unmet-requirement", message, component.at())
        times = self._spike_times(component)
        waveforms = self._waveforms(component, flat)
        parameters = context.parameters(flat, component, self._seeds(component, end.member) | (given or {}))
        self.uses[len(self.points)] = Use(component, flat, end, slot)
        self.points.append(PointProcess(component.id, mechanism, end.place, parameters, peer, times, waveforms))
        return len(self.points) - 1

    def _seeds(self, component: Element, member: Member) -> dict[str, Value]:
        """Seed the random streams by cell and component, so that an input elsewhere changes no other's spikes."""
        earlier_uses = len(member.attached.get(component.id, ()))
        stream = f"{self.experiment.seed}/{member.name}/{component.id}/{earlier_uses}"
        seeds = {}
        for name, (_, modulus) in RANDOM_STREAMS.items():
            digest = blake2b(f"{stream}/{name}".encode()).digest()
            seeds[name] = Value(1.0 + int.from_bytes(digest) % (modulus - 1))
        return seeds

    def _spike_times(self, component: Element) -> tuple[float, ...]:
        times = []
        for spike in scheduled_spikes(self.context.document, component):
            seconds = self.context.read_untunable(spike, "time", dim.TIME)
            times.append(event_time(max(seconds, 0), self.experiment))
        return tuple(sorted(times))

    def _waveforms(self, component: Element, flat: Flattened) -> dict[str, tuple[float, ...]]:
        """Give the waveforms of the point process that is about to be added, in its mechanism's units."""
        played = {w.parameter: w for w in self.experiment.waveforms if w.component == component.id}
        waveforms: dict[str, tuple[float, ...]] = {}
        for name, binding in flat.bindings.items():
            if binding.element is not None or binding.attribute not in played:
                continue
            waveform, per_si = played[binding.attribute], flat.mechanism.units.per_si(binding.dimension)
            if waveform.values is None:
                waveforms[name] = ()
                self.pending_waveforms.append(PendingWaveform(len(self.points), name, per_si, waveform.source))
            else:
                waveforms[name] = tuple((waveform.values * per_si).tolist())
        return waveforms

    def attach(self, holder: Element, attribute: str, item: Element, end: End, peer: End | None = None) -> int:
        """Put the component that `holder` names on a cell, with `item`'s weight, and give its index."""
        context, member = self.context, end.member
        cell = member.lowered.element
        noun = "input" if attribute in ("input", "component") else "synapse"
        component = context.document.referenced(holder, attribute, *POINT_CURRENTS, noun=noun)
        flat = self._flatten(component, member.lowered)
        if not member.lowered.takes_input and flat.mechanism.current != ZERO:
            raise refusal("unsupported", f"{cell.title} takes no synapses or inputs", item.at())
        if "area" in flat.mechanism.reads or concentrations_among(flat.mechanism.reads):
            end = self._on_membrane(component, flat, end)
        if not self._units_agree(component, cell):
            message = f"{component.title} and {cell.title} differ in whether a current has units"
            hint = "a cell without units, such as an izhikevichCell, takes only inputs such as a pulseGeneratorDL"
            raise refusal("dimension-mismatch", message, holder.at(attribute), f"{hint}; izhikevich2007Cell has units")
        weight, slot = self._weight(item, component, flat), self._slot(item, cell)
        key = component, cell, peer.member.lowered.element if peer else None
        if key not in self._adapted:
            self._adapted[key] = self._adapt(component, member.lowered, peer.member.lowered if peer else None)
        point = self.add(component, self._adapted[key], end, weight, peer.place if peer else None, slot)
        member.segment_of[point] = end.segment
        member.attached.setdefault(component.id, []).append(point)
        return point

    def _flatten(self, component: Element, cell: LoweredCell) -> Flattened:
        on_membrane = cell.own_dynamics is None
        if (component, on_membrane) not in self._flattened:
            flat = flatten_point(self.context.document, component, on_membrane=on_membrane)
            self._flattened[component, on_membrane] = flat
        return self._flattened[component, on_membrane]

    def _adapt(self, component: Element, cell: LoweredCell, peer: LoweredCell | None) -> Flattened:
        """Fit a synapse or an input to cells whose compartment does not take its current, or has no potential."""
        flat = self._flatten(component, cell)
        if cell.own_dynamics and not cell.own_dynamics.takes_currents:
            flat = without_current(flat)
        is_dimensionless = self.context.types.is_a(component, "basePointCurrentDL")
        own = Binding(component, "../v", dim.VOLTAGE, 0.0, "cell")
        if is_dimensionless:
            own = Binding(component, "../V", dim.NONE, 0.0, "cell")
        if _lacks_potential(cell) and "v" in read_anywhere(flat.mechanism):
            flat = with_potential_linked(flat, "v", own)
        if peer and _lacks_potential(peer) and "vpeer" in read_anywhere(flat.mechanism):
            flat = with_potential_linked(flat, "vpeer", Binding(component, "peer/v", dim.VOLTAGE, 0.0, "peer"))
        return flat

    def _slot(self, item: Element, cell: Element) -> str:
        """Name the cell's list of attachments that an input or a connection goes to."""
        slots = list(self.context.types.of(cell).declared("Attachments"))
        if len(slots) < 2:
            return slots[0] if slots else ""
        slot = item.get("destination", "synapses")
        if slot not in slots:
            hint = did_you_mean(slot, slots) or f"give a destination: {' or '.join(slots)}"
            message = f'{cell.title} has no attachments called "{slot}"'
            raise refusal("unknown-path", message, item.at("destination"), hint)
        return slot

    def _units_agree(self, component: Element, cell: Element) -> bool:
        """Tell whether the cell takes a current like the component's: one with units, or a dimensionless (DL) one."""
        slots = self.context.types.of(cell).declared("Attachments").values()
        if not slots:
            return True
        is_dimensionless = self.context.types.is_a(component, "basePointCurrentDL")
        return any(slot.get("type").endswith("DL") == is_dimensionless for slot in slots)

    def _weight(self, item: Element, component: Element, flat: Flattened) -> dict[str, Value]:
        """Give the weight of an input or a connection as a parameter, refusing one that would be lost."""
        if "weight" not in item.attributes:
            return {}
        if "weight" in self.context.types.of(component).values:
            return {"weight": self.context.bind(item, "weight", dim.NONE, 1)}
        if flat.mechanism.current != ZERO and self.context.read_untunable(item, "weight", dim.NONE) != 1:
            raise refusal("unsupported", f'{component.title} has no Property "weight" to set', item.at("weight"))
        return {}

    def _on_membrane(self, component: Element, flat: Flattened, end: End) -> End:
        """Move `end` to the centre of its compartment, since a section's end has no area and no pool to read."""
        lowered = end.member.lowered
        if lowered.own_dynamics:
            message = f"{component.title} reads a concentration or an area, which only a cell with a morphology gives"
            raise refusal("unmet-requirement", message, component.at())
        site = lowered.type.morphology.centre(end.site)
        pools = [placement for placement in lowered.type.placements if placement.mechanism.role == "pool"]
        pooled_ions = {pool.mechanism.ion for pool in pools if site.section in pool.section_set}
        read_ions = {variable.ion for variable in concentrations_among(flat.mechanism.reads).values()}
        for ion in sorted(read_ions - pooled_ions):
            message = f'{component.title} reads the concentration of "{ion}" where no species sets it'
            self.context.warn("no-pool", message, component.at(), "NEURON's defaults apply there")
        return end._replace(site=site)


def _lacks_potential(cell: LoweredCell) -> bool:
    return cell.own_dynamics is not None and not cell.own_dynamics.mechanism.is_point_cell
