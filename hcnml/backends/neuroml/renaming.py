"""Renaming, throughout a document, the components and segment groups whose ids NEURON has a use for."""

from collections.abc import Callable, Iterable, Mapping

from hcnml.backends.neuroml.cells import PortableCell
from hcnml.backends.neuroml.neuron_names import ComponentNames, is_taken_in_template
from hcnml.lems.types import TypeTable
from hcnml.names import Namer
from hcnml.read.element import Element

_INPUT_REFERENCES = (
    *("component", "input", "synapse", "preComponent", "postComponent", "spikeTarget"),
    *("synapse1", "synapse2", "synapse1Path", "synapse2Path"),
)


class Renaming:
    """Renames the components of `root` in place, and keeps the new ids by the old. Channels are done earlier."""

    def __init__(self, root: Element, network: Element, types: TypeTable, names: ComponentNames) -> None:
        populations = types.children(network, "basePopulation")
        members = {population.get("component") for population in populations}
        pools = types.children(root, "concentrationModel")
        cells = [top for top in root.children if top.id in members and types.is_a(top, "baseCell", "baseSpikeSource")]
        inputs = [top for top in types.children(root, "basePointCurrent") if top not in cells]
        with_morphology = {top.id for top in cells if types.is_a(top, "cell")}
        # A population of point cells is an array of sections, with the population's name.
        arrays = [population for population in populations if population.get("component") not in with_morphology]

        self.cells = _rename(cells, names.claim)
        self.pools = _rename(pools, names.claim)
        self.inputs = _rename(inputs, names.claim)
        self.populations = {array.id: names.claim(array.id) for array in arrays}
        """`Members` writes these, since it also numbers the cells."""
        _redirect(populations, ["component"], self.cells)
        _redirect(root.descendants(), ["concentrationModel"], self.pools)
        _redirect((part for part in root.descendants() if part not in populations), _INPUT_REFERENCES, self.inputs)

    def point(self, old_id: str) -> str:
        """Give the id of a point process's component, which is an input, a synapse or a cell."""
        return self.inputs.get(old_id) or self.cells.get(old_id) or old_id


def rename_groups(cell: PortableCell) -> None:
    """Rename the groups and inhomogeneous parameters that the cell's hoc template could not declare."""
    parts = list(cell.element.descendants())
    namer = Namer(part.id for part in parts)

    def usable(own: str) -> str:
        return namer.fresh(f"nml_{own}") if is_taken_in_template(own) else own

    groups = _rename([part for part in parts if part.tag == "segmentGroup"], usable)
    _redirect(parts, ["segmentGroup"], groups)
    cell.cables = [groups.get(cable, cable) for cable in cell.cables]
    parameters = _rename([part for part in parts if part.tag == "inhomogeneousParameter"], usable)
    _redirect(parts, ["inhomogeneousParameter"], parameters)


def _rename(elements: Iterable[Element], usable: Callable[[str], str]) -> dict[str, str]:
    renamed: dict[str, str] = {}
    for element in elements:
        old_id = element.id
        new_id = renamed.get(old_id) or usable(old_id)
        if new_id != old_id:
            renamed[old_id] = element.attributes["id"] = new_id
    return renamed


def _redirect(elements: Iterable[Element], attributes: Iterable[str], renamed: Mapping[str, str]) -> None:
    """Point the attributes, which are ids or paths that end in one, at the new ids."""
    if not renamed:
        return
    for element in elements:
        for name in element.attributes.keys() & attributes:
            folder, slash, target = element.get(name).rpartition("/")
            element.attributes[name] = folder + slash + renamed.get(target, target)
