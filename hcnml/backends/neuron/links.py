"""Links in NEURON: a point process that calls back into hoc twice a step, where the run script computes them.

Mod files cannot do it by themselves, since NEURON takes mechanisms in one fixed order, and a chain of links may pass
through one mechanism several times.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from hcnml.backends.neuron.modfile import ModFile
from hcnml.backends.rendering import render
from hcnml.model.circuit import Model, Tap
from hcnml.model.links import link_stages
from hcnml.model.mechanism import Mechanism

DRIVER = "hcnml_links"
"""The point process's name, after the export's prefix. Those of a model's mechanisms begin otherwise."""


def has_links(model: Model) -> bool:
    """Tell whether any point process of the model has a link."""
    return any(point.links for point in model.points)


def driver_files(models: Iterable[Model], prefix: str) -> dict[str, str]:
    """Give the driver's mod file by its path, or nothing if no model has links."""
    if not any(map(has_links, models)):
        return {}
    return {f"mod/{prefix}{DRIVER}.mod": render("neuron/links.mod.j2", suffix=prefix + DRIVER)}


def linked_mechanisms(models: Iterable[Model]) -> set[Mechanism]:
    """Give the mechanisms that have a link, or that a link taps."""
    found = set()
    for model in models:
        for point in model.points:
            for taps in point.links.values():
                found.add(point.mechanism)
                found.update(tap.mechanism for tap in taps if tap.mechanism)
    return found


def link_data(
    model: Model, mods: Mapping[Mechanism, ModFile], describe: Callable[[Tap], dict[str, Any]]
) -> dict[str, Any]:
    """Give the entry "links" of a run in runs.json, or nothing if it has none."""

    def observers(taps: Iterable[Tap]) -> list[int]:
        """List the point processes that must compute what these taps read."""
        tapped = {tap.point for tap in taps if tap.point is not None}
        return sorted(index for index in tapped if mods[model.points[index].mechanism].observe)

    stages = []
    for stage in link_stages(model.points):
        links = []
        tapped: list[Tap] = []
        for index, name in stage:
            point = model.points[index]
            taps = [describe(tap) for tap in point.links[name]]
            links.append({"point": index, "parameter": mods[point.mechanism].name(name), "taps": taps})
            tapped += point.links[name]
        stages.append({"observers": observers(tapped), "links": links})
    if not stages:
        return {}
    # What is recorded of a point process with links must follow them, whenever NEURON itself has observed it.
    recorded = [tap for probe in model.probes for tap in probe.taps]
    following = [tap for tap in recorded if tap.point is not None and model.points[tap.point].links]
    return {"links": [*stages, {"observers": observers(following), "links": []}]}
