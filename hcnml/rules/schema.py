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
class Form:
    """The attributes of one type."""

    allowed: frozenset[str]
    required: tuple[str, ...]
    quantities: tuple[str, ...]


def for_type(table: Mapping[str, tuple[str, ...]], kind: ComponentType) -> list[str]:
    return [name for base in kind.lineage for name in table.get(base, ())]


@lru_cache(maxsize=1024)
def form_of(kind: ComponentType) -> Form:
    settable = [name for tag in _SETTABLE for name in kind.declared(tag)]
    tags = {name: value.tag for name, value in kind.values.items() if name not in kind.declared("Fixed")}
    optional = for_type(_OPTIONAL_PARAMETERS, kind)
    parameters = [name for name, tag in tags.items() if tag == "Parameter" and name not in optional]
    return Form(
        frozenset([*_EVERYWHERE, *settable, *for_type(_SCHEMA_ATTRIBUTES, kind)]),
        (*parameters, *kind.declared("Link"), *for_type(_REQUIRED_TEXTS, kind)),
        tuple(name for name, tag in tags.items() if tag in ("Parameter", "Property")),
    )
