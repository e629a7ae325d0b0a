"""A standalone solver for study.toml, written by hcnml. It needs NumPy and SciPy.

    python solver.py [RUN ...] [-o FOLDER]

The equations are here; the compartments, parameter values and recordings of each run are in runs.json.
Units: ms, mV, mM; S/cm2 and mA/cm2 on the membrane; uS, nA and nF at a point. Currents are outward positive.
The method is NEURON's fixed step: backward Euler for V, then the states at the new V.
"""

import argparse
import heapq
import json
from pathlib import Path

import numpy as np
from scipy.linalg.lapack import dgtsv
from scipy.special import exprel

HERE = Path(__file__).parent


def exp(x):
    return np.exp(np.minimum(x, 700.0))


def exprelr(x):
    """x / (exp(x) - 1), which is 1 at 0."""
    return 1 / exprel(x)


def heaviside(x):
    return np.heaviside(x, 0.5)


class KineticScheme:
    """Backward Euler for a Markov scheme. `transitions` are (source, target) pairs of state numbers."""

    def __init__(self, size, transitions):
        self.identity = np.eye(size)
        flows = np.zeros((len(transitions), size, size))
        for flow, (source, target) in zip(flows, transitions):
            flow[source, source] = 1
            flow[target, source] = -1
        self.flows = flows.reshape(len(transitions), size * size)

    def advance(self, occupancies, rates, dt):
        occupancies = np.array(occupancies).T
        table = np.empty((len(rates), *occupancies.shape[:-1]))
        for row, rate in enumerate(rates):
            table[row] = rate
        matrices = self.identity + (dt * table.T @ self.flows).reshape(*occupancies.shape, -1)
        if not np.isfinite(table.sum()):
            return np.full_like(occupancies.T, np.nan)
        return np.linalg.solve(matrices, occupancies[..., None])[..., 0].T


class Mechanism:
    """All instances of a channel, pool or point process. Variables are arrays, or scalars if there is one instance."""

    states = ()
    is_density = True
    ion = None

    def __init__(self, data):
        nodes = np.array(data["nodes"])
        self.count = len(nodes)
        self.shares_nodes = len(set(data["nodes"])) < self.count
        self.nodes = nodes if self.count > 1 else nodes[0]
        self.peers = np.array(data.get("peers", nodes)).squeeze()
        for name, values in data["parameters"].items():
            setattr(self, name, np.array(values).squeeze()[()])

    def spread_states(self):
        for name in self.states:
            setattr(self, name, getattr(self, name) + np.zeros(np.shape(self.nodes)))

    def add(self, totals, values):
        if self.shares_nodes:
            np.add.at(totals, self.nodes, values)
        else:
            totals[self.nodes] += values

    def one(self, values, instance):
        return values[instance] if np.ndim(values) else values

    def set_one(self, name, instance, value):
        chosen = np.arange(self.count).reshape(np.shape(self.nodes)) == instance
        setattr(self, name, np.where(chosen, value, getattr(self, name))[()])


class Leak(Mechanism):
    """The channel leak, from leak.channel.nml:3.

    A leak that no one ion carries.

    condDensity (S/cm2)
    erev (mV)
    """


    def current(self, world):
        v = world.v[self.nodes]
        iDensity = self.condDensity * (self.erev - v)
        return -iDensity, self.condDensity


class Na(Mechanism):
    """The channel na, from tanh.channel.nml:7.

    Transient sodium. Parameters: hcnml's fit.

    condDensity (S/cm2)
    erev (mV)
    m
    h
    """

    states = ("m", "h")

    def start(self, world):
        v = world.v[self.nodes]
        self.m = 0.5 + 0.5 * np.tanh((v + 24.9988) / 22.6605)
        self.h = 0.5 + 0.5 * np.tanh((v + 51.6143) / (-14.0))

    def current(self, world):
        v = world.v[self.nodes]
        m_fcond = self.m * self.m * self.m
        channelf = m_fcond * self.h
        gDensity = self.condDensity * channelf
        iDensity = gDensity * (self.erev - v)
        return -iDensity, gDensity

    def advance(self, world):
        v = world.v[self.nodes]
        dt = world.dt
        m_tau_tanh = np.tanh((v + 45.0) / 30.0)
        m_tau = 0.25 * (1.0 - m_tau_tanh * m_tau_tanh) + 0.05
        m_inf = 0.5 + 0.5 * np.tanh((v + 24.9988) / 22.6605)
        h_tau_tanh = np.tanh((v + 55.0) / 30.0)
        h_tau = 5.6 * (1.0 - h_tau_tanh * h_tau_tanh) + 0.4
        h_inf = 0.5 + 0.5 * np.tanh((v + 51.6143) / (-14.0))
        self.m = self.m + (1.0 - exp(-dt * (1.0 / m_tau))) * (m_inf - self.m)
        self.h = self.h + (1.0 - exp(-dt * (1.0 / h_tau))) * (h_inf - self.h)


class Kd(Mechanism):
    """The channel kd, from tanh.channel.nml:18.

    Delayed-rectifier potassium. Parameters: hcnml's fit.

    condDensity (S/cm2)
    erev (mV)
    m
    """

    states = ("m",)

    def start(self, world):
        v = world.v[self.nodes]
        self.m = 0.5 + 0.5 * np.tanh((v + 17.8102) / 22.0)

    def current(self, world):
        v = world.v[self.nodes]
        channelf = self.m * self.m * self.m * self.m
        gDensity = self.condDensity * channelf
        iDensity = gDensity * (self.erev - v)
        return -iDensity, gDensity

    def advance(self, world):
        v = world.v[self.nodes]
        dt = world.dt
        m_tau_tanh = np.tanh((v + 40.0) / 35.0)
        m_tau = 2.5 * (1.0 - m_tau_tanh * m_tau_tanh) + 0.5
        m_inf = 0.5 + 0.5 * np.tanh((v + 17.8102) / 22.0)
        self.m = self.m + (1.0 - exp(-dt * (1.0 / m_tau))) * (m_inf - self.m)


class Km(Mechanism):
    """The channel km, from tanh.channel.nml:25.

    Slow M-type potassium. Parameters: hcnml's fit.

    condDensity (S/cm2)
    erev (mV)
    m
    """

    states = ("m",)

    def start(self, world):
        v = world.v[self.nodes]
        self.m = 0.5 + 0.5 * np.tanh((v + 30.0) / 16.0)

    def current(self, world):
        v = world.v[self.nodes]
        gDensity = self.condDensity * self.m
        iDensity = gDensity * (self.erev - v)
        return -iDensity, gDensity

    def advance(self, world):
        v = world.v[self.nodes]
        dt = world.dt
        m_tau_tanh = np.tanh((v + 50.0) / 40.0)
        m_tau = 130.0 * (1.0 - m_tau_tanh * m_tau_tanh) + 20.0
        m_inf = 0.5 + 0.5 * np.tanh((v + 30.0) / 16.0)
        self.m = self.m + (1.0 - exp(-dt * (1.0 / m_tau))) * (m_inf - self.m)


class Kir(Mechanism):
    """The channel kir, from tanh.channel.nml:39.

    Inward-rectifier potassium. Parameters: hcnml's fit.

    condDensity (S/cm2)
    erev (mV)
    m
    """

    states = ("m",)

    def start(self, world):
        v = world.v[self.nodes]
        self.m = 0.5 + 0.5 * np.tanh((v + 85.0) / (-20.0))

    def current(self, world):
        v = world.v[self.nodes]
        gDensity = self.condDensity * self.m
        iDensity = gDensity * (self.erev - v)
        return -iDensity, gDensity

    def advance(self, world):
        v = world.v[self.nodes]
        dt = world.dt
        m_tau_tanh = np.tanh((v + 85.0) / 40.0)
        m_tau = 0.5 * (1.0 - m_tau_tanh * m_tau_tanh) + 0.5
        m_inf = 0.5 + 0.5 * np.tanh((v + 85.0) / (-20.0))
        self.m = self.m + (1.0 - exp(-dt * (1.0 / m_tau))) * (m_inf - self.m)


class Hcn(Mechanism):
    """The channel hcn, from tanh.channel.nml:32.

    HCN. Parameters: hcnml's fit.

    condDensity (S/cm2)
    erev (mV)
    m
    """

    states = ("m",)

    def start(self, world):
        v = world.v[self.nodes]
        self.m = 0.5 + 0.5 * np.tanh((v + 65.434) / (-16.0))

    def current(self, world):
        v = world.v[self.nodes]
        gDensity = self.condDensity * self.m
        iDensity = gDensity * (self.erev - v)
        return -iDensity, gDensity

    def advance(self, world):
        v = world.v[self.nodes]
        dt = world.dt
        m_tau_tanh = np.tanh((v + 70.0) / 40.0)
        m_tau = 80.8199 * (1.0 - m_tau_tanh * m_tau_tanh) + 10.0
        m_inf = 0.5 + 0.5 * np.tanh((v + 65.434) / (-16.0))
        self.m = self.m + (1.0 - exp(-dt * (1.0 / m_tau))) * (m_inf - self.m)


class SilentSynapse(Mechanism):
    """The point process silentSynapse, from circuit.xml:49.
    """

    is_density = False


class DelayedGradedSynapse(Mechanism):
    """The point process delayedGradedSynapse, from circuit.xml:48.

    threshold (mV)
    slope (mV)
    weight
    conductance (uS)
    erev (mV)
    tau (ms)
    delay (ms)
    s
    lag1
    lag2
    lag3
    lag4
    lag5
    """

    states = ("s", "lag1", "lag2", "lag3", "lag4", "lag5")
    is_density = False

    def start(self, world):
        self.s = 0.0
        self.lag1 = 0.0
        self.lag2 = 0.0
        self.lag3 = 0.0
        self.lag4 = 0.0
        self.lag5 = 0.0

    def current(self, world):
        v = world.v[self.nodes]
        g = self.weight * self.conductance * self.lag5
        i = g * (self.erev - v)
        return -i, g

    def advance(self, world):
        vpeer = world.v[self.peers]
        dt = world.dt
        inf = np.where(vpeer > self.threshold, np.tanh((vpeer - self.threshold) / self.slope), 0.0)
        lag1_exprelr = exprelr(-5.0 / self.delay * dt)
        new_lag1 = self.lag1 + dt * (5.0 * (self.s - self.lag1) / self.delay / lag1_exprelr)
        new_lag2 = self.lag2 + dt * (5.0 * (self.lag1 - self.lag2) / self.delay / lag1_exprelr)
        new_lag3 = self.lag3 + dt * (5.0 * (self.lag2 - self.lag3) / self.delay / lag1_exprelr)
        new_lag4 = self.lag4 + dt * (5.0 * (self.lag3 - self.lag4) / self.delay / lag1_exprelr)
        new_lag5 = self.lag5 + dt * (5.0 * (self.lag4 - self.lag5) / self.delay / lag1_exprelr)
        self.s = self.s + (1.0 - exp(-dt * (1.0 / (self.tau * (1.0 - inf))))) * (inf - self.s)
        self.lag1 = new_lag1
        self.lag2 = new_lag2
        self.lag3 = new_lag3
        self.lag4 = new_lag4
        self.lag5 = new_lag5


class OneEpsc(Mechanism):
    """The point process one_epsc, from circuit.xml:52.

    weight
    g (uS)
    """

    states = ("g",)
    is_density = False

    def start(self, world):
        self.g = 0.0

    def current(self, world):
        v = world.v[self.nodes]
        iSyn = self.g * (-v)
        i = self.weight * iSyn
        return -i, -(self.weight * (-self.g))

    def advance(self, world):
        dt = world.dt
        self.g = self.g + (1.0 - exp(-0.333333333333333 * dt)) * (-self.g)

    def receive(self, world):
        return {'g': self.g + 0.006}


class PulseGenerator(Mechanism):
    """The point process pulseGenerator, from study.toml:22.

    delay (ms)
    duration (ms)
    amplitude (nA)
    weight
    """

    is_density = False

    def current(self, world):
        t = world.t
        x0_case = np.where((t >= self.delay - 5e-10) & (t < self.duration + self.delay - 5e-10), self.weight * self.amplitude, 0.0)
        return -np.where(t >= self.duration + self.delay - 5e-10, 0.0, x0_case), 0.0


MECHANISMS = {kind.__name__: kind for kind in Mechanism.__subclasses__()}


class Cable:
    """The axial coupling of a forest of nodes, and its linear solve in time proportional to their number.

    Each node continues the path of its parent if it has the largest subtree among its siblings, and starts a new path
    otherwise. Paths then nest only logarithmically deep, and all paths of one depth are one tridiagonal system.
    """

    def __init__(self, parent, coupling):
        count = len(parent)
        self.coupling = np.array(coupling, dtype=float)
        self.parent = np.where(np.array(parent) < 0, np.arange(count), parent)
        self.diagonal = self.coupling + np.bincount(self.parent, self.coupling, count)
        self.levels = [self.level(paths) for paths in self.paths_by_depth(parent)] if max(parent) >= 0 else []

    @staticmethod
    def paths_by_depth(parent):
        size, heir = [1] * len(parent), {}
        for node in reversed(range(len(parent))):
            if parent[node] >= 0:
                size[parent[node]] += size[node]
                heir[parent[node]] = max(heir.get(parent[node], node), node, key=size.__getitem__)
        depths, path_of, levels = {-1: -1}, {}, {}
        for node, above in enumerate(parent):
            if heir.get(above) == node:
                depths[node], path_of[node] = depths[above], path_of[above]
            else:
                depths[node], path_of[node] = depths[above] + 1, []
                levels.setdefault(depths[node], []).append(path_of[node])
            path_of[node].append(node)
        return [levels[depth] for depth in sorted(levels)]

    def level(self, paths):
        nodes = np.concatenate(paths)
        lengths = [len(path) for path in paths]
        heads = np.cumsum([0, *lengths[:-1]])
        link = np.zeros(len(nodes))
        link[heads] = self.coupling[nodes[heads]]
        joints = self.parent[nodes[heads]]
        return nodes, (link - self.coupling[nodes])[1:], link, heads, joints, np.repeat(joints, lengths)

    def axial_currents(self, v):
        flow = self.coupling * (v[self.parent] - v)
        return flow - np.bincount(self.parent, flow, len(v))

    def solve(self, diagonal, rhs):
        """The change in V for the membrane's `diagonal` and the net inward currents `rhs`."""
        if not self.levels:
            return rhs / diagonal
        diagonal = diagonal + self.diagonal
        branches = []
        for nodes, off, link, heads, joints, anchors in self.levels[:0:-1]:
            # A branch's change is `free + pull * change at its joint`; fold that into the joint's row.
            free, pull = tridiagonal(off, diagonal[nodes], np.array([rhs[nodes], link]).T).T
            np.add.at(rhs, joints, link[heads] * free[heads])
            np.add.at(diagonal, joints, -link[heads] * pull[heads])
            branches.append((nodes, anchors, free, pull))
        nodes, off = self.levels[0][:2]
        change = np.empty_like(rhs)
        change[nodes] = tridiagonal(off, diagonal[nodes], rhs[nodes])
        for nodes, anchors, free, pull in reversed(branches):
            change[nodes] = free + pull * change[anchors]
        return change


def tridiagonal(off, diagonal, rhs):
    if len(diagonal) == 1:
        return rhs / diagonal
    *_, solution, singular = dgtsv(off, diagonal, off, rhs)
    return solution * np.nan if singular else solution


class Simulation:
    """One entry of runs.json. Mechanisms know it as `world`."""

    def __init__(self, run):
        self.description = run
        nodes = run["nodes"]
        self.cable = Cable(nodes["parent"], nodes["coupling"])
        self.area, self.capacitance = np.array(nodes["area"]), np.array(nodes["capacitance"])
        self.celsius = np.float64(run["celsius"])
        self.t, self.dt = np.float64(0), np.float64(run["phases"][0]["step"])
        self.concentrations = {name: np.full_like(self.area, value) for name, value in {'cai': 5e-05, 'cao': 2.0, 'ca2i': 5e-05, 'ca2o': 2.0}.items()}
        self.ion_currents = {ion: np.zeros_like(self.area) for ion in run["pooled_ions"]}
        self.mechanisms = {data["type"]: MECHANISMS[data["type"]](data) for data in run["mechanisms"]}
        self.currents, self.dynamic, self.observed = (
            [mechanism for mechanism in self.mechanisms.values() if hasattr(mechanism, method)]
            for method in ("current", "advance", "observe")
        )
        self.probes = [
            [(self.mechanisms.get(tap["mechanism"]), tap["exposure"], np.array(tap["instances"]), np.array(tap["weights"]))
             for tap in probe["taps"]]
            for probe in run["probes"]
        ]
        self.levels = [0] * len(run["sources"])
        self.queue = sorted(map(tuple, run["events"]))
        self.spikes = []
        self.start(np.array(nodes["start_potential"], dtype=float))

    def start(self, potential):
        gate_potential = self.description["gate_potential"]
        self.v = potential if gate_potential is None else np.full_like(potential, gate_potential)
        self.play(0)
        with np.errstate(all="ignore"):
            for mechanism in self.mechanisms.values():
                if hasattr(mechanism, "start"):
                    mechanism.start(self)
                mechanism.spread_states()
        self.v = potential
        if self.description["initial_state"]:
            self.start_from(**self.description["initial_state"])

    def start_from(self, potentials, states):
        """Replace the start values, with a steady state that was found beforehand."""
        self.v = np.array(potentials, dtype=float)
        for kind, variables in states.items():
            mechanism = self.mechanisms[kind]
            for name, values in variables.items():
                values = np.array(values, dtype=float).reshape(np.shape(mechanism.nodes))[()]
                if name in self.concentrations:
                    self.concentrations[name][mechanism.nodes] = values
                else:
                    setattr(mechanism, name, values)

    def play(self, sample):
        for waveform in self.description["waveforms"]:
            self.mechanisms[waveform["mechanism"]].set_one(waveform["parameter"], waveform["instance"], waveform["values"][sample])

    def detect(self, time, only=None):
        """A source fires when its level rises: the potential is above threshold, or a mechanism's count goes up."""
        for index, source in enumerate(self.description["sources"]):
            if only is not None and only != (source.get("mechanism"), source.get("instance")):
                continue
            if "threshold" in source:
                level = self.v[source["node"]] > source["threshold"]
            else:
                mechanism = self.mechanisms[source["mechanism"]]
                level = mechanism.one(mechanism.spike_count, source["instance"])
            if level > self.levels[index]:
                self.spikes.append((index, time))
                for delay, target, instance in source["targets"]:
                    heapq.heappush(self.queue, (time + delay, target, instance))
            self.levels[index] = level

    def deliver(self, until):
        while self.queue and self.queue[0][0] <= until:
            time, name, instance = heapq.heappop(self.queue)
            mechanism, self.t = self.mechanisms[name], np.float64(time)
            if hasattr(mechanism, "receive"):
                for state, values in mechanism.receive(self).items():
                    mechanism.set_one(state, instance, values)
                self.detect(time, (name, instance))

    def advance_potential(self):
        current, conductance = np.zeros((2, len(self.v)))
        point_current, point_conductance = np.zeros((2, len(self.v)))
        for total in self.ion_currents.values():
            total[:] = 0
        for mechanism in self.currents:
            i, g = mechanism.current(self)
            mechanism.add(current if mechanism.is_density else point_current, i)
            mechanism.add(conductance if mechanism.is_density else point_conductance, g)
            if mechanism.ion in self.ion_currents:
                mechanism.add(self.ion_currents[mechanism.ion], i)
        to_point_units = 1e-2 * self.area
        diagonal = self.capacitance / self.dt + to_point_units * conductance + point_conductance
        rhs = self.cable.axial_currents(self.v) - to_point_units * current - point_current
        self.v += self.cable.solve(diagonal, rhs)

    def sample(self):
        seen = {mechanism: mechanism.observe(self) for mechanism in self.observed}
        row = []
        for taps in self.probes:
            total = 0.0
            for mechanism, exposure, instances, weights in taps:
                values = seen[mechanism][exposure] if mechanism else self.v
                total += weights @ values[instances] if np.ndim(values) else weights.sum() * values
            row.append(total)
        return row

    def run(self):
        """The recorded columns in SI units, and the spikes as (source, time in ms)."""
        phases = self.description["phases"]
        rows = np.empty((phases[-1]["steps"] + 1, len(self.probes)))
        offsets = np.array([probe["offset"] for probe in self.description["probes"]])
        settling = []
        with np.errstate(all="ignore"):
            for number, phase in enumerate(phases):
                recorded = number == len(phases) - 1
                self.t, self.dt = np.float64(phase["start"]), np.float64(phase["step"])
                if recorded:
                    rows[0] = self.sample()
                for step in range(phase["steps"]):
                    now = phase["start"] + step * self.dt
                    if number == len(phases) - 2 and step in self.description["settling_steps"]:
                        settling.append(self.sample() + offsets)
                    self.detect(now)
                    self.deliver(now + self.dt / 2)
                    if recorded:
                        self.play(step + 1)
                    self.t = now + self.dt / 2
                    self.advance_potential()
                    if not np.abs(self.v).max() < 1000000.0:
                        raise Diverged(number, step)
                    self.t = now + self.dt
                    for mechanism in self.dynamic:
                        mechanism.advance(self)
                    if recorded:
                        rows[step + 1] = self.sample()
        self.settling = np.array(settling).T
        return (rows + offsets).T, self.spikes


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
        elif any(flips(samples) for samples in settling):
            parser.exit(1, f"{name} flips from step to step while it settles: export it with a shorter settle_step\n")
        else:
            write_files(runs[name], columns, spikes, options.output)


def simulate(run, options):
    simulation = Simulation(run)
    return *simulation.run(), simulation.settling


if __name__ == "__main__":
    main(argparse.ArgumentParser(description=__doc__.splitlines()[0]), simulate)
