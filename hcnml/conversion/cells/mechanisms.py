"""Finding and translating the mod file of each mechanism that a live cell has."""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from hcnml.conversion.cells.live import LiveCell
from hcnml.conversion.cells.protocol import ELECTRODES
from hcnml.conversion.verification import Outcome, verify
from hcnml.diagnostics import Diagnostic, Location, ModelError, error, refusal
from hcnml.importers.nmodl import Translation, outline, translate
from hcnml.importers.nmodl.parser import parse
from hcnml.limits import Limits
from hcnml.resources import shipped

BUILT_IN = ("pas", "hh", "AlphaSynapse")
"""NEURON's own mechanisms for which templates/neuron_import has the equations."""
_CANNOT_BE_SAID = {
    "extracellular": "NeuroML has no potential outside the membrane",
    "fastpas": "use pas in its place",
}


@dataclass
class Mechanisms:
    """What becomes of each kind of mechanism in a cell. All are by their names in NEURON."""

    files: dict[str, Path] = field(default_factory=dict)
    """The author's mod file of each that the cell has."""
    densities: dict[str, Translation] = field(default_factory=dict)
    inputs: dict[str, Translation] = field(default_factory=dict)
    """Point processes that take no events."""
    observers: list[str] = field(default_factory=list)
    """Those that write neither a current nor a concentration."""
    refused: dict[str, Diagnostic] = field(default_factory=dict)
    """Those that stand in the way of the import."""
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    """Of holding each of the author's files by itself to NEURON."""
    only_in_one_compartment: set[str] = field(default_factory=set)
    """Those that keep a compartment's values in GLOBALs, and that only one compartment has."""
    refused_points: dict[str, Diagnostic] = field(default_factory=dict)
    """Kinds of point process that cannot be imported, which matters only if one has an effect."""
    electrode_currents: dict[str, str] = field(default_factory=dict)
    """For those of them whose only current is an ELECTRODE_CURRENT, its name."""

    @property
    def parameters(self) -> list[str]:
        """NEURON's names of the variables that the channels and pools depend on."""
        names = []
        for suffix, one in self.densities.items():
            names += [f"{name.partition('[')[0]}_{suffix}" for name in (*one.range_parameters, *one.global_parameters)]
        return names


def translate_mechanisms(cell: LiveCell, mod_files: list[Path], where: Location, limits: Limits) -> Mechanisms:
    """Translate the mechanisms of a cell. `where` is the place for a refusal that no mod file is to blame for."""
    own_files, unreadable = _outlines(mod_files, limits)
    point_counts = Counter(point.kind for point in cell.points if point.kind not in ELECTRODES)
    found = Mechanisms()
    for name, count in (_compartment_counts(cell) | point_counts).items():
        refusals = found.refused_points if name in point_counts else found.refused
        path, kind = own_files.get(name, (None, ""))
        if path:
            found.files[name] = path
        elif name in BUILT_IN:
            path = shipped("templates") / "neuron_import" / f"{name}.mod"
        if kind == "observer" or name == "APCount":
            found.observers.append(name)
        elif kind == "synapse" or name in ("ExpSyn", "Exp2Syn"):
            hint = "remove the synapses with --call, or set their weights to 0"
            refusals[name] = error("unsupported", f"the events that drive {name} cannot be imported", where, hint)
        elif path is None:
            refusals[name] = _without_file(name, unreadable, where)
        else:
            try:
                _add(found, _translated(path, count, found, limits), path)
            except ModelError as problem:
                refusals[name] = problem.diagnostics[0]
        if path and name in found.refused_points and (current := _electrode_current(path, limits)):
            found.electrode_currents[name] = current
    return found


def _translated(path: Path, compartment_count: int, found: Mechanisms, limits: Limits) -> Translation:
    try:
        return translate(path, False, limits)
    except ModelError:
        if compartment_count > 1:
            raise
    translation = translate(path, True, limits)
    found.only_in_one_compartment.add(translation.name)
    return translation


def _electrode_current(path: Path, limits: Limits) -> str | None:
    file = parse(path, limits)
    injected = list(file.names_after("ELECTRODE_CURRENT"))
    return injected[0] if len(injected) == 1 and not (file.ions or file.names_after("NONSPECIFIC_CURRENT")) else None


def verify_mechanisms(found: Mechanisms, with_neuron: bool) -> None:
    """Hold each of the author's files to NEURON, also outside the range that the cell's run visits."""
    own = {name: one for name, one in (found.densities | found.inputs).items() if name in found.files}
    usable = {}
    for name, outcome in zip(own, verify(list(own.values()), with_neuron=False), strict=True):
        if outcome.refusal:
            # The cell gives the file other values, so this is no reason to refuse it.
            reason = f"not verified by itself: with its defaults, {outcome.reason}"
            outcome = Outcome(outcome.path, "translated", reason, own[name])
        elif with_neuron and name in found.only_in_one_compartment:
            reason = "not verified by itself: its GLOBALs hold one compartment's values, and the trials have many"
            outcome = Outcome(outcome.path, "translated", reason, own[name])
        elif with_neuron:
            usable[name] = own[name]
        found.outcomes[name] = outcome
    for name, outcome in zip(usable, verify(list(usable.values())), strict=True):
        found.outcomes[name] = outcome
        if outcome.refusal:
            hint = "with --no-verify, only the run of the whole cell is compared"
            found.refused[name] = replace(outcome.refusal, hint=hint)


def _outlines(mod_files: list[Path], limits: Limits) -> tuple[dict[str, tuple[Path, str]], list[Diagnostic]]:
    """Give each mechanism's file and kind, and the error of each file that cannot be parsed."""
    known: dict[str, tuple[Path, str]] = {}
    unreadable = []
    for path in mod_files:
        try:
            name, kind = outline(path, limits)
            known[name] = (path, kind)
        except ModelError as problem:
            unreadable.append(problem.diagnostics[0])
    return known, unreadable


def _compartment_counts(cell: LiveCell) -> Counter[str]:
    counts: Counter[str] = Counter()
    for section in cell.sections:
        for name in section.compartments[0].mechanisms:
            counts[name] += len(section.compartments)
    return counts


def _add(found: Mechanisms, translation: Translation, path: Path) -> None:
    if translation.kind == "observer" and translation.file.names_after("ELECTRODE_CURRENT"):
        raise refusal("unsupported", f"the current of {translation.name} cannot be translated", Location(str(path)))
    if translation.kind == "observer":
        found.observers.append(translation.name)
    elif translation.kind == "input":
        found.inputs[translation.name] = translation
    else:
        found.densities[translation.name] = translation


def _without_file(name: str, unreadable: list[Diagnostic], where: Location) -> Diagnostic:
    if name in _CANNOT_BE_SAID:
        return error("unsupported", f'the cell has the mechanism "{name}"', where, _CANNOT_BE_SAID[name])
    hint = "name its folder with --mod; a channel of the Channel Builder cannot be imported"
    if unreadable:
        hint = f"it may be in {unreadable[0].location}, which cannot be read: {unreadable[0].message}"
    return error("unsupported", f'no mod file was found for the mechanism "{name}"', where, hint)
