"""Placing channels and pools on a cell's sections."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations

from hcnml.diagnostics import did_you_mean, refusal
from hcnml.lems.flatten import Flattened
from hcnml.lems.types import ComponentType, TypeTable
from hcnml.lower.context import Context
from hcnml.lower.ion_requirements import requirement_name
from hcnml.lower.ions import standard_ion, warn_of_current_name, warn_of_pool
from hcnml.lower.mechanisms import flatten_density, flatten_pool
from hcnml.lower.profiles import profile
from hcnml.lower.sections import sections_of
from hcnml.lower.segments import SegmentTree
from hcnml.model.cable import Morphology
from hcnml.model.circuit import Placement, Value
from hcnml.model.ions import STANDARD_IONS, concentrations_among, currents_among, variables_of
from hcnml.read.core_types import is_core
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim

CHANNEL_PLACEMENTS = ("baseChannelDensity", "baseChannelPopulation")

_UNIFORM_TWIN = {
    "channelDensityNonUniform": "channelDensity",
    "channelDensityNonUniformNernst": "channelDensityNernst",
    "channelDensityNonUniformGHK": "channelDensityGHK",
}
"""The core types give the non-uniform densities no current. Each means its uniform twin with a varying parameter."""

_CALCIUM_ONLY = ("channelDensityNernst", "channelPopulationNernst", "channelDensityGHK", "channelDensityGHK2")


@dataclass(frozen=True)
class _Placed:
    """A placement with the density or species that it came from."""

    element: Element
    component_id: str
    """Of the channel or the concentration model. Placements of one component and ion cannot share a section."""
    ion: str | None
    placement: Placement


def has_own_region(element: Element) -> bool:
    """Tell whether a property's own segmentGroup says where it is, and not those of its variableParameters."""
    if not element.tagged("variableParameter"):
        return True
    return TypeTable.name_of(element) not in _UNIFORM_TWIN and bool(
        {"segment", "segmentGroup"} & element.attributes.keys()
    )


def type_and_ion(context: Context, density: Element) -> tuple[ComponentType, str | None]:
    """Give the type whose equations a density has, and the ion that its current counts as."""
    name = context.types.of(density).name
    name = _UNIFORM_TWIN.get(name, name)
    ion = _ion(context, density, name)
    if (name, ion) == ("channelDensityNernst", "ca2"):
        name = "channelDensityNernstCa2"
    return context.types.named(name, density), ion


def _ion(context: Context, density: Element, type_name: str) -> str | None:
    """Decide which ion a density's current counts as; None if it is non-specific."""
    channel = context.document.referenced(density, "ionChannel", "baseIonChannel", noun="ion channel")
    ion, species = density.get("ion") or channel.get("species"), channel.get("species")
    if type_name == "channelDensityNernstCa2":
        # Published cells write ion="ca" here, and mean the second pool, as the type's name says.
        return "ca2"
    if ion != species and species not in ("", "non_specific") and (ion in STANDARD_IONS or species in STANDARD_IONS):
        message = f'{density.title} has ion="{ion}", but its current counts as its channel\'s species, "{species}"'
        context.warn("pool-ion", message, density.at("ion"), "jNeuroML's NEURON export does the same")
        ion = species
    if type_name == "channelDensityNernst" and ion == "ca2":
        return ion
    if type_name in _CALCIUM_ONLY and standard_ion(ion) in ("na", "k", "cl", "h", "ca2"):
        message = f'the standard defines {type_name} from the "ca" pool only, so it cannot carry "{ion}"'
        hint = "for another ion, use a density type of your own: docs/ions.md has sodiumNernst as an example"
        raise refusal("unsupported", message, density.at("ion"), hint)
    warn_of_current_name(context, ion, density.at("ion") if ion == density.get("ion") else channel.at("species"))
    return None if ion in ("", "non_specific") else ion


class Membrane:
    """Places the channels and pools of one cell type."""

    def __init__(self, context: Context, tree: SegmentTree, morphology: Morphology) -> None:
        self.context = context
        self.tree = tree
        self.morphology = morphology
        self._flattened: dict[tuple[str, str, str | None], Flattened] = {}

    def placements(self, densities: list[Element], species: list[Element]) -> tuple[Placement, ...]:
        """Place the pools and then the channels, leaving out any that covers no section."""
        pools = self._later_replaces_earlier([self._pool(element) for element in species])
        channels: list[_Placed] = []
        for density in densities:
            channels += self._channel(density)
        channels = self._later_replaces_earlier(channels)
        self._refuse_shared_pools(pools)
        self._refuse_chained_pools(pools)
        carriers = [placed for placed in channels + pools if placed.placement.mechanism.is_carrier]
        self._warn_of_missing_pools(channels + pools, pools)
        self._warn_of_missing_currents(channels + pools, carriers)
        self._warn_of_unfed_pools(carriers, pools)
        return tuple(placed.placement for placed in (*pools, *channels) if placed.placement.sections)

    def _sections(self, element: Element) -> tuple[int, ...]:
        return sections_of(self.morphology, self.tree.region(element))

    def _pool(self, species: Element) -> _Placed:
        ion = species.get("ion") or species.id
        flat = flatten_pool(self.context.document, species, ion)
        parameters = self.context.parameters(flat, species)
        return _Placed(
            species,
            species.get("concentrationModel"),
            ion,
            Placement(species.id, flat.mechanism, self._sections(species), parameters),
        )

    def _channel(self, density: Element) -> Iterator[_Placed]:
        """Place a density once or, if it has variableParameters, once for each part of its region."""
        context = self.context
        name = context.types.of(density).name
        density_type, ion = type_and_ion(context, density)
        # Only a custom type can nest anything that would set two of its uses apart.
        can_nest = density_type.declared("Children") or density_type.declared("Child")
        key = (density_type.name, density.id if can_nest else density.get("ionChannel"), ion)
        if key not in self._flattened:
            self._flattened[key] = flatten_density(context.document, density, density_type, ion)
        flat = self._flattened[key]
        varying = density.tagged("variableParameter")
        is_custom = not is_core(density_type.element) and density_type.is_a("baseChannelDensity")
        if varying and name not in _UNIFORM_TWIN and not is_custom:
            raise refusal("misplaced-element", f"a {name} takes no <variableParameter>", density.at())
        if not varying and name in _UNIFORM_TWIN:
            raise refusal("missing-element", f"a {name} needs a <variableParameter>", density.at())
        parts = self._parts(density) if is_custom else [([one], self._sections(one)) for one in varying]
        for profiles, sections in parts or [([], self._sections(density))]:
            given: dict[str, Value] = {}
            for element in profiles:
                given |= self._profile(element, flat, sections)
            if density_type.is_a("baseChannelPopulation") and sections:
                area = sum(area for _, area in self.morphology.compartments(sections))
                given["number"] = context.bind(density, "number", None, 1e8 / area)
            placement = Placement(density.id, flat.mechanism, sections, context.parameters(flat, density, given))
            yield _Placed(density, density.get("ionChannel"), ion, placement)

    def _parts(self, density: Element) -> list[tuple[list[Element], tuple[int, ...]]]:
        """Divide the region of a custom density into parts in which the same variableParameters hold."""
        varying = density.tagged("variableParameter")
        holding: dict[int, dict[str, Element]] = {}
        for element in varying:
            for section in self._sections(element):
                holding.setdefault(section, {})[element.require("parameter")] = element
        parts: dict[tuple[Element, ...], list[int]] = {}
        for section in self._sections(density) if has_own_region(density) else sorted(holding):
            parts.setdefault(tuple(holding.get(section, {}).values()), []).append(section)
        if varying and not parts:
            parts[tuple(varying)] = []
        return [(list(profiles), tuple(sections)) for profiles, sections in parts.items()]

    def _profile(self, element: Element, flat: Flattened, sections: tuple[int, ...]) -> dict[str, Value]:
        """Give the parameter that a variableParameter sets, with a value for each compartment."""
        own_bindings = [binding for binding in flat.bindings.values() if binding.element is None]
        dimensions = {binding.attribute: binding.dimension for binding in own_bindings}
        name = element.require("parameter")
        if name not in dimensions:
            hint = did_you_mean(name, dimensions)
            raise refusal("unknown-parameter", f'this density has no parameter "{name}"', element.at("parameter"), hint)
        values = profile(element, self.tree, self.morphology, sections)
        is_density = name in ("condDensity", "permeability") or dimensions[name] == dim.CONDUCTANCE / dim.AREA
        if is_density and (values < 0).any():
            self.context.warn("negative-density", f"{name} is negative in part of its region", element.at())
        return {name: Value(tuple((values * flat.mechanism.units.per_si(dimensions[name])).tolist()))}

    def _later_replaces_earlier(self, in_file_order: list[_Placed]) -> list[_Placed]:
        """Take from each placement the sections that a later one of the same component and ion covers.

        Populations count channels, so they add up unless they would share a mechanism's place.
        """
        owners: dict[tuple[str, str | None, bool], dict[int, _Placed]] = {}
        kept = []
        for placed in reversed(in_file_order):
            is_population = self.context.types.is_a(placed.element, "baseChannelPopulation")
            owner_of = owners.setdefault((placed.component_id, placed.ion, is_population), {})
            overlap = [section for section in placed.placement.sections if section in owner_of]
            for later in dict.fromkeys(owner_of[section].element for section in overlap):
                if is_population:
                    message = f"{later.title} and {placed.element.title} put the same channel on one segment"
                    raise refusal("unsupported", message, later.at(), "give their sum as one population")
                message = f"{later.title} replaces {placed.element.title} where their regions overlap"
                hint = f"the earlier one is at {placed.element.at()}"
                self.context.warn("overlapping-density", message, later.at(), hint)
            remainder = self._without(placed.placement, set(overlap))
            kept.append(replace(placed, placement=remainder))
            owner_of.update(dict.fromkeys(remainder.sections, placed))
        return kept[::-1]

    def _without(self, placement: Placement, removed: set[int]) -> Placement:
        """Take sections from a placement, and their compartments from each parameter that varies."""
        stays = [site.section not in removed for site, _ in self.morphology.compartments(placement.sections)]
        parameters = dict(placement.parameters)
        for name, value in placement.parameters.items():
            if isinstance(value.scale, tuple):
                numbers = [number for number, is_kept in zip(value.scale, stays, strict=True) if is_kept]
                parameters[name] = Value(tuple(numbers))
        sections = tuple(section for section in placement.sections if section not in removed)
        return replace(placement, sections=sections, parameters=parameters)

    @staticmethod
    def _refuse_shared_pools(pools: list[_Placed]) -> None:
        taken: dict[str | None, set[int]] = {}
        for pool in pools:
            if taken.setdefault(pool.ion, set()).intersection(pool.placement.sections):
                message = f'two species set the concentration of "{pool.ion}" on one segment'
                raise refusal("overlapping-species", message, pool.element.at(), "let one model set both of its sides")
            taken[pool.ion].update(pool.placement.sections)

    def _warn_of_unfed_pools(self, channels: list[_Placed], pools: list[_Placed]) -> None:
        for pool in pools:
            # A pool may be stated region by region, and have its channels in only some.
            sections: set[int] = set()
            for other in pools:
                if other.ion == pool.ion:
                    sections.update(other.placement.sections)
            carried = {placed.ion for placed in channels if not sections.isdisjoint(placed.placement.sections)}
            if pool.placement.sections:
                warn_of_pool(self.context, pool.element, pool.placement.mechanism, carried)

    def _warn_of_missing_pools(self, readers: list[_Placed], pools: list[_Placed]) -> None:
        pooled: dict[str | None, set[int]] = {}
        for pool in pools:
            pooled.setdefault(pool.ion, set()).update(pool.placement.sections)
        for placed in readers:
            for variable in concentrations_among(placed.placement.mechanism.reads).values():
                ion = variable.ion
                if not pooled.get(ion, set()).issuperset(placed.placement.sections):
                    inside, outside, _ = (one.default for one in variables_of(ion))
                    message = f'{placed.element.title} reads the concentration of "{ion}" where no species sets it'
                    hint = f"NEURON's defaults apply there: {inside:g} mM inside, {outside:g} mM outside"
                    self.context.warn("no-pool", message, placed.element.at(), hint)

    def _warn_of_missing_currents(self, readers: list[_Placed], carriers: list[_Placed]) -> None:
        """Warn of a current that nothing in the cell carries. `warn_of_pool` covers a pool's own, and calcium's."""
        carried = {placed.ion for placed in carriers}
        for placed in readers:
            mechanism = placed.placement.mechanism
            covered = (placed.ion, *STANDARD_IONS) if mechanism.role == "pool" else ()
            for variable in currents_among(mechanism.reads).values():
                if variable.ion not in carried and variable.ion not in covered:
                    name = requirement_name(variable)
                    message = f'{placed.element.title} reads {name}, which is 0: no channel carries "{variable.ion}"'
                    self.context.warn("no-current", message, placed.element.at())

    @staticmethod
    def _refuse_chained_pools(pools: list[_Placed]) -> None:
        """Refuse a pool that follows one which follows a third. Pools are stepped in an order with room for two."""
        followers = [pool for pool in pools if pool.placement.mechanism.followed_ions]
        for pool, other in permutations(followers, 2):
            is_beside = not pool.placement.section_set.isdisjoint(other.placement.sections)
            if is_beside and other.ion in pool.placement.mechanism.followed_ions:
                message = (
                    f'{pool.element.title} takes its start or its concentration from that of "{other.ion}", '
                    "which is itself taken from another ion's"
                )
                raise refusal("unsupported", message, pool.element.at(), "let it read that other ion directly")
