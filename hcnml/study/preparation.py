"""The explicit steps between a lowered Model and a backend: those that have to compute something first."""

from dataclasses import replace

from hcnml.backends.base import Backend
from hcnml.model.circuit import Model
from hcnml.study.waveforms import record_waveforms


def prepare(model: Model, backend: Backend, for_export: bool = False) -> Model:
    """Give the model ready to be built: with the waveforms of other runs, made on `backend`, and its steady state."""
    return with_steady_state(record_waveforms(model, backend, for_export))


def with_steady_state(model: Model) -> Model:
    """Give the model with its initial state found, if it starts from the steady one. Raises SettlingError."""
    if not model.starts_steady:
        return model
    from hcnml.settling.steady_state import SteadyStates  # SciPy is slow to import.

    return replace(model, initial_state=SteadyStates(model).find())
