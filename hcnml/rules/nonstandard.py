"""What hcnml runs beyond the standard: any ion's concentrations and current, pumps, and an author's own current law."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from hcnml.diagnostics import Location, ModelError
from hcnml.lems.document import Document
from hcnml.lems.types import VARIABLE_TAGS
from hcnml.lower.ion_requirements import required_variable
from hcnml.lower.mechanisms import is_pump
from hcnml.model.ions import STANDARD_IONS, IonVariable
from hcnml.read.core_types import is_core
from hcnml.rules.components import Part
from hcnml.rules.findings import Findings


def check_nonstandard(findings: Findings, document: Document, components: Iterable[Part]) -> None:
    """Warn once, at the first of them, if any of these components go beyond the standard."""
    uses: list[tuple[str, Location]] = []
    for top in components:
        for part in top.descendants():
            if not is_core(part.type.element):
                # Another rule reports an unknown dimension.
                with suppress(ModelError):
                    uses += _uses(document, top, part)
    if uses:
        what, where = uses[0]
        message = f"{what}, which goes beyond the NeuroML standard: other tools will not run this model"
        findings.warn("beyond-standard", message, where, "hcnml runs it on the numpy, neuron and c backends")


def _uses(document: Document, top: Part, part: Part) -> Iterator[tuple[str, Location]]:
    own = part.type
    if own.is_a("baseChannelDensity"):
        yield f"{own.name} is a current law of the model's own", own.element.at("name")
    if own.is_a("concentrationModel") and is_pump(own):
        yield f"the pool {own.name} carries a current", own.declared("Exposure")["iDensity"].at("name")
    for name, requirement in own.declared("Requirement").items():
        variable = required_variable(document, requirement)
        if variable and not _is_standard(top, variable) and not _is_declared_around(document, part, name):
            yield f'{own.name} reads "{name}"', requirement.at("name")


def _is_standard(top: Part, variable: IonVariable) -> bool:
    """Tell whether the standard gives an ion's variable to this kind of component, or it is none of an ion's there."""
    is_current = variable.quantity == "current"
    if top.type.is_a("concentrationModel"):
        return variable.ion in STANDARD_IONS and (is_current or top.element.get("ion", "ca") in STANDARD_IONS)
    if top.type.is_a("baseIonChannel", "cell"):
        return variable.ion in STANDARD_IONS and not is_current
    return variable.ion in STANDARD_IONS or is_current or not top.type.is_a("basePointCurrent")


def _is_declared_around(document: Document, part: Part, name: str) -> bool:
    """Tell whether a component that holds the part, or a type of cell or density, has a value of that name."""
    types = []
    outer = part.parent
    while outer:
        types.append(outer.type)
        outer = outer.parent
    for definition in document.top_level:
        if definition.tag == "ComponentType" and not is_core(definition):
            defined = document.types.named(definition.get("name"), definition)
            if defined.is_a("baseCell", "baseChannelDensity"):
                types.append(defined)
    for outer_type in types:
        variables = outer_type.in_dynamics(*VARIABLE_TAGS)
        if name in outer_type.values or any(name in (one.get("name"), one.get("exposure")) for one in variables):
            return True
    return False
