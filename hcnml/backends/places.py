"""Where in its files a part of a Model was written, for a backend that has to refuse it."""

from hcnml.diagnostics import Location
from hcnml.model.circuit import Model


def place_of_component(model: Model, name: str) -> Location:
    """Find the top-level component with this id or, if there is none, the simulation."""
    return model.origin.place_of_component(name) if model.origin else Location(model.source)


def place_of_wiring(model: Model, *types: str) -> Location:
    """Find the network's first element of one of these types or, if there is none, the simulation."""
    return model.origin.place_of_wiring(*types) if model.origin else Location(model.source)
