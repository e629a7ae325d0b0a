"""The targets, each a package here and a folder in templates/, behind one interface."""

from functools import cache
from importlib import import_module

from hcnml.backends.base import Backend
from hcnml.diagnostics import MissingToolError, UsageError, did_you_mean

ENTRY_POINT_GROUP = "hcnml.backends"

_BUILT_IN = {
    "numpy": "hcnml.backends.numpy:NumpyBackend",
    "neuron": "hcnml.backends.neuron:NeuronBackend",
    "c": "hcnml.backends.c:CBackend",
    "arbor": "hcnml.backends.arbor:ArborBackend",
    "neuroml": "hcnml.backends.neuroml:NeuromlBackend",
    "jneuroml": "hcnml.backends.jneuroml:JneuromlBackend",
}


def _from_other_packages() -> dict[str, str]:
    from importlib.metadata import entry_points

    return {entry.name: entry.value for entry in entry_points(group=ENTRY_POINT_GROUP)}


def backend_names() -> list[str]:
    """List the built-in backends, then those that other packages install."""
    return list(_BUILT_IN | _from_other_packages())


@cache
def get_backend(name: str) -> Backend:
    """Load the backend of a name, once. Raise UsageError if there is none, and MissingToolError if it does not load."""
    reference = _BUILT_IN.get(name) or _from_other_packages().get(name)
    if reference is None:
        names = backend_names()
        raise UsageError(f'no backend is named "{name}"; there are {", ".join(names)}. {did_you_mean(name, names)}')
    if name in _BUILT_IN:
        return _load(reference)
    try:
        backend = _load(reference)
        if not isinstance(backend, Backend) or backend.name != name:
            raise TypeError(f'it must be a subclass of hcnml.backends.base.Backend with name = "{name}"')
    except Exception as problem:
        raise MissingToolError(f'the backend "{name}" could not be loaded from {reference}: {problem}') from problem
    return backend


def _load(reference: str) -> Backend:
    module, _, attribute = reference.partition(":")
    backend: Backend = getattr(import_module(module), attribute)()
    return backend
