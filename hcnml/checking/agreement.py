"""Holding one measure's values to each other and to the expected one. docs/checking.md states the rules."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple

from hcnml.checking.results import Result
from hcnml.study.measures.definition import Measure, Tolerance
from hcnml.study.running import Outcome
from hcnml.study.study import Run, Study

AllowedGap = Callable[[float], float]
"""Gives how far from a value another backend's may lie."""
BEYOND_TOLERANCE = "more than the tolerance justifies"
RELATIVE_AGREEMENT = 1e-5
_ROUNDING = 1e-8
"""In a measure's own unit: a value that is 0 but for rounding has no relative difference."""


class _Comparison(NamedTuple):
    """The backends that were compared, and what is wrong with them: "" if nothing is."""

    backends: Collection[str]
    failure: str = ""


def differ(first: float, second: float) -> bool:
    """Tell whether two values differ by more than rounding."""
    return abs(first - second) > RELATIVE_AGREEMENT * max(abs(first), abs(second)) + _ROUNDING


def is_measured(study: Study, run: Run) -> bool:
    """Tell whether any of the study's measures is taken from this run."""
    return any(run.protocol in measure.protocols and run.cell in measure.cells for measure in study.measures.values())


def is_of_run(result: Result, study: Study, run: Run) -> bool:
    """Tell whether a result is of this run: one of its measures, or one of its traces."""
    if measure := study.measures.get(result.measure):
        return result.cell == run.cell and run.protocol in measure.protocols
    return result.cell == run.cell and (not run.protocol or result.measure.startswith(f"{run.protocol}: "))


def independent_tolerance(measure: Measure) -> Tolerance | None:
    """Give the tolerance for backends with a discretisation of their own, if the measure has any."""
    return measure.independent_tolerance or measure.tolerance


def result_name(run: Run, name: str) -> str:
    """Give the name of a result that is of a run and not of a measure, in the form that `is_of_run` recognises."""
    return f"{run.protocol}: {name}" if run.protocol else name


def judge(
    study: str,
    cell: str,
    measure: Measure,
    outcomes: Mapping[str, Outcome],
    independent: Collection[str],
    allowed_gap: AllowedGap | None = None,
) -> Result:
    """Hold one measure's outcomes, by backend, to each other and to the expected value.

    `independent` names the backends with a discretisation of their own. The others share NEURON's
    compartments, and are held to each other to rounding unless there is an `allowed_gap`.
    """
    values = {backend: outcome for backend, outcome in outcomes.items() if not isinstance(outcome, str)}
    undefined = {backend: outcome for backend, outcome in outcomes.items() if isinstance(outcome, str)}
    same_scheme = {backend: value for backend, value in values.items() if backend not in independent}
    others = {backend: value for backend, value in values.items() if backend in independent}
    expected, tolerance_of_others = measure.expected.get(cell), independent_tolerance(measure)

    if not measure.is_simulated:
        same_scheme, others = values, {}
    of_others = list(_compare_independent(measure, others, same_scheme, expected))
    failures = [f"undefined on {backend}: {why}" for backend, why in undefined.items()]
    compared: set[str] = set()
    for comparison in [*_compare_same_scheme(measure, same_scheme, expected, allowed_gap), *of_others]:
        compared.update(comparison.backends)
        if comparison.failure:
            failures.append(comparison.failure)

    # To have no value where NEURON's scheme has one is to depart from it too.
    departing = set(undefined) if same_scheme else set()
    for comparison in of_others:
        if comparison.failure:
            departing.update(comparison.backends)

    return Result(
        study,
        cell,
        measure.id,
        measure.unit_name,
        {backend: values.get(backend) for backend in outcomes},
        tuple(failures),
        difference=max(values.values()) - min(values.values()) if len(values) > 1 and measure.is_simulated else None,
        expected=expected,
        tolerance=measure.tolerance.text if measure.tolerance and expected is not None else "",
        expected_from=measure.origins.get(cell, "") if expected is not None else "",
        paper=measure.paper.get(cell, ""),
        compared=tuple(backend for backend in values if backend in compared),
        independent_tolerance=tolerance_of_others.text if tolerance_of_others and others else "",
        departing=tuple(backend for backend in outcomes if backend in departing and backend in independent),
    )


def _compare_same_scheme(
    measure: Measure, values: Mapping[str, float], expected: float | None, allowed_gap: AllowedGap | None
) -> Iterator[_Comparison]:
    """Hold the backends of NEURON's scheme to each other, and to the expected value."""
    if len(values) > 1 and measure.is_simulated:
        low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
        gap = values[high] - values[low]
        is_off, limit = differ(values[low], values[high]), f"more than {RELATIVE_AGREEMENT:g} of the value"
        if allowed_gap is not None:
            is_off, limit = is_off and gap > allowed_gap(values[high]), BEYOND_TOLERANCE
        yield _Comparison(values, f"{low} and {high} differ by {gap:.3g}, {limit}" if is_off else "")
    if expected is not None and measure.tolerance:
        allowed = measure.tolerance.around(expected)
        missed = [backend for backend, value in values.items() if abs(value - expected) > allowed]
        failure = f"not within {measure.tolerance.text} of {expected:g} on {', '.join(missed)}"
        yield _Comparison(values, failure if missed else "")


def _compare_independent(
    measure: Measure, values: Mapping[str, float], same_scheme: Mapping[str, float], expected: float | None
) -> Iterator[_Comparison]:
    """Hold independent backends to those of NEURON's scheme; else to the expected value; else to each other."""
    tolerance = independent_tolerance(measure)
    if tolerance is None:
        return
    hint = "" if measure.independent_tolerance else " (the study states no independent_tolerance)"
    for backend, value in values.items():
        if same_scheme:
            references = same_scheme
        elif expected is not None:
            references = {"expected": expected}
        else:
            references = {other: values[other] for other in values if other != backend}
        if not references:
            continue
        # Of one scheme the nearest is taken: if those backends differ, that is their failure and not this one's.
        choose = min if same_scheme else max
        name, reference = choose(references.items(), key=lambda item: abs(item[1] - value))
        failure = f"{backend} gives {value:.6g}, not within {tolerance.text} of {reference:.6g} ({name}){hint}"
        is_off = abs(value - reference) > tolerance.around(reference) + _ROUNDING
        yield _Comparison([backend, *references], failure if is_off else "")
