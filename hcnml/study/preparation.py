"""The explicit steps between a lowered Model and a backend: those that have to compute something first."""

from dataclasses import replace

from hcnml.backends.base import Backend
from hcnml.backends.choice import default_backend
from hcnml.backends.continuous import adaptive_refusals
from hcnml.backends.places import place_of_wiring
from hcnml.diagnostics import Diagnostic, ModelError, error
from hcnml.lower.experiment import Experiment
from hcnml.model.circuit import Model
from hcnml.study.waveforms import record_waveforms


def prepare(model: Model, backend: Backend) -> Model:
    """Give the model ready to be built: with the waveforms of other runs, made on `backend`, and its steady state."""
    return with_steady_state(record_waveforms(with_method_of(backend, model), backend))


def prepare_export(model: Model, target: Backend | None) -> Model:
    """Give the model ready to be rendered, without running anything on the target."""
    if target is not None:
        target.require_links([model])
        model = with_method_of(target, model)
    if model.pending_waveforms:
        model = record_waveforms(model, default_backend(), for_export=True)
    # A format that is only exported to has no way to state an initial state.
    return with_steady_state(model) if target is None or target.simulates else model


def method_refusals(backend: Backend, model: Model) -> list[Diagnostic]:
    """List why a backend cannot integrate the model by the method that was asked for."""
    if not model.is_adaptive or may_be_fixed(model):
        return []
    if backend.adapts:
        return adaptive_refusals(model)
    message = f"{backend.name} has no adaptive method"
    return [error("unsupported", message, place_of_wiring(model), "use --method fixed, or another backend")]


def with_method_of(backend: Backend, model: Model) -> Model:
    """Give the model with a method that the backend has. Raises ModelError if it has none that will do."""
    if refusals := method_refusals(backend, model):
        raise ModelError(refusals)
    return model.with_fixed_step() if model.is_adaptive and not backend.adapts else model


def may_be_fixed(model: Model) -> bool:
    """Tell whether the adaptive method is only the preference of the model's file."""
    return isinstance(model.origin, Experiment) and model.origin.may_be_fixed


def with_steady_state(model: Model) -> Model:
    """Give the model with its initial state found, if it starts from the steady one. Raises SettlingError."""
    if not model.starts_steady:
        return model
    from hcnml.settling.steady_state import SteadyStates  # SciPy is slow to import.

    return replace(model, initial_state=SteadyStates(model).find())
