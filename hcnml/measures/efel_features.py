"""Any feature of eFEL, the Electrophys Feature Extraction Library, from a trace in SI units."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType

import numpy as np

from hcnml.diagnostics import MissingToolError
from hcnml.measures import UndefinedMeasureError
from hcnml.model.traces import Samples

Setting = bool | int | float | str

REDUCTIONS: Mapping[str, Callable[[Samples], float]] = {
    "mean": np.mean,
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "minimum": np.min,
    "maximum": np.max,
}
NEED_AMPLITUDE = ("ohmic_input_resistance", "ohmic_input_resistance_vb_ssse")
NEED_CURRENT = ("current", "current_base", "steady_state_current_stimend", "impedance")
"""These read a trace of current, which is not passed on."""

_UNITS = {
    # eFEL's table of units lacks these,
    "time": "ms",
    "voltage": "mV",
    "ISIs": "ms",
    **dict.fromkeys(["Spikecount", "Spikecount_stimint", "depol_block", "is_not_stuck", "trace_check"], ""),
    # and has ms for these slopes of a logarithm against a count.
    **dict.fromkeys(["ISI_log_slope", "ISI_semilog_slope", "ISI_log_slope_skip"], ""),
}

# eFEL keeps the trace and the settings in global variables.
_LOCK = threading.Lock()


def _efel() -> ModuleType:
    try:
        import efel
    except ImportError:
        raise MissingToolError("eFEL is not installed; get it with: pip install 'hcnml[efel]'") from None
    return efel


def feature_names() -> list[str]:
    """List eFEL's features."""
    with _LOCK:
        return list(dict.fromkeys(_efel().get_feature_names()))


def default_settings() -> dict[str, Setting]:
    """Give the settings that a measure may change, with eFEL's defaults."""
    return {name: value for name, value in vars(_efel().Settings()).items() if name != "dependencyfile_path"}


def unit_of(feature: str) -> str | None:
    """Give the unit of a feature's values, or None if eFEL does not tell it."""
    _efel()
    from efel.units import get_unit

    try:
        unit = _UNITS[feature] if feature in _UNITS else get_unit(feature)
    except KeyError:
        return None
    return "" if unit == "constant" else unit


@contextmanager
def _using(settings: Mapping[str, Setting]) -> Iterator[None]:
    """Give eFEL its defaults and `settings`, then put back whatever the user's own code had set."""
    efel = _efel()
    with _LOCK:
        current = vars(efel.get_settings())
        before = dict(current)
        current.clear()
        current.update(vars(efel.Settings()), **settings)
        try:
            yield
        finally:
            current.clear()
            current.update(before)


def feature_values(
    time: Samples,
    potential: Samples,
    feature: str,
    window: tuple[float, float],
    settings: Mapping[str, Setting],
    amplitude: float | None = None,
) -> Samples:
    """Give a feature's values in `unit_of(feature)`. `window` and `amplitude` are the stimulus's, in SI units."""
    if window[1] <= window[0]:
        raise UndefinedMeasureError("the window has no length")
    trace = {"T": time * 1e3, "V": potential * 1e3, "stim_start": [window[0] * 1e3], "stim_end": [window[1] * 1e3]}
    if amplitude is not None:
        trace["stimulus_current"] = [amplitude * 1e9]
    # By default eFEL resamples at 0.1 ms, which would blunt a finely sampled spike.
    own_step = float(time[-1] - time[0]) / (len(time) - 1) * 1e3
    with _using({"interp_step": own_step, **settings}):
        try:
            values = _efel().get_feature_values([trace], [feature], raise_warnings=False)[0][feature]
        except (ArithmeticError, AssertionError, LookupError, RuntimeError, TypeError, ValueError) as problem:
            raise UndefinedMeasureError(f"eFEL cannot compute {feature}: {problem}") from None
    if values is None or not np.size(values):
        raise UndefinedMeasureError(f"eFEL finds no {feature} in this trace")
    return np.asarray(values, dtype=float).ravel()
