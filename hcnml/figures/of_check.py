"""A study's figures, drawn from the runs that a check has already made."""

from collections.abc import Iterator

from hcnml.checking.results import CheckReport
from hcnml.figures.drawing import draw, image
from hcnml.figures.panel import Results
from hcnml.figures.reading import Figure
from hcnml.study.signals import RESETS, Recorded


def svg_figures(report: CheckReport, backend: str) -> Iterator[str]:
    """Give an <svg> element for each figure of which the backend has recorded all that it needs."""
    for evidence in report.evidence:
        study = evidence.study
        runs = {}
        for name, by_backend in evidence.traces.items():
            if backend in by_backend:
                runs[name] = Recorded(study.runs[name].model, by_backend[backend])
        outcomes: dict[tuple[str, str], float | str] = {}
        for result in report.results:
            value = result.values.get(backend)
            outcomes[result.cell, result.measure] = "it has no value" if value is None else value
        results = Results(study, runs, outcomes)
        for figure in study.sections.get("figures", {}).values():
            if _is_recorded(figure, results):
                text = image(draw(figure, results), "svg", 72, figure.style).decode()
                yield text[text.index("<svg") :]


def _is_recorded(figure: Figure, results: Results) -> bool:
    for panel in figure.panels:
        for run, signals in panel.needs.items():
            columns = {signal.name for signal in signals if signal.variable != RESETS}
            if run not in results.runs or not columns <= results.runs[run].traces.keys():
                return False
    return True
