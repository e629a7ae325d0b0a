"""Writing one term of a current as a channel, and the densities that place it."""

from hcnml.importers.nmodl import units
from hcnml.importers.nmodl.current_laws import CurrentLaw, Powers, gate_groups, product
from hcnml.importers.nmodl.document import Document, Region
from hcnml.importers.nmodl.gates import GateWriter, q10_attributes
from hcnml.importers.nmodl.kinetic_gates import kinetic_gate
from hcnml.importers.nmodl.lems_types import TypeWriter
from hcnml.importers.nmodl.nodes import Node, node
from hcnml.importers.nmodl.standard_forms import q10_form
from hcnml.symbolic.expression import ONE, Expr, symbol, symbols

_SINGLE_CHANNEL = "10pS"
"""The standard asks for a single channel's conductance, which a density never reads."""


class Channel:
    """A channel in the document.

    The parameters that its gates require are the channel's own, so that any density can place it. With
    `varies_by_region` they are the density's.
    """

    def __init__(self, document: Document, name: str, ion: str | None, law: CurrentLaw, varies_by_region: bool) -> None:
        self.document, self.ion, self.law = document, ion, law
        self._gates = GateWriter(document)
        self._outside = ONE
        """The factors without states that the density has to supply."""
        gates = [self._gate(states, powers) for states, powers in gate_groups(law, document)]
        is_kinetic = bool(gates) and all(gate.tag == "gateKS" for gate in gates)
        scalings: list[Node] = []
        if is_kinetic or law.reversal is None:
            self._outside = product(law.instantaneous)
        else:
            scalings, instantaneous = self._instantaneous()
            gates = _under_one_tag([*instantaneous, *gates])
        self.id = document.part_ids.fresh(name)
        self._tag, self._children = "ionChannelKS" if is_kinetic else "ionChannelHH", [*scalings, *gates]
        self._from_density = list(self._gates.required) if varies_by_region else []
        document.state_paths[self.id] = self._gates.state_paths

    def _component(self, region: Region) -> str:
        """Add the channel with a region's values, and give its id."""
        attributes = {"id": self.id, "type": "", "conductance": _SINGLE_CHANNEL, "species": self.ion or ""}
        if self._gates.required and not self._from_density:
            writer = TypeWriter(self.document, self._tag, is_owner=True)
            writer.add("Text", name="species")
            for name in self._gates.required:
                writer.provide(name)
            attributes["type"] = writer.finished(self._type_name("channel"), "Has the parameters that its gates read")
            attributes |= writer.attributes(region)
        return self.document.add_component(Node(self._tag, attributes, self._children))

    def _gate(self, states: list[str], powers: Powers) -> Node:
        instances = powers.get(symbol(states[0]), 0)
        is_plain = len(states) == len(powers) == 1 and instances > 0
        standard = self._gates.hodgkin_huxley(states[0], instances) if is_plain else None
        return standard or kinetic_gate(self._gates, states, powers) or self._gates.custom(powers)

    def _instantaneous(self) -> tuple[list[Node], list[Node]]:
        """Write the factors without states as Q10 scalings and as gates. What is no fraction is left to the density."""
        scalings, gates, rest = [], [], Powers()
        for factor, power in self.law.instantaneous.items():
            if q10 := q10_form(product(Powers({factor: power})), self.document):
                scalings.append(node("q10ConductanceScaling", **q10_attributes(q10)))
            elif power > 0 and self._is_fraction(factor):
                gates.append(self._gates.instantaneous(factor, power))
            else:
                rest[factor] = power
        if rest and self._is_fraction(product(rest)):
            gates.append(self._gates.instantaneous(product(rest), 1))
        else:
            self._outside = product(rest)
        return scalings, gates

    def _is_fraction(self, value: Expr) -> bool:
        values = self.document.samples(value)
        return "t" not in symbols(value) and not ((values < 0) | (values > 1)).any()

    def element(self, region: Region) -> Node:
        """Give the density that places the channel in a region."""
        document, law = self.document, self.law
        attributes = {"id": self.id, "ionChannel": self._component(region)}
        ion = {"ion": self.ion or "non_specific"}
        # An exchanger may have a driving force, but its conductance can be negative, which no condDensity is.
        if law.reversal is None or document.value(law.static, region) < 0:
            return self._with_own_law(region, attributes, ion)
        attributes["condDensity"] = units.S_PER_CM2.quantity(document.value(law.static, region))
        follows_nernst = any(f"e{name}" in symbols(law.reversal) for name in region.nernst)
        is_fixed = document.is_static(law.reversal) and not follows_nernst
        if is_fixed:
            attributes["erev"] = units.MV.quantity(document.value(law.reversal, region))
        if not self._from_density and self._outside == ONE:
            if is_fixed:
                return Node("channelDensity", attributes | ion)
            if (self.ion, law.reversal, region.nernst.get("ca")) == ("ca", symbol("eca"), 2):
                return Node("channelDensityNernst", attributes | ion)
        # A type that adds equations to channelDensity would lose those that it inherits.
        gates_follow_nernst = any(f"e{name}" in self._from_density for name in region.nernst)
        if is_fixed and self._outside == ONE and not gates_follow_nernst:
            writer = self._writer("channelDensity", region)
        else:
            writer = self._writer("baseChannelDensityCond", region)
            self._write_ohmic_law(writer, law.reversal, is_fixed)
        tag = writer.finished(self._density_name(region), f"Places {self.id} on a membrane")
        return Node(tag, attributes | writer.attributes(region) | ion)

    def _type_name(self, role: str) -> str:
        return f"{self.id.removeprefix(self.document.name)}_{role}".strip("_")

    def _density_name(self, region: Region) -> str:
        return self._type_name("density_nernst" if region.nernst else "density")

    def _writer(self, base: str, region: Region) -> TypeWriter:
        writer = TypeWriter(self.document, base, ["v"], is_owner=True)
        writer.follow_nernst(region.nernst)
        for name in self._from_density:
            writer.provide(name)
        if base != "channelDensity":
            for name in ("segmentGroup", "ion"):
                writer.add("Text", name=name)
            writer.add("DerivedVariable", name="channelf", dimension="none", select="ionChannel/fopen")
        return writer

    def _write_ohmic_law(self, writer: TypeWriter, reversal: Expr, is_fixed: bool) -> None:
        if is_fixed:
            writer.add("Parameter", name="erev", dimension="voltage")
        else:
            writer.add("Exposure", name="erev", dimension="voltage")
            writer.result("erev", reversal, units.MV, "erev")
        opened = writer.code(writer.known_as("$condDensity", "condDensity") * self._opened(writer))
        writer.add(
            "DerivedVariable", name="gDensity", dimension="conductanceDensity", exposure="gDensity", value=opened
        )
        current = "gDensity * (erev - v)"
        writer.add("DerivedVariable", name="iDensity", dimension="currentDensity", exposure="iDensity", value=current)

    def _opened(self, writer: TypeWriter) -> Expr:
        return writer.known_as("$channelf", "channelf") * self._outside

    def _with_own_law(self, region: Region, attributes: dict[str, str], ion: dict[str, str]) -> Node:
        writer = self._writer("baseChannelDensity", region)
        drive = ONE if self.law.reversal is None else symbol("v") - self.law.reversal
        outward = (self.law.static * self._opened(writer) * drive).called("outward In mA/cm2, with NEURON's sign")
        writer.result("iDensity", -outward, units.MA_PER_CM2, "iDensity")
        tag = writer.finished(self._density_name(region), f"Places {self.id} on a membrane, with its own current law")
        return Node(tag, attributes | writer.attributes(region) | ion)


def _under_one_tag(gates: list[Node]) -> list[Node]:
    """Write gates of several kinds as <gate type="…">, since the schema allows a channel only one tag."""
    if len({gate.tag for gate in gates}) <= 1:
        return gates
    spelled = []
    for gate in gates:
        attributes = {"id": gate.attributes["id"], "type": gate.tag} | gate.attributes
        spelled.append(gate if gate.tag == "gateKS" else Node("gate", attributes, gate.children))
    return spelled
