"""Reads NEURON's live cell as plain data. hcnml/conversion/cells/live.py describes that data."""

from contextlib import suppress

from neuron import h, hoc, nrn

ELECTRODES = ("IClamp", "SEClamp", "VClamp")
DEEPEST_VARIABLE, MOST_ITEMS = 3, 10_000
GLOBALS, PARAMETERS, ASSIGNED, STATES = -1, 1, 2, 3


python_names = {}
"""For each section that was made without a name, the variable that holds it."""


def name_sections(variables):
    """Name such sections after these Python variables, and after the attributes and lists that those hold."""
    pending, seen = [(name, value, 0) for name, value in variables.items()], set()
    for name, value, depth in pending:
        if isinstance(value, nrn.Section):
            with suppress(ReferenceError):  # It was deleted.
                python_names.setdefault(value.name(), name)
        elif depth < DEEPEST_VARIABLE and id(value) not in seen:
            seen.add(id(value))
            if isinstance(value, list | tuple):
                pending += [(f"{name}[{index}]", one, depth + 1) for index, one in enumerate(value[:MOST_ITEMS])]
            elif type(value).__module__ != "builtins" and not isinstance(value, hoc.HocObject):
                pending += [(f"{name}.{key}", one, depth + 1) for key, one in getattr(value, "__dict__", {}).items()]


def name_of(section):
    name = section.name()
    return python_names.get(name, name) if "__nrnsec_" in name else name


def default_section():
    """Give the section that hoc's `access` names, or else the first."""
    try:
        return h.cas()
    except (TypeError, RuntimeError):
        return next(iter(h.allsec()), None)


def objects_named(names):
    """Give the objects with names such as IClamp[0]."""
    wanted, found = set(names), []
    for kind in {name.partition("[")[0] for name in names}:
        found += [one for one in h.List(kind) if one.hname() in wanted]
    return found


def mechanism_names(of_points):
    types, name = h.MechanismType(int(of_points)), h.ref("")
    names = []
    for index in range(int(types.count())):
        types.select(index)
        types.selected(name)
        names.append(name[0])
    return names


def variable_names(mechanism, *kinds):
    """Give the name and the length of each of a mechanism's variables of these kinds."""
    found, name = [], h.ref("")
    for kind in kinds:
        standard = h.MechanismStandard(mechanism, kind)
        for index in range(int(standard.count())):
            length = int(standard.name(name, index))
            found.append((name[0], length))
    return found


def values_of(owner, variables, suffix=""):
    """Give the variables' values, by their names in the mod file. An array's are named `a[0]`, `a[1]` and so on."""
    values = {}
    for name, length in variables:
        try:
            value = getattr(owner, name)
        except (AttributeError, LookupError, TypeError):
            continue  # A POINTER that points nowhere.
        short = name.removesuffix(suffix)
        if isinstance(value, float | int):
            values[short] = value
        else:
            values |= {f"{short}[{index}]": value[index] for index in range(length)}
    return values


def electrode_settings():
    settings = {}
    for kind in ELECTRODES:
        variables = variable_names(kind, PARAMETERS)
        settings |= {point.hname(): values_of(point, variables) for point in h.List(kind) if point.has_loc()}
    return settings


def changed(earlier):
    """Name the electrodes whose settings are not the earlier ones."""
    return [name for name, settings in electrode_settings().items() if earlier.get(name) != settings]


def tables():
    """Name the mechanisms whose tables are in use."""
    names = mechanism_names(of_points=False) + mechanism_names(of_points=True)
    return [name for name in names if h.name_declared(f"usetable_{name}") and getattr(h, f"usetable_{name}")]


def idealise():
    """Switch off the tables, and the lag of each VClamp's amplifier, which a study does not have."""
    for clamp in h.List("VClamp"):
        clamp.tau1 = clamp.tau2 = 0
    for name in tables():
        setattr(h, f"usetable_{name}", 0)


def compartments(section):
    """Give a section's compartments, from the end that hangs on its parent."""
    return list(section)[:: -1 if section.orientation() else 1]


def ions_of(section):
    return [mechanism.name().removesuffix("_ion") for mechanism in section(0.5) if mechanism.is_ion()]


class Start:
    """Notes the state at the last finitialize(), and the steps that init() takes after it."""

    def __init__(self):
        self.potentials, self.concentrations, self.states, self.steps = {}, {}, {}, []
        self.handler = h.FInitializeHandler(1, self.note_state)
        h.CVode().extra_scatter_gather(0, self.note_step)

    def note_state(self):
        self.steps.clear()
        self.states = all_states()
        for section in h.allsec():
            parts = compartments(section)
            self.potentials[section] = [part.v for part in parts]
            for ion in ions_of(section):
                for side in "io":
                    self.concentrations[section, ion + side] = [getattr(part, ion + side) for part in parts]

    def note_step(self):
        self.steps.append((h.t, h.dt))

    def changed_states(self):
        """Name the states that init() has set by hand since."""
        if self.steps:
            return []
        return sorted({key[1] for key, values in all_states().items() if values != self.states.get(key)})


def all_states():
    """Give the values of each state in each section, by section and name."""
    variables = {name: variable_names(name, STATES) for name in mechanism_names(of_points=False)}
    states = {}
    for section in h.allsec():
        for part in section:
            for mechanism in part:
                own = [] if mechanism.is_ion() else variables[mechanism.name()]
                for name, value in values_of(part, own).items():
                    states.setdefault((section, name), []).append(repr(value))
    return states


def position(segment):
    """Give how far a segment's node lies from the end by which its section hangs: 0, 1 or a compartment's centre."""
    section = segment.sec
    if segment.x in (0, 1):
        return abs(segment.x - section.orientation())
    nodes = [part.node_index() for part in compartments(section)]
    return (nodes.index(segment.node_index()) + 0.5) / section.nseg


def tree_of(section):
    """Give all sections that are joined to this one, parents first, and otherwise in the order of their creation."""
    children = {}
    for other in h.allsec():
        parent = other.parentseg()
        children.setdefault(parent.sec if parent else None, []).append(other)
    root = next(other for other in section.wholetree() if other.parentseg() is None)
    ordered, pending = [], [root]
    while pending:
        ordered.append(pending.pop())
        pending += reversed(children.get(ordered[-1], []))
    return ordered


def read_section(section, numbers, variables, start):
    parts = compartments(section)
    areas = [part.area() for part in parts]  # This also brings the diameters up to date with the points.
    parent = section.parentseg()
    mechanisms = {}
    for name in [mechanism.name() for mechanism in section(0.5) if not mechanism.is_ion()]:
        mechanisms[name] = [values_of(part, variables[name], f"_{name}") for part in parts]
    ions = {}
    for ion in ions_of(section):
        ions[ion] = {
            "style": int(h.ion_style(f"{ion}_ion", sec=section)),
            "valence": h.ion_charge(f"{ion}_ion"),
            "reversal": [getattr(part, f"e{ion}") for part in parts],
            "inside": concentrations(section, f"{ion}i", start),
            "outside": concentrations(section, f"{ion}o", start),
        }
    return {
        "name": name_of(section),
        "joint": [numbers[parent.sec], position(parent)] if parent else None,
        "middle": position(section(0.5)),
        "length": section.L,
        "resistivity": section.Ra,
        "points": [[section.x3d(i), section.y3d(i), section.z3d(i), section.diam3d(i)] for i in range(section.n3d())],
        "diameters": [part.diam for part in parts],
        "capacitances": [part.cm for part in parts],
        "potentials": [part.v for part in parts],
        "first_potentials": start.potentials.get(section, [part.v for part in parts]),
        "areas": areas,
        "resistances": [part.ri() for part in (*parts, section(1 - section.orientation()))],
        "mechanisms": mechanisms,
        "ions": ions,
    }


def concentrations(section, name, start):
    """Give a concentration as the run starts or, if init() takes steps, as those start."""
    if start.steps and (section, name) in start.concentrations:
        return start.concentrations[section, name]
    return [getattr(part, name) for part in compartments(section)]


def all_concentrations(start):
    """Give the concentrations with which a study starts."""
    names = [(section, ion + side) for section in h.allsec() for ion in ions_of(section) for side in "io"]
    return [concentrations(section, name, start) for section, name in names]


def read_points(numbers):
    points = []
    for kind in mechanism_names(of_points=True):
        for point in h.List(kind):
            if not (hasattr(point, "has_loc") and point.has_loc()) or point.get_segment().sec not in numbers:
                continue
            segment = point.get_segment()
            points.append(
                {
                    "name": point.hname(),
                    "kind": kind,
                    "site": [numbers[segment.sec], position(segment)],
                    "values": values_of(point, variable_names(kind, PARAMETERS, ASSIGNED)),
                }
            )
    return points


def read_cell(start):
    """Read the tree of the default section, after the model has been initialised."""
    default = default_section()
    if default is None:
        return {"sections": []}
    numbers = {section: number for number, section in enumerate(tree_of(default))}
    inserted = {mechanism.name() for section in numbers for mechanism in section(0.5) if not mechanism.is_ion()}
    variables = {name: variable_names(name, PARAMETERS, ASSIGNED) for name in inserted}
    points = read_points(numbers)
    used = sorted(inserted | {point["kind"] for point in points})
    return {
        "sections": [read_section(section, numbers, variables, start) for section in numbers],
        "default": numbers[default],
        "other_sections": [name_of(section) for section in h.allsec() if section not in numbers],
        "points": points,
        "globals": {name: values_of(h, variable_names(name, GLOBALS), f"_{name}") for name in used},
        "tables": [name for name in tables() if name in used],
        "has_linear_mechanism": bool(h.List("LinearMechanism").count()),
        "celsius": h.celsius,
        "start": h.t,
        "settling": start.steps,
        "states_set_by_hand": start.changed_states(),
    }
