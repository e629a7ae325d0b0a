"""The targets, each a package here and a folder in templates/, behind one interface."""

from functools import cache
from importlib import import_module

from hcnml.backends.base import Backend
from hcnml.diagnostics import UsageError, did_you_mean

ENTRY_POINT_GROUP = "hcnml.backends"

_BUILT_IN = {
    "numpy": "hcnml.backends.numpy:NumpyBackend",
    "neuron": "hcnml.backends.neuron:NeuronBackend",
    "c": "hcnml.backends.c:CBackend",
    "arbor": "hcnml.backends.arbor:ArborBackend",
}


def _from_other_packages() -> dict[str, str]:
    from importlib.metadata import entry_points

    return {entry.name: entry.value for entry in entry_points(group=ENTRY_POINT_GROUP)}


def backend_names() -> list[str]:
    return list(_BUILT_IN | _from_other_packages())


@cache
def get_backend(name: str) -> Backend:
    reference = _BUILT_IN.get(name) or _from_other_packages().get(name)
    if reference is None:
        names = backend_names()
        raise UsageError(f'no backend is named "{name}"; there are {", ".join(names)}. {did_you_mean(name, names)}')
    module, _, attribute = reference.partition(":")
    backend: Backend = getattr(import_module(module), attribute)()
    return backend


def default_backend() -> Backend:
    """C if there is a compiler, else NumPy."""
    return get_backend("c" if get_backend("c").is_usable() else "numpy")
