"""A compiler for conductance-based neuron models. The names in `__all__` are the public API; all else may change."""

from hcnml.api import check, export, load, morphology_graph, simulate, validate
from hcnml.api_variants import fit, sweep
from hcnml.diagnostics import Diagnostic, HcnmlError, MissingToolError, ModelError, RunError, UsageError
from hcnml.model.traces import Traces
from hcnml.resources import VERSION
from hcnml.study.fit.result import FitResult
from hcnml.study.results import CheckReport, Result
from hcnml.study.study import Study

__version__ = VERSION

__all__ = [
    "CheckReport",
    "Diagnostic",
    "FitResult",
    "HcnmlError",
    "MissingToolError",
    "ModelError",
    "Result",
    "RunError",
    "Study",
    "Traces",
    "UsageError",
    "check",
    "export",
    "fit",
    "load",
    "morphology_graph",
    "simulate",
    "sweep",
    "validate",
]
