"""Writing a POINT_PROCESS as a synapse, or as an input if it takes no events."""

import math

from hcnml.importers.nmodl import units
from hcnml.importers.nmodl.current_laws import current_laws
from hcnml.importers.nmodl.document import Document, Region
from hcnml.importers.nmodl.lems_types import TypeWriter
from hcnml.importers.nmodl.nodes import Node, node
from hcnml.importers.nmodl.timeline import WEIGHT
from hcnml.symbolic.algebra import linear_slope
from hcnml.symbolic.expression import ONE, ZERO, Expr, symbol


class PointProcess:
    """A synapse or an input in the document. A connection's weight is the number that NEURON's NetCon has."""

    def __init__(self, document: Document) -> None:
        self.document = document
        injected = document.variables.file.names_after("ELECTRODE_CURRENT")
        self.outward = ZERO
        for name, current in document.equations.currents.items():
            self.outward = self.outward - current if name in injected else self.outward + current

    def element(self, region: Region) -> Node:
        """Add the component that has a region's values, and give it."""
        document = self.document
        component = self._standard(region) or self._custom(region)
        component.attributes["id"] = document.add_component(component)
        return component

    def _custom(self, region: Region) -> Node:
        document = self.document
        is_synapse = "NET_RECEIVE" in document.variables.file.blocks
        base = "baseVoltageDepSynapse" if is_synapse else "baseVoltageDepPointCurrent"
        writer = TypeWriter(document, base, ["v"], is_owner=True)
        if is_synapse:
            writer.add("Property", name="weight", dimension="none", defaultValue="1")
        writer.follow_nernst(region.nernst)
        states = writer.declare_states([self.outward])
        writer.result("i", -self.outward, units.NA, "i")
        writer.write_dynamics(states)
        document.state_paths[document.name] = {state[1:]: name for state, name in writer.state_names.items()}
        tag = writer.finished("synapse" if is_synapse else "input", "")
        return node(tag, id=document.name, **writer.attributes(region))

    def _standard(self, region: Region) -> Node | None:
        """Give an expOneSynapse or an expTwoSynapse, if the conductance is one decay or the difference of two."""
        document = self.document
        law, *others = current_laws(self.outward, document)
        if others or law.reversal is None or law.instantaneous or list(law.gated.values()) != [1] or region.nernst:
            return None
        (shape,) = law.gated
        states = [shape] if shape.op == "symbol" else shape.args if shape.op == "-" else []
        decays = [decay for state in states if (decay := self._decay(state))]
        if not decays or len(decays) != len(states) or not document.is_static(law.reversal):
            return None
        if not document.samples.alike(decays[0][1], decays[-1][1]):
            return None
        slow, fast = (document.value(tau, region) for tau, _ in (decays[0], decays[-1]))
        peak = document.value(law.static * decays[0][1], region)
        times = {"tauDecay": units.MS.quantity(slow)}
        if len(decays) == 2 and 0 < fast < slow:
            peak_time = math.log(slow / fast) * slow * fast / (slow - fast)
            peak *= math.exp(-peak_time / slow) - math.exp(-peak_time / fast)
            times["tauRise"] = units.MS.quantity(fast)
        if len(times) != len(decays) or not (slow > 0 and 0 < peak < math.inf):
            return None
        gbase, erev = units.US.quantity(float(f"{peak:.13g}")), units.MV.quantity(document.value(law.reversal, region))
        tag = "expOneSynapse" if len(decays) == 1 else "expTwoSynapse"
        return node(tag, id=document.name, gbase=gbase, erev=erev, **times)

    def _decay(self, state: Expr) -> tuple[Expr, Expr] | None:
        """Give the time constant and the rise for each unit of weight, of a state that only decays from 0 to 0."""
        document, equations = self.document, self.document.equations
        name = state.name
        if name not in equations.derivatives or name not in equations.on_event or name in equations.resets:
            return None
        slope, rise = linear_slope(equations.derivatives[name], name), linear_slope(equations.on_event[name], WEIGHT)
        if slope is None or rise is None or not document.is_static(slope * rise) or equations.start[name] != ZERO:
            return None
        only_decays = document.samples.alike(equations.derivatives[name], slope * state)
        only_adds = document.samples.alike(equations.on_event[name], state + rise * symbol(WEIGHT))
        return (ONE / -slope, rise) if only_decays and only_adds else None
