"""What a component may hold. The core types say most of it; this adds what only the XML schema allows."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from hcnml.lems.types import ComponentType

_EVERYWHERE = ("id", "type", "metaid", "neuroLexId", "name", "description")
_SETTABLE = ("Parameter", "Property", "Text", "Path", "Link", "ComponentReference", "IndexParameter")
_ENDS = ("preSegment", "postSegment", "preFractionAlong", "postFractionAlong")
_REGIONAL = ("spikeThresh", "initMembPotential", "specificCapacitance", "resistivity", "species")
_SCHEMA_ATTRIBUTES = {
    "cell": ("morphology", "biophysicalProperties"),
    "cell2CaPools": ("biophysicalProperties2CaPools",),
    "baseChannelDensity": ("segment", "segmentGroup", "ion"),
    "baseChannelPopulation": ("segment", "segmentGroup", "ion"),
    "baseIonChannel": ("species",),
    "concentrationModel": ("ion",),
    # `segment` is of schemas before 2.2.
    **dict.fromkeys(_REGIONAL, ("segment", "segmentGroup")),
    "basePopulation": ("extracellularProperties",),
    "instance": ("i", "j", "k"),
    "region": ("space",),
    "electricalConnection": _ENDS,
    "continuousConnection": _ENDS,
}
_OPTIONAL_PARAMETERS = {"baseIonChannel": ("conductance",)}
_REQUIRED_TEXTS = {
    **dict.fromkeys(("segment", "segmentGroup", "baseIonChannel", "basePopulation", "KSState"), ("id",)),
    **dict.fromkeys(("parent", "member", "from", "to"), ("segment",)),
    "include": ("segmentGroup",),
    "inhomogeneousParameter": ("id", "variable"),
    "variableParameter": ("parameter",),
    "inhomogeneousValue": ("inhomogeneousParameter", "value"),
}

_CURVE = ("rate", "midpoint", "scale")
SPARE_ATTRIBUTES = {
    "q10Settings": ("fixedQ10", "q10Factor", "experimentalTemp"),
    **dict.fromkeys(("forwardRate", "reverseRate", "steadyState", "rate"), _CURVE),
    "timeCourse": (*_CURVE, "tau"),
    "plasticityMechanism": ("tauFac",),
    "species": ("value",),
    "OutputColumn": ("scale", "timeScale", "color"),
    **dict.fromkeys(("channelDensityNernst", "channelDensityNernstCa2", "channelDensityNonUniformNernst"), ("erev",)),
}
"""By tag: attributes that are commonly left on an element whose type has no use for them."""

PLACEHOLDER_ATTRIBUTES = {
    "concentrationModel": ("restingConc", "decayConstant", "shellThickness"),
    "blockMechanism": ("species", "blockConcentration", "scalingConc", "scalingVolt"),
    "plasticityMechanism": ("initReleaseProb", "tauRec"),
}
"""By tag: attributes that the schema demands whatever the type, so that custom types are given dummies."""

PROJECTION_POPULATIONS = ("presynapticPopulation", "postsynapticPopulation")
"""The attributes of a projection that name populations, which are not top-level components."""

SCHEMA_CHILDREN = {
    "subTree": ("to",),
    "baseChannelDensity": ("variableParameter",),
    "baseChannelPopulation": ("variableParameter",),
}
TYPED_TAGS = ("blockMechanism", "plasticityMechanism")
"""Tags of the schema that are neither a type nor the name of a place for children."""
UNTYPED_ELEMENTS = ("extracellularProperties", "space", "layout", "cellSet", "reactionScheme", "Assertion")
"""They have no core type. Lowering refuses those that would matter."""
UNCHECKED_TYPES = ("Display", "Meta", "region")
"""They never affect a result."""
REPEATABLE = ("initMembPotential", "spikeThresh", "variableParameter")
"""The core types take one of each, and the schema several."""
NESTED_ONLY = (
    *("baseChannelDensity", "specificCapacitance", "resistivity", "initMembPotential", "spikeThresh", "species"),
    *("membraneProperties", "segment", "segmentGroup", "baseQ10Settings", "OutputFile", "EventOutputFile"),
    *("basePopulation", "projection", "electricalProjection", "continuousProjection", "inputList", "explicitInput"),
)
"""At the top of a file these would do nothing."""


@dataclass(frozen=True)
class Attributes:
    """The attributes of one type."""

    allowed: frozenset[str]
    required: tuple[str, ...]
    quantities: tuple[str, ...]


def for_type(table: Mapping[str, tuple[str, ...]], component_type: ComponentType) -> list[str]:
    """Gather a table's entries for a type and for each type that it extends."""
    names: list[str] = []
    for base in component_type.lineage:
        names += table.get(base, ())
    return names


@lru_cache(maxsize=1024)
def attributes_of(component_type: ComponentType) -> Attributes:
    """Give the attributes that a component of this type may have and must have, and which are quantities."""
    settable: list[str] = []
    for tag in _SETTABLE:
        settable += component_type.declared(tag)
    tags = {
        name: value.tag for name, value in component_type.values.items() if name not in component_type.declared("Fixed")
    }
    optional = for_type(_OPTIONAL_PARAMETERS, component_type)
    parameters = [name for name, tag in tags.items() if tag == "Parameter" and name not in optional]
    return Attributes(
        frozenset([*_EVERYWHERE, *settable, *for_type(_SCHEMA_ATTRIBUTES, component_type)]),
        (*parameters, *component_type.declared("Link"), *for_type(_REQUIRED_TEXTS, component_type)),
        tuple(name for name, tag in tags.items() if tag in ("Parameter", "Property")),
    )
