"""The NeuroML file of one mechanism while it is being written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hcnml.importers.nmodl.equations import Equations
from hcnml.importers.nmodl.nodes import Node
from hcnml.importers.nmodl.samples import Samples
from hcnml.importers.nmodl.units import MV, UM, Unit, neuroml_unit
from hcnml.importers.nmodl.variables import Variables
from hcnml.lems.parser import FUNCTIONS
from hcnml.names import Namer
from hcnml.symbolic.expression import Expr, evaluate, symbols

RESERVED = (
    *FUNCTIONS,
    *("v", "V", "t", "r", "x", "q", "i", "fcond", "instances", "weight", "temperature", "celsius", "surfaceArea"),
    *("id", "type", "ion", "name", "notes", "segmentGroup", "ionChannel", "condDensity", "gDensity", "iDensity"),
    *("erev", "fopen", "channelf", "concentration", "extConcentration", "initialConcentration"),
    *("initialExtConcentration", "states", "transitions", "occupancy", "rateScale", "in"),
)
"""Names that mean something in the types that the written ones extend."""
_BETWEEN_RATE_AND_DENSITY = (
    *("alpha", "beta", "tau", "inf", "tauUnscaled", "g", "conductance", "fopen0", "conductanceScale"),
    *("rf", "rr", "rf0", "rr0", "SEC", "vShift"),
)
"""A gate or channel would hide a density's parameter of such a name from the rates."""
_SCHEMA_ORDER = ("ionChannelHH", "ionChannelKS", "expOneSynapse", "expTwoSynapse")


@dataclass(frozen=True)
class Region:
    """A part of a cell over which a mechanism has one set of values.

    `values` has NEURON's numbers by their names in the mod file, such as `gbar`, `ek`, `diam` or `cai`. A parameter
    that is left out has its default. `nernst` has the valence of each ion whose reversal potential follows its
    concentrations there. `concentrations` has those from which a pool starts, such as `cao`; they may stand in `values`
    too, unless the file has a RANGE parameter of the same name.
    """

    values: Mapping[str, float] = field(default_factory=dict)
    nernst: Mapping[str, float] = field(default_factory=dict)
    concentrations: Mapping[str, float] = field(default_factory=dict)


class Document:
    """The components and types written so far, and what their writers must agree on.

    A symbol in `fixed` has one value in the whole file. One in `adjustable` is a Parameter of a density, pool or
    synapse. One in both is a Parameter there, and a Constant in the gates.
    """

    def __init__(
        self,
        name: str,
        variables: Variables,
        equations: Equations,
        fixed: Mapping[str, float],
        adjustable: Mapping[str, Sequence[float]],
    ) -> None:
        self.name = name
        self.variables = variables
        self.equations = equations
        self.fixed = fixed
        self.adjustable = adjustable
        self.samples = Samples(fixed, adjustable, concentration_symbols(variables))
        self.components: list[Node] = []
        self.types: list[Node] = []
        self.state_paths: dict[str, dict[str, str]] = {}
        """For each element that places the mechanism, by its id: the path below it of each of the file's states."""
        self.part_ids = Namer()
        self._ids = Namer()
        self._added: dict[str, Node] = {}
        self._type_names = Namer()
        has_gates = bool(variables.currents()) and not variables.concentrations()
        is_density = variables.file.keyword is None or variables.file.keyword.text == "SUFFIX"
        hidden = _BETWEEN_RATE_AND_DENSITY if is_density and (has_gates or len(variables.currents()) > 1) else ()
        namer = Namer([*RESERVED, *hidden], unsafe=lambda word: "Conc" in word and word.endswith(("Conc", "Ext", "2")))
        self.parameter_names = {symbol: namer.fresh(symbol) for symbol in adjustable}

    def add_type(self, definition: Node) -> str:
        """Add a ComponentType, unless an equal one is there, and give its name."""
        for known in self.types:
            if (known.attributes["extends"], known.children) == (definition.attributes["extends"], definition.children):
                return known.attributes["name"]
        definition.attributes["name"] = self._type_names.fresh(f"{self.name}_{definition.attributes['name']}")
        self.types.append(definition)
        return definition.attributes["name"]

    def add_component(self, component: Node) -> str:
        """Add a component under an id like its own, unless it is there from another region, and give its id.

        Equal channels of two currents stay apart, since a second density of one channel would replace the first.
        """
        asked = str(component)
        known = self._added.get(asked)
        if known is None or known not in self.components:
            component.attributes["id"] = self._ids.fresh(component.attributes["id"])
            self.components.append(component)
            known = self._added[asked] = component
        return known.attributes["id"]

    def is_static(self, value: Expr) -> bool:
        """Tell whether an expression has one value in a region, whatever the temperature."""
        return all(name in self.fixed or name in self.adjustable for name in symbols(value))

    def value(self, expression: Expr, region: Region) -> float:
        """Give the value of a static expression in a region."""
        own = {name: region.values.get(name, values[0]) for name, values in self.adjustable.items()}
        return float(evaluate(expression, {**self.fixed, **own}))

    def unit(self, name: str) -> Unit:
        """Give the unit of an adjustable symbol."""
        if name in self.variables.ion_of:
            return MV
        return UM if name == "diam" else neuroml_unit(self.variables[name].unit)

    def description(self, name: str) -> str:
        """Give the author's unit and comment for a variable."""
        if name == "diam":
            return "The compartment's diameter"
        return self.variables[name].description if name in self.variables else ""

    def text(self, notes: str) -> str:
        """Give the whole file."""
        order = {tag: index for index, tag in enumerate(_SCHEMA_ORDER)}
        components = sorted(self.components, key=lambda component: order.get(component.tag, len(order)))
        lines = ['<?xml version="1.0" encoding="UTF-8"?>']
        lines.append(f'<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="{self.name}_document">')
        for element in (Node("notes", text=notes), *components, *self.types):
            lines += [*element.lines(1), ""]
        return "\n".join([*lines[:-1], "</neuroml>", ""])


def concentration_symbols(variables: Variables) -> list[str]:
    """Name the symbols that stand for concentrations, and so range over decades."""
    names = [name for name, ion in variables.ion_of.items() if name in (f"{ion}i", f"{ion}o")]
    return [*names, *(f"@{name}" for name in names)]
