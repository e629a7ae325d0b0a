"""Compiling the original mod files, and running their trials in NEURON in a child process."""

import json
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hcnml.backends.cache import write_files
from hcnml.backends.processes import find_program, run_program
from hcnml.backends.rendering import render
from hcnml.conversion.verification import trial as protocol
from hcnml.conversion.verification.trial import Condition, Trial
from hcnml.diagnostics import RunError
from hcnml.importers.nmodl import Translation
from hcnml.importers.nmodl.tokens import Token
from hcnml.resources import shipped

Answer = dict[str, np.ndarray] | str
"""NEURON's recordings by name, or why there are none."""

_BUILT_IN_VALENCES = {"na": 1.0, "k": 1.0, "ca": 2.0}
_LARGEST_BATCH = 40
_SECONDS_A_RUN = 60


def batches(trials: Sequence[Trial]) -> list[list[Trial]]:
    """Group the trials whose mod files can be loaded together: those that agree on the valence of each ion."""
    groups: list[tuple[dict[str, float], list[Trial]]] = []
    for trial in trials:
        own = _valences(trial.translation)
        for valences, members in groups:
            if len(members) < _LARGEST_BATCH and all(valences.get(ion, z) == z for ion, z in own.items()):
                valences |= own
                members.append(trial)
                break
        else:
            groups.append((_BUILT_IN_VALENCES | own, [trial]))
    return [members for _, members in groups]


def _valences(translation: Translation) -> dict[str, float]:
    """Give each ion's valence. Where only another file states it, any will do: no Nernst potential is computed."""
    ions = translation.ions.items()
    return {ion: _BUILT_IN_VALENCES.get(ion, 1.0) if use.valence is None else use.valence for ion, use in ions}


def text_to_compile(translation: Translation, name: str) -> str:
    """Give the mod file under another name, with its includes in place and without its VERBATIM blocks.

    A file is translated only if those do nothing. Neither word is left even in a comment, so that nocmodl cannot find
    C code where our reader saw none.
    """
    file = translation.file
    pieces = [] if file.name else [f"NEURON {{ SUFFIX {name} }}\n"]
    for piece in file.scan.pieces:
        if not isinstance(piece, Token):
            pieces.append(piece)
        elif piece.kind != "verbatim":
            pieces.append(name if piece is file.name else piece.text)
    text = re.sub("VERBATIM|INCLUDE", lambda word: word[0].capitalize(), "".join(pieces))
    # nocmodl takes only ASCII, and copies a title into a C string.
    return re.sub(r"(?m)^([ \t]*)TITLE\b", r"\1:", text.encode("ascii", "replace").decode()) + "\n"


def run_originals(trials: Sequence[Trial]) -> list[Answer]:
    """Run a batch of trials, with one build and one start of NEURON."""
    names = [f"original{index}" for index in range(len(trials))]
    with TemporaryDirectory(prefix="hcnml-") as scratch:
        folder = Path(scratch)
        answers: dict[str, Answer] = dict(_compile(folder, dict(zip(names, trials, strict=True))))
        jobs = {name: _job(trial) for name, trial in zip(names, trials, strict=True) if name not in answers}
        try:
            answers |= _run(folder, jobs)
        except RunError as failure:
            if len(jobs) > 1:
                # One of them keeps NEURON from loading the library.
                half = len(trials) // 2
                return [*run_originals(trials[:half]), *run_originals(trials[half:])]
            answers |= dict.fromkeys(jobs, f"NEURON cannot load it: {_first_error(str(failure).splitlines())}")
    return [answers[name] for name in names]


def _compile(folder: Path, trials: dict[str, Trial]) -> Iterator[tuple[str, str]]:
    """Build all that can be built, and give the name of each other mechanism with the reason."""
    valences: dict[str, float] = {}
    for trial in trials.values():
        valences |= _valences(trial.translation)
    stated = {ion: None if ion in _BUILT_IN_VALENCES else z for ion, z in valences.items()}
    files = {f"mod/{name}.mod": text_to_compile(trial.translation, name) for name, trial in trials.items()}
    write_files(files | {"mod/membrane.mod": render("verification/membrane.mod.j2", ions=stated)}, folder)
    log = _nrnivmodl(folder)
    failed = [name for name in trials if not list(folder.glob(f"*/{name}.o"))]
    for name in failed:
        (folder / "mod" / f"{name}.mod").unlink()
        own = [line for line in log.splitlines() if re.search(rf"\b{name}\.(mod|cpp)", line)]
        yield name, f"NEURON cannot compile it: {_first_error(own).replace(name, trials[name].translation.name)}"
    if 0 < len(failed) < len(trials):
        _nrnivmodl(folder)


def _nrnivmodl(folder: Path) -> str:
    """Build without optimisation, going on past files that fail, and give the output."""
    command = [find_program("nrnivmodl") or "nrnivmodl", "-incflags", "-O0 -w -fno-diagnostics-color", "mod"]
    return run_program(["sh", "-c", '"$@" || true', "sh", *command], folder, "nrnivmodl", {"MAKEFLAGS": "-k"})


def _first_error(lines: list[str]) -> str:
    """Pick from a program's output the line that says what went wrong."""
    for line in lines:
        if re.search(r"[Ee]rror: |NEURON: | at line \d", line):
            return re.sub(r"^.*?[Ee]rror: | in file .*", "", line).strip()[:200]
    return "it aborts without a message"


def _run(folder: Path, jobs: dict[str, dict[str, object]]) -> dict[str, Answer]:
    """Run the jobs. Raises RunError if NEURON does not get to start them."""
    if not jobs:
        return {}
    (folder / "jobs.json").write_text(json.dumps(jobs), encoding="utf-8")
    script = shipped("templates") / "verification" / "run_originals.py"
    run_program([sys.executable, str(script)], folder, "NEURON", {"NEURON_MODULE_OPTIONS": "-nogui"})
    answers: dict[str, Answer] = {}
    for name in jobs:
        if (folder / f"{name}.npz").exists():
            with np.load(folder / f"{name}.npz") as recordings:
                answers[name] = dict(recordings)
        else:
            answers[name] = f"NEURON cannot run it: {(folder / f'{name}.txt').read_text(encoding='utf-8')}"
    return answers


def _job(trial: Trial) -> dict[str, object]:
    translation, variables = trial.translation, trial.translation.variables
    first = trial.conditions[0]
    compartments = []
    for cell in trial.compartments():
        levels = {one.neuron_name: trial.concentration(one, first, cell) for one in trial.concentrations}
        compartments.append(cell._asdict() | {"concentrations": levels})
    known = {state for paths in translation.state_paths.values() for state in paths}
    return {
        "is_point": trial.is_point,
        "takes_events": translation.kind == "synapse",
        "ions": {ion: ion in translation.pooled for ion in translation.ions},
        "sources": dict.fromkeys(trial.driven, protocol.SOURCE_CONDUCTANCE),
        "source_reversal": protocol.SOURCE_REVERSAL,
        "states": [name for name, one in variables.items() if one.role == "state" or name in known],
        "currents": variables.currents(),
        "recorded": [one.neuron_name for one in trial.recorded],
        "conditions": [_condition(trial, condition) for condition in trial.conditions],
        "compartments": compartments,
        "probing_steps": trial.probing_steps,
        "steps": protocol.STEPS,
        "duration": protocol.DURATION,
        "event_times": protocol.EVENT_TIMES,
        "rest": protocol.REST,
        "length": protocol.LENGTH,
        "seconds": _SECONDS_A_RUN,
    }


def _condition(trial: Trial, condition: Condition) -> dict[str, object]:
    variables = trial.translation.variables
    values: dict[str, dict[str, float]] = {"global": {}, "range": {}, "reversal": {}}
    for name, value in condition.values.items():
        if name in variables and variables[name].role == "parameter":
            values["global" if variables[name].is_shared else "range"][name] = value
        elif name in variables and name == f"e{variables.ion_of[name]}":
            values["reversal"][name] = value
    grid = {name: column.tolist() for name, column in trial.grid(condition).items()}
    return {"celsius": condition.celsius, "diameter": trial.diameter(condition), "grid": grid, **values}
