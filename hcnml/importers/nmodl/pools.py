"""Writing the concentrations of one ion as a concentration model, and the species that place it."""

from hcnml.importers.nmodl import units
from hcnml.importers.nmodl.document import Document, Region
from hcnml.importers.nmodl.lems_types import TypeWriter, nernst_potential
from hcnml.importers.nmodl.nodes import Node, node
from hcnml.model.ions import IonVariable, variables_of
from hcnml.symbolic.expression import ZERO

_SIDES = {"i": ("concentration", "initialConcentration"), "o": ("extConcentration", "initialExtConcentration")}
_INHERITED = ("surfaceArea", "initialConcentration", "initialExtConcentration")


def _species(model: str, ion: str, inside: float, outside: float) -> Node:
    first = {"initialConcentration": units.MM.quantity(inside), "initialExtConcentration": units.MM.quantity(outside)}
    return node("species", id=ion, concentrationModel=model, ion=ion, **first)


def fixed_species(ion: str, inside: float, outside: float) -> tuple[Node, Node]:
    """Give a concentration model that never moves, and a species that holds an ion at these values in mM with it."""
    model = f"fixed_{ion}"
    return node("concentrationModel", id=model, ion=ion), _species(model, ion, inside, outside)


class Pool:
    """The pool of one ion in the document. It carries the file's current of that ion, if there is one."""

    def __init__(self, document: Document, name: str, ion: str) -> None:
        self.document, self.name, self.ion = document, name, ion

    def element(self, region: Region) -> Node:
        """Give the species that places the pool in a region, and add the model with that region's values."""
        document, ion = self.document, self.ion
        writer = self._writer(region)
        own = "pool" if self.name == document.name else f"{ion}_pool"
        type_name = writer.finished(own, f"The concentrations of {ion}")
        model = node("concentrationModel", id=self.name, type=type_name, ion=ion, **writer.attributes(region))
        document.state_paths[ion] = {state[1:]: name for state, name in writer.state_names.items()}
        inside, outside = (self._first(variable, region) for variable in variables_of(ion)[:2])
        return _species(document.add_component(model), ion, inside, outside)

    def _first(self, variable: IonVariable, region: Region) -> float:
        name = variable.neuron_name
        given = {} if name in self.document.adjustable else region.values
        return region.concentrations.get(name, given.get(name, variable.default))

    def _writer(self, region: Region) -> TypeWriter:
        document, equations, ion = self.document, self.document.equations, self.ion
        writer = TypeWriter(document, "concentrationModel", _INHERITED, is_owner=True)
        writer.pooled_ion = ion
        writer.add("Text", name="ion")
        values = {}
        for side, (_, first) in _SIDES.items():
            # A concentration that the file sets is a state, so its plain symbol is the value before INITIAL.
            unmoved = writer.known_as(document.variables.ion_symbol(ion + side), first, units.MM)
            values[side] = equations.concentrations.get(ion + side, unmoved)
        current = equations.currents.get(f"i{ion}", ZERO)
        states = writer.declare_states([*values.values(), current])
        writer.follow_nernst(region.nernst)
        if ion in region.nernst:
            potential = nernst_potential(values["i"], values["o"], region.nernst[ion])
            writer.spelling[f"e{ion}"] = potential.called(f"e{ion}_mV Nernst")
        for side, (exposure, first) in _SIDES.items():
            value = values[side]
            is_state = value.name in states and writer.is_concentration(value.name)
            if is_state or ion + side not in equations.concentrations:
                plain = writer.state_names[value.name] if is_state else first
                writer.add("DerivedVariable", name=exposure, dimension="concentration", exposure=exposure, value=plain)
            else:
                writer.result(exposure, value, units.MM, exposure)
        if current != ZERO:
            writer.add("Exposure", name="iDensity", dimension="currentDensity")
            writer.result("iDensity", -current, units.MA_PER_CM2, "iDensity")
        writer.write_dynamics(states)
        return writer
