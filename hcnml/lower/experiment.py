"""A simulation still in NeuroML's terms. A LEMS file and a study's protocol both become one before they are lowered."""

from dataclasses import dataclass

from hcnml.diagnostics import Diagnostic, Location
from hcnml.lems.document import Document
from hcnml.model.circuit import OutputFile, Phase
from hcnml.model.traces import Samples
from hcnml.read.element import Element

DEFAULT_TOLERANCE = 1e-3
"""mV"""
TOLERANCES = (1e-8, 1.0)
"""mV: from where rounding takes over, to where spikes are lost."""


@dataclass(frozen=True)
class Recording:
    """A LEMS output path such as `pop[0]/3/v`, and where it was asked for.

    After the cell and segment, a path may also be `current:ION` or `current:all`, the inward current density through
    the channels there; and the path to a channel density may start at that density's id.
    """

    name: str
    path: str
    where: Location
    fraction: float = 0.5
    group: str | None = None
    """Integrate over this segment group's membrane instead: a current density becomes a current."""


@dataclass(frozen=True, eq=False)
class Waveform:
    """One SI value for each sample, played into a parameter of an input component."""

    component: str
    parameter: str
    values: Samples | None
    source: object = None
    """If `values` is None: what will record them. See `Model.pending_waveforms`."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """A network or a lone cell, with how long to run it and what to play into it and record from it."""

    name: str
    document: Document
    network: Element
    """A network, or a lone cell. These attributes on it go beyond NeuroML:

    startPotential  replaces every initMembPotential
    gatePotential   states start as they would at this potential
    """
    phases: tuple[Phase, ...]
    where: Location
    recordings: tuple[Recording, ...] = ()
    spike_recordings: tuple[Recording, ...] = ()
    files: tuple[OutputFile, ...] = ()
    waveforms: tuple[Waveform, ...] = ()
    settings: Element | None = None
    """Where the temperature stands if `network` has none of its own."""
    seed: int = 0
    starts_steady: bool = False
    tolerance: float | None = None
    """mV, for the adaptive method."""
    may_be_fixed: bool = False
    """Whether the adaptive method is only the file's preference, and the fixed one will do where need be."""
    warnings: tuple[Diagnostic, ...] = ()
    assumptions: tuple[Diagnostic, ...] = ()
    """Warnings that matter only once it is run, and are no fault of the files."""
    refinement: int = 1
    """Each compartment becomes this many, except in a cell that is only one. If odd, centres stay centres."""
    tissue: Element | None = None
    """The component that holds the network, if one does."""

    def place_of_component(self, name: str) -> Location:
        """Locate the top-level component with this id or, failing that, the experiment."""
        for element in self.document.components:
            if element.id == name:
                return element.at()
        return self.where

    def place_of_wiring(self, *types: str) -> Location:
        """Locate the network's first child of one of these types or, failing that, the experiment."""
        found = self.document.types.children(self.network, *types)
        return found[0].at() if found else self.where
