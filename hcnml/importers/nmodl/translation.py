"""A mod file as NeuroML: for use by itself, or with the values that it has in one cell."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from hcnml.diagnostics import Location, refusal
from hcnml.importers.nmodl.channels import Channel
from hcnml.importers.nmodl.current_laws import current_laws
from hcnml.importers.nmodl.derivation import Derivation
from hcnml.importers.nmodl.document import Document, Region, concentration_symbols
from hcnml.importers.nmodl.equations import Equations
from hcnml.importers.nmodl.nodes import Node
from hcnml.importers.nmodl.parser import parse
from hcnml.importers.nmodl.point_processes import PointProcess
from hcnml.importers.nmodl.pools import Pool
from hcnml.importers.nmodl.refusals import is_point_process, refuse_unsupported
from hcnml.importers.nmodl.samples import Samples
from hcnml.importers.nmodl.solving import Solver
from hcnml.importers.nmodl.syntax import ModFile
from hcnml.importers.nmodl.variables import Variables
from hcnml.limits import Limits
from hcnml.names import identifier
from hcnml.symbolic.expression import ZERO

Kind = Literal["channel", "pool", "synapse", "input", "observer"]
Part = Channel | Pool | PointProcess

_MOST_HEADING_LINES = 40
_REVERSAL_POTENTIALS = {"ena": 50.0, "ek": -77.0, "eca": 132.458}
"""NEURON's defaults in mV. That of any other ion is 0."""


class Outline(NamedTuple):
    """What a file's NEURON block says, which is known also of a file that cannot be translated.

    A "pool" writes a concentration, and a "channel" only currents. An "input" is a point process that takes no events.
    An "observer" writes neither a current nor a concentration.
    """

    name: str
    kind: Kind


class Placed(NamedTuple):
    """The NeuroML file of a mechanism in one cell, and for each region the elements that place it.

    These are densities and species, without `segmentGroup` and with ids that repeat from region to region. For a point
    process, the element is its component, which the file holds already.
    """

    text: str
    elements: list[list[Node]]


def outline(path: Path, limits: Limits | None = None) -> Outline:
    """Give a file's name in NEURON and its kind. Raises ModelError only if the file cannot be parsed."""
    return _outline(path, Variables(parse(path, limits or Limits())))


def _outline(path: Path, variables: Variables) -> Outline:
    file = variables.file
    name = file.name.text if file.name else identifier(path.stem)
    if variables.concentrations():
        return Outline(name, "pool")
    if not variables.currents():
        return Outline(name, "observer")
    if not is_point_process(file):
        return Outline(name, "channel")
    return Outline(name, "synapse" if "NET_RECEIVE" in file.blocks else "input")


def translate(path: Path, one_compartment: bool = False, limits: Limits | None = None) -> "Translation":
    """Translate a mod file. Raises ModelError, with the file and line, for what cannot be translated.

    `one_compartment` says that only one compartment has the mechanism, so that its GLOBALs may hold that
    compartment's values from one block to the next.
    """
    return Translation(path, parse(path, limits or Limits()), one_compartment)


@contextmanager
def _bounded_depth(path: Path) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise refusal("limit-exceeded", "its expressions are nested too deeply", Location(str(path), 1)) from None


class Translation:
    """A translated mod file. All numbers and names are the mod file's; `x[0]` names an element of an array.

    `range_parameters` and `global_parameters` have the defaults of those that the result depends on, also of an
    ASSIGNED variable that only hoc sets. `surroundings` names what else a Region should give: reversal potentials,
    `diam`, and the concentrations from which a pool starts. `notes` tell where NEURON does more than the equations say.
    """

    def __init__(self, path: Path, file: ModFile, one_compartment: bool) -> None:
        self.path, self.file = path, file
        self.variables = variables = Variables(file)
        self.name, self.kind = _outline(path, variables)
        self.ions = file.ions
        self._one_compartment = one_compartment
        refuse_unsupported(variables)
        with _bounded_depth(path):
            self._solver, self.equations = self._derive({})
            if self.kind != "pool" and all(current == ZERO for current in self.equations.currents.values()):
                self.kind = "observer"
            read = self.equations.symbols() | self._solver.structural
            parameters = [one for name, one in variables.items() if one.role == "parameter" and name in read]
            self.range_parameters = {one.name: one.value or 0.0 for one in parameters if not one.is_shared}
            self.global_parameters = {one.name: one.value or 0.0 for one in parameters if one.is_shared}
            self.pooled = list(dict.fromkeys(variables.concentrations().values()))
            """The ions whose concentrations it sets."""
            of_ions = read & variables.ion_of.keys()
            self.concentrations_read = [ion for ion in self.ions if not of_ions.isdisjoint([f"{ion}i", f"{ion}o"])]
            """The ions whose concentrations it reads, which need a species. So does one that follows Nernst."""
            self._adjustable_surroundings = {
                f"e{ion}": _REVERSAL_POTENTIALS.get(f"e{ion}", 0.0) for ion in self.ions if f"e{ion}" in of_ions
            }
            self._adjustable_surroundings["diam"] = 1.0
            self.surroundings = [name for name in self._adjustable_surroundings if name in read]
            self.surroundings += [ion + side for ion in self.pooled for side in "io"]
            self._document, self._parts = self._standalone()
            self.elements = [part.element(Region()) for part in self._parts]
            """The elements that place the mechanism of `text`, with the file's defaults."""
            self.text = self._document.text(self._heading(self.elements))
            """The NeuroML file, in which every RANGE parameter is still a parameter."""

    @property
    def file_name(self) -> str:
        """The name for the NeuroML file, such as `kdr.channel.nml`."""
        return f"{identifier(self.name)}.{self.kind}.nml"

    @property
    def state_paths(self) -> Mapping[str, Mapping[str, str]]:
        """For each of `elements`, by its id: the path below it of each of the mod file's states."""
        return self._document.state_paths

    @cached_property
    def notes(self) -> list[str]:
        """Where NEURON's results differ from the equations, in sentences."""
        notes = []
        parameters = (*self.range_parameters, *self.global_parameters)
        if unset := [name for name in parameters if self.variables[name].value is None]:
            notes.append(
                f"The mod file has no default for {', '.join(unset)}, so NEURON's 0 stands until one is given."
            )
        for name, problem in self.equations.unless_uniform.items():
            found = problem.diagnostics[0]
            notes.append(
                f"It is the original only where {name} is the same in all compartments. "
                f"At line {found.line}, {found.message}."
            )
        for token, reads in self._solver.tables.items():
            if inside := sorted(reads & self.range_parameters.keys()):
                notes.append(
                    f"The TABLE at line {token.line} depends on the RANGE parameter {', '.join(inside)}. NEURON gives "
                    "all compartments one table, while here each has its own value."
                )
        return notes

    @property
    def has_tables(self) -> bool:
        """Whether NEURON, by default, interpolates some of its functions."""
        return bool(self._solver.tables)

    def _derive(self, values: Mapping[str, float]) -> tuple[Solver, Equations]:
        variables = self.variables
        defaults = variables.defaults() | dict(values)
        shared = {name: value for name, value in defaults.items() if name in variables and variables[name].is_shared}
        scattered = {name: [value] for name, value in defaults.items()}
        solver = Solver(variables, shared, Samples({}, scattered, concentration_symbols(variables)))
        if self.kind == "observer":
            return solver, Equations()
        return solver, Derivation(solver, self._one_compartment).equations

    def _standalone(self) -> tuple[Document, list[Part]]:
        """Write the file with its defaults. A GLOBAL that has none is for hoc to set, and so stays a parameter."""
        unset = [name for name in self.global_parameters if self.variables[name].value is None]
        unset = [name for name in unset if name not in self._solver.structural]
        adjustable = {name: [value] for name, value in self._region_defaults().items()} | {
            name: [0.0] for name in unset
        }
        fixed = {name: value for name, value in self.variables.defaults().items() if name not in adjustable}
        return self._written(self.equations, fixed, adjustable, in_cell=False)

    def _region_defaults(self) -> dict[str, float]:
        around = self._adjustable_surroundings
        return self.range_parameters | {name: around[name] for name in self.surroundings if name in around}

    def _written(
        self, equations: Equations, fixed: Mapping[str, float], adjustable: Mapping[str, Sequence[float]], in_cell: bool
    ) -> tuple[Document, list[Part]]:
        name = identifier(self.name)
        document = Document(name, self.variables, equations, fixed, adjustable)
        if self.kind in ("synapse", "input"):
            return document, [PointProcess(document)]
        carried = self.variables.currents()
        laws = []
        for current, value in equations.currents.items():
            if value != ZERO and carried[current] not in self.pooled:
                laws += [(current, law) for law in current_laws(value, document)]
        is_alone = len(laws) + len(self.pooled) == 1
        parts: list[Part] = [Pool(document, name if is_alone else f"{name}_{ion}", ion) for ion in self.pooled]
        for current, law in laws:
            own = name if is_alone else f"{name}_{carried[current] or current}"
            parts.append(Channel(document, own, carried[current], law, in_cell))
        return document, parts

    def _heading(self, elements: Sequence[Node] = ()) -> str:
        lines = [f"Translated from {self.path.name} by hcnml import."]
        if self.has_tables:
            lines.append("Its TABLEs are left out: the functions are computed exactly, at any potential.")
        lines += self.notes if elements else []
        if elements and self.kind in ("channel", "pool"):
            lines += ["", "With the mod file's defaults, a cell places it so:"]
            lines += [str(element).strip("</>").replace(" ", " with ", 1) for element in elements]
        if heading := self.file.scan.heading:
            lines += ["", "The mod file's own notes:", *heading[:_MOST_HEADING_LINES]]
        return "\n".join(lines)

    @property
    def adjustable(self) -> dict[str, float]:
        """The values that `elements_with` takes, with their defaults."""
        return {name: values[0] for name, values in self._document.adjustable.items()}

    def elements_with(self, region: Region) -> tuple[list[Node], list[Node]]:
        """Give the definitions that `text` lacks for other values, and the elements that place it with these."""
        document = self._document
        components, types = list(document.components), list(document.types)
        elements = [part.element(region) for part in self._parts]
        added = [*document.components[len(components) :], *document.types[len(types) :]]
        document.components, document.types = components, types
        return added, elements

    def _followed(self, valences: Mapping[str, float]) -> dict[str, float]:
        """Keep the ions whose reversal potential the result depends on."""
        return {ion: valence for ion, valence in valences.items() if f"e{ion}" in self._adjustable_surroundings}

    def place(self, global_values: Mapping[str, float], regions: Sequence[Region]) -> Placed:
        """Write the mechanism for one cell, from NEURON's live values. Raises ModelError.

        A RANGE parameter with one value in all regions is written into the gates, so that a standard density can place
        the channel. One that varies is a parameter of a density type in the file.
        """
        regions = [replace(region, nernst=self._followed(region.nernst)) for region in regions]
        with _bounded_depth(self.path):
            changes_structure = any(name in global_values for name in self._solver.structural)
            equations = self._derive(global_values)[1] if changes_structure else self.equations
            adjustable = {}
            for name, default in self._region_defaults().items():
                adjustable[name] = list(dict.fromkeys(region.values.get(name, default) for region in regions))
            for name, problem in equations.unless_uniform.items():
                if len(adjustable.get(name, [])) > 1:
                    raise problem
            fixed = self.variables.defaults() | dict(global_values)
            fixed = {name: value for name, value in fixed.items() if name not in adjustable}
            following = {f"e{ion}" for region in regions for ion in region.nernst}
            fixed |= {name: one[0] for name, one in adjustable.items() if len(one) == 1 and name not in following}
            document, parts = self._written(equations, fixed, adjustable, in_cell=True)
            elements = [[part.element(region) for part in parts] for region in regions]
            return Placed(document.text(self._heading()), elements)
