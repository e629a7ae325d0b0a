"""hcnml import"""

from collections.abc import Callable, Iterator
from hashlib import sha256
from pathlib import Path

import click

from hcnml.cli.options import Command, QuantityType, limit_option
from hcnml.diagnostics import Location
from hcnml.importers.cables import Cable
from hcnml.importers.passive_cell import passive_cell_text
from hcnml.importers.reconstruction import read_reconstruction
from hcnml.importers.swc_neuroml import DLambda, region_name
from hcnml.limits import Limits
from hcnml.names import identifier
from hcnml.output_folder import write_whole
from hcnml.report.terminal import aligned

_CHECKSUM_COMMENT = b"<!-- Written by hcnml import, which replaces it only while it is unedited: "


def _positive_option(name: str, unit: str, default: str, help: str) -> Callable[[Command], Command]:
    positive = QuantityType(unit, above=0, too_low="it must be above 0")
    return click.option(name, type=positive, default=default, show_default=True, metavar="VALUE", help=help)


@click.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("-o", "--output", type=Path, default=".", metavar="PATH", help="A folder, or a file ending in .nml.")
@_positive_option("--d-lambda", "", "0.1", "The longest compartment, as a fraction of the length constant.")
@_positive_option("--frequency", "Hz", "100 Hz", "The frequency at which that length constant is taken.")
@_positive_option("--resistivity", "ohm_cm", "100 ohm_cm", "The cell's axial resistivity.")
@_positive_option("--capacitance", "uF/cm2", "1 uF/cm2", "The cell's specific capacitance.")
@limit_option
def command(file: Path, output: Path, d_lambda: float, limits: Limits, **cable: float) -> None:
    """Turn an SWC or Neurolucida reconstruction into a passive NeuroML cell."""
    rule = DLambda(d_lambda, **cable)
    name = identifier(file.name.partition(".")[0] or "cell")
    found = read_reconstruction(file, limits)
    limits.require("compartments", sum(map(rule.divisions, found.cables)), "compartments", Location(str(file)))
    for warning in found.warnings:
        click.echo(f"{warning}\n", err=True)
    path = output if output.suffix.lower() in (".nml", ".xml") else output / f"{name}.cell.nml"
    content = _with_checksum(passive_cell_text(name, file, found.cables, rule).encode())
    write_whole(path.parent, {path.name: [content]}, lambda _: _is_unedited(path.read_bytes()))
    click.echo("\n".join([str(path), "", *aligned(list(_summary(found.cables, rule)), 1)]))


def _with_checksum(content: bytes) -> bytes:
    """End a file with a comment that holds its checksum, by which a later import knows it to be unedited."""
    return content + _CHECKSUM_COMMENT + sha256(content).hexdigest()[:16].encode() + b" -->\n"


def _is_unedited(content: bytes) -> bool:
    return content == _with_checksum(content.rpartition(_CHECKSUM_COMMENT)[0])


def _summary(cables: list[Cable], rule: DLambda) -> Iterator[list[str]]:
    """Give a heading, and a row for each region of the cell."""
    yield ["region", "cables", "compartments", "length (µm)", "area (µm²)"]
    for swc_type in sorted({cable.type for cable in cables}):
        region = [cable for cable in cables if cable.type == swc_type]
        compartments = sum(rule.divisions(cable) for cable in region)
        length = sum(cable.length for cable in region)
        area = sum(cable.area for cable in region)
        yield [region_name(swc_type), str(len(region)), str(compartments), f"{length:.1f}", f"{area:.1f}"]
