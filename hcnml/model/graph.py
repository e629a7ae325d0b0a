"""A morphology as a NetworkX graph."""

from math import dist

import networkx

from hcnml.model.cable import Morphology


def segment_graph(morphology: Morphology) -> networkx.DiGraph:
    """Build the tree of segments, with edges from parent to child.

    Nodes have `name`, `proximal`, `distal` (x, y, z, diameter) and `length` in µm; an edge, its child's length.
    """
    graph = networkx.DiGraph(name=morphology.name)
    for number, segment in sorted(morphology.segments.items()):
        length = dist(segment.proximal[:3], segment.distal[:3])
        graph.add_node(
            number, name=segment.name, proximal=tuple(segment.proximal), distal=tuple(segment.distal), length=length
        )
        if segment.parent is not None:
            graph.add_edge(segment.parent, number, length=length)
    return graph
