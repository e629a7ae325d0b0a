"""hcnml channels"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from hcnml.cli.options import Loader, QuantityType, format_option, loads_studies, output_option
from hcnml.diagnostics import UsageError, suggestion
from hcnml.figures.automatic import channel_figure
from hcnml.figures.panel import Results
from hcnml.figures.panels.channels import POTENTIAL_COUNT
from hcnml.lower.experiment import Experiment
from hcnml.lower.model import lower
from hcnml.measures.gating import Gating, placed_gating
from hcnml.measures.interpolation import crossings
from hcnml.model.circuit import Model, Value
from hcnml.model.mechanism import RESTING_CONCENTRATIONS
from hcnml.model.traces import Samples
from hcnml.names import Namer
from hcnml.report.terminal import aligned
from hcnml.study.plain_files import DEFAULT_PHASE, cell_of_channels
from hcnml.study.study import Study
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import symbols


def _channels_alone(study: Study) -> dict[str, Model]:
    """Put each channel in a compartment of its own, at the temperature of the first run that knows it."""
    models = {}
    for run in study.runs.values():
        for channel in run.document.of_type("baseIonChannel"):
            if channel.id not in models:
                cell = cell_of_channels([channel])
                alone = Experiment(channel.id, run.document.extended([cell]), cell, (DEFAULT_PHASE,), channel.at())
                models[channel.id] = replace(lower(alone)[0], celsius=Value(run.model.number(run.model.celsius)))
    return models


def _title(name: str, model: Model, calcium: float) -> str:
    """Give a channel's name with the conditions that it depends on."""
    read = symbols(*model.mechanisms[0].expressions())
    conditions = []
    if "celsius" in read:
        conditions.append(f"{model.number(model.celsius):g} °C")
    if read & {"cai", "ca2i"}:
        conditions.append(f"{calcium * 1e3:g} µM calcium")
    return f"{name} at {', '.join(conditions)}" if conditions else name


def _summary(gating: Gating, potentials: Samples) -> Iterator[list[str]]:
    """Give a row for each gate: where it is half open, its longest time constant, and where it has that."""
    for name in {**gating.gates, **gating.time_constants}:
        half_open = longest = longest_at = ""
        if name in gating.gates:
            halves: list[float] = []
            for rising in (True, False):
                halves.extend(crossings(potentials, gating.gates[name], 0.5, rising))
            half_open = " and ".join(f"{half:.1f}" for half in sorted(halves))
        if name in gating.time_constants:
            slowest = np.nanargmax(gating.time_constants[name])
            longest = f"{gating.time_constants[name][slowest]:.4g}"
            longest_at = f"{potentials[slowest]:.1f}"
        if half_open or longest:
            yield [name, half_open, longest, longest_at]


@click.command("channels")
@click.argument("path")
@output_option("figures", "The folder for the figures. Default: figures.")
@click.option("--channel", "names", multiple=True, metavar="ID", help="Only this channel.")
@click.option("--from", "lowest", type=QuantityType("mV"), default="-150 mV", help="Default: -150 mV.")
@click.option("--to", "highest", type=QuantityType("mV"), default="50 mV", help="Default: 50 mV.")
@click.option("--temperature", type=QuantityType("K", 0), help="Default: the model's, or 6.3 degC.")
@click.option("--calcium", type=QuantityType("mM", 0), help="Inside the cell. Default: 50 nM.")
@format_option
@loads_studies
def command(
    path: str,
    output: Path,
    names: tuple[str, ...],
    lowest: float,
    highest: float,
    temperature: float | None,
    calcium: float | None,
    file_format: str,
    loader: Loader,
) -> None:
    """Plot the steady states and time constants of each channel in a file or study."""
    from hcnml.figures.drawing import write_figures

    if lowest >= highest:
        raise UsageError("--from must be below --to")
    study = loader.without_running(path)
    models = _channels_alone(study)
    for name in names:
        if name not in models:
            raise UsageError(f'{path} has no channel "{name}"; {suggestion(name, models)}')
    potentials = np.linspace(lowest, highest, POTENTIAL_COUNT) * 1e3
    calcium = calcium or RESTING_CONCENTRATIONS["cai"]
    figures, rows, namer = {}, [], Namer()
    for name in dict.fromkeys(names or models):
        model = models[name]
        if temperature is not None:
            model = replace(model, celsius=Value(temperature - dim.ZERO_CELSIUS))
        gating = placed_gating(model, model.cells[0].type.placements[0], potentials, calcium)
        if gating.gates or gating.time_constants:
            title = _title(name, model, calcium)
            figures[namer.fresh(name)] = channel_figure(title, gating, potentials)
            rows += [[title, *row] for row in _summary(gating, potentials)]
    if not figures:
        missing = "such channel" if names else "channel"
        raise UsageError(f"{path} has no {missing} with a gate, so there is nothing to plot")
    written = write_figures(output, figures, Results(study, {}, {}), file_format)
    header = ["channel", "gate", "half open at (mV)", "longest τ (ms)", "at (mV)"]
    click.echo("\n".join([*map(str, written), "", *aligned([header, *rows], 2)]))
