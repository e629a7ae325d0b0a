"""Where in its files a part of a Model was written, for a backend that has to refuse it."""

from hcnml.diagnostics import Location
from hcnml.model.circuit import Model


def place_of_component(model: Model, name: str) -> Location:
    """That of the top-level component with this id or, if there is none, of the simulation."""
    if model.experiment is None:
        return Location(model.source)
    named = (element.at() for element in model.experiment.document.components if element.id == name)
    return next(named, model.experiment.where)


def place_of_wiring(model: Model, *kinds: str) -> Location:
    """That of the network's first element of one of these types."""
    if model.experiment is None:
        return Location(model.source)
    found = model.experiment.document.types.children(model.experiment.network, *kinds)
    return found[0].at() if found else model.experiment.where
