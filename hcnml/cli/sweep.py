"""hcnml sweep"""

from pathlib import Path

import click

from hcnml.cli.options import (
    Loader,
    assignments,
    backend_option,
    chosen_backend,
    loads_studies,
    output_option,
    threads_option,
)
from hcnml.cli.progress import shown_progress
from hcnml.sweeps.design import Design
from hcnml.sweeps.job import Job
from hcnml.sweeps.running import run_sweep
from hcnml.variants.parameters import read_axis


@click.command("sweep")
@click.argument("path")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help='A list, "leak.erev=-80,-70 mV"; a grid, "kv.condDensity=x0.5..2:16"; or a range for --samples, "…=x0.5..2".',
)
@click.option("--samples", type=click.IntRange(1), metavar="N", help="Draw this many variants from the ranges.")
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Of the samples. Default: 0.")
@click.option("--paired", is_flag=True, help="Lists and grids advance together instead of being crossed.")
@click.option("--measure", "measures", multiple=True, metavar="ID", help="Only this measure, and the runs it needs.")
@backend_option
@threads_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@output_option("sweep", "The folder for the results. A sweep that is there is resumed. Default: sweep.")
@click.option("--restart", is_flag=True, help="Discard the sweep that is in the folder.")
@click.option("--no-plots", is_flag=True, help="Write only the table.")
@loads_studies
def command(
    path: str,
    vary: tuple[str, ...],
    samples: int | None,
    seed: int,
    paired: bool,
    measures: tuple[str, ...],
    backend: str | None,
    threads: int | None,
    scheduler: str | None,
    output: Path,
    restart: bool,
    no_plots: bool,
    loader: Loader,
) -> None:
    """Take measures for many values of parameters, into a table and plots."""
    design = Design(tuple(read_axis(*pair) for pair in assignments(vary)), samples or 0, seed, paired)
    job = Job(
        loader.one(path, [parameter.pattern for parameter in design.parameters]),
        design,
        chosen_backend(backend),
        measures,
    )
    if untunable := job.evaluator.untunable:
        click.echo(
            f"note: the model is set up again for each value of {', '.join(untunable)}, which is slower", err=True
        )
    with shown_progress() as progress:
        swept = run_sweep(job, output, threads, scheduler, restart, progress)
    counts = ", ".join(f"{count:,} {status}" for status, count in swept.statuses.items())
    click.echo(f"{swept.table}  ({design.size:,} variants; rows: {counts})")
    if not no_plots:
        from hcnml.sweeps.plots import MOST_PLOTS, write_plots

        click.echo("\n".join(map(str, write_plots(job, output))))
        if len(job.measures) > MOST_PLOTS:
            click.echo(f"note: only the first {MOST_PLOTS} measures are plotted; choose with --measure", err=True)
    if swept.statuses.keys() <= {"invalid", "diverged"}:
        click.echo("error: no variant ran to its end; the table's notes say why", err=True)
        raise SystemExit(1)
