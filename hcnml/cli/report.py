"""hcnml report"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from hcnml.cli.options import (
    Loader,
    QuantityType,
    backend_option,
    chosen_backend,
    format_option,
    loads_studies,
    output_option,
    show_warnings,
)
from hcnml.cli.progress import shown_progress
from hcnml.diagnostics import UsageError, suggestion
from hcnml.figures.automatic import recording_figures
from hcnml.figures.reading import FONT_SIZES, SIZES, Figure
from hcnml.figures.results import results_for


def _size(context: click.Context, option: click.Parameter, metres: float | None) -> float | None:
    if metres is not None and not SIZES[0] <= metres <= SIZES[1]:
        raise click.BadParameter(f"it must be from {SIZES[0] * 1e3:g} to {SIZES[1] * 1e3:g} mm")
    return metres


def _restyled(figure: Figure, scale_bars: bool, style: dict[str, Any]) -> Figure:
    """Give a figure with the options that were given in place of what the study states."""
    given = {name: value for name, value in style.items() if value is not None}
    if "font" in given:
        given["font_stated_at"] = None
    figure = replace(figure, style=replace(figure.style, **given))
    return figure.with_scale_bars() if scale_bars else figure


@click.command("report")
@click.argument("path")
@output_option("figures", "The folder for the figures. Default: figures.")
@click.option("--figure", "names", multiple=True, metavar="ID", help="Only this figure.")
@format_option
@click.option("--dpi", type=click.IntRange(30, 600), default=150, help="Dots an inch of a PNG. Default: 150.")
@click.option("--width", type=QuantityType("mm"), callback=_size, help='Of each figure, such as "180 mm".')
@click.option("--height", type=QuantityType("mm"), callback=_size, help="Default: in proportion to the width.")
@click.option("--font", metavar="NAME", help="An installed font. Default: DejaVu Sans.")
@click.option("--font-size", type=click.FloatRange(*FONT_SIZES), metavar="POINTS", help="Default: 8.")
@click.option("--scale-bars", is_flag=True, help="Draw traces and shapes with scale bars in place of axes.")
@backend_option
@loads_studies
def command(
    path: str,
    output: Path,
    names: tuple[str, ...],
    file_format: str,
    dpi: int,
    scale_bars: bool,
    backend: str | None,
    loader: Loader,
    **style: Any,
) -> None:
    """Draw a study's figures from fresh runs.

    With --cell or --protocol, or if the study declares no figures, draw what each run records.
    """
    from hcnml.figures.drawing import require_font, write_figures

    chosen = chosen_backend(backend)
    study = loader.one(path)
    declared = None if loader.cells or loader.protocols else study.sections.get("figures")
    figures = declared or recording_figures(study)
    if not figures:
        raise UsageError(f"{path} records nothing, so there is nothing to draw")
    for name in names:
        if name not in figures:
            raise UsageError(f'{study.name} has no figure "{name}"; {suggestion(name, figures)}')
    figures = {name: _restyled(figures[name], scale_bars, style) for name in names or figures}
    for figure in figures.values():
        require_font(figure.style)
    with shown_progress() as progress:
        results = results_for(study, figures.values(), chosen, progress)
    show_warnings(found for run in results.runs.values() for found in run.traces.warnings)
    for written in write_figures(output, figures, results, file_format, dpi):
        click.echo(written)
    for gap in dict.fromkeys(results.gaps):
        click.echo(f"note: not drawn: {gap}", err=True)
