"""Which backends run a command or a call. Nothing else decides that."""

from collections.abc import Callable, Sequence

from hcnml.backends import get_backend
from hcnml.backends.base import Backend
from hcnml.diagnostics import MissingToolError, UsageError

CHECKED_BY_DEFAULT = ("numpy", "neuron", "c")
_FASTEST_FIRST = ("c", "neuron", "numpy")
_DEFAULT, _FALLBACK = "c", "numpy"


def default_backend() -> Backend:
    """Give C if there is a compiler, else NumPy."""
    preferred = get_backend(_DEFAULT)
    return preferred if preferred.is_usable() else get_backend(_FALLBACK)


def choose_backend(name: str | None, notify: Callable[[str], object]) -> Backend:
    """Give the backend of this name, or the default one. `notify` is told if that is not the usual one."""
    if name:
        return get_backend(name)
    backend = default_backend()
    if backend.name != _DEFAULT:
        notify(f"no C compiler was found, so this runs on the slower {backend.name} backend")
    return backend


def choose_backends(names: Sequence[str] | None) -> tuple[list[Backend], dict[str, str]]:
    """Give the backends of a check, and why each default one that is not among them was left out.

    Those that are named must all be usable.
    """
    usable, missing = [], {}
    for backend in map(get_backend, dict.fromkeys(names or CHECKED_BY_DEFAULT)):
        try:
            backend.version()
            usable.append(backend)
        except MissingToolError as problem:
            if names:
                raise
            missing[backend.name] = str(problem)
    if missing and len(usable) < 2:
        alone = f"To go on with one backend, name it: --backends {usable[0].name}" if usable else ""
        raise MissingToolError("\n".join(["fewer than two backends are usable", *missing.values(), alone]).strip())
    return usable, missing


def fastest_backend(in_use: Sequence[Backend]) -> Backend:
    """Give the fastest backend of NEURON's scheme among the default one and those in use."""
    candidates = [default_backend(), *(backend for backend in in_use if backend.name in _FASTEST_FIRST)]
    return min(candidates, key=lambda backend: _FASTEST_FIRST.index(backend.name))


def export_target(name: str, prefix: str | None) -> Backend:
    """Give the backend to export to, with a prefix on its names if one is asked for."""
    backend = get_backend(name)
    if prefix is None:
        return backend
    if not hasattr(backend, "with_prefix"):
        raise UsageError(f"a prefix is for the target neuron, not {name}")
    prefixed: Backend = backend.with_prefix(prefix)
    return prefixed
