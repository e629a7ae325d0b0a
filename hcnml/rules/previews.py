"""Two warnings that lowering gives exactly, estimated for a model whose errors keep it from being lowered."""

from collections.abc import Sequence

from hcnml.diagnostics import Diagnostic, warning
from hcnml.lems.document import Document
from hcnml.lower.model import TEMPERATURE_HINT
from hcnml.read.element import Element
from hcnml.rules.findings import Findings


def check_overlaps(findings: Findings, densities: Sequence[tuple[Element, frozenset[int]]]) -> None:
    """Warn where a density replaces an earlier one of its channel and ion. Each comes with its segments."""
    last: dict[tuple[str, str], dict[int, Element]] = {}
    for density, region in densities:
        owners = last.setdefault((density.get("ionChannel"), density.get("ion")), {})
        for earlier in dict.fromkeys(owners[number] for number in region if number in owners):
            message = f"{density.title} replaces {earlier.title} where their regions overlap"
            findings.warn("overlapping-density", message, density.at(), f"the earlier one is at {earlier.at()}")
        owners.update(dict.fromkeys(region, density))


def check_temperature(document: Document) -> list[Diagnostic]:
    """Warn of each network without a temperature, if a channel depends on one."""
    scaled = []
    for channel in document.of_type("baseIonChannel"):
        if any(document.types.is_a(part, "q10ExpTemp", "q10ConductanceScaling") for part in channel.descendants()):
            scaled.append(channel)
    if not scaled:
        return []
    message = f'"{scaled[0].id}" depends on the temperature, and none is given'
    warnings = []
    for network in document.of_type("network"):
        if document.types.name_of(network) == "network" and network.attributes.keys() <= {"id", "type"}:
            warnings.append(warning("no-temperature", message, network.at(), TEMPERATURE_HINT))
    return warnings
