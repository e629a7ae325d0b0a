"""Where a model's nodes are in the NEURON code that jNeuroML writes."""

from hcnml.backends.neuroml.model_file import ModelFile
from hcnml.model.circuit import Place

NeuronPlace = tuple[str, int, str | None, float]
"""The population, the cell's number, the section (None for a cell without a morphology) and the fraction along it."""


def neuron_place(file: ModelFile, place: Place) -> NeuronPlace:
    """Give a node by its names in jNeuroML's code."""
    name, cell_type = file.model.cells[place.cell]
    population, _, number = name.removesuffix("]").partition("[")
    member = file.members.new("cells", 0) if file.is_lone_cell else file.members.new(population, int(number))
    cell = file.cells.get(cell_type.name)
    if cell is None:
        return member.population, member.number, None, 0.5
    return member.population, member.number, cell.cables[place.site.section], place.site.x
