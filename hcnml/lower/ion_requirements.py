"""The Requirements by which a type reads an ion X: `XConc`, `XConcExt`, and `iX` with a capital first letter."""

from hcnml.diagnostics import refusal
from hcnml.lems.document import Document
from hcnml.model.ions import ION_NAME, STANDARD_IONS, IonVariable, variables_of
from hcnml.read.core_types import is_core
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim

STANDARD_REQUIREMENTS = {
    "caConc": IonVariable("ca", "inside"),
    "caConcExt": IonVariable("ca", "outside"),
    "caConc2": IonVariable("ca2", "inside"),
    "caConcExt2": IonVariable("ca2", "outside"),
    "iCa": IonVariable("ca", "current"),
    "iCa2": IonVariable("ca2", "current"),
}
_CURRENTS_OF_NO_ION = ("iSyn", "iMemb", "iChannels", "iDensity")


def requirement_name(variable: IonVariable) -> str:
    """Give the name by which a type asks for an ion's variable."""
    ion = variable.ion
    if ion in STANDARD_IONS:
        return next(name for name, standard in STANDARD_REQUIREMENTS.items() if standard == variable)
    names = {"inside": f"{ion}Conc", "outside": f"{ion}ConcExt", "current": f"i{ion[:1].upper()}{ion[1:]}"}
    return names[variable.quantity]


def named_variable(name: str) -> IonVariable | None:
    """Tell which variable a name would ask for. For a current, the ion is taken to start with a small letter."""
    if name in STANDARD_REQUIREMENTS:
        return STANDARD_REQUIREMENTS[name]
    if not ION_NAME.fullmatch(name):
        return None
    ion, _, ending = name.rpartition("Conc")
    if ion and ending in ("", "Ext") and ion not in STANDARD_IONS:
        return IonVariable(ion, "outside" if ending else "inside")
    if name[0] == "i" and name[1:2].isupper() and name not in _CURRENTS_OF_NO_ION:
        return IonVariable(name[1].lower() + name[2:], "current")
    return None


def required_variable(document: Document, requirement: Element) -> IonVariable | None:
    """Tell which variable a Requirement asks for, if its name and its dimension are both those of one."""
    variable = named_variable(requirement.get("name"))
    if variable is None:
        return None
    dimension = dim.CURRENT if variable.quantity == "current" else dim.CONCENTRATION
    return variable if document.units.declared(requirement) == dimension else None


def with_ion_as_spelt(
    document: Document, requirement: Element, variable: IonVariable, own_ion: str | None
) -> IonVariable:
    """Decide whether a current such as `iNa` is that of "na" or of "Na", by the ions that the model names.

    `own_ion` is that of the pool that asks, which comes first. `iCa` and `iCa2` are always the standard's.
    """
    if variable.quantity != "current" or variable.ion in STANDARD_IONS:
        return variable
    small, capital = variable.ion, requirement.get("name")[1:]
    if own_ion in (small, capital):
        return variable._replace(ion=str(own_ion))
    named = named_ions(document)
    if small in named and capital in named:
        message = f'"{requirement.get("name")}" could be the current of "{small}" or of "{capital}"'
        raise refusal("unmet-requirement", message, requirement.at("name"), "rename one of the two ions")
    return variable._replace(ion=capital) if capital in named else variable


def named_ions(document: Document) -> frozenset[str]:
    """Give the ions that the document's channels, densities and species name."""
    found: set[str] = set()
    pending = list(document.components)
    while pending:
        element = pending.pop()
        found.update((element.get("ion"), element.get("species")))
        if element.tag == "species" and "ion" not in element.attributes:
            found.add(element.id)
        if element.tag not in ("morphology", "network"):
            pending += element.children
    return frozenset(found - {""})


def further_requirements(document: Document) -> set[str]:
    """Name the Requirements of the document's own types that may ask for an ion that the standard does not know."""
    names: set[str] = set()
    for definition in document.top_level:
        if definition.tag == "ComponentType" and not is_core(definition):
            names.update(requirement.get("name") for requirement in definition.tagged("Requirement"))
    return {name for name in names - STANDARD_REQUIREMENTS.keys() if named_variable(name)}


def is_only_a_label(document: Document, ion: str) -> bool:
    """Tell whether no type of the document asks for an ion's concentrations or its current."""
    if ion in STANDARD_IONS:
        return False
    return further_requirements(document).isdisjoint(map(requirement_name, variables_of(ion)))
