"""Running what figures need."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from hcnml.backends.base import Backend
from hcnml.figures.panel import Results
from hcnml.figures.reading import Figure
from hcnml.study.running import Progress, no_progress, simulate_study, take_measures
from hcnml.study.setup import Setup
from hcnml.study.signals import Recorded, Signal
from hcnml.study.study import Run, Study


def results_for(study: Study, figures: Iterable[Figure], backend: Backend, progress: Progress = no_progress) -> Results:
    """Simulate the runs that the figures need, and take the measures from them."""
    needs: dict[str, list[Signal]] = {}
    for figure in figures:
        for panel in figure.panels:
            for name, signals in panel.needs.items():
                needs.setdefault(name, []).extend(signals)
    study = study.including(needs)
    runs = {name: _recording(study.runs[name], signals) for name, signals in needs.items()}
    traces = simulate_study(replace(study, runs=runs), backend, progress) if runs else {}
    recorded = {name: Recorded(runs[name].model, found, backend) for name, found in traces.items()}
    return Results(study, recorded, take_measures(study, recorded))


def _recording(run: Run, signals: Sequence[Signal]) -> Run:
    """Give a run that also records these signals."""
    if not signals:
        return run
    assert isinstance(run.describe, Setup)
    distinct = {signal.name: signal for signal in (*signals, *run.describe.signals)}
    return replace(run, describe=replace(run.describe, signals=tuple(distinct.values())))
