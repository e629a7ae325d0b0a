"""hcnml import"""

from collections.abc import Callable, Iterator
from hashlib import sha256
from pathlib import Path
from xml.sax.saxutils import escape

import click

from hcnml.cli.options import limit_option
from hcnml.diagnostics import Location
from hcnml.importers.swc import Cable, read_swc
from hcnml.importers.swc_neuroml import DLambda, morphology_lines, region_name
from hcnml.lems.quantities import parse_quantity
from hcnml.limits import Limits
from hcnml.names import identifier
from hcnml.output_folder import write_whole
from hcnml.report.terminal import aligned

_SEAL = b"<!-- Written by hcnml import, which replaces it only while it is unedited: "


def _quantity(name: str, default: str, help: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    def convert(context: click.Context, parameter: click.Parameter, text: str) -> float:
        try:
            value = parse_quantity(text, parse_quantity(default).dimension).si
        except ValueError as problem:
            raise click.BadParameter(str(problem)) from None
        if value <= 0:
            raise click.BadParameter("it must be above 0")
        return value

    return click.option(name, default=default, show_default=True, metavar="VALUE", callback=convert, help=help)


@click.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("-o", "--output", type=Path, default=".", metavar="PATH", help="A folder, or a file ending in .nml.")
@_quantity("--d-lambda", "0.1", "The longest compartment, as a fraction of the length constant.")
@_quantity("--frequency", "100 Hz", "The frequency at which that length constant is taken.")
@_quantity("--resistivity", "100 ohm_cm", "The cell's axial resistivity.")
@_quantity("--capacitance", "1 uF/cm2", "The cell's specific capacitance.")
@limit_option
def command(file: Path, output: Path, d_lambda: float, limits: Limits, **cable: float) -> None:
    """Turn an SWC reconstruction into a passive NeuroML cell."""
    rule, name = DLambda(d_lambda, **cable), identifier(file.name.partition(".")[0] or "cell")
    found = read_swc(file, limits)
    limits.require("compartments", sum(map(rule.divisions, found.cables)), "compartments", Location(str(file)))
    for doubt in found.warnings:
        click.echo(f"{doubt}\n", err=True)
    path = output if output.suffix.lower() in (".nml", ".xml") else output / f"{name}.cell.nml"
    text = "".join(f"{line}\n" for line in _cell_lines(name, file, found.cables, rule))
    write_whole(path.parent, {path.name: [_sealed(text.encode())]}, lambda _: _is_sealed(path.read_bytes()))
    click.echo("\n".join([str(path), "", *aligned(list(_summary(found.cables, rule)), 1)]))


def _sealed(content: bytes) -> bytes:
    return content + _SEAL + sha256(content).hexdigest()[:16].encode() + b" -->\n"


def _is_sealed(content: bytes) -> bool:
    return content == _sealed(content.rpartition(_SEAL)[0])


def _summary(cables: list[Cable], rule: DLambda) -> Iterator[list[str]]:
    yield ["region", "cables", "compartments", "length (µm)", "area (µm²)"]
    for kind in sorted({cable.type for cable in cables}):
        own = [cable for cable in cables if cable.type == kind]
        sizes = sum(cable.length for cable in own), sum(cable.area for cable in own)
        yield [region_name(kind), str(len(own)), str(sum(map(rule.divisions, own))), *(f"{x:.1f}" for x in sizes)]


def _cell_lines(name: str, source: Path, cables: list[Cable], rule: DLambda) -> Iterator[str]:
    origin = escape("".join(filter(str.isprintable, source.name)))
    yield f"""<?xml version="1.0" encoding="UTF-8"?>
<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="{name}_document">
    <ionChannelHH id="{name}_leak" conductance="10pS"/>
    <cell id="{name}">
        <notes>The shape is that of {origin}. The leak and the potentials are placeholders.</notes>"""
    yield from (f"        {line}" for line in morphology_lines(f"{name}_morphology", cables, rule))
    capacitance, resistivity = (
        f"{value * 100:.12g}".replace("+", "") for value in (rule.capacitance, rule.resistivity)
    )
    yield f"""        <biophysicalProperties id="biophysics">
            <membraneProperties>
                <channelDensity id="passive" ionChannel="{name}_leak" condDensity="0.1 mS_per_cm2" erev="-65mV" \
ion="non_specific"/>
                <spikeThresh value="-20mV"/>
                <specificCapacitance value="{capacitance} uF_per_cm2"/>
                <initMembPotential value="-65mV"/>
            </membraneProperties>
            <intracellularProperties>
                <resistivity value="{resistivity} ohm_cm"/>
            </intracellularProperties>
        </biophysicalProperties>
    </cell>
</neuroml>"""
