"""Writing the concentrations of one ion as a concentration model, and the species that place it."""

from hcnml.importers.nmodl import units
from hcnml.importers.nmodl.document import Document, Region
from hcnml.importers.nmodl.lems_types import TypeWriter, nernst_potential
from hcnml.importers.nmodl.nodes import Node, node
from hcnml.symbolic.expression import ZERO, Expr, substitute, symbol

_NEURON_DEFAULTS = {"nai": 10.0, "nao": 140.0, "ki": 54.4, "ko": 2.5, "cai": 5e-5, "cao": 2.0}
_NEURON_DEFAULTS |= {"ena": 50.0, "ek": -77.0, "eca": 132.4579341637009}
_SIDES = {"i": ("concentration", "initialConcentration"), "o": ("extConcentration", "initialExtConcentration")}
_INHERITED = ("surfaceArea", "initialConcentration", "initialExtConcentration")


def ion_default(name: str, ion: str) -> float:
    """Give the concentration or reversal potential that NEURON starts with."""
    return _NEURON_DEFAULTS.get(name, 0.0 if name == f"e{ion}" else 1.0)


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
        inside, outside = (region.values.get(ion + side, ion_default(ion + side, ion)) for side in _SIDES)
        return _species(document.add_component(model), ion, inside, outside)

    def _writer(self, region: Region) -> TypeWriter:
        equations, ion = self.document.equations, self.ion
        writer = TypeWriter(self.document, "concentrationModel", _INHERITED, is_owner=True)
        concentrations: dict[str, Expr] = {}
        for side, (_, first) in _SIDES.items():
            # The file's own concentration is a state, so as a symbol it is the value before INITIAL.
            unmoved = writer.known_as(ion + side, first, units.MM) if self._reads(ion + side) else None
            value = equations.concentrations.get(ion + side, unmoved)
            if value is not None:
                concentrations[ion + side] = value
        current = equations.currents.get(f"i{ion}", ZERO)
        states = writer.declare_states([*concentrations.values(), current])
        writer.follow_nernst({other: z for other, z in region.nernst.items() if other != ion})
        if ion in region.nernst:
            for side, (_, first) in _SIDES.items():
                writer.known_as(ion + side, first, units.MM)
            writer.spelling[f"e{ion}"] = substitute(nernst_potential(ion, region.nernst[ion]), concentrations)
        for side, (exposure, first) in _SIDES.items():
            value = equations.concentrations.get(ion + side, symbol(ion + side))
            if value == symbol(ion + side) or (value.name in states and writer.is_concentration(value.name)):
                plain = writer.state_names.get(value.name, first)
                writer.add("DerivedVariable", name=exposure, dimension="concentration", exposure=exposure, value=plain)
            else:
                writer.result(exposure, value, units.MM, exposure)
        if current != ZERO:
            writer.add("Exposure", name="iDensity", dimension="currentDensity")
            writer.result("iDensity", -current, units.MA_PER_CM2, "iDensity")
        writer.write_dynamics(states)
        return writer

    def _reads(self, name: str) -> bool:
        return name in self.document.equations.symbols()
