"""What became of each mod file: verified, only translated, or refused."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from hcnml.backends import get_backend
from hcnml.conversion.verification.original import Answer, batches, run_originals
from hcnml.conversion.verification.rates import GridComparison
from hcnml.conversion.verification.traces import ROUNDING, compare_traces, effect_of_tables
from hcnml.conversion.verification.translated import Runs, read_back
from hcnml.conversion.verification.trial import Trial
from hcnml.conversion.verification.verdicts import DisagreementError, InconclusiveError
from hcnml.diagnostics import Diagnostic, Location, MissingToolError, ModelError, RunError, error
from hcnml.importers.nmodl import Translation, translate
from hcnml.limits import Limits
from hcnml.model.circuit import Model

Status = Literal["verified", "translated", "refused"]
Progress = Callable[[int, int, str], None]

_LARGE_DIFFERENCE = 0.05


@dataclass
class Outcome:
    """One file's result. A refused one has a `refusal` and no `translation`."""

    path: Path
    status: Status
    reason: str
    translation: Translation | None = None
    refusal: Diagnostic | None = None
    notes: list[str] = field(default_factory=list)
    """Where NEURON, run as it is by default, differs from the equations: above all through tables."""


def _refused(path: Path, refusal: Diagnostic) -> Outcome:
    return Outcome(path, "refused", refusal.message, refusal=refusal)


def _place(translation: Translation, variable: str = "") -> Location:
    """Give the declaration of a variable, or else the mechanism's name."""
    if variable in translation.variables:
        return translation.variables[variable].token.location
    return (translation.file.name or translation.file.scan.tokens[0]).location


def translate_and_verify(
    paths: Sequence[Path], with_neuron: bool = True, limits: Limits | None = None, progress: Progress | None = None
) -> list[Outcome]:
    """Translate mod files, read each result back and, `with_neuron`, hold it to NEURON. Nothing is written."""
    outcomes: dict[int, Outcome] = {}
    translations = {}
    for index, path in enumerate(paths):
        try:
            translations[index] = translate(path, limits=limits)
        except ModelError as problem:
            outcomes[index] = _refused(path, problem.diagnostics[0])
    outcomes |= zip(translations, verify(list(translations.values()), with_neuron, progress), strict=True)
    return [outcomes[index] for index in range(len(paths))]


def verify(
    translations: Sequence[Translation], with_neuron: bool = True, progress: Progress | None = None
) -> list[Outcome]:
    """Read each translation's `text` back and, `with_neuron`, hold it to NEURON running the original."""
    outcomes: dict[Translation, Outcome] = {}
    trials, models = [], {}
    obstacle = _missing_neuron() if with_neuron else "it was not asked for"
    for translation in translations:
        trial = Trial(translation, is_run=not obstacle)
        read = _read(trial)
        if isinstance(read, Diagnostic):
            outcomes[translation] = _refused(translation.path, read)
        elif obstacle:
            outcomes[translation] = _unverified(translation, obstacle)
        else:
            trials.append(trial)
            models[translation] = read
    for batch in batches(trials):
        for trial, answer in zip(batch, run_originals(batch), strict=True):
            outcomes[trial.translation] = _judged(trial, models.pop(trial.translation), answer)
            if progress:
                progress(len(outcomes), len(translations), f"compared {trial.translation.path.name}")
    return [outcomes[translation] for translation in translations]


def _missing_neuron() -> str:
    if not hasattr(os, "fork"):
        return "that needs Linux or macOS"
    try:
        get_backend("neuron").version()
    except MissingToolError as problem:
        return str(problem).partition(". The numpy")[0]
    return ""


def _read(trial: Trial) -> Model | Diagnostic:
    translation = trial.translation
    if translation.kind == "observer":
        message = f"{translation.name} carries no current and sets no concentration, so there is nothing to translate"
        return error("no-effect", message, _place(translation))
    try:
        return read_back(trial, trial.conditions[0])
    except ModelError as problem:
        found = next(one for one in problem.diagnostics if one.severity == "error")
        return error(found.code, f"with its defaults it is no valid model: {found.message}", _place(translation))


def _unverified(translation: Translation, why: str, *notes: str) -> Outcome:
    every_note = [*translation.notes, *filter(None, notes)]
    return Outcome(translation.path, "translated", f"not verified: {why}", translation, notes=every_note)


def _judged(trial: Trial, model: Model, answer: Answer) -> Outcome:
    translation = trial.translation
    if isinstance(answer, str):
        return _unverified(translation, answer)
    try:
        GridComparison(trial, 0, model, answer).run()
        GridComparison(trial, 1, read_back(trial, trial.conditions[1], validate=False), answer).run()
        difference = compare_traces(trial, answer, Runs(trial, model))
    except DisagreementError as found:
        message = f"the translation disagrees with NEURON: {found}"
        return _refused(translation.path, error("unsupported", message, _place(translation, found.variable)))
    except (InconclusiveError, RunError) as problem:
        return _unverified(translation, str(problem).partition("\n")[0])
    except ModelError as problem:
        return _unverified(translation, problem.diagnostics[0].message)
    reason = f"rates, currents and start values agree with NEURON; {_convergence(difference)}"
    if any(token.kind == "verbatim" for token in translation.file.scan.tokens):
        reason += "; NEURON ran a copy without its VERBATIM blocks, which do nothing"
    notes = [*translation.notes, *filter(None, [effect_of_tables(answer)])]
    if difference > _LARGE_DIFFERENCE:
        notes.append("Results that NEURON gave at its default step will differ, since they depend on that step.")
    return Outcome(translation.path, "verified", reason, translation, notes=notes)


def _convergence(difference: float) -> str:
    if difference < ROUNDING:
        return "so do clamps and spikes"
    size = f"by {100 * difference:.2g} %" if difference < 1 else "widely"
    return f"clamps and spikes differ {size} at a step of 25 µs, and converge"
