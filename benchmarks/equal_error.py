"""CPU time against error: both methods on C, and NEURON's three, one core each.

python -m benchmarks.equal_error [--hay LEMS] [--lts LEMS] [--plot FILE]
"""

import argparse
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

import hcnml
from benchmarks.workloads import ONE_CORE, cpu_seconds, print_table, simulation
from hcnml.backends import get_backend
from hcnml.backends.cache import write_files
from hcnml.backends.neuron import compile_mod_files
from hcnml.backends.processes import in_parallel, run_program
from hcnml.backends.scripts import sample_times
from hcnml.measures import UndefinedMeasureError
from hcnml.measures.interpolation import crossings
from hcnml.model.circuit import Model, Phase
from hcnml.model.traces import Samples, Traces
from hcnml.study.preparation import with_steady_state
from hcnml.study.signals import Recorded

TOLERANCES = (1, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5)
STEPS = (0.05, 0.025, 0.01)
_LIMIT = 1e-8
_CVODE = {"cvode": "atol alone", "cvode-scaled": "scaled tolerances"}


class Work(NamedTuple):
    """A model, the values by which a run of it is judged, and the errors to compare at."""

    name: str
    model: Model
    values: Callable[[Traces], Samples]
    unit: str
    """Of the error: "ms", or "%" of the values."""
    targets: tuple[float, ...]
    interval: float
    """ms between the samples of our adaptive method. CVode records at its own steps."""


class Point(NamedTuple):
    """What a method achieved at one tolerance or step."""

    setting: float
    seconds: float
    error: float


def spiking(name: str, path: Path, length: float, targets: tuple[float, ...]) -> Work:
    """Give the work of timing every spike of a LEMS file's first column, for `length` ms."""
    model = simulation(path)
    step, probe = model.phases[-1].step, model.probes[0]
    model = replace(model, phases=(Phase(0.0, step, round(length / step)),), probes=(probe,), files=())
    return Work(
        name, model, lambda traces: crossings(traces.time, traces[probe.name], 0.0) * 1e3, "ms", targets, min(targets)
    )


def mossy_fibre() -> Work:
    """Give the work of measuring the mossy fibre's velocity and entry ratio, from its steady state."""
    study = hcnml.load("byczkowicz2019")
    measures = [study.measures[name] for name in ("velocity", "entry_ratio")]
    wanted = {signal.name for measure in measures for signal in measure.signals}
    model = study.runs["control.spike"].model
    probes = tuple(probe for probe in model.probes if probe.name in wanted)
    model = with_steady_state(replace(model, phases=model.phases[-1:], probes=probes, files=(), starts_steady=True))

    def values(traces: Traces) -> Samples:
        return np.array([measure.of(Recorded(replace(model, tolerance=1), traces)) for measure in measures])

    return Work("Mossy fibre, velocity and entry ratio", model, values, "%", (0.1,), 0.002)


def error_of(work: Work, limit: Samples, traces: Traces) -> float:
    """Give the largest error of a run's values; infinity if one is missing or extra."""
    try:
        values = work.values(traces)
    except UndefinedMeasureError:
        return np.inf
    if values.shape != limit.shape:
        return np.inf
    return float(np.abs(100 * (values / limit - 1) if work.unit == "%" else values - limit).max())


def on_c(models: Mapping[float, Model], error: Callable[[Traces], float]) -> list[Point]:
    """Time and judge each model."""
    program = get_backend("c").build({str(setting): model for setting, model in models.items()})
    runs = {setting: partial(program.run, str(setting)) for setting in models}

    def point(setting: float) -> Point:
        return Point(setting, cpu_seconds(runs[setting], repeats=5), error(runs[setting]()))

    # The commands call the solver from a worker thread too. On the main one, each run would start a thread.
    return [in_parallel(point, [setting])[0] for setting in runs]


def on_neuron(
    folder: Path, work: Work, method: str, settings: Sequence[float], error: Callable[[Traces], float]
) -> list[Point]:
    """Time and judge one of NEURON's methods."""
    script = Path(__file__).with_name("time_methods.py")
    run_program([sys.executable, str(script), method, *map(str, settings)], folder, "the timed run", ONE_CORE)
    points, names = [], [probe.name for probe in work.model.probes]
    for setting in settings:
        with np.load(folder / f"{method}-{setting}.npz") as result:
            is_distinct = np.diff(result["time"], prepend=-1) > 1e-7
            time, columns = result["time"][is_distinct] * 1e-3, result["columns"][:, is_distinct]
            if work.unit == "%":
                # Measures need even samples. The spline is not timed.
                time, columns = sample_times(work.model), CubicSpline(time, columns, axis=1)(sample_times(work.model))
            traces = Traces(time, dict(zip(names, columns, strict=True)))
            points.append(Point(setting, float(result["seconds"]), error(traces)))
    return points


def curves(work: Work, with_fixed_steps: bool) -> dict[str, list[Point]]:
    """Give each method's points, from the coarsest setting to the finest."""
    model, (phase,) = work.model, work.model.phases
    limit = work.values(get_backend("c").build({"limit": replace(model, tolerance=_LIMIT)}).run("limit"))
    error = partial(error_of, work, limit)
    thinned = replace(model, sample_every=round(work.interval / phase.step))
    found = {"C, adaptive": on_c({each: replace(thinned, tolerance=each) for each in TOLERANCES}, error)}
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # The adaptive export has the states' sizes, but its mod files do work that CVode's own steps do not need.
        plain, adaptive = (
            get_backend("neuron").render({"timed": replace(model, tolerance=each)}) for each in (None, 1)
        )
        write_files(plain | {"runs.json": adaptive["runs.json"]}, folder)
        compile_mod_files(folder)
        for method, label in _CVODE.items():
            tolerances = [each / 100 for each in TOLERANCES] if method == "cvode" else TOLERANCES
            found[f"CVode, {label}"] = on_neuron(folder, work, method, tolerances, error)
        if with_fixed_steps:
            found["NEURON, backward Euler"] = on_neuron(folder, work, "euler", STEPS, error)
            found["NEURON, Crank–Nicolson"] = on_neuron(folder, work, "crank-nicolson", STEPS, error)
            phases = {step: Phase(0.0, step, round(phase.steps * phase.step / step)) for step in (*STEPS, 0.0025)}
            found["C, fixed"] = on_c({step: replace(model, phases=(own,)) for step, own in phases.items()}, error)
    return found


def cheapest(points: Sequence[Point], target: float) -> Point | None:
    """Find the quickest setting that meets the target, and not by luck: all finer ones meet it too."""
    reliable = [point for index, point in enumerate(points) if all(finer.error <= target for finer in points[index:])]
    return min(reliable, key=lambda point: point.seconds, default=None)


def row(work: Work, target: float, found: Mapping[str, Sequence[Point]]) -> list[str]:
    """Compare the adaptive method on C with CVode at its best."""
    ours = cheapest(found["C, adaptive"], target)
    theirs = {label: point for label in _CVODE.values() if (point := cheapest(found[f"CVode, {label}"], target))}
    name = f"{work.name} within {target:g} {work.unit}"
    if not ours or not theirs:
        return [name, *("met" if met else "not met" for met in (ours, theirs)), ""]
    label, best = min(theirs.items(), key=lambda entry: entry[1].seconds)
    return [
        name,
        f"{ours.seconds * 1e3:.3g} ms at {ours.setting:g}",
        f"{best.seconds * 1e3:,.1f} ms at {best.setting:g}, {label}",
        f"{best.seconds / ours.seconds:.1f}×",
    ]


def plot(work: Work, found: Mapping[str, Sequence[Point]], path: Path) -> None:
    """Draw each method's error against its time."""
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    for label, points in found.items():
        _, seconds, errors = np.transpose([point for point in points if np.isfinite(point.error)])
        axes.loglog(seconds, errors, "o-" if label.startswith("C,") else "s--", label=label, markersize=4)
    axes.set(title=work.name, xlabel="CPU time (s)", ylabel=f"Largest error ({work.unit})")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    """Print the table of times at equal error, and if asked plot hay-l5pc's curves."""
    parser = argparse.ArgumentParser(description=__doc__)
    for flag in ("--hay", "--lts", "--plot"):
        parser.add_argument(flag, type=Path)
    options = parser.parse_args()
    works = [mossy_fibre()]
    if options.lts:
        works.append(spiking("pospischil-lts, every spike", options.lts, 1000, (0.1,)))
    if options.hay:
        works.append(spiking("hay-l5pc, every spike", options.hay, 1300, (0.5, 0.05)))
    rows = [["Work", "C, adaptive", "CVode", "Ratio"]]
    for work in works:
        is_plotted = bool(options.hay and options.plot and work is works[-1])
        found = curves(work, is_plotted)
        for method, points in found.items():
            print(f"{work.name}; {method}:", *(f"{p.setting:.2g}: {p.seconds:.3g} s, {p.error:.2g};" for p in points))
        rows += [row(work, target, found) for target in work.targets]
        if is_plotted:
            plot(work, found, options.plot)
    print_table(rows)


if __name__ == "__main__":
    main()
