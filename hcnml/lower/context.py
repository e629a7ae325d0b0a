"""What the steps of lowering share: the document, the values read from it, and warnings."""

from collections.abc import Mapping

from hcnml.diagnostics import Diagnostic, Location, ModelError, refusal, warning
from hcnml.lems.document import Document
from hcnml.lems.flatten import Flattened
from hcnml.lems.types import METADATA
from hcnml.model.circuit import Value
from hcnml.read.element import Element
from hcnml.symbolic.dimensions import Dimension


class Context:
    """The state of one lowering: the SI value at each address that was read, which are tunable, and the warnings."""

    def __init__(self, document: Document, refinement: int = 1) -> None:
        self.document = document
        self.refinement = refinement
        self.types = document.types
        self.values: dict[str, float] = {}
        self.warnings: dict[Diagnostic, None] = {}
        self._untunable: set[str] = set()

    def warn(self, code: str, message: str, location: Location, hint: str = "") -> None:
        """Note a warning, once however often it is met."""
        self.warnings[warning(code, message, location, hint)] = None

    def bind(self, element: Element, attribute: str, dimension: Dimension | None, scale: float) -> Value:
        """Read an attribute as tunable: it can change later without lowering again."""
        address = element.address(attribute)
        si = self.document.units.read(element, attribute, dimension).si
        if self.values.setdefault(address, si) != si:
            # Two top-level components share an id, so the address cannot tell them apart.
            self._untunable.add(address)
            return Value(si * scale)
        return Value(scale, address)

    def read_untunable(self, element: Element, attribute: str, dimension: Dimension | None) -> float:
        """Read an attribute's SI value for a use that decides the model's structure."""
        self._untunable.add(element.address(attribute))
        return self.document.units.read(element, attribute, dimension).si

    def make_untunable(self, values: Mapping[str, Value]) -> dict[str, float]:
        """Give the numbers behind bound values that turn out to decide the model's structure too."""
        self._untunable.update(value.address for value in values.values() if value.address)
        numbers = {}
        for name, value in values.items():
            assert not isinstance(value.scale, tuple)
            numbers[name] = self.values.get(value.address or "", 1.0) * value.scale
        return numbers

    @property
    def tunable(self) -> frozenset[str]:
        """Give the addresses whose values can change without lowering again."""
        return frozenset(self.values.keys() - self._untunable)

    def parameters(self, flat: Flattened, root: Element, given: Mapping[str, Value] | None = None) -> dict[str, Value]:
        """Bind a mechanism's runtime parameters for one use of it. `given` replaces attributes of the root."""
        self.warnings |= dict.fromkeys(flat.warnings)
        values = {}
        for name, binding in flat.bindings.items():
            holder, attribute = binding.element or root, binding.attribute
            if binding.element is None and given and attribute in given:
                values[name] = given[attribute]
            elif binding.default is not None and attribute not in holder.attributes:
                values[name] = Value(binding.default)
            else:
                scale = flat.mechanism.units.per_si(binding.dimension)
                values[name] = self.bind(holder, attribute, binding.dimension, scale)
        return values

    def only(self, parent: Element, *known: str) -> None:
        """Refuse a child that lowering would otherwise pass over."""
        for child in parent.children:
            if child.tag not in (*known, *METADATA) and not self.types.is_a(child, *known):
                name = self.types.name_of(child)
                raise refusal("unsupported", f"<{name}> in {parent.title} is not supported", child.at())


def referenced_preferring(
    document: Document, holder: Element, attribute: str, *bases: str, noun: str = "component"
) -> Element:
    """Find the component that the attribute names, preferring one of `bases` where several share the id.

    A cell may share its id with a network, say. `noun` is what the error calls the component if there is none.
    """
    try:
        return document.referenced(holder, attribute, *bases)
    except ModelError:
        return document.referenced(holder, attribute, noun=noun)
