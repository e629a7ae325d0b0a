"""One run, for any values of some parameters: as data for the built code where that is enough, else lowered again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import PurePath

from hcnml.backends.base import Backend
from hcnml.diagnostics import ModelError, RunError, refusal
from hcnml.lems.document import Document
from hcnml.lems.units import Quantity
from hcnml.model.circuit import Model
from hcnml.read.element import Element
from hcnml.rules import validate_changes
from hcnml.study.batches import run_batch
from hcnml.study.changes import Change, impossibility, present_value
from hcnml.study.defaults import with_defaults_stated
from hcnml.study.parameter_names import matches
from hcnml.study.preparation import with_method_of
from hcnml.study.signals import Recorded
from hcnml.study.study import Run
from hcnml.study.waveforms import record_waveforms
from hcnml.variants.parameters import Axis, Parameter, Variant
from hcnml.variants.validity import ImpossibleVariantError, ValidityCache, Values

_Pairs = tuple[tuple[str, float], ...]
"""Values in a form that can be a key."""


@dataclass(frozen=True)
class VariedAttribute:
    """An attribute that one or more parameters of a sweep or fit vary."""

    element: Element
    attribute: str
    start: Quantity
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
        self.model = self._model_of(run.document)
        self._lowered = lru_cache(maxsize=16)(self._lower)
        # A backend keeps a model's build for as long as it is handed the very same model.
        self._playable = lru_cache(maxsize=16)(_playable)
        lowest, highest = zip(*(axis.ends for axis in axes), strict=True)
        corners = [self.values(lowest), self.values(highest)]
        self._validity = ValidityCache(corners, self._validate)
        self.untunable = self._find_untunable(corners)
        """The addresses whose values need the model to be lowered again."""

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

    def _model_of(self, document: Document) -> Model:
        """Lower the run from this document, with the varied attributes kept tunable."""
        document = replace(document, tunable=document.tunable | self.varied.keys())
        return replace(self.run, document=document).model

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

    def _lower(self, values: _Pairs) -> Model | ImpossibleVariantError:
        """Lower the run with these values, and with every check that a file holding them would meet."""
        try:
            document = self.run.document.edited({address: self._text(address, value) for address, value in values})
            document = replace(document, tunable=document.tunable | self.varied.keys())
            found = validate_changes([self.run.document], [document])
            if errors := [diagnostic for diagnostic in found if diagnostic.severity == "error"]:
                raise ModelError(errors)
            return self._model_of(document)
        except ModelError as problem:
            first = problem.diagnostics[0]
            return ImpossibleVariantError(f"{first.message} ({PurePath(first.file).name}:{first.line})")

    def _text(self, address: str, value: float) -> str:
        varied, document = self.varied[address], self.run.document
        new = Quantity(value, varied.start.dimension)
        if reason := impossibility(varied.attribute, varied.start, new, document):
            raise refusal("impossible-value", reason, varied.element.at(varied.attribute))
        return document.units.si_text(new)

    def _validate(self, values: Values) -> ImpossibleVariantError | None:
        lowered = self._lowered(tuple(values.items()))
        return lowered if isinstance(lowered, ImpossibleVariantError) else None

    def _find_untunable(self, corners: Sequence[Values]) -> frozenset[str]:
        """Test what lowering calls tunable at both ends of the axes, since a mistake there would be silent."""
        untunable = frozenset(self.varied.keys() - self.model.tunable)
        for corner in corners:
            tuned = {address: value for address, value in corner.items() if address not in untunable}
            lowered = self._lowered(tuple(tuned.items())) if tuned else None
            if isinstance(lowered, Model) and _numbers_of(lowered) != _numbers_of(self.model.with_values(tuned)):
                return frozenset(self.varied)
        return untunable

    def simulate(self, backend: Backend, variants: Sequence[Variant]) -> list[Recorded | RunError]:
        """Run each variant. Those that differ in tunable values alone share a batch."""
        results: dict[int, Recorded | RunError] = {}
        batches: dict[_Pairs, dict[int, Values]] = {}
        for index, variant in enumerate(variants):
            values = self.values(variant)
            untunable = tuple((address, value) for address, value in values.items() if address in self.untunable)
            tunable = {address: value for address, value in values.items() if address not in self.untunable}
            if problem := self._validity.problem_with(tunable):
                results[index] = problem
            else:
                batches.setdefault(untunable, {})[index] = tunable
        for untunable, batch in batches.items():
            model = self._lowered(untunable) if untunable else self.model
            results |= zip(batch, self._run_batch(backend, model, list(batch.values())), strict=True)
        return [results[index] for index in range(len(variants))]

    def _run_batch(
        self, backend: Backend, model: Model | ImpossibleVariantError, batch: Sequence[Values]
    ) -> Sequence[Recorded | RunError]:
        if isinstance(model, ImpossibleVariantError):
            return [model] * len(batch)
        model = self._playable(model, backend)
        if not batch[0].keys() <= model.tunable:
            raise RunError(f"{self.run.name}: some of these variants lack a parameter that the others vary")
        if not batch[0]:
            return run_batch(backend, model, batch[:1]) * len(batch)
        return run_batch(backend, model, batch)


def _playable(model: Model, backend: Backend) -> Model:
    return record_waveforms(with_method_of(backend, model), backend)


def _numbers_of(model: Model) -> object:
    """Gather the parts of a model that hold numbers read from attributes."""
    events = [point.event_times for point in model.points]
    return dict(model.values), model.phases, model.connections, events, played_samples(model), model.pending_waveforms


def played_samples(model: Model) -> list[list[float]]:
    return [list(samples) for point in model.points for samples in point.waveforms.values()]
