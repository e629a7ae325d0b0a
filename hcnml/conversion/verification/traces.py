"""Comparing clamps and spikes. The two sides may step differently, so a difference must shrink with the step."""

from collections.abc import Mapping

import numpy as np

from hcnml.conversion.verification import trial as protocol
from hcnml.conversion.verification.translated import Recording, Runs
from hcnml.conversion.verification.trial import Trial
from hcnml.conversion.verification.verdicts import DisagreementError, InconclusiveError
from hcnml.measures.spikes import crossings

ROUNDING = 1e-5
_UNSETTLED = 1e-3
"""NEURON's STEADYSTATE is one step of 1e9 ms, which leaves a slow scheme this far from its steady state."""
_SMALL = 0.02
_SHRINKING = 0.5
"""A step a quarter as long leaves a quarter of a first-order error."""
_LEAST_DEFLECTION = 1e-6
"""mV. Under a clamp, the potential is compared relative to the mechanism's effect, but to no less than this."""
_LARGEST_POTENTIAL = 1e3


def _recording(recordings: Mapping[str, np.ndarray], label: object) -> Recording:
    prefix = f"trace {label} "
    return {key.removeprefix(prefix): column for key, column in recordings.items() if key.startswith(prefix)}


def _signal(recording: Recording, key: str) -> np.ndarray:
    """Give a trace. Under a clamp, the potential's deflection from the bare cell's measures the current."""
    return recording[key] - recording["bare v"] if _is_clamp(key) else recording[key]


def _is_clamp(key: str) -> bool:
    return key.startswith("clamped") and key.endswith(" v")


def _difference(original: Recording, other: Recording | None, key: str) -> float:
    """Give the mean difference of a trace, relative to the original's mean size."""
    if other is None:
        return np.inf
    with np.errstate(all="ignore"):
        signal = _signal(original, key)
        size = max(np.abs(signal).mean(), _LEAST_DEFLECTION if _is_clamp(key) else 1e-300)
        difference = float(np.abs(signal - _signal(other, key)).mean() / size)
    return difference if np.isfinite(difference) else np.inf


def _describe(key: str) -> str:
    cell, variable = key.split()
    what = variable if variable != "v" else "the potential" if cell == "spiking" else "the current"
    return f"{what} {'in a spiking cell' if cell == 'spiking' else 'under a voltage clamp'}"


def compare_traces(trial: Trial, recordings: Mapping[str, np.ndarray], runs: Runs) -> float:
    """Give the largest difference at NEURON's default step. Raises DisagreementError or InconclusiveError."""
    originals = [_recording(recordings, index) for index in range(len(protocol.STEPS))]
    keys = [key for key in originals[0] if not key.startswith("bare")]
    for key in keys:
        finest = originals[-1][key]
        if not np.isfinite(finest).all() or (key.endswith(" v") and np.abs(finest).max() > _LARGEST_POTENTIAL):
            raise InconclusiveError(f"with its defaults, {_describe(key)} runs away in NEURON itself")
    floor = _UNSETTLED if trial.has_word("STEADYSTATE") else ROUNDING
    for key in keys:
        _require_convergence(originals, runs, key, floor)
    if not trial.recorded and not any(_signal(originals[-1], key).any() for key in keys if _is_clamp(key)):
        raise InconclusiveError("with its defaults it carries no current, so there is nothing to compare")
    return max(_difference(originals[0], runs.at_step(0), key) for key in keys)


def _require_convergence(originals: list[Recording], runs: Runs, key: str, floor: float) -> None:
    differences: list[float] = []
    for index, original in enumerate(originals):
        latest = _difference(original, runs.at_step(index), key)
        has_shrunk = bool(differences) and latest < _SHRINKING * differences[-1] < np.inf
        if latest < floor or (has_shrunk and (latest < _SMALL or index == len(originals) - 1)):
            return
        differences.append(latest)
    sizes = ", ".join(f"{100 * difference:.2g} %" for difference in differences)
    message = f"{_describe(key)} differs from NEURON's by {sizes} as the step falls from {protocol.STEPS[0]:g} ms"
    raise DisagreementError(f"{message} to {protocol.STEPS[-1]:.2g} ms", key.split()[1])


def effect_of_tables(recordings: Mapping[str, np.ndarray]) -> str:
    """Say how NEURON's results change when it uses the file's tables, as it does by default; "" if it has none."""
    exact, tabulated = _recording(recordings, 0), _recording(recordings, "tables")
    if not tabulated:
        return ""
    change = max(_difference(exact, tabulated, key) for key in exact if key.startswith("clamped"))
    time = np.linspace(0, protocol.DURATION, len(exact["spiking v"]))
    without, with_tables = (crossings(time, recording["spiking v"], 0.0) for recording in (exact, tabulated))
    text = f"In NEURON, its tables change the clamp's traces by {100 * change:.2g} %"
    if len(without) != len(with_tables):
        return f"{text}, and give {len(with_tables)} spikes for {len(without)}."
    return (
        f"{text}, and move spikes by up to {np.abs(without - with_tables).max():.2g} ms."
        if len(without)
        else f"{text}."
    )
