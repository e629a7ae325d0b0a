"""Placing channels and pools on a cell's sections."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from hcnml.diagnostics import did_you_mean, refusal
from hcnml.lems.flatten import Flattened
from hcnml.lower.context import Context
from hcnml.lower.mechanisms import flatten_density, flatten_pool
from hcnml.lower.profiles import profile
from hcnml.lower.sections import sections_of
from hcnml.lower.segments import SegmentTree
from hcnml.model.cable import Morphology
from hcnml.model.circuit import Placement, Value
from hcnml.model.mechanism import POOL_IONS, RESTING_CONCENTRATIONS
from hcnml.read.element import Element
from hcnml.symbolic.expression import symbols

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
    element: Element
    rivals: tuple[str, str | None]
    """Placements with the same rivals cannot share a section."""
    placement: Placement


class Membrane:
    def __init__(self, context: Context, tree: SegmentTree, morphology: Morphology) -> None:
        self.context = context
        self.tree = tree
        self.morphology = morphology
        self._flattened: dict[tuple[str, str, str | None], Flattened] = {}

    def placements(self, densities: list[Element], species: list[Element]) -> tuple[Placement, ...]:
        pools = self._later_replaces_earlier([self._pool(element) for element in species])
        channels = self._later_replaces_earlier([placed for element in densities for placed in self._channel(element)])
        self._refuse_shared_pools(pools)
        self._warn_of_missing_pools(channels, pools)
        return tuple(placed.placement for placed in (*pools, *channels) if placed.placement.sections)

    def _sections(self, element: Element) -> tuple[int, ...]:
        return sections_of(self.morphology, self.tree.region(element))

    def _pool(self, species: Element) -> _Placed:
        ion = species.get("ion") or species.id
        flat = flatten_pool(self.context.document, species, ion)
        parameters = self.context.parameters(flat, species)
        return _Placed(
            species,
            (species.get("concentrationModel"), ion),
            Placement(species.id, flat.mechanism, self._sections(species), parameters),
        )

    def _ion(self, density: Element, kind: str) -> str | None:
        channel = self.context.document.referenced(density, "ionChannel", "baseIonChannel", kind="ion channel")
        ion, species = density.get("ion") or channel.get("species"), channel.get("species")
        if kind == "channelDensityNernstCa2":
            # Published cells write ion="ca" here, and mean the second pool, as the type's name says.
            return "ca2"
        if ion != species and species not in ("", "non_specific") and (ion in POOL_IONS or species in POOL_IONS):
            message = f'{density.title} has ion="{ion}", but its current counts as its channel\'s species, "{species}"'
            self.context.warn("pool-ion", message, density.at("ion"), "jNeuroML's NEURON export does the same")
            ion = species
        if kind == "channelDensityNernst" and ion == "ca2":
            return ion
        if kind in _CALCIUM_ONLY and ion.lower() in ("na", "k", "cl", "h", "ca2"):
            message = f'the standard defines {kind} from the "ca" pool only, so it cannot carry "{ion}"'
            raise refusal("unsupported", message, density.at("ion"))
        return None if ion in ("", "non_specific") else ion

    def _channel(self, density: Element) -> Iterator[_Placed]:
        context = self.context
        name = context.types.of(density).name
        kind = context.types.named(_UNIFORM_TWIN.get(name, name), density)
        ion = self._ion(density, kind.name)
        if (kind.name, ion) == ("channelDensityNernst", "ca2"):
            kind = context.types.named("channelDensityNernstCa2", density)
        # Only a custom type can nest anything that would set two of its uses apart.
        key = (
            kind.name,
            density.id if kind.declared("Children") or kind.declared("Child") else density.get("ionChannel"),
            ion,
        )
        if key not in self._flattened:
            self._flattened[key] = flatten_density(context.document, density, kind, ion)
        flat = self._flattened[key]
        varying = density.tagged("variableParameter")
        if bool(varying) != (name in _UNIFORM_TWIN):
            message = f"a {name} takes no <variableParameter>" if varying else f"a {name} needs a <variableParameter>"
            raise refusal("misplaced-element" if varying else "missing-element", message, density.at())
        for element in varying or [density]:
            sections = self._sections(element)
            given = self._profile(element, flat, sections) if varying else {}
            if kind.is_a("baseChannelPopulation") and sections:
                area = sum(area for _, area in self.morphology.compartments(sections))
                given["number"] = context.bind(density, "number", None, 1e8 / area)
            placement = Placement(density.id, flat.mechanism, sections, context.parameters(flat, density, given))
            yield _Placed(density, (density.get("ionChannel"), ion), placement)

    def _profile(self, element: Element, flat: Flattened, sections: tuple[int, ...]) -> dict[str, Value]:
        dimensions = {b.attribute: b.dimension for b in flat.bindings.values() if b.element is None}
        name = element.require("parameter")
        if name not in dimensions:
            hint = did_you_mean(name, dimensions)
            raise refusal("unknown-parameter", f'this density has no parameter "{name}"', element.at("parameter"), hint)
        values = profile(element, self.tree, self.morphology, sections)
        if name != "erev" and (values < 0).any():
            self.context.warn("negative-density", f"{name} is negative in part of its region", element.at())
        return {name: Value(tuple((values * flat.mechanism.units.per_si(dimensions[name])).tolist()))}

    def _later_replaces_earlier(self, channels: list[_Placed]) -> list[_Placed]:
        """Populations count channels, so they add up unless they would share a mechanism's place."""
        owners: dict[object, dict[int, _Placed]] = {}
        kept = []
        for placed in reversed(channels):
            counted = self.context.types.is_a(placed.element, "baseChannelPopulation")
            later = owners.setdefault((placed.rivals, counted), {})
            for winner in {later[s].element: None for s in placed.placement.sections if s in later}:
                if counted:
                    message = f"{winner.title} and {placed.element.title} put the same channel on one segment"
                    raise refusal("unsupported", message, winner.at(), "give their sum as one population")
                message = f"{winner.title} replaces {placed.element.title} where their regions overlap"
                self.context.warn(
                    "overlapping-density", message, winner.at(), f"the earlier one is at {placed.element.at()}"
                )
            kept.append(replace(placed, placement=self._without(placed.placement, set(later))))
            later.update(dict.fromkeys(kept[-1].placement.sections, placed))
        return kept[::-1]

    def _without(self, placement: Placement, lost: set[int]) -> Placement:
        stays = [site.section not in lost for site, _ in self.morphology.compartments(placement.sections)]
        parameters = {
            name: Value(tuple(number for number, kept in zip(value.scale, stays, strict=True) if kept))
            if isinstance(value.scale, tuple)
            else value
            for name, value in placement.parameters.items()
        }
        return replace(placement, sections=tuple(s for s in placement.sections if s not in lost), parameters=parameters)

    @staticmethod
    def _refuse_shared_pools(pools: list[_Placed]) -> None:
        taken: dict[str | None, set[int]] = {}
        for pool in pools:
            if taken.setdefault(pool.rivals[1], set()).intersection(pool.placement.sections):
                message = f'two species set the concentration of "{pool.rivals[1]}" on one segment'
                raise refusal("overlapping-species", message, pool.element.at())
            taken[pool.rivals[1]].update(pool.placement.sections)

    def _warn_of_missing_pools(self, channels: list[_Placed], pools: list[_Placed]) -> None:
        for ion in POOL_IONS:
            pooled = {section for pool in pools if pool.rivals[1] == ion for section in pool.placement.sections}
            for placed in channels:
                reads = symbols(*placed.placement.mechanism.expressions()) & {f"{ion}i", f"{ion}o"}
                if reads and not pooled.issuperset(placed.placement.sections):
                    inside, outside = (RESTING_CONCENTRATIONS[ion + side] for side in "io")
                    message = f'{placed.element.title} reads the concentration of "{ion}" where no species sets it'
                    hint = f"NEURON's defaults apply there: {inside:g} mM inside, {outside:g} mM outside"
                    self.context.warn("no-pool", message, placed.element.at(), hint)
