"""The layout of the two lists of doubles in which a Model reaches the C solver.

problem.py writes them; templates/c/structure.c.j2 and setup.c.j2 read them. A run file holds the two lists as text.

Each list is a series of sections, in the order below. A section is its tag, the count of the numbers that follow, and
those numbers. Format 1 has the same numbers without tags and counts, and lacks the method, `links`, `settling` and the
initial state.
Run files are a stored format: a change here needs a new FORMAT, and the reader must keep reading the earlier ones.

A group is either a region (the nodes that have the same channels and pools) or the instances of one point mechanism.
Regions come first, and each node is in exactly one. A group's kernel is an index into KERNELS of kernels.h, and a field
is an index into that kernel's struct. Below, `n × (…)` is the count n and then n such entries. Times are in ms.

The structure, which all variants share:

    phases           n × (start, step, number of steps); only the last is recorded.
                     Then 1 if gates start at the gate potential, or 0 if at each node's start potential.
                     Then the adaptive method's tolerance in mV (0 for the fixed method), and the steps between samples.
    groups           The number of nodes, then n × (kernel, m × (node)). In a group of point processes, there follow the
                     node of each instance's peer, and k × (instance, field, region, instance in it, field in it) for
                     the concentrations that are copied in from pools.
    tree             n × (outer node, inner node) in the order of elimination, then the node that is left of each tree.
    sources          n × (group, instance, 1 if recorded or else 0, m × (delay, target group, target instance)).
                     For crossings of a threshold, the group is −1 and the instance is a node.
    events           n × (time, group, instance), for events that are known beforehand.
    waveforms        n × (group, instance, field, m × (sample)), with a sample for each time of the last phase.
    links            n × (stage), each m × (group, instance, field, k × (tap, as in a probe)). The field is set to the
                     weighted sum; hcnml/model/links.py says when.
    probes           n × (offset, m × (group, instance, field, weight)). A probe is its offset plus the weighted sum.
                     For a potential, the group is −1, the instance is a node and the field is 0.
    settling         n × (step): before these steps of the last phase but one, the probes are read too.
    initial_fields   1 if there is an initial state or else 0, then n × (group, field) for the fields that it sets.

The values, one list a variant:

    coupling         The axial conductance of each edge of the tree, in µS.
    conditions       The temperature in °C, and the gate potential in mV (0 if there is none).
    capacitance      That of each node, in nF.
    start_potential  That of each node, in mV.
    inputs           For each group, for each input field of its kernel, the value in each instance.
    thresholds       That of each source, in mV.
    initial_state    If there is one: the potential of each node, then each of its fields in each instance. It replaces
                     the start values once the mechanisms have started.
"""

from enum import IntEnum

FORMAT = 2
MOST_SETTLING_SAMPLES = 10


class Section(IntEnum):
    """The tag of each section. Tags are negative, so that no count or index can be taken for one."""

    PHASES = -1001
    GROUPS = -1002
    TREE = -1003
    SOURCES = -1004
    EVENTS = -1005
    WAVEFORMS = -1006
    LINKS = -1020
    PROBES = -1007
    SETTLING = -1008
    INITIAL_FIELDS = -1009

    COUPLING = -2001
    CONDITIONS = -2002
    CAPACITANCE = -2003
    START_POTENTIAL = -2004
    INPUTS = -2005
    THRESHOLDS = -2006
    INITIAL_STATE = -2007


def split_sections(numbers: list[float]) -> dict[Section, list[float]]:
    """Take a structure, or one variant's values, apart into the contents of its sections."""
    sections = {}
    position = 0
    while position < len(numbers):
        tag, length = map(int, numbers[position : position + 2])
        start = position + 2
        position = start + length
        sections[Section(tag)] = numbers[start:position]
    return sections
