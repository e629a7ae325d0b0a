"""The files of OMV, Open Source Brain's model validation: a test (.omt) and the values that it expects (.mep).

Both are YAML. Keys that OMV passes over are passed over here too, and the defaults are OMV's.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, isfinite, nan
from pathlib import Path

import yaml

from hcnml.diagnostics import Location, ModelError, did_you_mean, refusal
from hcnml.limits import Limits
from hcnml.read.text import read_text

SPIKE_TIMES, SPIKE_RATE, RESTING = "spike times", "spike rate", "resting"
_DEFAULT_TOLERANCE = 0.1
_OTHER_OBSERVABLES = ("dry", "morphology", "temperature", "activation variables", "input resistance", "timeseries")


@dataclass(frozen=True)
class TraceFile:
    """A time column and a value column of an output file, and how spikes are found in them."""

    path: Path
    columns: tuple[int, ...]
    scaling: tuple[float, ...]
    header: int
    """The number of rows to skip."""
    detection: str = ""
    """The method, threshold or derivative, if spikes are looked for."""
    threshold: float = 0.0


@dataclass(frozen=True)
class EventFile:
    """The events of one id, or of all, in an output file."""

    path: Path
    time_first: bool
    id: float | None
    scaling: float


@dataclass(frozen=True)
class Observable:
    """What one experiment takes from a simulation's output, and the values that it expects."""

    experiment: str
    name: str
    source: TraceFile | EventFile
    expected: tuple[float, ...]
    rate_method: str = "isi based"
    window: tuple[float, float] = (0.0, inf)
    """The times between which spikes count towards a rate."""
    average_last: int = 1
    """The number of samples whose mean is the resting potential."""


@dataclass(frozen=True)
class OmvTest:
    """One .omt file."""

    path: Path
    engine: str
    target: Path
    why_not_run: str = ""
    """Empty if the target is a LEMS simulation."""
    tolerances: tuple[tuple[Observable, float], ...] = ()
    """Each observable, with the share of its expected value by which it may miss."""
    left_out: tuple[str, ...] = ()
    """The observables of a kind that hcnml does not take."""


@dataclass(frozen=True)
class _Entry:
    """A value in a YAML file, which knows its key and its line."""

    node: yaml.Node
    key: str
    file: Path

    def mistake(self, message: str, code: str = "wrong-format", hint: str = "") -> ModelError:
        return refusal(code, f"{self.key} {message}", Location(str(self.file), self.node.start_mark.line + 1), hint)

    def entries(self) -> dict[str, _Entry]:
        if not isinstance(self.node, yaml.MappingNode):
            raise self.mistake('must hold lines of "key: value"')
        yaml.constructor.SafeConstructor().flatten_mapping(self.node)
        found = {}
        for key, value in self.node.value:
            name = _Entry(key, "a key", self.file).text()
            found[name] = _Entry(value, f'"{name}"', self.file)
        return found

    def __contains__(self, key: str) -> bool:
        return key in self.entries()

    def __getitem__(self, key: str) -> _Entry:
        entries = self.entries()
        if key not in entries:
            raise self.mistake(f'has no "{key}"', "missing-attribute", did_you_mean(key, entries))
        return entries[key]

    def items(self, count: int | None = None) -> list[_Entry]:
        if not isinstance(self.node, yaml.SequenceNode) or count not in (None, len(self.node.value)):
            raise self.mistake(f"must be a list of {count} numbers" if count else "must be a list of numbers")
        return [_Entry(item, f"each of {self.key}", self.file) for item in self.node.value]

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode) or not self.node.value or "\0" in self.node.value:
            raise self.mistake("must be one name or number")
        return self.node.value

    def choice(self, *choices: str) -> str:
        if self.text() not in choices:
            raise self.mistake(f'must be {" or ".join(choices)}, not "{self.text()}"')
        return self.text()

    def number(self, lowest: float = -inf) -> float:
        try:
            number = float(self.text())
        except ValueError:
            number = nan
        if not isfinite(number):
            raise self.mistake(f'must be a number, not "{self.text()}"')
        if number < lowest:
            raise self.mistake(f"must be at least {lowest:g}")
        return number

    def whole_number(self, lowest: float = -inf) -> int:
        if not self.number(lowest).is_integer():
            raise self.mistake("must be a whole number")
        return int(self.number())

    def number_at(self, key: str, default: float, lowest: float = -inf) -> float:
        return self[key].number(lowest) if key in self else default

    def path(self) -> Path:
        """Read a path, which starts from the folder of the file that holds it."""
        return Path(os.path.normpath(self.file.parent / self.text().replace("\\", "/")))


def _read_yaml(path: Path, limits: Limits) -> _Entry:
    try:
        # Composing builds no objects, so no tag in the file can run anything.
        node = yaml.compose(read_text(path, limits), yaml.SafeLoader)
    except yaml.MarkedYAMLError as problem:
        line = problem.problem_mark.line + 1 if problem.problem_mark else 0
        raise refusal("wrong-format", f"this is not YAML: {problem.problem}", Location(str(path), line)) from None
    except (yaml.YAMLError, RecursionError):
        raise refusal("wrong-format", "this is not YAML", Location(str(path))) from None
    if node is None:
        raise refusal("wrong-format", "the file is empty", Location(str(path)))
    return _Entry(node, "the file", path)


def _trace_file(file: _Entry) -> TraceFile:
    columns, scaling = [0, 1], [1.0, 1.0]
    if "columns" in file:
        columns = [column.whole_number() for column in file["columns"].items(2)]
    if "scaling" in file and isinstance(file["scaling"].node, yaml.ScalarNode):
        scaling = [file["scaling"].number()] * 2
    elif "scaling" in file:
        scaling = [factor.number() for factor in file["scaling"].items(2)]
    header = file["header"].whole_number(0) if "header" in file else 0
    return TraceFile(file["path"].path(), tuple(columns), tuple(scaling), header)


def _spike_source(observable: _Entry) -> TraceFile | EventFile:
    if "spiketimes file" in observable:
        file = observable["spiketimes file"]
        time_first = file["format"].choice("ID_TIME", "TIME_ID") == "TIME_ID"
        every_id = "ids" in file and file["ids"].text() == "*"
        chosen = None if every_id else file.number_at("ids", 0)
        return EventFile(file["path"].path(), time_first, chosen, file.number_at("scaling", 1))
    file, detection = observable["file"], observable["spike detection"]
    method = detection["method"].choice("threshold", "derivative") if "method" in detection else "threshold"
    threshold = detection.number_at("threshold", 0) if method == "threshold" else 0.0
    return replace(_trace_file(file), detection=method, threshold=threshold)


def _observable(experiment: str, name: str, entry: _Entry, expected: _Entry) -> Observable:
    if name == SPIKE_TIMES:
        return Observable(experiment, name, _spike_source(entry), tuple(time.number() for time in expected.items()))
    if name == RESTING:
        last = entry["average last"].whole_number(1) if "average last" in entry else 1
        return Observable(experiment, name, _trace_file(entry["file"]), (expected.number(),), average_last=last)
    rate = Observable(experiment, name, _spike_source(entry), (expected.number(),))
    if "method" not in entry:
        return rate
    start, end = entry.number_at("start_time", 0), entry.number_at("end_time", inf)
    if end <= start:
        raise entry.mistake("must have an end_time after its start_time")
    return replace(rate, rate_method=entry["method"].choice("isi based", "duration based"), window=(start, end))


def _observables(test: _Entry) -> Iterator[tuple[str, str, _Entry]]:
    """Give each observable's experiment, name and entry."""
    for experiment, entry in test["experiments"].entries().items():
        for name, observable in entry["observables"].entries().items():
            known = (SPIKE_TIMES, SPIKE_RATE, RESTING, *_OTHER_OBSERVABLES)
            if name not in known:
                raise observable.mistake("is no observable of OMV's", hint=did_you_mean(name, known))
            yield experiment, name, observable


def read_test(path: Path, limits: Limits) -> OmvTest:
    """Read an .omt file and, if its target is a LEMS simulation, its .mep file. Raises ModelError."""
    entry = _read_yaml(path, limits)
    test = OmvTest(path, entry["engine"].text(), entry["target"].path())
    if "validate" in test.engine.lower():
        return replace(test, why_not_run="it only validates files, which is the job of hcnml validate")
    if test.target.suffix.lower() != ".xml":
        return replace(test, why_not_run=f"its target is for {test.engine}, and is no LEMS file")
    if "mep" not in entry:
        # OMV then only runs the target, whatever experiments are listed.
        unheld = entry["experiments"].entries() if "experiments" in entry else ()
        return replace(test, left_out=tuple(f"{experiment}, for which no .mep file is named" for experiment in unheld))
    published = _read_yaml(entry["mep"].path(), limits)["experiments"]
    tolerances, left_out = [], []
    for experiment, name, observable in _observables(entry):
        if name in _OTHER_OBSERVABLES:
            left_out.append(f'"{name}" of {experiment}')
            continue
        found = _observable(experiment, name, observable, published[experiment]["expected"][name])
        tolerances.append((found, observable.number_at("tolerance", _DEFAULT_TOLERANCE, lowest=0)))
    return replace(test, tolerances=tuple(tolerances), left_out=tuple(left_out))
