"""Runs the trials of jobs.json in NEURON, in a folder where their mod files have been compiled.

Each gives NAME.npz, or NAME.txt with the reason why not. Every run is made in a fork of this process: a mod file's
variables outlive finitialize, so only the first run in a process is the one that the file describes.
"""

import json
import os
import pickle
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
from neuron import h

HUGE_CAPACITANCE = 1e18
"""µF/cm². With it, the potential stays where it is put."""
MOVING_STEP, MOVING_STEPS = 0.01, 150


class Compartment:
    """A section of one segment, with the mechanism unless its weight is None."""

    def __init__(self, name, job, condition, weight):
        self.name, self.job = name, job
        self.section = section = h.Section()
        section.L, section.diam = job["length"], condition["diameter"]
        self.segment = segment = section(0.5)
        section.insert("membrane")
        segment.membrane.source_reversal = job["source_reversal"]
        for ion, conductance in job["sources"].items():
            setattr(segment.membrane, f"source_of_{ion}", conductance)
        self.point = self.connection = None
        if weight is not None:
            self._insert(condition, weight)
        for ion, is_pooled in job["ions"].items():
            # The reversal potential is a parameter, and the concentrations start where they are put.
            h.ion_style(f"{ion}_ion", 3 if is_pooled else 1, 1, 0, 0, 0, sec=section)
        self.put(condition["reversal"])

    def _insert(self, condition, weight):
        if self.job["is_point"]:
            self.point = getattr(h, self.name)(self.segment)
        else:
            self.section.insert(self.name)
        if self.job["takes_events"]:
            self.connection = h.NetCon(None, self.point)
            self.connection.weight[0] = weight
        for name, value in condition["range"].items():
            self.pointer(name)[0] = value

    def put(self, values):
        """Set the potential or variables of ions."""
        for name, value in values.items():
            setattr(self.segment, name, value)

    def pointer(self, name):
        """Give a pointer to a variable or element of the mechanism, or None if NEURON hides it."""
        if name in self.job["recorded"]:
            return getattr(self.segment, f"_ref_{name}")
        stem, _, index = name.rstrip("]").partition("[")
        try:
            found = getattr(self.point or getattr(self.segment, self.name), f"_ref_{stem}")
        except (AttributeError, LookupError, NameError):
            return None
        return found[int(index)] if index else found

    def send(self, times):
        """Queue events. This must follow finitialize."""
        for time in times if self.connection else ():
            self.connection.event(time)


def set_globals(name, condition):
    """Set the temperature and the mechanism's GLOBALs."""
    h.celsius = condition["celsius"]
    for variable, value in condition["global"].items():
        stem, _, index = variable.rstrip("]").partition("[")
        if index:
            getattr(h, f"{stem}_{name}")[int(index)] = value
        else:
            setattr(h, f"{stem}_{name}", value)


def use_tables(name, wanted):
    """Turn the mechanism's tables on or off, and tell whether it has any."""
    has_tables = hasattr(h, f"usetable_{name}")
    if has_tables:
        setattr(h, f"usetable_{name}", int(wanted))
    return has_tables


class Grid:
    """Separate compartments, each held at its own potential and concentrations."""

    def __init__(self, name, job, condition):
        set_globals(name, condition)
        self.job, self.columns = job, dict(condition["grid"])
        self.potentials = {key: self.columns.pop(key) for key in ("v_start", "v_moved", "v")}
        self.cells = [Compartment(name, job, condition, 0.5) for _ in self.potentials["v"]]
        for cell in self.cells:
            cell.section.cm = HUGE_CAPACITANCE
        visible = [state for state in job["states"] + job["recorded"] if self.cells[0].pointer(state) is not None]
        self.pointers = {state: [cell.pointer(state) for cell in self.cells] for state in visible}

    def start(self, step):
        """Initialise each compartment at its first potential."""
        h.dt = step
        for index, cell in enumerate(self.cells):
            cell.put({name: column[index] for name, column in self.columns.items()})
        self.hold("v_start")
        h.finitialize()

    def hold(self, potentials):
        """Put each compartment at one of its potentials."""
        for cell, v in zip(self.cells, self.potentials[potentials], strict=True):
            cell.segment.v = v

    def states(self):
        """Read the states."""
        return {state: [pointer[0] for pointer in pointers] for state, pointers in self.pointers.items()}

    def currents(self):
        """Read the currents: each ion's total, and the mechanism's others."""
        found = {f"i{ion}": [getattr(cell.segment, f"i{ion}") for cell in self.cells] for ion in self.job["ions"]}
        for current, ion in self.job["currents"].items():
            if ion is None:
                found[current] = [cell.pointer(current)[0] for cell in self.cells]
        return found

    def moved_states(self):
        """Give states that are away from their start and from their steady state."""
        self.start(MOVING_STEP)
        self.hold("v_moved")
        for cell in self.cells:
            cell.send([0.1])
        for _ in range(MOVING_STEPS):
            h.fadvance()
        return self.states()

    def probe(self, step, moved):
        """Read the start, and then the change that one step makes from the moved states."""
        self.start(step)
        found = {"start": self.states()}
        h.fadvance()
        found["first"] = self.states()
        self.hold("v")
        for state, values in moved.items():
            for pointer, value in zip(self.pointers[state], values, strict=True):
                if abs(value) < 1e9:
                    pointer[0] = value
        # These steps let every other variable catch up.
        h.fadvance()
        h.fadvance()
        # A BEFORE STEP block adds the mechanism's current to its ion's once more, so the totals are computed anew.
        h.fcurrent()
        found |= {"before": self.states(), "current": self.currents()}
        h.fadvance()
        return found | {"after": self.states()}


class TrialError(Exception):
    """NEURON failed in a run."""


def in_fork(job, work):
    """Give what `work` gives in a copy of this process, which has a time limit. Raises TrialError."""
    result = Path("result.pickle")
    result.write_bytes(pickle.dumps(TrialError(f"it crashed, or took more than {job['seconds']} s")))
    child = os.fork()
    if not child:
        signal.alarm(job["seconds"])
        try:
            outcome = work()
        except Exception as problem:
            outcome = TrialError(str(problem).partition("\n")[0].split("hoc_execerror: ")[-1])
        result.write_bytes(pickle.dumps(outcome))
        os._exit(0)
    os.waitpid(child, 0)
    outcome = pickle.loads(result.read_bytes())
    if isinstance(outcome, TrialError):
        raise outcome
    return outcome


def probe_grid(name, job, number):
    """Give the recordings of one condition's grid, at each step at which NEURON's own solver converges."""
    condition = job["conditions"][number]
    moved, recordings = {}, {}
    with suppress(TrialError):
        moved = in_fork(job, lambda: Grid(name, job, condition).moved_states())
    for index, step in enumerate(job["probing_steps"]):
        with suppress(TrialError):
            found = in_fork(job, lambda step=step: Grid(name, job, condition).probe(step, moved))
            for moment, values in found.items():
                recordings |= {f"grid {number} {index} {moment} {state}": column for state, column in values.items()}
    return recordings


def stimulated(name, job, described):
    """Build one of the clamped or spiking compartments."""
    cell = Compartment(name, job, job["conditions"][0], described["weight"])
    cell.segment.membrane.squid = 0 if described["clamp"] else 1
    cell.section.insert("pas")
    cell.segment.pas.g, cell.segment.pas.e = described["clamp"], job["rest"]
    cell.electrodes = []
    for onset, duration, density in described["pulses"]:
        electrode = h.IClamp(cell.segment)
        electrode.delay, electrode.dur, electrode.amp = onset, duration, density * cell.segment.area() * 1e-2
        cell.electrodes.append(electrode)
    return cell


def record_traces(name, job, label, step):
    """Give the traces of one run, at the times of the longest step."""
    set_globals(name, job["conditions"][0])
    cells = [stimulated(name, job, described) for described in job["compartments"]]
    vectors = {}
    for cell, described in zip(cells, job["compartments"], strict=True):
        cell.put(described["concentrations"])
        for variable in ["v", *job["recorded"]]:
            pointer = getattr(cell.segment, f"_ref_{variable}")
            vectors[f"trace {label} {described['name']} {variable}"] = h.Vector().record(pointer, sec=cell.section)
    context = h.ParallelContext()
    context.set_maxstep(10)
    h.dt = step
    h.finitialize(job["rest"])
    for cell in cells:
        cell.send(job["event_times"])
    context.psolve(job["duration"] + step)
    stride, count = round(job["steps"][0] / step), round(job["duration"] / job["steps"][0]) + 1
    return {key: np.array(vector)[::stride][:count] for key, vector in vectors.items()}


def run_trial(name, job):
    """Give all recordings of one mechanism."""
    recordings = {}
    if use_tables(name, True):
        with suppress(TrialError):
            recordings |= in_fork(job, lambda: record_traces(name, job, "tables", job["steps"][0]))
    use_tables(name, False)
    for index, step in enumerate(job["steps"]):
        recordings |= in_fork(job, lambda index=index, step=step: record_traces(name, job, index, step))
    for number in range(len(job["conditions"])):
        recordings |= probe_grid(name, job, number)
    return recordings


def main():
    """Run each trial."""
    for name, job in json.loads(Path("jobs.json").read_text(encoding="utf-8")).items():
        if not hasattr(h, name):
            raise SystemExit(f"error: the compiled library was not loaded, or lacks {name}")
        try:
            np.savez(f"{name}.npz", **run_trial(name, job))
        except TrialError as problem:
            Path(f"{name}.txt").write_text(str(problem), encoding="utf-8")


main()
