"""Loads a NEURON model for `hcnml import`, and then answers requests about it.

The arguments are two file descriptors. Each line of the first is a request in JSON, and each line of the second an
answer. Every request after the loading is served by a fork, so each finds the model as its script left it.
"""

import atexit
import json
import os
import signal
import sys
import traceback
from contextlib import contextmanager, suppress

import hcnml_reading as reading
import hcnml_values as values
import neuron
import numpy as np
from neuron import h

DEFAULT_STEP = 0.025
DEFAULT_DURATION = 5.0
SPARE_GRAPHS = 50
PARTS_OF_A_RUN = 200
"""A run gives a sign of life after each, so that a long one is not taken for one that hangs."""

requests = os.fdopen(int(sys.argv[1]))
answers = os.fdopen(int(sys.argv[2]), "w", buffering=1)


def answer(**content):
    sys.stdout.flush()
    print(json.dumps(content), file=answers)


def record(pointers, section=None):
    """Record the time, the potential at the middle of the default section or of another, and further variables."""
    section = section or reading.default_section()
    return [h.Vector().record(pointer, sec=section) for pointer in (h._ref_t, section(0.5)._ref_v, *pointers)]


def advance(duration, seconds):
    """Go on for a time, with a sign of life now and then."""
    start = h.t
    for part in range(1, PARTS_OF_A_RUN + 1):
        h.continuerun(start + duration * part / PARTS_OF_A_RUN)
        show_life(seconds)


def show_life(seconds):
    signal.alarm(seconds)
    answer(status="running")


def moved_away(names):
    """Move point processes off the cell, to a section that the caller must keep."""
    elsewhere = h.Section(name="elsewhere") if names else None
    for point in reading.objects_named(names):
        point.loc(elsewhere(0.5))
    return elsewhere


class Watcher:
    """Notes what the model is like each time that it is initialised."""

    def __init__(self):
        self.count = 0
        self.potential = None
        self.v_init = None
        self.electrodes = {}
        self.local_variables = []
        self.is_tstop_newer = False
        """Whether tstop was set by a later file or statement than the one that last ran the model."""
        self.section, self.recordings = None, []
        self.electrode_names = []
        self.values = {}
        self.is_loading = True
        # Only in a handler of type 3 may sections be freed.
        self.handlers = [h.FInitializeHandler(3, self.prepare), h.FInitializeHandler(0, self.note)]

    def note(self):
        self.count += 1
        self.v_init = h.v_init
        self.potential = next((section(0.5).v for section in h.allsec()), None)
        self.electrodes = reading.electrode_settings()
        self.is_tstop_newer = False

    def prepare(self):
        """Get ready for a run that the script makes itself, and record it."""
        if not self.is_loading:
            return
        # A cell that lives in a Python function, such as main(), must outlast it until the next initialisation.
        frames = [frame for frame, _ in traceback.walk_stack(sys._getframe(1))]
        self.local_variables = [dict(frame.f_locals) for frame in frames if frame.f_locals is not frame.f_globals]
        del frames
        section = reading.default_section()
        self.section = section and section.name()
        electrodes = [point for point in h.List("IClamp") if point.has_loc()]
        self.electrode_names = [point.hname() for point in electrodes]
        self.recordings = record([point._ref_amp for point in electrodes]) if section else []
        self.values = values.snapshot()

    def recorded_section(self):
        """Give the section that was the default during the script's last run, if it is part of the cell."""
        default = reading.default_section()
        return next((one for one in default.wholetree() if one.name() == self.section), None) if default else None

    def last_run(self):
        """Give the time and the potential of the script's last run, if they were recorded on the cell."""
        if not (self.recorded_section() and len(self.recordings[0]) == len(self.recordings[1])):
            return None
        return np.array([vector.to_python() for vector in self.recordings[:2]])

    def switched_electrodes(self):
        """Give the times and the amplitudes of each IClamp whose amplitude changed during the script's last run."""
        time, _, *amplitudes = (np.array(vector) for vector in self.recordings)
        found = {}
        for name, amplitude in zip(self.electrode_names, amplitudes, strict=True):
            # A sample has the amplitude of the step that it ends.
            if len(amplitude) == len(time) and len(set(amplitude[1:])) > 1 and (np.diff(time) >= 0).all():
                is_new = np.concatenate([[True], np.diff(amplitude[1:]) != 0])
                found[name] = time[:-1][is_new], amplitude[1:][is_new]
        return found

    @contextmanager
    def watching_tstop(self):
        count, time, tstop = self.count, h.t, h.tstop
        yield
        self.is_tstop_newer |= (self.count, h.t) == (count, time) and h.tstop != tstop


def init_repeats_start(watcher):
    """Tell whether init() gives the potential that the script last started from. A fork tries it, to leave no trace."""
    if os.fork() == 0:
        last = watcher.potential
        attempt(h.stdinit)
        os._exit(0 if abs(watcher.potential - last) < 1e-3 else 1)
    return os.wait()[1] == 0


def is_played(name):
    """Tell whether a vector or a random number is played into an IClamp. A fork tries it, to leave no trace."""
    if os.fork() == 0:
        os._exit(0 if attempt(keeps_amplitude, name) else 1)
    return os.wait()[1] != 0


def keeps_amplitude(name):
    (point,) = reading.objects_named([name])
    point.amp = unusual = 1.2345e-9
    h.finitialize()
    h.fadvance()
    return point.amp == unusual


def replay(electrodes):
    """Switch electrodes in each run as the script did in its own loop. The caller must keep the result."""
    vectors = []
    for point in reading.objects_named(electrodes):
        if not is_played(point.hname()):
            times, amplitudes = map(h.Vector, electrodes[point.hname()])
            amplitudes.play(point, point._ref_amp, times)
            vectors += [times, amplitudes]
    return vectors


class Model:
    """The loaded model, with the step and the duration that its script means."""

    def __init__(self, watcher):
        self.script_runs = watcher.count > 0 and h.t > 0
        self.last_run = watcher.last_run() if self.script_runs else None
        self.recorded_section = watcher.recorded_section()
        self.values_at_last_run = watcher.values
        switched = watcher.switched_electrodes() if self.last_run is not None else {}
        watcher.recordings = []
        changed = reading.changed(watcher.electrodes) if self.script_runs else []
        self.changed_since_run = [name for name in changed if name not in switched]
        self.replayed = replay(switched)
        self.uses_cvode = bool(h.CVode().active())
        self.second_order = int(h.secondorder)
        if watcher.count and watcher.potential != watcher.v_init == h.v_init and not init_repeats_start(watcher):
            # The script gave finitialize() its potential directly.
            h.v_init = watcher.potential
        self.end = h.tstop
        if self.script_runs and not watcher.is_tstop_newer and not self.ran_to_tstop():
            self.end = h.t
        if not (self.script_runs or self.uses_cvode):
            h.setdt()
        self.step = DEFAULT_STEP if self.uses_cvode else h.dt

    def ran_to_tstop(self):
        """Tell whether tstop, and not the time that the script reached, is the end of its run."""
        if h.running_ and self.uses_cvode:
            return True  # Here run() can overshoot by any amount.
        return h.tstop != DEFAULT_DURATION and h.t <= h.tstop + h.dt * h.nstep_steprun

    def varies_step(self):
        """Tell whether the script's last run had fixed steps of another length than the one that it left."""
        if self.last_run is None or self.uses_cvode:
            return False
        steps = np.diff(self.last_run[0])
        return bool((steps > 0).all() and not np.allclose(steps, self.step, rtol=1e-4, atol=0))

    def initialise(self, step, as_written=False):
        """Initialise the model through its own init(), with backward Euler steps unless it is to run as written."""
        h.cvode_active(as_written and self.uses_cvode)
        if not as_written:
            h.secondorder = 0
        h.dt, h.steps_per_ms = step, 1 / step
        h.stdinit()

    def read(self, request):
        start = reading.Start()
        self.initialise(self.step)
        cell = reading.read_cell(start)
        cell |= {
            "step": self.step if self.uses_cvode else h.dt,
            "end": self.end,
            "uses_cvode": self.uses_cvode,
            "second_order": self.second_order,
            "script_runs": self.script_runs,
            "script_ran_at_default": self.recorded_section == reading.default_section(),
            "script_varies_step": self.varies_step() and not start.steps,
            "changed_since_run": self.changed_since_run,
        }
        with open(request["file"], "w") as file:
            json.dump(cell, file)

    def recall(self, request):
        """Save the script's own last run, if there is one."""
        if self.last_run is not None:
            np.save(request["file"], self.last_run)

    def repeat(self, request):
        """Repeat the script's last run in one piece, with the values that it left or with those that it began with."""
        if request["restored"]:
            values.restore(self.values_at_last_run)
        vectors = record([], self.recorded_section)
        self.initialise(self.step, as_written=True)
        h.frecord_init()
        times = self.last_run[0]
        if self.uses_cvode:
            h.continuerun(times[-1])
        elif self.varies_step():
            for part in np.array_split(times[times > h.t + 1e-9], PARTS_OF_A_RUN):
                for time in part:
                    h.dt = time - h.t
                    h.advance()
                show_life(request["seconds"])
        else:
            advance(times[-1] - h.t, request["seconds"])
        np.save(request["file"], np.array([vector.as_numpy() for vector in vectors]))

    def slopes(self, request):
        """Save how fast the potential moves in some compartments, from the model's start or from another potential.

        Nothing is saved if starting anew changes the cell, as a handler of the model's may do.
        """
        reading.idealise()
        start = reading.Start()
        self.initialise(self.step)
        sections = reading.tree_of(reading.default_section())
        parts = [reading.compartments(sections[section])[index] for section, index in request["compartments"]]
        elsewhere = moved_away(request["without"])  # noqa: F841
        if request["potential"] is not None:
            before = values.of_names(request["parameters"]), reading.all_concentrations(start)
            h.finitialize(request["potential"])
            if before != (values.of_names(request["parameters"]), reading.all_concentrations(start)):
                return
        h.dt = request["step"]
        for _ in range(request["steps"]):
            earlier = np.array([part.v for part in parts])
            h.fadvance()
        np.save(request["file"], (np.array([part.v for part in parts]) - earlier) / h.dt)

    def run(self, request):
        """Record the potential at the middle of the default section, and the given variables of point processes."""
        if not request["as_written"]:
            reading.idealise()
        elsewhere = moved_away(request["without"])  # noqa: F841
        probe = h.IClamp(reading.default_section()(0.5)) if request["pulse"] else None
        pointers = []
        for name, variable in request["watched"]:
            pointers += [getattr(point, f"_ref_{variable}") for point in reading.objects_named([name])]
        vectors = record(pointers)
        self.initialise(request["step"], request["as_written"])
        # The model's init() may have set a step of its own, or run for a while.
        if not h.CVode().active():
            h.dt, h.steps_per_ms = request["step"], 1 / request["step"]
            h.setdt()
        h.frecord_init()
        start = h.t
        if request["pulse"]:
            delay, probe.dur, probe.amp = request["pulse"]
            probe.delay = start + delay
        advance(request["duration"], request["seconds"])
        rows = np.array([vector.as_numpy() for vector in vectors])
        rows[0] -= start
        np.save(request["file"], rows)


def load(request, namespace, watcher):
    """Load the model's files, and then carry out the statements in the language of the last file."""
    for name, value in request["presets"].items():
        h(f"{name} = {value}")
    for path in request["files"]:
        os.chdir(os.path.dirname(path))
        with watcher.watching_tstop():
            if path.lower().endswith(".py"):
                run_python(path, namespace)
            elif not h.load_file(1, os.path.basename(path)):
                raise RuntimeError(f"NEURON could not load {os.path.basename(path)}")
    for statement in request["statements"]:
        with watcher.watching_tstop():
            if request["files"][-1].lower().endswith(".py"):
                exec(statement, namespace)
            elif not h(statement):
                raise RuntimeError(f"NEURON could not carry out: {statement}")


def run_until(end):
    h.tstop = end
    h("while (t < tstop) fadvance()")


def run_python(path, namespace):
    # Older scripts use these two, which NEURON 9 has dropped.
    vars(neuron).setdefault("init", h.finitialize)
    vars(neuron).setdefault("run", run_until)
    with open(path, "rb") as file:
        code = compile(file.read(), path, "exec")
    namespace["__file__"] = path
    sys.argv = [path]
    sys.path.insert(0, os.path.dirname(path))
    try:
        exec(code, namespace)
    except SystemExit as stop:
        if stop.code:
            raise


def serve(watcher):
    """Answer requests until there are no more."""
    watcher.is_loading = False
    h.ParallelContext().nthread(1)  # A fork has no threads.
    model = Model(watcher)
    signal.alarm(0)
    answer(status="done")
    for line in requests:
        request = json.loads(line)
        if os.fork() == 0:
            signal.alarm(request["seconds"])
            attempt(getattr(model, request["action"]), request)
            os._exit(0)
        status = os.wait()[1]
        answer(status="failed" if status else "done", signal=os.WTERMSIG(status))
    os._exit(0)


def attempt(action, *arguments):
    """Do something, and end the process if it fails. Only the model's own frames are shown."""
    try:
        return action(*arguments)
    except BaseException as problem:
        frames = [frame for frame in traceback.extract_tb(problem.__traceback__) if frame.filename != __file__]
        print("".join([*traceback.format_list(frames), *traceback.format_exception_only(problem)]), flush=True)
        os._exit(1)


def main():
    request = json.loads(requests.readline())
    # hcnml ends this process in time. The alarm is for the case that hcnml has itself been killed.
    signal.alarm(request["seconds"])
    if request["library"]:
        h.nrn_load_dll(request["library"])
    # Models are written for nrngui, and an init() of their own must come after the standard one.
    h.load_file("nrngui.hoc")
    # Without windows a graph is freed early, and a script's Graph[1] would be missing. These stand in, and do nothing.
    graphs = [h.Graph(0) for _ in range(SPARE_GRAPHS)]  # noqa: F841
    watcher = Watcher()
    namespace = {"__name__": "__main__", "h": h}
    # A hoc script may end in quit().
    atexit.register(attempt, serve, watcher)
    attempt(load, request, namespace, watcher)
    # Looking into the model's objects may run any code, and names are not worth a failure.
    with suppress(Exception):
        reading.name_sections(namespace)
    attempt(serve, watcher)


main()
