"""hcnml check"""

from dataclasses import replace
from pathlib import Path

import click

from hcnml.checking.baseline import Baseline, with_summaries
from hcnml.checking.paths import check_paths
from hcnml.cli.options import Loader, loads_studies
from hcnml.cli.progress import shown_progress
from hcnml.cli.reports import FILE, Reporter, reports, write_file
from hcnml.diagnostics import UsageError
from hcnml.study.study import Study


@click.command("check")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@reports
@click.option("--baseline", type=FILE, metavar="FILE", help="Fail if a value has drifted from this file's.")
@click.option("--record-baseline", "record", type=FILE, metavar="FILE", help="If the check passes, record its values.")
@loads_studies
def command(
    paths: tuple[str, ...],
    converge: bool,
    baseline: Path | None,
    record: Path | None,
    reporter: Reporter,
    loader: Loader,
) -> None:
    """Run on several backends, and hold them to each other and to the expected values.

    A PATH is a study, a LEMS or NeuroML file, an OMV test (.omt), or a folder of these.
    """
    with reporter.recording_errors():
        if baseline and record:
            raise UsageError("give --baseline or --record-baseline, not both")
        held = Baseline.read(baseline) if baseline else None
        earlier = Baseline.read(record) if record and record.exists() else Baseline({})
        backends, missing = reporter.backends()

        def load(path: Path) -> Study:
            study = loader.one(str(path))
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
