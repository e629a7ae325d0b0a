"""One run, for any values of some parameters: as data for the built code where that is enough, else lowered again."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import PurePath

import numpy as np

from hcnml.backends.base import Backend, DivergenceError
from hcnml.diagnostics import ModelError, RunError, refusal
from hcnml.lems.units import Quantity
from hcnml.model.circuit import Model
from hcnml.model.traces import Traces
from hcnml.read.element import Element
from hcnml.rules import validate_changes
from hcnml.study.changes import Change, impossibility, matches
from hcnml.study.signals import Recorded
from hcnml.study.study import Run
from hcnml.study.waveforms import record_waveforms
from hcnml.symbolic.dimensions import tidy
from hcnml.variants.parameters import Axis, Parameter, Variant
from hcnml.variants.validity import ImpossibleVariantError, Screen, Values


@dataclass(frozen=True)
class Slot:
    """An attribute that parameters vary. `steps` are their positions, then the changes that come after them."""

    element: Element
    attribute: str
    start: Quantity
    steps: tuple[int, ...]
    afterwards: tuple[Change, ...] = ()


class VariedRun:
    """`beneath` gives the attributes that are varied as their file states them, before the run's own changes."""

    def __init__(self, run: Run, axes: Sequence[Axis], beneath: Mapping[str, Quantity]) -> None:
        self.run = run
        self.parameters: list[Parameter] = [axis.parameter for axis in axes]
        self.slots: dict[str, Slot] = {}
        for position, axis in enumerate(axes):
            for element, attribute in matches(run.document, axis.parameter.pattern, run.scopes):
                self._add_slot(position, axis, element, attribute, beneath)
        self.model = self._tunable_model()
        self._lowered = lru_cache(maxsize=16)(self._lower)
        # A backend keeps a model's build for as long as it is handed the very same model.
        self._playable = lru_cache(maxsize=16)(record_waveforms)
        corners = [self.values(tuple(axis.ends[end] for axis in axes)) for end in (0, 1)]
        self._screen = Screen(corners, self._objection)
        self.untunable = self._untunable(corners)
        """The addresses whose values need the model to be lowered again."""

    def _add_slot(
        self, position: int, axis: Axis, element: Element, attribute: str, beneath: Mapping[str, Quantity]
    ) -> None:
        document, address = self.run.document, element.address(attribute)
        slot = self.slots.get(address)
        if slot is None:
            afterwards = tuple(
                change
                for change in (self.run.changes if address in beneath else ())
                if (element, attribute) in matches(document, change.pattern, self.run.scopes)
            )
            slot = Slot(
                element, attribute, beneath.get(address) or document.units.read(element, attribute), (), afterwards
            )
        dimension = axis.parameter.change(axis.ends[1]).result(slot.start, document).dimension
        steps = (*slot.steps, position) if axis.parameter.operator else (position,)
        self.slots[address] = replace(slot, start=Quantity(slot.start.si, dimension), steps=steps)

    def _tunable_model(self) -> Model:
        document = replace(self.run.document, tunable=self.run.document.tunable | self.slots.keys())
        return replace(self.run, document=document).model

    def stated(self, address: str, variant: Variant) -> float:
        """In SI units, before the changes that come afterwards."""
        slot = self.slots[address]
        value = slot.start.si
        for position in slot.steps:
            value = self.parameters[position].applied_to(value, variant[position])
        return value

    def values(self, variant: Variant) -> Values:
        values = {}
        for address, slot in self.slots.items():
            value = self.stated(address, variant)
            for change in slot.afterwards:
                value = tidy(change.applied_to(Quantity(value, slot.start.dimension), self.run.document))
            values[address] = value
        return values

    def _lower(self, values: tuple[tuple[str, float], ...]) -> Model | ImpossibleVariantError:
        """The long way, with every check that a file with these values would meet."""
        document, texts = self.run.document, {}
        try:
            for address, value in values:
                slot = self.slots[address]
                new = Quantity(value, slot.start.dimension)
                if reason := impossibility(slot.attribute, slot.start, new, document):
                    raise refusal("impossible-value", reason, slot.element.at(slot.attribute))
                texts[address] = document.units.si_text(new)
            document = replace(document.edited(texts), tunable=document.tunable | self.slots.keys())
            if errors := [one for one in validate_changes([self.run.document], [document]) if one.severity == "error"]:
                raise ModelError(errors)
            return replace(self.run, document=document).model
        except ModelError as problem:
            first = problem.diagnostics[0]
            return ImpossibleVariantError(f"{first.message} ({PurePath(first.file).name}:{first.line})")

    def _objection(self, values: Values) -> ImpossibleVariantError | None:
        lowered = self._lowered(tuple(values.items()))
        return lowered if isinstance(lowered, ImpossibleVariantError) else None

    def _untunable(self, corners: Sequence[Values]) -> frozenset[str]:
        """What lowering calls tunable is put to the test at both ends of the axes, since a mistake would be silent."""
        untunable = frozenset(self.slots.keys() - self.model.tunable)
        for corner in corners:
            tuned = {address: value for address, value in corner.items() if address not in untunable}
            lowered = self._lowered(tuple(tuned.items())) if tuned else None
            if isinstance(lowered, Model) and _essence(lowered) != _essence(self.model.with_values(tuned)):
                return frozenset(self.slots)
        return untunable

    def simulate(self, backend: Backend, variants: Sequence[Variant]) -> list[Recorded | RunError]:
        """Variants that shape the model alike share a batch."""
        results: dict[int, Recorded | RunError] = {}
        groups: dict[tuple[tuple[str, float], ...], dict[int, Values]] = {}
        for index, variant in enumerate(variants):
            values = self.values(variant)
            shape = tuple((address, values.pop(address)) for address in self.slots if address in self.untunable)
            if objection := self._screen.objection(values):
                results[index] = objection
            else:
                groups.setdefault(shape, {})[index] = values
        for shape, members in groups.items():
            model = self._lowered(shape) if shape else self.model
            results |= zip(members, self._batch(backend, model, list(members.values())), strict=True)
        return [results[index] for index in range(len(variants))]

    def _batch(
        self, backend: Backend, model: Model | ImpossibleVariantError, batch: Sequence[Values]
    ) -> Iterator[Recorded | RunError]:
        if isinstance(model, ImpossibleVariantError):
            yield from [model] * len(batch)
            return
        model = self._playable(model, backend)
        if not batch[0]:
            yield from [_checked(model, _run_alone(backend, model))] * len(batch)
        elif batch[0].keys() <= model.tunable:
            for values, traces in zip(batch, backend.run_variants(model, batch), strict=True):
                yield _checked(model.with_values(values), traces)
        else:
            raise RunError(f"{self.run.name}: some of these variants lack a parameter that the others vary")


def _essence(model: Model) -> object:
    """The parts of a model that hold numbers read from attributes."""
    events = [point.event_times for point in model.points]
    return dict(model.values), model.phases, model.connections, events, played_samples(model), model.pending_waveforms


def played_samples(model: Model) -> list[list[float]]:
    return [list(samples) for point in model.points for samples in point.waveforms.values()]


def _run_alone(backend: Backend, model: Model) -> Traces | DivergenceError:
    try:
        return backend.build({"variant": model}).run("variant")
    except DivergenceError as divergence:
        return divergence


def _checked(model: Model, traces: Traces | DivergenceError) -> Recorded | RunError:
    if isinstance(traces, DivergenceError):
        start, step, _ = model.phases[traces.phase]
        return RunError(f"diverged at t = {start + (traces.step + 1) * step:.6g} ms")
    for name, samples in traces.columns.items():
        if not np.isfinite(samples).all():
            return RunError(f'diverged: "{name}" is not finite')
    return Recorded(model, traces)
