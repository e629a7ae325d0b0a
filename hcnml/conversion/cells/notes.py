"""What an import leaves out or does otherwise than the original, in sentences."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from hcnml.conversion.cells.live import LiveCell
from hcnml.conversion.cells.mechanisms import Mechanisms
from hcnml.conversion.cells.protocol import Stimulus

_MOST_LISTED = 8


def listed(names: Sequence[str]) -> str:
    """Join names, and count those beyond the first few."""
    rest = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + rest


def left_out(cell: LiveCell, mechanisms: Mechanisms, stimuli: dict[str, list[Stimulus]]) -> Iterator[str]:
    """Name all of the model that is not in the study. `stimuli` has what each electrode has become."""
    idle = [name for name, own in stimuli.items() if not own]
    silent = [point.name for point in cell.points if point.kind in mechanisms.refused_points]
    for names, reason in (
        (cell.other_sections, "not joined to the default section"),
        (mechanisms.observers, "no current and no concentration"),
        (idle, "idle"),
        ([f"the lag of {name}" for name in cell.lagging_clamps], "a study's clamp follows its command at once"),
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


def notes(cell: LiveCell, mechanisms: Mechanisms, stimuli: Sequence[Stimulus], output: Sequence[str]) -> Iterator[str]:
    """Say where the study is not simply the script's run. `output` is what the script printed while it loaded."""
    for line in output:
        if line.startswith(("NEURON: ", "Couldn't find")):
            yield f'The script went on after an error, so the cell may be incomplete: "{line}".'
            break
    if cell.script_runs:
        changed = f", and changed {listed(cell.changed_since_run)} since" if cell.changed_since_run else ""
        yield f"The script ran the model itself{changed}. The study has the values that it left."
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
    is_clamped = any(stimulus.attributes.get("type") == "voltageClamp" for stimulus in stimuli)
    if not stimuli and not mechanisms.inputs:
        yield "The model has no stimulus, so the comparison shows only what the cell does by itself."
    elif is_clamped and cell.compartment_count == 1:
        yield "The cell is under voltage clamp, so the comparison of its potential says little about its channels."
    for name, translation in mechanisms.densities.items():
        yield from (f"{name}: {note}" for note in translation.notes)
