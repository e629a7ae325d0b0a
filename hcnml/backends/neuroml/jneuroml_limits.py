"""What jNeuroML's translation to NEURON gets wrong or stops at, and that no rewriting here avoids."""

from collections.abc import Iterator

from hcnml.backends.neuroml.model_file import ModelFile
from hcnml.backends.nonstandard import nonstandard_uses_of_ions
from hcnml.backends.places import place_of_component
from hcnml.diagnostics import Diagnostic, warning
from hcnml.lems.units import whole_number
from hcnml.lower.segments import fraction_of
from hcnml.read.core_types import is_core


def jneuroml_limits(file: ModelFile) -> Iterator[Diagnostic]:
    """Give a warning for each part of the file that jNeuroML cannot translate."""
    hint = "it goes beyond the standard; hcnml runs it on the numpy, neuron and c backends"
    for what, where in nonstandard_uses_of_ions(file.model):
        yield warning("unsupported", f"jNeuroML cannot run {what}", where, hint)
    types = file.experiment.document.types
    for cell in file.cells.values():
        for element in cell.element.descendants():
            if types.is_a(element, "baseChannelDensity") and not is_core(types.of(element).element):
                yield warning(
                    "unsupported", f"jNeuroML cannot run the current law of {element.title}", element.at(), hint
                )
    for point in file.model.points:
        if point.mechanism.is_point_cell and point.mechanism.schemes:
            message = f'jNeuroML drops the kinetic scheme of the point cell "{point.id}" when it writes NEURON code'
            where = place_of_component(file.model, point.id)
            yield warning("unsupported", message, where, "use a <cell> of one segment")
    for cell in file.cells.values():
        segments = cell.cell_type.morphology.segments
        joints = [element for element in cell.element.descendants() if element.tag == "parent"]
        for joint in joints:
            parent = segments.get(whole_number(joint, "segment"))
            if parent is None:
                continue
            is_part_way = 0 < fraction_of(joint, "fractionAlong", 1) < 1
            is_whole_cable = (parent.start, parent.end) == (0, 1)
            if is_part_way and not is_whole_cable:
                message = "jNeuroML cannot join a branch part-way along a segment of a cable of several"
                yield warning("unsupported", message, joint.at("fractionAlong"), "split the parent segment there")
