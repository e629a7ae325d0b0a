"""Time and length constants, from exponential fits."""

import numpy as np

from hcnml.measures.decays import decay_constant
from hcnml.measures.interpolation import value_at, window
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.spikes import peak_finder
from hcnml.study.signals import Recorded, site_named
from hcnml.symbolic.dimensions import LENGTH, TIME


@kind("decay_time", "ms")
def decay_time(arguments: Arguments) -> Compute:
    table = arguments.table
    signal = arguments.signal(table.get("variable", str, "v"))
    start, end = table.quantity("start", TIME), table.quantity("end", TIME)
    peak = peak_finder(arguments)[1] if table.get("from_peak", bool, False) else None

    def compute(run: Recorded) -> float:
        origin = peak(run).time if peak else 0.0
        during = window(run.time, origin + start, origin + end)
        return decay_constant(run.time[during], run[signal][during], with_offset=True)

    return compute


@kind("length_constant", "µm")
def length_constant(arguments: Arguments) -> Compute:
    """Fit the deflection from rest at each of `sites`: the largest or, with `at`, the one at that time."""
    table = arguments.table
    names = table.texts("sites")
    if len(set(names)) < 2:
        raise table.mistake("sites", "a length constant needs two or more `sites`", "missing-key")
    sites = [site_named(name, arguments.sites, table.at("sites")) for name in names]
    potentials = [arguments.signal_at(site) for site in sites]
    when, spacing = table.optional_quantity("at", TIME), table.optional_quantity("spacing", LENGTH)
    if spacing is not None and spacing <= 0:
        raise table.mistake("spacing", "the spacing must be positive", "impossible-value")

    def compute(run: Recorded) -> float:
        changes = [run[potential] - run[potential][0] for potential in potentials]
        sizes = [own[np.abs(own).argmax()] if when is None else value_at(run.time, own, when) for own in changes]
        distances = [
            index * spacing if spacing else run.distance(potentials[0], v) for index, v in enumerate(potentials)
        ]
        return decay_constant(np.array(distances), np.array(sizes), with_offset=False)

    return compute
