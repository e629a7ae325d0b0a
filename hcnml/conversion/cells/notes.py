"""What an import leaves out or does otherwise than the original, in sentences."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from hcnml.conversion.cells.live import LiveCell
from hcnml.conversion.cells.mechanisms import Mechanisms
from hcnml.conversion.cells.protocol import Stimulus
from hcnml.conversion.cells.scripts import button_calls
from hcnml.conversion.cells.source import ModelSource
from hcnml.conversion.cells.verdict import Comparison

_MOST_LISTED = 8


def listed(names: Sequence[str]) -> str:
    """Join names, and count those beyond the first few."""
    rest = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + rest


def left_out(cell: LiveCell, mechanisms: Mechanisms, stimuli: dict[str, list[Stimulus]]) -> Iterator[str]:
    """Name all of the model that is not in the study. `stimuli` has what each electrode has become."""
    idle = [name for name, own in stimuli.items() if not own]
    silent = [point.name for point in cell.points if point.kind in mechanisms.refused_points]
    recorded = [f"the equations of {name}" for name in silent if name in stimuli]
    silent = [name for name in silent if name not in stimuli]
    for names, reason in (
        (cell.other_sections, "not joined to the default section"),
        (mechanisms.observers, "no current and no concentration"),
        (idle, "idle"),
        ([f"the lag of {name}" for name in cell.lagging_clamps], "a study's clamp follows its command at once"),
        (recorded, "the protocol has the current that they deliver in this run"),
        (silent, "no effect in this run"),
    ):
        if names:
            yield f"{listed(names)}: {reason}"


def unread_features(cell: LiveCell, files: Sequence[Path]) -> Iterator[str]:
    """Name what the text of the model's files shows, and NEURON's live cell does not."""
    text = "\n".join(path.read_text(errors="replace") for path in files)
    text = re.sub(r"(?s)/\*.*?\*/|(//|#)[^\n]*", "", text)
    for name in dict.fromkeys(re.findall(r"\b(fstim|fclamp|fsyn)\s*\(", text)):
        yield f"{name}(): NEURON does not tell its settings, so write it as a point process"
    if re.search(r"\bproc\s+run\s*\(", text) and not cell.script_runs:
        yield 'the model\'s own run(): to take the values that it sets, add --call "run()"'


def notes(cell: LiveCell, mechanisms: Mechanisms, stimuli: Sequence[Stimulus]) -> Iterator[str]:
    """Say where the study is not simply the script's run."""
    if cell.script_runs:
        changed = f", and changed {listed(cell.changed_since_run)} since" if cell.changed_since_run else ""
        yield f"The script ran the model itself{changed}. The study has the values that it left."
    if cell.script_varies_step:
        yield f"Its run had other time steps as well. The protocol has {cell.step:g} ms throughout."
    if cell.start:
        yield f"init() ends at t = {cell.start:g} ms, which is the study's t = 0."
    if cell.uses_cvode:
        yield f"The model uses CVode. The protocol has a fixed step of {cell.step:g} ms; --method adaptive is nearer."
    if cell.second_order:
        yield "The model sets secondorder. The protocol uses backward Euler, so it needs a shorter step to be as exact."
    if cell.states_set_by_hand:
        yield f"init() sets {listed(cell.states_set_by_hand)} after finitialize(). They start as their mod files say."
    for stimulus in stimuli:
        if stimulus.waveform:
            yield f"The script changes {stimulus.name} during the run. Its course is in {stimulus.name}.csv."
    if not all(stimulus.origin or stimulus.waveform for stimulus in stimuli):
        yield "An electrode is switched during the run, whatever its own settings say. The protocol has it as pulses."
    if not stimuli and not mechanisms.inputs:
        yield "The model has no stimulus, so the protocol shows only what the cell does by itself."
    for name, translation in mechanisms.densities.items():
        yield from (f"{name}: {note}" for note in translation.notes if _applies(note, name, cell))


def _applies(note: str, mechanism: str, cell: LiveCell) -> bool:
    """Tell whether a note on a mod file holds in this cell, which gives every parameter a value."""
    if note.startswith("The TABLE"):
        named = set(re.findall(r"\w+", note))
        own = [part.mechanisms.get(mechanism) for section in cell.sections for part in section.compartments]
        distinct = {tuple(value for name, value in values.items() if name in named) for values in own if values}
        return mechanism in cell.tables and len(distinct) > 1
    return not note.startswith("The mod file has no default")


def other_scripts(source: ModelSource) -> Iterator[str]:
    """Name the buttons that load another of the model's scripts, unless the user has made a choice."""
    if not source.statements and (calls := button_calls(source.files, only_loading=True)):
        yield f"The model's buttons load other scripts. To import one, add one of: {', '.join(calls)}."


def warnings(cell: LiveCell, comparison: Comparison, output: Sequence[str]) -> Iterator[str]:
    """Say why the study may not give the author's result. `output` is what the script printed while it loaded."""
    for line in output:
        if line.startswith(("NEURON: ", "Couldn't find")):
            yield f'the script went on after an error, so the cell may be incomplete: "{line}"'
            break
    if len(cell.other_sections) >= len(cell.sections):
        yield (
            f"the study has only the tree of {cell.sections[cell.default].name}, which may not be the right cell. "
            'To import another, add --call "access SECTION" (in Python, "SECTION.push()")'
        )
    if comparison.script_changes == "after":
        yield "the model was changed after the script's last run, so the study does not repeat that run"
    if comparison.script_changes == "perhaps":
        yield (
            "the script's own last run is not quite what one unbroken run gives. That may be CVode's error, "
            "or a change that the script makes on the way and that the study lacks"
        )
    whole = comparison.own_protocol.whole_run
    for other in (whole, comparison.as_written, None if comparison.script_changes else comparison.scripts_run):
        # The end of the run may fall between a spike and its counterpart.
        if other and abs(other.original_spikes - other.imported_spikes) > 1:
            cause = "step" if other is whole else "tables or method"
            yield (
                f"the study fires {other.imported_spikes} spikes where the original fires {other.original_spikes}. "
                f"The equations are the same, but the result depends on the {cause}"
            )
            break
