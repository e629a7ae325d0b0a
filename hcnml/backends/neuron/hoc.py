"""Cell types as hoc templates. Variants of a cell share one file for their shape."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hcnml.backends.neuron.modfile import ModFile
from hcnml.backends.neuron.shape import LINES_A_PROCEDURE, Setting, Shape, hoc_number
from hcnml.backends.neuron.usage import ion_reversals
from hcnml.backends.rendering import render
from hcnml.model.cable import Morphology
from hcnml.model.circuit import CellType, Model, Placement, PointProcess, Value
from hcnml.model.ions import IonVariable, defaults_of
from hcnml.model.mechanism import RANDOM_STREAMS, Mechanism
from hcnml.names import Namer, identifier

_SECTIONS_A_SETTING = 50
_SECOND_POOL = ("ca2i", "ca2o")


class Dynamics(NamedTuple):
    """The point process that is a point cell's or a spike source's own."""

    mod: ModFile
    parameters: list[str]
    """Statements that set them."""
    events: tuple[float, ...]


class Pool(NamedTuple):
    """A pool that leaves the concentration outside to the template, with the names of its variables in hoc."""

    suffix: str
    ion: str
    parameter: str
    applied: str


def _in_procedures(settings: list[Setting]) -> list[list[Setting]]:
    """Share the settings out among procedures that are short enough for hoc."""
    procedures: list[list[Setting]] = [[]]
    length = 0
    for setting in settings:
        for start in range(0, max(len(setting.sections), 1), _SECTIONS_A_SETTING):
            part = setting._replace(sections=setting.sections[start : start + _SECTIONS_A_SETTING])
            if length > LINES_A_PROCEDURE:
                procedures.append([])
                length = 0
            procedures[-1].append(part)
            length += len(part.statements) * max(len(part.sections), 1)
    return procedures


class Templates:
    """The hoc files of an export."""

    def __init__(self, mods: Mapping[Mechanism, ModFile], prefix: str = "") -> None:
        self.mods = mods
        self.prefix = prefix
        self.files: dict[str, str] = {}
        self._shapes: dict[Morphology, tuple[Shape, str]] = {}
        self._file_namer = Namer()
        self._template_namer = Namer()
        self._names: dict[str, dict[str, str]] = {}
        """The templates of each membrane, by the details in which they differ, such as a point cell's parameters."""

    def shape(self, morphology: Morphology) -> tuple[Shape, str]:
        """Give a morphology's shape and the path of its file, adding the file if it is new."""
        if morphology not in self._shapes:
            shape = Shape(morphology)
            text = shape.text()
            path = f"shapes/{self._file_namer.name(text, morphology.name.lower())}.hoc"
            self.files[f"cells/{path}"] = text
            self._shapes[morphology] = shape, path
        return self._shapes[morphology]

    def template(self, model: Model, cell_type: CellType, own_point: PointProcess | None) -> str:
        """Add the template for a cell type with this model's values, and give its name."""
        shape, shape_file = self.shape(cell_type.morphology)
        settings = [
            *self._by_value(model, shape, "cm", "uF/cm2", cell_type.capacitance),
            *self._by_value(model, shape, "Ra", "ohm cm", cell_type.resistivity),
        ]
        for placement in cell_type.placements:
            settings += self._placement(model, shape, placement)
        start = list(self._by_value(model, shape, "v", "mV", cell_type.start_potential))
        dynamics = self._dynamics(model, own_point) if own_point else None
        shared, own_reversals = self._reversals(model, shape, cell_type)
        details = (shared, dynamics and (dynamics.mod.suffix, dynamics.parameters, dynamics.events))
        name = self._name(model, cell_type, repr((shape_file, settings, start, cell_type.name)), repr(details))
        if f"cells/{name}.hoc" in self.files:
            return name
        outside, pools = self._outside(model, shape, cell_type)
        parts = {"biophysics": settings + shared + outside, "set_initial_potential": start}
        if dynamics and dynamics.events:
            parts["send_events"] = [
                Setting("", None, shape.sections, [f"events.event({hoc_number(time)})" for time in times])
                for times in _batches(dynamics.events)
            ]
        mods = [self.mods[placement.mechanism] for placement in cell_type.placements]
        computed = {str(mod.ion) for mod in mods if mod.reads_concentrations and not mod.has_erev}
        if dynamics:
            mods.append(dynamics.mod)
        self.files[f"cells/{name}.hoc"] = render(
            "neuron/cell.hoc.j2",
            name=name,
            cell=cell_type,
            model=model,
            number=hoc_number,
            shape_file=shape_file,
            parts={part: _in_procedures(members) for part, members in parts.items()},
            dynamics=dynamics,
            own_reversals=own_reversals,
            computed_reversals=sorted(computed),
            pools=pools,
            neurons_outside={pool.ion: _neurons_outside(pool.ion) for pool in pools},
            long_globals={name: values for mod in mods for name, values in mod.long_globals.items()},
        )
        return name

    def _name(self, model: Model, cell_type: CellType, membrane: str, details: str) -> str:
        """Name a template after its cell or, if that name is taken, after the run. No two differ only in case."""
        variants = self._names.setdefault(membrane, {})
        if details in variants:
            return variants[details]
        run = identifier(model.name.replace("-", "m"))
        preferred = f"Cell_{identifier(cell_type.name)}"
        if variants:
            preferred += f"_{run}"
        elif not self._template_namer.is_free(preferred):
            preferred = f"Cell_{run}"
        taken = {path.lower() for path in self.files}
        name = self.prefix + self._template_namer.fresh(preferred)
        while f"cells/{name}.hoc".lower() in taken:
            name = self.prefix + self._template_namer.fresh(preferred)
        variants[details] = name
        return name

    def _dynamics(self, model: Model, point: PointProcess) -> Dynamics:
        mod = self.mods[point.mechanism]
        statements = []
        for parameter in mod.given:
            # Each instance seeds itself, and a weight is the NetCon's.
            if parameter.name not in RANDOM_STREAMS and not (mod.weighted and parameter.name == "weight"):
                value = hoc_number(model.number(point.parameters[parameter.name]))
                unit = point.mechanism.units.unit(parameter.dimension)
                statements.append(f"dynamics.{mod.name(parameter.name)} = {value}" + (f"  // {unit}" if unit else ""))
        return Dynamics(mod, statements, point.event_times if mod.on_event else ())

    def _reversals(self, model: Model, shape: Shape, cell_type: CellType) -> tuple[list[Setting], dict[str, list[str]]]:
        """Let channels follow their ion's reversal potential where they can share it.

        Also give, by the name of an ion's, the variables that take its place in some section.
        """
        settings = []
        own: dict[str, list[str]] = {}
        for placement in cell_type.placements:
            mod = self.mods[placement.mechanism]
            if placement.mechanism.role == "pool" or not mod.ion or not mod.has_erev or mod.reversal_source == "ion":
                continue
            reversals = ion_reversals(model, cell_type, mod.ion)
            sharing = tuple(section for section in placement.sections if reversals[section] is not None)
            if len(sharing) < len(placement.sections):
                own.setdefault(f"e{mod.ion}", []).append(f"{mod.name('erev')}_{mod.suffix}")
            if sharing:
                value = hoc_number(model.number(placement.parameters["erev"]))
                lines = [f"e{mod.ion} = {value}  // mV", f"{mod.own['shared_erev']}_{mod.suffix} = {value}  // mV"]
                settings.append(shape.setting(f"{placement.id} follows e{mod.ion}", sharing, lines))
        return settings, {name: list(dict.fromkeys(variables)) for name, variables in own.items()}

    def _outside(self, model: Model, shape: Shape, cell_type: CellType) -> tuple[list[Setting], list[Pool]]:
        """Set the concentration outside wherever a pool does not, and list those pools."""
        settings, pools = [], {}
        for placement in cell_type.placements:
            mod, ion = self.mods[placement.mechanism], placement.mechanism.ion
            if ion and mod.outside_parameter:
                parameter = f"{mod.name(mod.outside_parameter)}_{mod.suffix}"
                pools[mod.suffix] = pool = Pool(
                    mod.suffix, ion, parameter, f"{mod.own['applied_outside']}_{mod.suffix}"
                )
                lines = [f"{ion}o = {parameter}", f"{pool.applied} = {parameter}"]
                settings.append(shape.setting(f"{placement.id}, outside", placement.sections, lines))
        return settings, list(pools.values())

    @staticmethod
    def _by_value(model: Model, shape: Shape, name: str, unit: str, values: tuple[Value, ...]) -> Iterator[Setting]:
        """Set a property, with one statement for all the sections that share a value."""
        sections: dict[str, list[int]] = {}
        for index, value in enumerate(values):
            sections.setdefault(hoc_number(model.number(value)), []).append(index)
        for number, members in sections.items():
            yield shape.setting("", tuple(members), [f"{name} = {number}  // {unit}"])

    def _placement(self, model: Model, shape: Shape, placement: Placement) -> Iterator[Setting]:
        """Insert a mechanism and set its parameters; a profile is set compartment by compartment."""
        mod = self.mods[placement.mechanism]
        own = {parameter.name for parameter in mod.parameters}
        statements = [f"insert {mod.suffix}"]
        profiles = {}
        for parameter in mod.given:
            name, value = mod.name(parameter.name), placement.parameters[parameter.name]
            if name in own:
                name += f"_{mod.suffix}"
            if isinstance(value.scale, tuple):
                profiles[name] = iter(value.scale)
            else:
                unit = placement.mechanism.units.unit(parameter.dimension)
                statements.append(f"{name} = {hoc_number(model.number(value))}" + (f"  // {unit}" if unit else ""))
        sets_second_pool = _SECOND_POOL[0] in placement.mechanism.concentrations
        if mod.plan.reads().intersection(_SECOND_POOL) and not sets_second_pool:
            # NEURON knows defaults for ca, but not for the second pool.
            statements += [f"{name} = {default}" for name, default in defaults_of(_SECOND_POOL).items()]
        yield shape.setting(placement.id, placement.sections, statements)
        if not profiles:
            return
        for site, _ in shape.morphology.compartments(placement.sections):
            lines = [f"{name}({hoc_number(site.x)}) = {hoc_number(next(values))}" for name, values in profiles.items()]
            yield Setting("", None, [shape.sections[site.section]], ["  ".join(lines)])


def _neurons_outside(ion: str) -> str:
    """Give the value that NEURON starts an ion's concentration outside at, such as `cao0_ca_ion`, in mM."""
    return hoc_number(1 if ion == "ca2" else IonVariable(ion, "outside").default)


def _batches(times: tuple[float, ...]) -> list[tuple[float, ...]]:
    return [times[start : start + LINES_A_PROCEDURE // 2] for start in range(0, len(times), LINES_A_PROCEDURE // 2)]
