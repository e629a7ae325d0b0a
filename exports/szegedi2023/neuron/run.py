"""Runs study.toml in NEURON. Written by hcnml.

    nrnivmodl mod
    python run.py [RUN ...] [-o FOLDER]    or, for all runs:    nrniv -python run.py

The cells are the hoc templates in cells/; the inputs, connections and recordings of each run are in runs.json.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
from neuron import h, load_mechanisms

HERE = Path(__file__).parent

# Each mechanism, with the name and the value of the checksum of its equations.
MECHANISMS = {
    "nml_leak": ("checksum_nml_leak", 733247),
    "nml_na": ("checksum_nml_na", 130998),
    "nml_kd": ("checksum_nml_kd", 266740),
    "nml_km": ("checksum_nml_km", 209632),
    "nml_kir": ("checksum_nml_kir", 524538),
    "nml_hcn": ("checksum_nml_hcn", 793470),
    "nml_silentSynapse": ("checksum_nml_silentSynapse", 728207),
    "nml_delayedGradedSynapse": ("checksum_nml_delayedGradedSynapse", 119680),
    "nml_one_epsc": ("checksum_nml_one_epsc", 997739),
    "nml_one_epsc_2": ("checksum_nml_one_epsc_2", 724079),
    "nml_pulseGenerator": ("checksum_nml_pulseGenerator", 618213),
}

# NEURON rounds the defaults in a mod file to six digits. These constants have more: (rounded, full).
LONG_CONSTANTS = {
}

# NEURON adds up its time in half steps. Setting it afresh keeps rounding from moving a stimulus edge.
STEPPING = """
func take_steps() { local step, cell  // (start of the phase, first step, end step, root potentials)
    for step = $2, $3 - 1 {
        t = $1 + step * dt
        fadvance()
        for cell = 0, $o4.size() - 1 if (!(abs($o4.getval(cell)) < 1000000.0)) return step
    }
    return -1
}
"""


class Simulation:
    """One entry of runs.json."""

    def __init__(self, run):
        self.description = run
        for template in set(run["cells"]):
            h.load_file((HERE / "cells" / f"{template}.hoc").as_posix())
        self.cells = [getattr(h, template)() for template in run["cells"]]
        self.points = [self.point_process(data) for data in run["points"]]
        self.connections = [self.connect(run["sources"][source], target, delay) for source, target, delay in run["connections"]]
        scheduled = [(index, data["events"]) for index, data in enumerate(run["points"]) if not data["in_template"]]
        self.schedules = [(self.connect(None, index, 0), times) for index, times in scheduled if times]
        self.spike_times, self.spike_sources = h.Vector(), h.Vector()
        self.detectors = {source: self.connect(run["sources"][source], None, 0) for source in run["spikes"].values()}
        for source, detector in self.detectors.items():
            detector.record(self.spike_times, self.spike_sources, source)
        self.vectors = {}
        self.times = h.Vector().record(h._ref_t, sec=next(iter(self.cells[0].all)))
        self.probes = [[(tap["weight"], self.vector(tap)) for tap in probe["taps"]] for probe in run["probes"]]
        self.roots = h.PtrVector(len(self.cells))
        for index, cell in enumerate(self.cells):
            self.roots.pset(index, next(iter(cell.all))(0.5)._ref_v)

    def segment(self, place):
        cell, section, x = place
        return getattr(self.cells[cell], section)(x)

    def owner(self, place):
        """A point process by its number, or a segment."""
        return self.points[place] if isinstance(place, int) else self.segment(place)

    def point_process(self, data):
        if data["in_template"]:
            point = self.cells[data["place"][0]].dynamics
        else:
            point = getattr(h, data["mechanism"])(self.segment(data["place"]))
        for name, value in data["parameters"].items():
            setattr(point, name, value)
        for name, place in data["pointers"].items():
            h.setpointer(self.segment(place)._ref_v, name, point)
        return point

    def connect(self, source, target, delay):
        receiver = None if target is None else self.points[target]
        if source is None or "point" in source:
            connection = h.NetCon(source and self.points[source["point"]], receiver)
        else:
            segment = self.segment(source["place"])
            connection = h.NetCon(segment._ref_v, receiver, sec=segment.sec)
            connection.threshold = source["threshold"]
        connection.delay = delay
        if target is not None:
            connection.weight[0] = self.description["points"][target]["weight"]
        return connection

    def vector(self, tap):
        key = (tap["variable"], str(tap["of"]))
        if key not in self.vectors:
            self.vectors[key] = h.Vector().record(getattr(self.owner(tap["of"]), f"_ref_{tap['variable']}"))
        return self.vectors[key]

    def play(self, sample):
        for point, data in zip(self.points, self.description["points"]):
            for name, values in data["waveforms"].items():
                setattr(point, name, values[sample])

    def set_potential(self, value):
        for cell in self.cells:
            cell.set_initial_potential()
            for section in cell.all if value is not None else ():
                section.v = value

    def start(self):
        run = self.description
        h.celsius, h.dt = run["celsius"], run["phases"][0]["step"]
        self.play(0)
        self.set_potential(run["gate_potential"])
        h.finitialize()
        # Only then: under CVode, a cell that starts above its threshold may have been reset by now.
        if run["gate_potential"] is not None:
            self.set_potential(None)
        for entry in run["initial_state"]:
            for place, value in zip(entry["of"], entry["values"]):
                setattr(self.owner(place), entry["variable"], value)
        for connection, times in self.schedules:
            for time in times:
                connection.event(time)

    def run(self):
        """The recorded columns in SI units, and the spikes as (source, time in ms)."""
        if not h.name_declared("take_steps"):
            h(STEPPING)
        phases = self.description["phases"]
        self.start()
        for number, phase in enumerate(phases):
            h.t, h.dt = phase["start"], phase["step"]
            stride = max(phase["steps"], 1)
            if number == len(phases) - 1:
                self.settling = self.columns()[:, self.description["settling_steps"]]
            if number >= len(phases) - 2:
                h.frecord_init()
            if number == len(phases) - 1:
                stride = 1 if any(data["waveforms"] for data in self.description["points"]) else stride
            for first in range(0, phase["steps"], stride):
                if number == len(phases) - 1:
                    self.play(first + 1)
                failed = h.take_steps(phase["start"], first, first + stride, self.roots)
                if failed >= 0:
                    raise Diverged(number, int(failed))
        return self.columns(), list(zip(self.spike_sources, self.spike_times))

    def columns(self):
        """What has been recorded since frecord_init(), one row a probe."""
        columns = np.empty((len(self.probes), len(self.times)))
        for column, taps, probe in zip(columns, self.probes, self.description["probes"]):
            column[:] = probe["offset"] + sum(weight * vector.as_numpy() for weight, vector in taps)
        return columns


def load_own_mechanisms(folder):
    """Load this export's mechanisms, unless NEURON has them. It loads those of the current folder by itself."""
    if MECHANISMS and not any(map(h.name_declared, MECHANISMS)) and not load_mechanisms(str(folder)):
        raise SystemExit(f"the mechanisms are not built: run `nrnivmodl mod` in {folder}")
    for mechanism, (variable, checksum) in MECHANISMS.items():
        if not h.name_declared(variable) or getattr(h, variable) != checksum:
            raise SystemExit(
                f"the mechanisms that NEURON has loaded are not this export's: {mechanism} differs or is missing. "
                f"Run `nrnivmodl mod` in {folder}, and start this script there"
            )
    for name, (rounded, full) in LONG_CONSTANTS.items():
        if getattr(h, name) == rounded:
            setattr(h, name, full)


def simulate(run, options):
    load_own_mechanisms(options.mechanisms)
    simulation = Simulation(run)
    return *simulation.run(), simulation.settling


class Diverged(Exception):
    """The potential ran away. The arguments are the phase and the step."""


def load_runs():
    """The runs in runs.json by name, with the parts that they share filled in."""
    data = json.loads((HERE / "runs.json").read_text(encoding="utf-8"))

    def filled(value):
        if isinstance(value, dict) and value.keys() == {"part"} and isinstance(value["part"], str):
            return filled(data["parts"][value["part"]])
        if isinstance(value, dict):
            return {key: filled(item) for key, item in value.items()}
        return [filled(item) for item in value] if isinstance(value, list) else value

    return filled(data["runs"])


def write_files(run, columns, spikes, folder):
    """SI units, time first, tab-separated."""
    last = run["phases"][-1]
    seconds = (last["start"] + np.arange(last["steps"] + 1) * last["step"]) * 1e-3
    by_name = {probe["name"]: column for probe, column in zip(run["probes"], columns)}
    for file in run["files"]:
        path = folder / file["path"]
        path.parent.mkdir(parents=True, exist_ok=True)
        if file["event_format"] is None:
            np.savetxt(path, np.column_stack([seconds, *(by_name[name] for name in file["columns"])]), "%.9e", "\t")
        else:
            line = "{0}\t{1:.9g}\n" if file["event_format"] == "ID_TIME" else "{1:.9g}\t{0}\n"
            labels = [(label, run["spikes"][name]) for label, name in zip(file["event_ids"], file["columns"])]
            events = [(label, time * 1e-3) for source, time in spikes for label, wanted in labels if wanted == source]
            path.write_text("".join(line.format(*event) for event in events), encoding="utf-8")
        print(path)


def flips(samples):
    """Whether a column goes up and down in turn over the last three steps of settling."""
    if len(samples) < 4:
        return False
    first, second, third = np.diff(samples[-4:])
    return first * second < 0 and second * third < 0 and abs(third) > 1e-4 * abs(samples[-1])


def main(parser, simulate_with):
    runs = load_runs()
    parser.add_argument("names", nargs="*", metavar="RUN", help=f"default: all, which are {', '.join(runs)}".replace("%", "%%"))
    parser.add_argument("-o", "--output", type=Path, default=Path(), help="the folder for the output files")
    parser.add_argument("--npz", type=Path, help="write one run's arrays to this file instead")
    options = parser.parse_args()
    for name in options.names or runs:
        if name not in runs:
            parser.error(f"no run is named {name}")
        try:
            columns, spikes, settling = simulate_with(runs[name], options)
        except Diverged as failure:
            if not options.npz:
                phase = runs[name]["phases"][failure.args[0]]
                parser.exit(1, f"{name} diverged at t = {phase['start'] + (failure.args[1] + 1) * phase['step']:g} ms\n")
            np.savez(options.npz, diverged=failure.args)
            return
        if options.npz:
            np.savez(options.npz, columns=columns, spikes=np.reshape(spikes, (-1, 2)), settling=settling)
        elif not runs[name]["tolerance"] and any(flips(samples) for samples in settling):
            parser.exit(1, f"{name} flips from step to step while it settles: export it with a shorter settle_step\n")
        else:
            write_files(runs[name], columns, spikes, options.output)


if __name__ == "__main__":
    if Path(sys.argv[0]).name in ("nrniv", "special"):
        del sys.argv[1:]  # They are NEURON's own.
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--mechanisms", type=Path, default=HERE, help="the folder in which nrnivmodl ran")
    sys.exit(main(parser, simulate))
