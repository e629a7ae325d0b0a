"""Notes every value that a script can give its model, to tell later what has changed and to put it back."""

import hcnml_reading as reading
from neuron import h


def owners():
    """Give each thing that has values: a key that outlasts it, the thing itself, and its variables."""
    densities = dict.fromkeys(reading.mechanism_names(of_points=False))
    used = set()
    for section in h.allsec():
        variables = [("cm", 1), ("diam", 1)]
        for mechanism in section(0.5):
            name = mechanism.name()
            if mechanism.is_ion():
                ion = name.removesuffix("_ion")
                variables += [(f"e{ion}", 1), (f"{ion}i", 1), (f"{ion}o", 1)]
            else:
                densities[name] = densities[name] or reading.variable_names(name, reading.PARAMETERS)
                variables += densities[name]
            used.add(name)
        yield ("", section.name()), section, [("L", 1), ("Ra", 1)]
        for part in section:
            yield ("", section.name(), part.x), part, variables
    for kind in reading.mechanism_names(of_points=True):
        if points := [point for point in h.List(kind) if hasattr(point, "has_loc") and point.has_loc()]:
            variables = reading.variable_names(kind, reading.PARAMETERS)
            yield from (((f"{point.hname()}.",), point, variables) for point in points)
            used.add(kind)
    variables = [variable for name in sorted(used) for variable in reading.variable_names(name, reading.GLOBALS)]
    yield ("",), h, [("celsius", 1), ("v_init", 1), *variables]


def snapshot():
    return {key: reading.values_of(owner, variables) for key, owner, variables in owners()}


def restore(earlier):
    """Put back the values of an earlier snapshot, as far as their owners are still there."""
    for key, owner, variables in owners():
        for name, now in reading.values_of(owner, variables).items():
            value = earlier.get(key, {}).get(name, now)
            array, _, index = name.removesuffix("]").partition("[")
            if value != now and index:
                getattr(owner, array)[int(index)] = value
            elif value != now:
                setattr(owner, name, value)


def of_names(names):
    """Give the values of the mechanisms' variables that have these names, such as gbar_kv, everywhere."""
    found = []
    for _, owner, variables in owners():
        found.append(reading.values_of(owner, [variable for variable in variables if variable[0] in names]))
    return found
