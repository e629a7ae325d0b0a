"""A live cell's channels, pools and passive properties, placed on regions of equal values."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from hcnml.conversion.cells.cables import Cable
from hcnml.conversion.cells.live import Compartment, LiveCell
from hcnml.conversion.cells.protocol import quantity
from hcnml.conversion.cells.regions import Regions, by_value
from hcnml.importers.nmodl import Node, Region, Translation, fixed_species
from hcnml.measures.spikes import THRESHOLD
from hcnml.names import Namer

_SCHEMA_ORDER = ("channelDensity", "channelDensityNernst")


class Setting(NamedTuple):
    """All that a mechanism's equations take from one compartment, in a form that can be compared."""

    values: tuple[tuple[str, float], ...]
    nernst: tuple[tuple[str, float], ...]

    def region(self) -> Region:
        """Give it as the translation takes it."""
        return Region(dict(self.values), dict(self.nernst))


def setting(translation: Translation, own: Mapping[str, float], compartment: Compartment) -> Setting:
    """Give the setting of a mechanism that has the RANGE variables `own` in a compartment."""
    around, nernst = {"diam": compartment.diameter}, {}
    for ion in translation.ions:
        state = compartment.ions[ion]
        around |= {f"{ion}i": state.inside, f"{ion}o": state.outside}
        if state.follows_nernst and f"e{ion}" in translation.surroundings:
            nernst[ion] = state.valence
        else:
            around[f"e{ion}"] = state.reversal
    values = [(name, own[name]) for name in translation.range_parameters if name in own]
    values += [(name, around[name]) for name in translation.surroundings if name in around]
    return Setting(tuple(values), tuple(nernst.items()))


class Biophysics:
    """The elements of a cell's <biophysicalProperties>, and the files that they need."""

    def __init__(self, cell: LiveCell, translations: Mapping[str, Translation]) -> None:
        self._cell = cell
        self._translations = translations
        self._ids = Namer()
        self.files: dict[str, str] = {}
        """The NeuroML of each mechanism, by its name in NEURON."""
        self.definitions: list[Node] = []
        self.membrane: list[Node] = []
        self.inside: list[Node] = []

    def values(self, compartment: Compartment) -> Hashable:
        """Give all of a compartment that its elements state."""
        settings = tuple(self._setting(name, compartment) for name in self._translations)
        fixed = tuple(self._fixed_concentrations(compartment).items())
        return settings, fixed, compartment.capacitance, self._start_potential(compartment)

    def place(self, cables: Sequence[Cable], regions: Regions) -> None:
        """Make the elements for cables along each of which `values` is the same. Raises ModelError."""
        for name in self._translations:
            self._place_mechanism(name, cables, regions)
        self._place_fixed_concentrations(cables, regions)
        self.membrane.sort(key=lambda node: (*_SCHEMA_ORDER, node.tag).index(node.tag))
        self.membrane.append(Node("spikeThresh", {"value": quantity(THRESHOLD * 1e3, "mV")}))

        def passive(tag: str, unit: str, value: Callable[[Cable], float]) -> list[Node]:
            nodes = []
            for number, members in by_value(cables, value).items():
                group = regions.name(members)
                nodes.append(Node(tag, {"value": quantity(number, unit), "segmentGroup": group}))
            return nodes

        self.membrane += passive("specificCapacitance", "uF_per_cm2", lambda cable: cable.compartment.capacitance)
        self.membrane += passive("initMembPotential", "mV", lambda cable: self._start_potential(cable.compartment))
        self.inside += passive("resistivity", "ohm_cm", lambda cable: cable.section.resistivity)

    def _start_potential(self, compartment: Compartment) -> float:
        return compartment.first_potential if self._cell.settling else compartment.potential

    def _setting(self, name: str, compartment: Compartment) -> Setting | None:
        if name not in compartment.mechanisms:
            return None
        return setting(self._translations[name], compartment.mechanisms[name], compartment)

    def _place_mechanism(self, name: str, cables: Sequence[Cable], regions: Regions) -> None:
        translation = self._translations[name]
        settings = by_value(cables, lambda cable: self._setting(name, cable.compartment))
        placed = translation.place(global_values(translation, self._cell), [one.region() for one in settings])
        self.files[name] = placed.text
        # A file with several currents may have the same element for one of them in regions that differ in another.
        alike: dict[str, tuple[Node, list[Cable]]] = {}
        for members, nodes in zip(settings.values(), placed.elements, strict=True):
            for node in nodes:
                alike.setdefault(str(node), (node, []))[1].extend(members)
        for node, members in sorted(alike.values(), key=lambda entry: entry[0].attributes["id"]):
            self._add(node, members, regions)

    def _add(self, node: Node, members: list[Cable], regions: Regions) -> None:
        own_id = node.attributes["id"]
        group = regions.name(members)
        is_species = node.tag == "species"
        # Other tools look for a species under its ion's name.
        if not (is_species and self._ids.is_free(own_id)):
            own_id = f"{own_id}_{group.removesuffix('_group')}"
        attributes = node.attributes | {"id": self._ids.fresh(own_id), "segmentGroup": group}
        (self.inside if is_species else self.membrane).append(replace(node, attributes=attributes))

    def _fixed_concentrations(self, compartment: Compartment) -> dict[str, tuple[float, float]]:
        """Give the concentrations, inside and outside, of each ion that is read there and that no pool moves."""
        read: set[str] = set()
        pooled: set[str] = set()
        for name, translation in self._translations.items():
            if own := self._setting(name, compartment):
                read.update(translation.concentrations_read, dict(own.nernst))
                pooled.update(translation.pooled)
        return {ion: (compartment.ions[ion].inside, compartment.ions[ion].outside) for ion in sorted(read - pooled)}

    def _place_fixed_concentrations(self, cables: Sequence[Cable], regions: Regions) -> None:
        fixed = {cable: self._fixed_concentrations(cable.compartment) for cable in cables}

        def concentrations(ion: str, cable: Cable) -> tuple[float, float] | None:
            return fixed[cable].get(ion)

        for ion in sorted(set().union(*fixed.values())):
            for (inside, outside), members in by_value(cables, partial(concentrations, ion)).items():
                model, species = fixed_species(ion, inside, outside)
                self._add(species, members, regions)
            self.definitions.append(model)


def global_values(translation: Translation, cell: LiveCell) -> dict[str, float]:
    """Give the live values of the GLOBALs that a mechanism's result depends on."""
    live = cell.globals[translation.name]
    return {name: live[name] for name in translation.global_parameters if name in live}
