"""Writing expressions as a LEMS ComponentType.

Units are decoration in a mod file, so the equations stay in its pure numbers. Each input is divided by its unit, and
each result multiplied by one.
"""

from collections.abc import Iterable, Mapping

from hcnml.importers.nmodl import units
from hcnml.importers.nmodl.branches import negation
from hcnml.importers.nmodl.document import RESERVED, Document, Region
from hcnml.importers.nmodl.equations import STARTED
from hcnml.importers.nmodl.lems_text import ATOM, PRODUCT, SUM, Text, in_order_for_jneuroml, operation
from hcnml.importers.nmodl.nodes import Node, node
from hcnml.importers.nmodl.timeline import WEIGHT
from hcnml.importers.nmodl.units import NO_UNIT, Unit, written
from hcnml.names import Namer, identifier
from hcnml.symbolic.dimensions import ZERO_CELSIUS
from hcnml.symbolic.expression import LOGICAL, ZERO, Expr, build, symbol, walk

_LONGEST_PART = 110
_SCHEMA_ORDER = (
    *("Property", "Parameter", "Constant", "Exposure", "Requirement", "Text"),
    *("StateVariable", "DerivedVariable", "ConditionalDerivedVariable", "TimeDerivative", "KineticScheme"),
    *("OnStart", "OnEvent", "OnCondition"),
)
_FIRST_IN_DYNAMICS = _SCHEMA_ORDER.index("StateVariable")


def ion_requirement(ion: str, name: str) -> str:
    """Give LEMS's name for NEURON's name of a concentration or current: caConc for cai, iNa for ina."""
    if name == f"i{ion}":
        return f"i{ion[0].upper()}{ion[1:]}"
    stem, number = ("ca", "2") if ion == "ca2" else (ion, "")
    return f"{stem}Conc{'' if name == f'{ion}i' else 'Ext'}{number}"


def nernst_potential(inside: Expr, outside: Expr, valence: float) -> Expr:
    """Give an ion's reversal potential in mV, with NEURON's constants."""
    slope = 1000 * units.GAS_CONSTANT / (valence * units.FARADAY)
    return (symbol("celsius") + ZERO_CELSIUS) * slope * build("log", outside / inside)


class TypeWriter:
    """Builds one ComponentType, and declares each symbol when an expression first reads it."""

    def __init__(self, document: Document, base: str, inherited: Iterable[str] = (), is_owner: bool = False) -> None:
        """The owner of the adjustable symbols has them as Parameters. Any other type requires them from it.

        `inherited` names the Requirements that the base has.
        """
        self.document = document
        self.base = base
        self.is_owner = is_owner
        self.parameters: list[str] = []
        self.required: list[str] = []
        """The adjustable symbols that it has as Parameters, and those that it requires."""
        self.spelling: dict[str, Expr] = {}
        """What to write for a symbol that means something else in this type."""
        self.pooled_ion = ""
        self.state_names: dict[str, str] = {}
        self._declared = set(inherited)
        self._elements: list[Node] = []
        self._texts: dict[Expr, Text] = {}
        self._state_units: dict[str, Unit] = {}
        self._ion_of: dict[str, str] = {}
        for ion in document.variables.file.ions:
            self._ion_of |= dict.fromkeys((f"{ion}i", f"{ion}o", f"i{ion}"), ion)
        requirements = [ion_requirement(ion, name) for name, ion in self._ion_of.items()]
        self.namer = Namer([*RESERVED, *document.parameter_names.values(), *requirements, *units.CONSTANT_NAMES])

    def add(self, tag: str, *children: Node, **attributes: str) -> None:
        """Add an element, to the type or to its Dynamics."""
        self._elements.append(node(tag, *children, **attributes))

    def finished(self, name: str, description: str) -> str:
        """Add the type to the document, and give its name."""
        ranked = sorted(in_order_for_jneuroml(self._elements), key=lambda element: _SCHEMA_ORDER.index(element.tag))
        children = [element for element in ranked if _SCHEMA_ORDER.index(element.tag) < _FIRST_IN_DYNAMICS]
        if dynamics := ranked[len(children) :]:
            children.append(node("Dynamics", *dynamics))
        if self.base.startswith("baseChannelDensity"):
            children.append(node("Structure", node("ChildInstance", component="ionChannel")))
        definition = node("ComponentType", *children, name=name, extends=self.base, description=description)
        return self.document.add_type(definition)

    def attributes(self, region: Region) -> dict[str, str]:
        """Give the value of each of its Parameters in a region."""
        document = self.document
        return {
            document.parameter_names[name]: document.unit(name).quantity(document.value(symbol(name), region))
            for name in self.parameters
        }

    def follow_nernst(self, valences: Mapping[str, float]) -> None:
        """Let these ions' reversal potentials follow their concentrations."""
        for ion, valence in valences.items():
            inside, outside = (symbol(self.document.variables.ion_symbol(ion + side)) for side in "io")
            self.spelling[f"e{ion}"] = nernst_potential(inside, outside, valence).called(f"e{ion}_mV Nernst")

    def provide(self, name: str) -> None:
        """Declare an adjustable symbol for the types inside this one."""
        own = self.document.parameter_names[name]
        if name in self.spelling:
            self.result(own, symbol(name), self.document.unit(name))
        elif name not in self.parameters:
            self.parameters.append(name)
            dimension = self.document.unit(name).dimension
            self.add("Parameter", name=own, dimension=dimension, description=self.document.description(name))

    def result(self, name: str, value: Expr, unit: Unit = NO_UNIT, exposure: str = "") -> None:
        """Add a derived variable that has a unit."""
        if value.op == "choice" and value not in self._texts:
            test, then, otherwise = value.args
            first = node("Case", condition=self.code(test), value=self.scaled(then, unit))
            cases = first, node("Case", value=self.scaled(otherwise, unit))
            self.add("ConditionalDerivedVariable", *cases, name=name, dimension=unit.dimension, exposure=exposure)
            return
        scaled = self.scaled(value, unit)
        self.add("DerivedVariable", name=name, dimension=unit.dimension, exposure=exposure, value=scaled)

    def scaled(self, value: Expr, unit: Unit) -> str:
        """Write an expression times a unit."""
        if unit == NO_UNIT:
            return self.code(value)
        return f"{self._text(value).bracketed(PRODUCT)} * {self.unit(unit)}"

    def unit(self, unit: Unit) -> str:
        """Give the name of the Constant that is 1 in a unit."""
        name = unit.symbol.upper()
        if name not in self._declared:
            self._declared.add(name)
            self.add("Constant", name=name, dimension=unit.dimension, value=unit.quantity(1))
        return name

    def require(self, name: str, dimension: str) -> str:
        """Declare a Requirement, once, and give its name."""
        if name not in self._declared:
            self._declared.add(name)
            self.add("Requirement", name=name, dimension=dimension)
        return name

    def known_as(self, name: str, code: str, unit: Unit = NO_UNIT) -> Expr:
        """Give a symbol that is written as `code`, a variable of the type, divided by a unit."""
        text = Text(code) if unit == NO_UNIT else Text(f"{code} / {self.unit(unit)}", PRODUCT)
        self._texts[symbol(name)] = text
        return symbol(name)

    def code(self, value: Expr) -> str:
        """Write an expression or a condition. Its named parts and its choices become derived variables."""
        return self._text(value).code

    def _text(self, root: Expr) -> Text:
        texts = self._texts
        for part in walk([root], stop=texts.__contains__):
            if part not in texts:
                texts[part] = self._new_text(part)
        return texts[root]

    def _new_text(self, part: Expr) -> Text:
        if part.is_number:
            return Text(written(part.value), ATOM if part.value >= 0 else SUM)
        if part.op == "symbol":
            return self._symbol(part.name)
        name, _, remark = part.label.partition(" ")
        operands = [self._texts[arg] for arg in part.args]
        if part.op == "choice":
            test, then, otherwise = (operand.code for operand in operands)
            name = self.namer.fresh(name or "case")
            cases = node("Case", condition=test, value=then), node("Case", value=otherwise)
            self.add("ConditionalDerivedVariable", *cases, name=name, dimension="none", description=remark)
            return Text(name)
        text = operation(part.op, operands)
        if part.op in LOGICAL or not (name or len(text.code) > _LONGEST_PART):
            return text
        return self._derived(name or "part", text.code, remark)

    def _derived(self, name: str, code: str, description: str = "") -> Text:
        name = self.namer.fresh(name)
        self.add("DerivedVariable", name=name, dimension="none", value=code, description=description)
        return Text(name)

    def _symbol(self, name: str) -> Text:
        document = self.document
        if name in self.spelling:
            return self._text(self.spelling[name])
        if name in document.adjustable and (self.is_owner or name not in document.fixed):
            return self._adjustable(name)
        if name in document.fixed:
            own, value = self.namer.fresh(name), written(document.fixed[name])
            self.add("Constant", name=own, dimension="none", value=value, description=document.description(name))
            return Text(own)
        if name == WEIGHT:
            return Text("weight")
        return self._from_surroundings(name)

    def _adjustable(self, name: str) -> Text:
        own, unit = self.document.parameter_names[name], self.document.unit(name)
        if self.is_owner:
            self.provide(name)
        else:
            self.required.append(name)
            self.require(own, unit.dimension)
        return Text(own) if unit == NO_UNIT else self._derived(f"{own}_{unit.symbol}", f"{own} / {self.unit(unit)}")

    def _from_surroundings(self, name: str) -> Text:
        if name == "v":
            self.add("DerivedVariable", name="V", dimension="none", value=self._ratio("v", units.MV))
            return Text("V")
        if name == "celsius":
            value = f"{self._ratio('temperature', units.KELVIN)} - {ZERO_CELSIUS}"
            self.add("DerivedVariable", name="celsius", dimension="none", value=value)
            return Text("celsius")
        if name == "t":
            return self._derived("t_ms", f"t / {self.unit(units.MS)}")
        if name == "area":
            return self._derived("area", self._ratio("surfaceArea", units.UM2))
        name = name.lstrip("$")
        ion = self._ion_of[name]
        if name != f"i{ion}":
            return self._derived(name, self._ratio(ion_requirement(ion, name), units.MM))
        if ion in ("Ca", "Ca2"):
            # iCa is the current of the standard's "ca", except to a pool that also asks for its own CaConc.
            if ion != self.pooled_ion:
                message = (
                    f'only its own pool can read the current of "{ion}": in NeuroML, i{ion} is that of "{ion.lower()}"'
                )
                raise self.document.variables[name].token.refusal(message)
            self.require(f"{ion}Conc", "concentration")
        total, area = self.require(ion_requirement(ion, name), "current"), self.require("surfaceArea", "area")
        return self._derived(name, f"-{total} / {area} / {self.unit(units.MA_PER_CM2)}", "Outward, as in NEURON")

    def _ratio(self, requirement: str, unit: Unit) -> str:
        return f"{self.require(requirement, unit.dimension)} / {self.unit(unit)}"

    def declare_states(self, roots: Iterable[Expr]) -> list[str]:
        """Declare the states on which some expressions depend, and give them. `CONSERVE` removes one each."""
        equations = self.document.equations
        states = [name for name in equations.states_behind(roots) if name not in equations.remainders]
        for state in states:
            name = state[1:]
            unit = self._state_units[state] = units.MM if self.is_concentration(state) else NO_UNIT
            own = self.state_names[state] = self.namer.fresh(identifier(name))
            description = "1 after the first step" if state == STARTED else self.document.description(name)
            self.add("StateVariable", name=own, dimension=unit.dimension, description=description)
            plain = Text(own) if unit == NO_UNIT else self._derived(f"{own}_mM", f"{own} / {self.unit(unit)}")
            self._texts[symbol(state)] = plain
        self.spelling |= equations.remainders
        return states

    def is_concentration(self, state: str) -> bool:
        """Tell whether a state is in mM, and so is declared as a concentration."""
        variables, name = self.document.variables, state[1:]
        is_declared_so = name in variables and units.neuroml_unit(variables[name].unit) == units.MM
        return is_declared_so or name in variables.concentrations()

    def write_dynamics(self, states: list[str], rates: Mapping[str, Expr] | None = None) -> None:
        """Add the equations of states that have been declared. `rates` has plainer forms of their derivatives."""
        equations = self.document.equations
        derivatives = {**equations.derivatives, **(rates or {})}
        for state in states:
            if state in derivatives:
                rate = self._text(derivatives[state]).bracketed(PRODUCT)
                if self._state_units[state] != NO_UNIT:
                    rate += f" * {self.unit(self._state_units[state])}"
                self.add("TimeDerivative", variable=self.state_names[state], value=f"{rate} / {self.unit(units.MS)}")
        if states:
            self.add("OnStart", *(self._assignment(state, equations.start[state]) for state in states))
        if events := {state: equations.on_event[state] for state in states if state in equations.on_event}:
            self.add("OnEvent", *self._assignments(events), port="in")
        self._write_resets({state: equations.resets[state] for state in states if state in equations.resets})

    def _assignment(self, state: str, value: Expr) -> Node:
        scaled = "0" if value == ZERO else self.scaled(value, self._state_units[state])
        return node("StateAssignment", variable=self.state_names[state], value=scaled)

    def _assignments(self, values: dict[str, Expr]) -> list[Node]:
        """Assign all values at once: one that reads an earlier state goes through a derived variable."""
        assignments = []
        for index, (state, value) in enumerate(values.items()):
            if any(part.name in list(values)[:index] for part in walk([value])):
                value = self.known_as(f"next {state}", self._derived(f"next_{state[1:]}", self.code(value)).code)
            assignments.append(self._assignment(state, value))
        return assignments

    def _write_resets(self, resets: dict[str, Expr]) -> None:
        """Add one OnCondition, so that no test sees another's assignment."""
        tests = {state: _when_changed(reset, symbol(state)) for state, reset in resets.items()}
        if not tests:
            return
        whenever = ZERO
        for test in dict.fromkeys(tests.values()):
            whenever = build("or", whenever, test)
        values = {}
        for state, reset in resets.items():
            changed = [branch for branch in reset.args[1:] if branch != symbol(state)]
            values[state] = changed[0] if tests[state] == whenever and len(changed) == 1 else reset
        self.add("OnCondition", *self._assignments(values), test=self.code(whenever))


def _when_changed(reset: Expr, state: Expr) -> Expr:
    test, then, otherwise = reset.args
    if state in (then, otherwise):
        return test if otherwise == state else negation(test)
    return build("!=", reset, state)
