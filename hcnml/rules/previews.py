"""Two warnings that lowering gives exactly, estimated for a model whose errors keep it from being lowered."""

from collections.abc import Sequence

from hcnml.diagnostics import Diagnostic, warning
from hcnml.lems.document import Document
from hcnml.read.element import Element
from hcnml.rules.findings import Findings


def check_overlaps(found: Findings, densities: Sequence[tuple[Element, frozenset[int]]]) -> None:
    last: dict[tuple[str, str], dict[int, Element]] = {}
    for density, region in densities:
        owners = last.setdefault((density.get("ionChannel"), density.get("ion")), {})
        for earlier in dict.fromkeys(owners[number] for number in region if number in owners):
            message = f"{density.title} replaces {earlier.title} where their regions overlap"
            found.warn("overlapping-density", message, density.at(), f"the earlier one is at {earlier.at()}")
        owners.update(dict.fromkeys(region, density))


def check_temperature(document: Document) -> list[Diagnostic]:
    scaled = [
        channel
        for channel in document.of_type("baseIonChannel")
        if any(document.types.is_a(part, "q10ExpTemp", "q10ConductanceScaling") for part in channel.descendants())
    ]
    hint = 'write <network type="networkWithTemperature" temperature="…">'
    return [
        warning("no-temperature", f'"{channel.id}" depends on the temperature, and none is given', network.at(), hint)
        for network in document.of_type("network")
        if document.types.name_of(network) == "network" and network.attributes.keys() <= {"id", "type"}
        for channel in scaled[:1]
    ]
