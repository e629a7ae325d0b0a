"""Holding one measure's values to each other and to the expected one. docs/checking.md states the rules."""

from collections.abc import Collection, Iterator, Mapping

from hcnml.checking.results import Result
from hcnml.study.measures.definition import Measure, Tolerance
from hcnml.study.running import Outcome
from hcnml.study.study import Run, Study

RELATIVE_AGREEMENT = 1e-5
_ROUNDING = 1e-8
"""In a measure's own unit: a value that is 0 but for rounding has no relative difference."""

_Finding = tuple[Collection[str], str]
"""The backends that were compared, and what is wrong with them, if anything."""


def differ(first: float, second: float) -> bool:
    """By more than rounding."""
    return abs(first - second) > RELATIVE_AGREEMENT * max(abs(first), abs(second)) + _ROUNDING


def is_measured(study: Study, run: Run) -> bool:
    return any(measure.protocol == run.protocol and run.cell in measure.cells for measure in study.measures.values())


def is_of_run(result: Result, study: Study, run: Run) -> bool:
    if measure := study.measures.get(result.measure):
        return (result.cell, measure.protocol) == (run.cell, run.protocol)
    return result.cell == run.cell and (not run.protocol or result.measure.startswith(f"{run.protocol}: "))


def independent_tolerance(measure: Measure) -> Tolerance | None:
    return measure.independent_tolerance or measure.tolerance


def judge(
    study: str, cell: str, measure: Measure, outcomes: Mapping[str, Outcome], independent: Collection[str]
) -> Result:
    """`independent` names the backends with a discretisation of their own."""
    values = {backend: outcome for backend, outcome in outcomes.items() if not isinstance(outcome, str)}
    alike = {backend: value for backend, value in values.items() if backend not in independent}
    others = {backend: value for backend, value in values.items() if backend in independent}
    expected, loose = measure.expected.get(cell), independent_tolerance(measure)
    of_others = list(_hold_independent(measure, others, alike, expected))
    findings = [*_hold_alike(measure, alike, expected), *of_others]
    departing = {name for names, failure in of_others if failure for name in names}
    departing |= set(outcomes) - set(values) if alike else set()
    undefined = [f"undefined on {backend}: {why}" for backend, why in outcomes.items() if isinstance(why, str)]
    return Result(
        study,
        cell,
        measure.id,
        measure.unit_name,
        {backend: values.get(backend) for backend in outcomes},
        (*undefined, *(failure for _, failure in findings if failure)),
        difference=max(values.values()) - min(values.values()) if len(values) > 1 else None,
        expected=expected,
        tolerance=measure.tolerance.text if measure.tolerance and expected is not None else "",
        paper=measure.paper.get(cell, ""),
        compared=tuple(backend for backend in values if any(backend in names for names, _ in findings)),
        independent_tolerance=loose.text if loose and others else "",
        departing=tuple(backend for backend in outcomes if backend in departing and backend in independent),
    )


def _hold_alike(measure: Measure, values: Mapping[str, float], expected: float | None) -> Iterator[_Finding]:
    if len(values) > 1:
        low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
        gap = values[high] - values[low]
        failure = f"{low} and {high} differ by {gap:.3g}, more than {RELATIVE_AGREEMENT:g} of the value"
        yield values, failure if differ(values[low], values[high]) else ""
    if expected is not None and measure.tolerance:
        allowed = measure.tolerance.around(expected)
        missing = ", ".join(backend for backend, value in values.items() if abs(value - expected) > allowed)
        yield values, missing and f"not within {measure.tolerance.text} of {expected:g} on {missing}"


def _hold_independent(
    measure: Measure, values: Mapping[str, float], alike: Mapping[str, float], expected: float | None
) -> Iterator[_Finding]:
    """To the backends of NEURON's scheme; failing those, to the expected value; failing that, to each other."""
    tolerance = independent_tolerance(measure)
    if tolerance is None:
        return
    hint = "" if measure.independent_tolerance else " (the study states no independent_tolerance)"
    for backend, value in values.items():
        references = dict(alike) or (
            {"expected": expected} if expected is not None else {n: v for n, v in values.items() if n != backend}
        )
        if references:
            # If the backends of one scheme differ, that is their failure and not this one's.
            name, reference = (min if alike else max)(references.items(), key=lambda item: abs(item[1] - value))
            failure = f"{backend} gives {value:.6g}, not within {tolerance.text} of {reference:.6g} ({name}){hint}"
            is_off = abs(value - reference) > tolerance.around(reference) + _ROUNDING
            yield [backend, *references], failure if is_off else ""
