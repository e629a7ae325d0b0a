"""hcnml import, for a reconstruction."""

from collections.abc import Iterator
from pathlib import Path

import click

from hcnml.diagnostics import Location
from hcnml.importers.cables import Cable
from hcnml.importers.passive_cell import passive_cell_text
from hcnml.importers.reconstruction import read_reconstruction
from hcnml.importers.swc_neuroml import DLambda, region_name
from hcnml.limits import Limits
from hcnml.names import identifier
from hcnml.output_folder import is_unedited, with_checksum, write_whole
from hcnml.report.terminal import aligned


def import_reconstruction(file: Path, output: Path, rule: DLambda, limits: Limits) -> None:
    """Write a passive cell with the shape in an SWC or Neurolucida file, and print its regions."""
    name = identifier(file.name.partition(".")[0] or "cell")
    found = read_reconstruction(file, limits)
    limits.require("compartments", sum(map(rule.divisions, found.cables)), "compartments", Location(str(file)))
    for warning in found.warnings:
        click.echo(f"{warning}\n", err=True)
    path = output if output.suffix.lower() in (".nml", ".xml") else output / f"{name}.cell.nml"
    content = with_checksum(passive_cell_text(name, file, found.cables, rule).encode())
    write_whole(path.parent, {path.name: [content]}, lambda _: is_unedited(path.read_bytes()))
    click.echo("\n".join([str(path), "", *aligned(list(_summary(found.cables, rule)), 1)]))


def _summary(cables: list[Cable], rule: DLambda) -> Iterator[list[str]]:
    """Give a heading, and a row for each region of the cell."""
    yield ["region", "cables", "compartments", "length (µm)", "area (µm²)"]
    for swc_type in sorted({cable.type for cable in cables}):
        region = [cable for cable in cables if cable.type == swc_type]
        compartments = sum(rule.divisions(cable) for cable in region)
        length = sum(cable.length for cable in region)
        area = sum(cable.area for cable in region)
        yield [region_name(swc_type), str(len(region)), str(compartments), f"{length:.1f}", f"{area:.1f}"]
