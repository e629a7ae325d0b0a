"""The grammar of LEMS itself: which elements and attributes a ComponentType, a Unit and their like may have."""

from typing import NamedTuple

from hcnml.lems.types import VARIABLE_TAGS
from hcnml.symbolic.dimensions import BASES


class Syntax(NamedTuple):
    """The attributes and the children that one tag may have, each as names with spaces between."""

    required: str = ""
    optional: str = ""
    children: str = ""


_DECLARATIONS = (
    "Parameter DerivedParameter IndexParameter Constant Property Fixed Exposure Requirement InstanceRequirement "
    "ComponentRequirement ComponentReference ComponentTypeReference Child Children Attachments Link Path Text EventPort"
)
_HANDLER = "StateAssignment EventOut Transition"
GRAMMAR = {
    "Target": Syntax("component", "reportFile timesFile"),
    "Dimension": Syntax("name", " ".join(BASES)),
    "Unit": Syntax("symbol dimension", "name power scale offset"),
    "ComponentType": Syntax(
        "name",
        "extends standalone",
        f"{_DECLARATIONS} Dynamics Structure Simulation Collection PairCollection Geometry About",
    ),
    **dict.fromkeys(("Parameter", "IndexParameter", "Exposure", "Requirement"), Syntax("name", "dimension")),
    **dict.fromkeys(("Path", "Text", "ComponentRequirement", "ComponentTypeReference"), Syntax("name")),
    **dict.fromkeys(
        ("Child", "Children", "Attachments", "Link", "InstanceRequirement"), Syntax("name", "type min max")
    ),
    "ComponentReference": Syntax("name", "type local required isAny"),
    "DerivedParameter": Syntax("name", "dimension value select"),
    "Constant": Syntax("name value", "dimension symbol"),
    "Property": Syntax("name", "dimension defaultValue"),
    "Fixed": Syntax("parameter value"),
    "EventPort": Syntax("name direction"),
    "Dynamics": Syntax(
        "", "simultaneous", f"{' '.join(VARIABLE_TAGS)} TimeDerivative OnStart OnEvent OnCondition Regime KineticScheme"
    ),
    "StateVariable": Syntax("name", "dimension exposure"),
    "DerivedVariable": Syntax("name", "dimension exposure value select reduce required"),
    "ConditionalDerivedVariable": Syntax("name", "dimension exposure", "Case"),
    "Case": Syntax("value", "condition"),
    "TimeDerivative": Syntax("variable value"),
    "StateAssignment": Syntax("variable value"),
    "OnStart": Syntax("", "", _HANDLER),
    "OnEntry": Syntax("", "", _HANDLER),
    "OnEvent": Syntax("port", "", _HANDLER),
    "OnCondition": Syntax("test", "", _HANDLER),
    "EventOut": Syntax("port"),
    "Transition": Syntax("regime"),
    "Regime": Syntax("name", "initial", f"{' '.join(VARIABLE_TAGS)} TimeDerivative OnEntry OnEvent OnCondition"),
    "KineticScheme": Syntax(
        "nodes edges stateVariable edgeSource edgeTarget forwardRate reverseRate", "name dependency step"
    ),
}

ONLY_IN_JLEMS = {
    "ComponentType": ("PathParameter", "Location", "Equilibrium", "Procedure"),
    "Dynamics": ("Super", "StateScalarField", "DerivedScalarField", "DerivedPunctateField"),
    "Regime": ("OnStart", "RequiredVar"),
}
"""Children that jLEMS reads and hcnml does not, so that they must not be passed over."""
