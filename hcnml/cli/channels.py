"""hcnml channels"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from hcnml.cli.options import Loader, format_option, loads_studies, output_option
from hcnml.diagnostics import UsageError, did_you_mean
from hcnml.figures.automatic import channel_figure
from hcnml.figures.panel import Results
from hcnml.figures.panels.channels import POTENTIAL_COUNT
from hcnml.lems.quantities import parse_quantity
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


class _Quantity(click.ParamType):
    """Text with a unit, as an SI number."""

    name = "quantity"

    def __init__(self, dimension: dim.Dimension, above: float = -np.inf) -> None:
        self.dimension = dimension
        self.above = above

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            number = parse_quantity(value, self.dimension).si
        except ValueError as problem:
            self.fail(str(problem), param, ctx)
        if number <= self.above:
            self.fail(f'"{value}" is impossibly low', param, ctx)
        return number


def _channels_alone(study: Study) -> dict[str, Model]:
    """Each channel in a compartment of its own, at the temperature of the first run that knows it."""
    models = {}
    for run in study.runs.values():
        for channel in run.document.of_type("baseIonChannel"):
            if channel.id not in models:
                cell = cell_of_channels([channel])
                alone = Experiment(channel.id, run.document.extended([cell]), cell, (DEFAULT_PHASE,), channel.at())
                models[channel.id] = replace(lower(alone)[0], celsius=Value(run.model.number(run.model.celsius)))
    return models


def _conditions(model: Model, calcium: float) -> str:
    """Those that the channel depends on."""
    read = symbols(*model.mechanisms[0].expressions())
    parts = [f"{model.number(model.celsius):g} °C"] * ("celsius" in read)
    return ", ".join(parts + [f"{calcium * 1e3:g} µM calcium"] * bool(read & {"cai", "ca2i"}))


def _summary(gating: Gating, potentials: Samples) -> Iterator[list[str]]:
    for name in {**gating.gates, **gating.time_constants}:
        row = [name, "", "", ""]
        if name in gating.gates:
            halves = [v for rising in (True, False) for v in crossings(potentials, gating.gates[name], 0.5, rising)]
            row[1] = " and ".join(f"{half:.1f}" for half in sorted(halves))
        if name in gating.time_constants:
            slowest = np.nanargmax(gating.time_constants[name])
            row[2:] = f"{gating.time_constants[name][slowest]:.4g}", f"{potentials[slowest]:.1f}"
        if any(row[1:]):
            yield row


@click.command("channels")
@click.argument("path")
@output_option("figures", "The folder for the figures. Default: figures.")
@click.option("--channel", "names", multiple=True, metavar="ID", help="Only this channel.")
@click.option("--from", "lowest", type=_Quantity(dim.VOLTAGE), default="-150 mV", help="Default: -150 mV.")
@click.option("--to", "highest", type=_Quantity(dim.VOLTAGE), default="50 mV", help="Default: 50 mV.")
@click.option("--temperature", type=_Quantity(dim.TEMPERATURE, 0), help="Default: the model's, or 6.3 degC.")
@click.option("--calcium", type=_Quantity(dim.CONCENTRATION, 0), help="Inside the cell. Default: 50 nM.")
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
    study = loader.one(path)
    models = _channels_alone(study)
    for name in set(names) - set(models):
        hint = did_you_mean(name, models) or f"it has {', '.join(models) or 'none'}"
        raise UsageError(f'{path} has no channel "{name}"; {hint}')
    potentials = np.linspace(lowest, highest, POTENTIAL_COUNT) * 1e3
    calcium = calcium or RESTING_CONCENTRATIONS["cai"]
    figures, rows, namer = {}, [], Namer()
    for name in dict.fromkeys(names or models):
        model = models[name]
        model = model if temperature is None else replace(model, celsius=Value(temperature - dim.ZERO_CELSIUS))
        gating = placed_gating(model, model.cells[0].type.placements[0], potentials, calcium)
        if gating.gates or gating.time_constants:
            title = f"{name} at {conditions}" if (conditions := _conditions(model, calcium)) else name
            figures[namer.fresh(name)] = channel_figure(title, gating, potentials)
            rows += [[title, *row] for row in _summary(gating, potentials)]
    if not figures:
        raise UsageError(f"{path} has no {'such ' * bool(names)}channel with a gate, so there is nothing to plot")
    written = write_figures(output, figures, Results(study, {}, {}), file_format)
    header = ["channel", "gate", "half open at (mV)", "longest τ (ms)", "at (mV)"]
    click.echo("\n".join([*map(str, written), "", *aligned([header, *rows], 2)]))
