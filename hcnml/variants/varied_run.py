"""One run of a sweep or a fit: which attributes its parameters act on, and the values that they give them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from hcnml.backends.base import Backend
from hcnml.diagnostics import RunError
from hcnml.lems.units import Quantity
from hcnml.read.element import Element
from hcnml.study.changes import Change, present_value
from hcnml.study.defaults import with_defaults_stated
from hcnml.study.parameter_names import matches
from hcnml.study.signals import Recorded
from hcnml.study.study import Run
from hcnml.variants.parameters import Axis, Parameter, Variant
from hcnml.variants.tuned_run import TunedAttribute, TunedRun
from hcnml.variants.validity import Values


@dataclass(frozen=True)
class VariedAttribute(TunedAttribute):
    """An attribute that one or more parameters of a sweep or fit vary."""

    positions: tuple[int, ...]
    """Those of the parameters that act on it, in order."""
    later_changes: tuple[Change, ...] = ()
    """The run's own changes, where they act on top of the varied value."""


class VariedRun:
    """One run of a study, ready to be made for any values of the axes' parameters.

    `in_file` gives, by address, the attributes that are varied as their file states them, before the run's own changes.
    """

    def __init__(self, run: Run, axes: Sequence[Axis], in_file: Mapping[str, Quantity]) -> None:
        for axis in axes:
            document = with_defaults_stated(run.document, axis.parameter.pattern, run.scopes)
            run = run if document is run.document else replace(run, document=document)
        self.run = run
        self.parameters: list[Parameter] = [axis.parameter for axis in axes]
        self.varied: dict[str, VariedAttribute] = {}
        for position, axis in enumerate(axes):
            for element, attribute in matches(run.document, axis.parameter.pattern, run.scopes):
                self._vary(position, axis, element, attribute, in_file)
        lowest, highest = zip(*(axis.ends for axis in axes), strict=True)
        self._tuned = TunedRun(run, self.varied, [self.values(lowest), self.values(highest)])
        self.model, self.untunable = self._tuned.model, self._tuned.untunable

    def _vary(
        self, position: int, axis: Axis, element: Element, attribute: str, in_file: Mapping[str, Quantity]
    ) -> None:
        """Note that the parameter at `position` acts on an attribute."""
        address = element.address(attribute)
        change = axis.parameter.change(axis.ends[1])
        varied = self.varied.get(address) or self._not_yet_varied(element, attribute, in_file.get(address), change)
        dimension = change.result(varied.start, self.run.document).dimension
        # A value replaces what earlier parameters did; a factor or a shift adds to it.
        positions = (*varied.positions, position) if axis.parameter.operator else (position,)
        self.varied[address] = replace(varied, start=Quantity(varied.start.si, dimension), positions=positions)

    def _not_yet_varied(
        self, element: Element, attribute: str, in_file: Quantity | None, first_change: Change
    ) -> VariedAttribute:
        document = self.run.document
        if in_file is None:
            return VariedAttribute(element, attribute, present_value(document, element, attribute, first_change), ())
        later_changes = []
        for change in self.run.changes:
            if (element, attribute) in matches(document, change.pattern, self.run.scopes):
                later_changes.append(change)
        return VariedAttribute(element, attribute, in_file, (), tuple(later_changes))

    def values(self, variant: Variant) -> Values:
        """Give the SI value of each varied attribute in this variant."""
        values = {}
        for address, varied in self.varied.items():
            value = varied.start.si
            for position in varied.positions:
                value = self.parameters[position].applied_to(value, variant[position])
            for change in varied.later_changes:
                value = change.result(Quantity(value, varied.start.dimension), self.run.document).si
            values[address] = value
        return values

    def simulate(self, backend: Backend, variants: Sequence[Variant]) -> list[Recorded | RunError]:
        """Run each variant."""
        return self._tuned.run_all(backend, [self.values(variant) for variant in variants])
