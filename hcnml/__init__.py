"""A compiler for conductance-based neuron models. The names in `__all__` are the public API; all else may change."""

from importlib import import_module
from typing import TYPE_CHECKING

from hcnml.diagnostics import Diagnostic, HcnmlError, MissingToolError, ModelError, ModelWarning, RunError, UsageError
from hcnml.resources import VERSION

if TYPE_CHECKING:
    from hcnml import stimuli
    from hcnml.api.cells.cell import Cell
    from hcnml.api.cells.results import Curve, Measured, Response
    from hcnml.api.cells.saving import save_study
    from hcnml.api.models import check, export, load, morphology_graph, simulate, validate
    from hcnml.api.recordings import Recording, read_recording
    from hcnml.api.variants import fit, sweep
    from hcnml.checking.results import CheckReport, Result
    from hcnml.fitting.result import FitResult
    from hcnml.measures import UndefinedMeasureError
    from hcnml.model.traces import Traces
    from hcnml.study.study import Study

__version__ = VERSION

__all__ = [
    "Cell",
    "CheckReport",
    "Curve",
    "Diagnostic",
    "FitResult",
    "HcnmlError",
    "Measured",
    "MissingToolError",
    "ModelError",
    "ModelWarning",
    "Recording",
    "Response",
    "Result",
    "RunError",
    "Study",
    "Traces",
    "UndefinedMeasureError",
    "UsageError",
    "check",
    "export",
    "fit",
    "load",
    "morphology_graph",
    "read_recording",
    "save_study",
    "simulate",
    "stimuli",
    "sweep",
    "validate",
]

_HOMES = {
    "Cell": "api.cells.cell",
    "CheckReport": "checking.results",
    "Curve": "api.cells.results",
    "FitResult": "fitting.result",
    "Measured": "api.cells.results",
    "Recording": "api.recordings",
    "Response": "api.cells.results",
    "Result": "checking.results",
    "Study": "study.study",
    "Traces": "model.traces",
    "UndefinedMeasureError": "measures",
    "fit": "api.variants",
    "read_recording": "api.recordings",
    "save_study": "api.cells.saving",
    "sweep": "api.variants",
}

if not TYPE_CHECKING:
    # Imported on first use, so that a command loads only what it needs.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'hcnml' has no attribute '{name}'")
        if name == "stimuli":
            return import_module("hcnml.stimuli")
        return getattr(import_module(f"hcnml.{_HOMES.get(name, 'api.models')}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
