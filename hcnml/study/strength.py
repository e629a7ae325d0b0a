"""How strong a stimulus was in a run, and running it again at other strengths."""

from collections.abc import Iterator
from dataclasses import replace

from hcnml.diagnostics import RunError, did_you_mean
from hcnml.lems.document import Document
from hcnml.lems.units import Quantity
from hcnml.lower.experiment import Experiment
from hcnml.lower.model import lower
from hcnml.measures import UndefinedMeasureError
from hcnml.model.circuit import Model
from hcnml.study.batches import run_alone
from hcnml.study.parameter_names import Attribute, known_names, matches
from hcnml.study.preparation import with_method_of
from hcnml.study.signals import Recorded
from hcnml.study.waveforms import record_waveforms

_STRENGTHS = ("amplitude", "finishAmplitude", "conductance", "gbase")
"""The attributes that say how strong an input, or the synapse that it names, is."""


class Strength:
    """The attributes that set the strength of a run's stimulus: those that `parameter` names, or else its own."""

    def __init__(self, run: Recorded, stimulus: str, parameter: str = "") -> None:
        if not isinstance(run.model.origin, Experiment):
            raise UndefinedMeasureError("it needs a model with a stimulus")
        self._run, self._experiment = run, run.model.origin
        document = self._experiment.document
        found = matches(document, parameter) if parameter else list(_own_strengths(document, run.copies_of(stimulus)))
        if not found and parameter:
            hint = did_you_mean(parameter, known_names([document], parameter.count(".") + 1))
            raise UndefinedMeasureError(f'no parameter is named "{parameter}"' + (f"; {hint}" if hint else ""))
        if not found:
            raise UndefinedMeasureError(f'"{stimulus}" has no amplitude or conductance; name one with `parameter`')
        self._in_file = {element.address(name): document.units.read(element, name) for element, name in found}
        stated = {
            Quantity(run.model.values.get(address, in_file.si), in_file.dimension)
            for address, in_file in self._in_file.items()
        }
        if len(stated) > 1:
            raise UndefinedMeasureError(f'"{parameter}" names several values that differ')
        self.stated = stated.pop()
        self._tunable: Model | None = None

    def run_with(self, strength: float) -> Recorded:
        """Run again, on the same backend, with this strength in SI units."""
        backend = self._run.backend
        if backend is None:
            raise UndefinedMeasureError("it needs further runs, which only a model can give")
        if self._tunable is None:
            self._tunable = record_waveforms(with_method_of(backend, self._with_strength_tunable()), backend)
        try:
            return run_alone(backend, self._tunable, dict.fromkeys(self._in_file, strength))
        except RunError as failure:
            text = self._experiment.document.units.si_text(Quantity(strength, self.stated.dimension))
            raise UndefinedMeasureError(f"the run with {text} failed: {failure}") from None

    def _with_strength_tunable(self) -> Model:
        model, document = self._run.model, self._experiment.document
        if not self._in_file.keys() <= model.tunable:
            document = replace(document, tunable=document.tunable | self._in_file.keys())
            model = lower(replace(self._experiment, document=document))[0].with_values(model.values)
        is_played = any(f"{one.component}.{one.parameter}" in self._in_file for one in self._experiment.waveforms)
        if is_played or not self._in_file.keys() <= model.tunable:
            raise UndefinedMeasureError(f"{min(self._in_file)} is no number that this run could be repeated with")
        return replace(model, initial_state=None)


def _own_strengths(document: Document, stimuli: list[str]) -> Iterator[Attribute]:
    for name in stimuli:
        stimulus = next(element for element in document.components if element.id == name)
        holders = [stimulus, *([document.referenced(stimulus, "synapse")] if stimulus.get("synapse") else [])]
        found = [(holder, key) for holder in holders for key in _STRENGTHS if key in holder.attributes]
        yield from found[:1]
