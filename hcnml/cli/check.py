"""hcnml check"""

import re
from dataclasses import replace
from pathlib import Path

import click

from hcnml.checking.baseline import Baseline, with_summaries
from hcnml.checking.omv.finding import find_checks
from hcnml.checking.paths import check_paths
from hcnml.cli.options import Loader, loads_studies
from hcnml.cli.progress import shown_progress
from hcnml.cli.reports import FILE, Reporter, reports, write_file
from hcnml.diagnostics import UsageError
from hcnml.study.study import Study
from hcnml.variants.selection import chosen_measures, measurable, narrowed

_NAME_IN_LIST = re.compile(r"(?:\[[^]]*\]|[^,])+")
"""The name of a series' member may have commas within its brackets."""


def _measure_names(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    names = [name.strip() for text in texts for name in _NAME_IN_LIST.findall(text)]
    if texts and not names:
        raise click.BadParameter("it names no measure")
    return names


def _with_only(study: Study, measures: list[str]) -> Study:
    """Give the study with only these measures, those that they are computed from, and their runs."""
    study = measurable(study, on_demand=True)
    return narrowed(study, chosen_measures(study, measures))


@click.command("check")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@reports
@click.option("--baseline", type=FILE, metavar="FILE", help="Fail if a value has drifted from this file's.")
@click.option("--record-baseline", "record", type=FILE, metavar="FILE", help="If the check passes, record its values.")
@click.option(
    "--measure",
    "measures",
    multiple=True,
    metavar="ID,ID",
    callback=_measure_names,
    help="Only these measures, and the runs they need.",
)
@loads_studies
def command(
    paths: tuple[str, ...],
    converge: bool,
    baseline: Path | None,
    record: Path | None,
    measures: list[str],
    reporter: Reporter,
    loader: Loader,
) -> None:
    """Run on several backends, and hold them to each other and to the expected values.

    A PATH is a study, a LEMS or NeuroML file, an OMV test (.omt), or a folder of these.
    """
    with reporter.recording_errors():
        if baseline and record:
            raise UsageError("give --baseline or --record-baseline, not both")
        if measures and (baseline or record):
            raise UsageError("a baseline covers all measures of a run, so choose with --cell or --protocol instead")
        if measures and find_checks(paths)[1]:
            raise UsageError("OMV tests have no measures for --measure to choose from; name the study's file")
        held = Baseline.read(baseline) if baseline else None
        earlier = Baseline.read(record) if record and record.exists() else Baseline({})
        backends, missing = reporter.backends()

        def load(path: Path) -> Study:
            study = loader.one(str(path))
            if measures:
                study = _with_only(study, measures)
            if converge and not study.measures:
                click.echo(f"note: {study.name} has no measures for --converge to refine; see hcnml measure", err=True)
            return study

        with shown_progress() as progress:
            report, of_tests = check_paths(
                paths,
                load,
                backends,
                progress,
                limits=loader.limits,
                baseline=held,
                converge=converge,
                recording=bool(record),
            )
    if record and not any(result.failures for result in report.joined(of_tests).results):
        recorded = earlier.updated(report, backends)
        write_file(record, recorded.text(), lambda path: True)
        click.echo(f"recorded {record}, which has {len(recorded.entries)} values", err=True)
        report = with_summaries(report, backends)
    elif record:
        click.echo(f"note: the check fails, so {record} was not written", err=True)
    report = replace(report.joined(of_tests), missing=missing)
    reporter.show(report)
    raise SystemExit(0 if report.passed else 1)
