"""One run, for any values of some attributes: as data for the built code where that is enough, else lowered again."""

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
from hcnml.study.batches import run_alone, run_batch
from hcnml.study.changes import impossibility
from hcnml.study.preparation import with_method_of
from hcnml.study.signals import Recorded
from hcnml.study.study import Run
from hcnml.study.waveforms import record_waveforms
from hcnml.variants.validity import ImpossibleVariantError, ValidityCache, Values

_Pairs = tuple[tuple[str, float], ...]
"""Values in a form that can be a key."""


@dataclass(frozen=True)
class TunedAttribute:
    """An attribute that takes other values, and the one that it starts from."""

    element: Element
    attribute: str
    start: Quantity


class TunedRun:
    """A run that is ready to be made for any values of `attributes`, which are by address.

    `corners` span the values to be expected. Those in between are not validated one by one.
    """

    def __init__(self, run: Run, attributes: Mapping[str, TunedAttribute], corners: Sequence[Values]) -> None:
        self.run, self._attributes = run, attributes
        self.model, self.warnings = self._with_tunable(run.document).lowered
        self._lowered = lru_cache(maxsize=16)(self._lower)
        # A backend keeps a model's build for as long as it is handed the very same model.
        self._playable = lru_cache(maxsize=16)(_playable)
        self._validity = ValidityCache(corners, self._validate)
        self.untunable = self._find_untunable(corners)
        """The addresses whose values need the model to be lowered again."""

    def _with_tunable(self, document: Document) -> Run:
        """Give the run with this document, in which the attributes are kept tunable."""
        return replace(self.run, document=replace(document, tunable=document.tunable | self._attributes.keys()))

    def _lower(self, values: _Pairs) -> Model | ImpossibleVariantError:
        """Lower the run with these values, and with every check that a file holding them would meet."""
        try:
            document = self.run.document.edited({address: self._text(address, value) for address, value in values})
            found = validate_changes([self.run.document], [document])
            if errors := [diagnostic for diagnostic in found if diagnostic.severity == "error"]:
                raise ModelError(errors)
            return self._with_tunable(document).model
        except ModelError as problem:
            first = problem.diagnostics[0]
            return ImpossibleVariantError(f"{first.message} ({PurePath(first.file).name}:{first.line})")

    def _text(self, address: str, value: float) -> str:
        varied, document = self._attributes[address], self.run.document
        new = Quantity(value, varied.start.dimension)
        if reason := impossibility(varied.attribute, varied.start, new, document):
            raise refusal("impossible-value", reason, varied.element.at(varied.attribute))
        return document.units.si_text(new)

    def _validate(self, values: Values) -> ImpossibleVariantError | None:
        lowered = self._lowered(tuple(values.items()))
        return lowered if isinstance(lowered, ImpossibleVariantError) else None

    def _find_untunable(self, corners: Sequence[Values]) -> frozenset[str]:
        """Test what lowering calls tunable at both ends of the axes, since a mistake there would be silent."""
        untunable = frozenset(self._attributes.keys() - self.model.tunable)
        for corner in corners:
            tuned = {address: value for address, value in corner.items() if address not in untunable}
            lowered = self._lowered(tuple(tuned.items())) if tuned else None
            if isinstance(lowered, Model) and _numbers_of(lowered) != _numbers_of(self.model.with_values(tuned)):
                return frozenset(self._attributes)
        return untunable

    def _split(self, values: Values) -> tuple[_Pairs, Values]:
        """Part the values that need another lowering from those that are data."""
        untunable = tuple((address, value) for address, value in values.items() if address in self.untunable)
        return untunable, {address: value for address, value in values.items() if address not in self.untunable}

    def run_alone(self, backend: Backend, values: Values) -> Recorded:
        """Run one variant. Raises RunError."""
        untunable, tunable = self._split(values)
        model = self._validity.problem_with(tunable) or (self._lowered(untunable) if untunable else self.model)
        if isinstance(model, ImpossibleVariantError):
            raise model
        return run_alone(backend, self._ready(backend, model, tunable), tunable)

    def run_all(self, backend: Backend, variants: Sequence[Values]) -> list[Recorded | RunError]:
        """Run each variant. Those that differ in tunable values alone share a batch."""
        results: dict[int, Recorded | RunError] = {}
        batches: dict[_Pairs, dict[int, Values]] = {}
        for index, values in enumerate(variants):
            untunable, tunable = self._split(values)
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
        model = self._ready(backend, model, batch[0])
        if not batch[0]:
            return run_batch(backend, model, batch[:1]) * len(batch)
        return run_batch(backend, model, batch)

    def _ready(self, backend: Backend, model: Model, tunable: Values) -> Model:
        if not tunable.keys() <= model.tunable:
            raise RunError(f"{self.run.name}: some of these variants lack a parameter that the others vary")
        return self._playable(model, backend)


def _playable(model: Model, backend: Backend) -> Model:
    return record_waveforms(with_method_of(backend, model), backend)


def _numbers_of(model: Model) -> object:
    """Gather the parts of a model that hold numbers read from attributes."""
    events = [point.event_times for point in model.points]
    return dict(model.values), model.phases, model.connections, events, played_samples(model), model.pending_waveforms


def played_samples(model: Model) -> list[list[float]]:
    return [list(samples) for point in model.points for samples in point.waveforms.values()]
