"""The part of a study that some of its measures need."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from hcnml.diagnostics import UsageError, suggestion
from hcnml.study.study import Run, Study
from hcnml.variants.default_measures import with_default_measures

Key = tuple[str, str]
"""(cell, measure)"""


def run_key(run: Run) -> str:
    """Give the name under which `take_measures` looks for a run."""
    return f"{run.cell}.{run.protocol}"


def _with_inputs(study: Study, key: Key) -> Iterator[Key]:
    """Go through a measure and, if it is a formula, all that it is computed from."""
    yield key
    own_cell, name = key
    if formula := study.measures[name].formula:
        for cell, measure in formula.inputs.values():
            yield from _with_inputs(study, (cell or own_cell, measure))


def _runs_for(study: Study, keys: Iterable[Key]) -> set[str]:
    return {f"{cell}.{protocol}" for cell, measure in keys for protocol in study.measures[measure].protocols}


def available(study: Study) -> list[Key]:
    """List the measures whose runs are all in the study."""
    runs = {run_key(run) for run in study.runs.values()}
    keys = [(cell, measure.id) for measure in study.measures.values() for cell in measure.cells]
    return [key for key in keys if _runs_for(study, _with_inputs(study, key)) <= runs]


def _spellings(measure: str) -> tuple[str, str]:
    """Give a measure's own name, and that of its series."""
    return measure, measure.partition("[")[0]


def chosen_measures(study: Study, names: Collection[str]) -> list[Key]:
    """List the measures of these names. A series' name stands for all its members; no name, for all measures."""
    keys = available(study)
    known = [name for _, measure in keys for name in _spellings(measure)]
    for name in names:
        if name not in known:
            raise UsageError(f'these runs of {study.name} give no measure "{name}"; {suggestion(name, known)}')
    if not keys:
        raise UsageError(f"these runs of {study.name} record nothing to measure")
    if not names:
        return keys
    return [(cell, measure) for cell, measure in keys if not set(names).isdisjoint(_spellings(measure))]


def narrowed(study: Study, keys: Iterable[Key], further_runs: Collection[str] = ()) -> Study:
    """Give the study with only these measures and what they need, and with `further_runs`."""
    needed = {need for key in keys for need in _with_inputs(study, key)}
    measures = {}
    for name, measure in study.measures.items():
        cells = tuple(cell for cell in measure.cells if (cell, name) in needed)
        if cells:
            measures[name] = replace(measure, cells=cells)
    runs = _runs_for(study, needed)
    kept = {name: run for name, run in study.runs.items() if run_key(run) in runs or name in further_runs}
    return replace(study, runs=kept, measures=measures)


def measurable(study: Study, on_demand: bool = False) -> Study:
    """Give the study, if asked with its on-demand runs or, if its runs give no measure, with default measures."""
    if not available(study):
        return with_default_measures(study)
    if on_demand:
        return study.including([name for name, run in study.on_demand.items() if run.cell in study.cells])
    return study
