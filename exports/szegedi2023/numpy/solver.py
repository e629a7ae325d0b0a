"""A standalone solver for study.toml, written by hcnml. It needs NumPy and SciPy.

    python solver.py [RUN ...] [-o FOLDER]

The equations and their constants are here; the compartments, densities, inputs and recordings of each run are in
runs.json. The method is NEURON's fixed step: start reading at Simulation.step.
Units: ms, mV, mM; S/cm2 and mA/cm2 on the membrane; uS, nA and nF at a point. Currents are outward positive, though a
model's own variables, such as iDensity, are inward positive as in NeuroML.
"""

import argparse
import heapq
import json
from pathlib import Path

import numpy as np
from scipy.linalg.lapack import dgtsv
from scipy.special import exprel

HERE = Path(__file__).parent
LARGEST_EXPONENT = np.array(700.0)


def exp(x):
    """The exponential, with its argument capped as in NEURON so that it cannot overflow."""
    return np.exp(np.minimum(x, LARGEST_EXPONENT))


def exprelr(x):
    """x / (exp(x) - 1), which is 1 at 0."""
    return 1 / exprel(x)


def relax(state, steady, tau, dt):
    """The state after dt, where d(state)/dt = (steady - state) / tau. It is exact while steady and tau hold."""
    return state + np.expm1(-dt / tau) * (state - steady)


class Mechanism:
    """All instances of a channel, pool or point process. A variable is an array, or one number for all instances.

    `constants` are the model's own. The parameters come from runs.json, and one named like a constant replaces it.
    The Simulation calls those of these methods that a mechanism has:

    start     sets the states at the start of a run
    current   gives the outward current, and its slope in V
    advance   moves the states on by one step
    receive   gives the states after an event
    """

    constants = {}
    states = ()
    is_point_process = False

    def __init__(self, description):
        self.nodes = squeezed(description["nodes"])
        self.peers = squeezed(description.get("peers", self.nodes))
        for name, values in {**self.constants, **description["parameters"]}.items():
            values = squeezed(values, float)
            setattr(self, name, np.asarray(values) if self.nodes.ndim else values)  # NumPy is quickest like with like.
        for name in self.states:
            setattr(self, name, squeezed(np.zeros(self.nodes.size)))

    def spread_states(self):
        """Give each instance a value of its own for every state."""
        for name in self.states:
            setattr(self, name, getattr(self, name) + np.zeros(np.shape(self.nodes)))

    def add_to(self, totals, values):
        """Add each instance's value to its node's total. Several instances may share a node."""
        if self.nodes.ndim:
            np.add.at(totals, self.nodes, values)
        else:
            totals[self.nodes] += values

    def set_one(self, name, instance, value):
        """Set a variable in one instance only."""
        chosen = np.arange(self.nodes.size).reshape(self.nodes.shape) == instance
        setattr(self, name, np.where(chosen, value, getattr(self, name))[()])


def squeezed(values, dtype=None):
    """The values as an array or, if there is only one, as a NumPy number, which is far quicker to compute with."""
    return np.array(values, dtype).squeeze()[()]


class Leak(Mechanism):
    """The channel leak, from leak.channel.nml:3.

    A leak that no one ion carries.

    Parameters: condDensity (S/cm2), erev (mV)
    """

    def current(self, simulation):
        v = simulation.v[self.nodes]
        iDensity = self.condDensity * (self.erev - v)
        return -iDensity, self.condDensity


class Na(Mechanism):
    """The channel na, from tanh.channel.nml:7.

    Transient sodium. Parameters: hcnml's fit.

    Parameters: condDensity (S/cm2), erev (mV)
    States: m, h
    """

    constants = {
        "m_steadyState_rate": 1.0,
        "m_steadyState_midpoint": -11.3623,  # mV
        "m_steadyState_scale": 26.4998,  # mV
        "m_timeCourse_tau": 1.7466,  # ms
        "m_timeCourse_rate": 0.05,  # ms
        "m_timeCourse_midpoint": -45.0,  # mV
        "m_timeCourse_scale": 30.0,  # mV
        "h_steadyState_rate": 1.0,
        "h_steadyState_midpoint": -36.2897,  # mV
        "h_steadyState_scale": -14.0,  # mV
        "h_timeCourse_tau": 10.5936,  # ms
        "h_timeCourse_rate": 0.4,  # ms
        "h_timeCourse_midpoint": -55.0,  # mV
        "h_timeCourse_scale": 30.0,  # mV
    }
    states = ("m", "h")

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        m_tau_tanh = np.tanh((v - self.m_timeCourse_midpoint) / self.m_timeCourse_scale)
        h_tau_tanh = np.tanh((v - self.h_timeCourse_midpoint) / self.h_timeCourse_scale)
        self.m_inf = self.m_steadyState_rate * (0.5 + 0.5 * np.tanh((v - self.m_steadyState_midpoint) / self.m_steadyState_scale))
        self.m_tau = (self.m_timeCourse_tau - self.m_timeCourse_rate) * (1.0 - m_tau_tanh * m_tau_tanh) + self.m_timeCourse_rate
        self.h_inf = self.h_steadyState_rate * (0.5 + 0.5 * np.tanh((v - self.h_steadyState_midpoint) / self.h_steadyState_scale))
        self.h_tau = (self.h_timeCourse_tau - self.h_timeCourse_rate) * (1.0 - h_tau_tanh * h_tau_tanh) + self.h_timeCourse_rate

    def start(self, simulation):
        self.rates(simulation)
        self.m = self.m_inf
        self.h = self.h_inf

    def current(self, simulation):
        v = simulation.v[self.nodes]
        m_fcond = self.m * self.m * self.m
        channelf = m_fcond * self.h
        gDensity = self.condDensity * channelf
        iDensity = gDensity * (self.erev - v)
        return -iDensity, gDensity

    def advance(self, simulation):
        self.rates(simulation)
        self.m = relax(self.m, self.m_inf, self.m_tau, simulation.dt)
        self.h = relax(self.h, self.h_inf, self.h_tau, simulation.dt)


class Kd(Mechanism):
    """The channel kd, from tanh.channel.nml:18.

    Delayed-rectifier potassium. Parameters: hcnml's fit.

    Parameters: condDensity (S/cm2), erev (mV)
    States: m
    """

    constants = {
        "m_steadyState_rate": 1.0,
        "m_steadyState_midpoint": -4.17842,  # mV
        "m_steadyState_scale": 22.0,  # mV
        "m_timeCourse_tau": 3.94741,  # ms
        "m_timeCourse_rate": 0.5,  # ms
        "m_timeCourse_midpoint": -40.0,  # mV
        "m_timeCourse_scale": 35.0,  # mV
    }
    states = ("m",)

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        m_tau_tanh = np.tanh((v - self.m_timeCourse_midpoint) / self.m_timeCourse_scale)
        self.m_inf = self.m_steadyState_rate * (0.5 + 0.5 * np.tanh((v - self.m_steadyState_midpoint) / self.m_steadyState_scale))
        self.m_tau = (self.m_timeCourse_tau - self.m_timeCourse_rate) * (1.0 - m_tau_tanh * m_tau_tanh) + self.m_timeCourse_rate

    def start(self, simulation):
        self.rates(simulation)
        self.m = self.m_inf

    def current(self, simulation):
        v = simulation.v[self.nodes]
        channelf = self.m * self.m * self.m * self.m
        gDensity = self.condDensity * channelf
        iDensity = gDensity * (self.erev - v)
        return -iDensity, gDensity

    def advance(self, simulation):
        self.rates(simulation)
        self.m = relax(self.m, self.m_inf, self.m_tau, simulation.dt)


class Km(Mechanism):
    """The channel km, from tanh.channel.nml:25.

    Slow M-type potassium. Parameters: hcnml's fit.

    Parameters: condDensity (S/cm2), erev (mV)
    States: m
    """

    constants = {
        "m_steadyState_rate": 1.0,
        "m_steadyState_midpoint": -29.344,  # mV
        "m_steadyState_scale": 16.0,  # mV
        "m_timeCourse_tau": 150.0,  # ms
        "m_timeCourse_rate": 20.0,  # ms
        "m_timeCourse_midpoint": -50.0,  # mV
        "m_timeCourse_scale": 40.0,  # mV
    }
    states = ("m",)

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        m_tau_tanh = np.tanh((v - self.m_timeCourse_midpoint) / self.m_timeCourse_scale)
        self.m_inf = self.m_steadyState_rate * (0.5 + 0.5 * np.tanh((v - self.m_steadyState_midpoint) / self.m_steadyState_scale))
        self.m_tau = (self.m_timeCourse_tau - self.m_timeCourse_rate) * (1.0 - m_tau_tanh * m_tau_tanh) + self.m_timeCourse_rate

    def start(self, simulation):
        self.rates(simulation)
        self.m = self.m_inf

    def current(self, simulation):
        v = simulation.v[self.nodes]
        gDensity = self.condDensity * self.m
        iDensity = gDensity * (self.erev - v)
        return -iDensity, gDensity

    def advance(self, simulation):
        self.rates(simulation)
        self.m = relax(self.m, self.m_inf, self.m_tau, simulation.dt)


class Kir(Mechanism):
    """The channel kir, from tanh.channel.nml:39.

    Inward-rectifier potassium. Parameters: hcnml's fit.

    Parameters: condDensity (S/cm2), erev (mV)
    States: m
    """

    constants = {
        "m_steadyState_rate": 1.0,
        "m_steadyState_midpoint": -85.0,  # mV
        "m_steadyState_scale": -20.0,  # mV
        "m_timeCourse_tau": 1.0,  # ms
        "m_timeCourse_rate": 0.5,  # ms
        "m_timeCourse_midpoint": -85.0,  # mV
        "m_timeCourse_scale": 40.0,  # mV
    }
    states = ("m",)

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        m_tau_tanh = np.tanh((v - self.m_timeCourse_midpoint) / self.m_timeCourse_scale)
        self.m_inf = self.m_steadyState_rate * (0.5 + 0.5 * np.tanh((v - self.m_steadyState_midpoint) / self.m_steadyState_scale))
        self.m_tau = (self.m_timeCourse_tau - self.m_timeCourse_rate) * (1.0 - m_tau_tanh * m_tau_tanh) + self.m_timeCourse_rate

    def start(self, simulation):
        self.rates(simulation)
        self.m = self.m_inf

    def current(self, simulation):
        v = simulation.v[self.nodes]
        gDensity = self.condDensity * self.m
        iDensity = gDensity * (self.erev - v)
        return -iDensity, gDensity

    def advance(self, simulation):
        self.rates(simulation)
        self.m = relax(self.m, self.m_inf, self.m_tau, simulation.dt)


class Hcn(Mechanism):
    """The channel hcn, from tanh.channel.nml:32.

    HCN. Parameters: hcnml's fit.

    Parameters: condDensity (S/cm2), erev (mV)
    States: m
    """

    constants = {
        "m_steadyState_rate": 1.0,
        "m_steadyState_midpoint": -63.8003,  # mV
        "m_steadyState_scale": -16.0,  # mV
        "m_timeCourse_tau": 94.3174,  # ms
        "m_timeCourse_rate": 10.0,  # ms
        "m_timeCourse_midpoint": -70.0,  # mV
        "m_timeCourse_scale": 40.0,  # mV
    }
    states = ("m",)

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        m_tau_tanh = np.tanh((v - self.m_timeCourse_midpoint) / self.m_timeCourse_scale)
        self.m_inf = self.m_steadyState_rate * (0.5 + 0.5 * np.tanh((v - self.m_steadyState_midpoint) / self.m_steadyState_scale))
        self.m_tau = (self.m_timeCourse_tau - self.m_timeCourse_rate) * (1.0 - m_tau_tanh * m_tau_tanh) + self.m_timeCourse_rate

    def start(self, simulation):
        self.rates(simulation)
        self.m = self.m_inf

    def current(self, simulation):
        v = simulation.v[self.nodes]
        gDensity = self.condDensity * self.m
        iDensity = gDensity * (self.erev - v)
        return -iDensity, gDensity

    def advance(self, simulation):
        self.rates(simulation)
        self.m = relax(self.m, self.m_inf, self.m_tau, simulation.dt)


class SilentSynapse(Mechanism):
    """The point process silentSynapse, from circuit.xml:49."""

    is_point_process = True


class DelayedGradedSynapse(Mechanism):
    """The point process delayedGradedSynapse, from circuit.xml:48.

    Parameters: threshold (mV), slope (mV), weight, conductance (uS), erev (mV), tau (ms), delay (ms)
    States: s, lag1, lag2, lag3, lag4, lag5
    """

    states = ("s", "lag1", "lag2", "lag3", "lag4", "lag5")
    is_point_process = True

    def rates(self, simulation):
        vpeer = simulation.v[self.peers]
        dt = simulation.dt
        inf = np.where(vpeer > self.threshold, np.tanh((vpeer - self.threshold) / self.slope), 0.0)
        lag1_rate_exprelr = exprelr(-5.0 / self.delay * dt)
        self.s_inf = inf
        self.s_tau = self.tau * (1.0 - inf)
        self.lag1_rate = 5.0 * (self.s - self.lag1) / self.delay / lag1_rate_exprelr
        self.lag2_rate = 5.0 * (self.lag1 - self.lag2) / self.delay / lag1_rate_exprelr
        self.lag3_rate = 5.0 * (self.lag2 - self.lag3) / self.delay / lag1_rate_exprelr
        self.lag4_rate = 5.0 * (self.lag3 - self.lag4) / self.delay / lag1_rate_exprelr
        self.lag5_rate = 5.0 * (self.lag4 - self.lag5) / self.delay / lag1_rate_exprelr

    def start(self, simulation):
        self.s = 0.0
        self.lag1 = 0.0
        self.lag2 = 0.0
        self.lag3 = 0.0
        self.lag4 = 0.0
        self.lag5 = 0.0

    def current(self, simulation):
        v = simulation.v[self.nodes]
        g = self.weight * self.conductance * self.lag5
        i = g * (self.erev - v)
        return -i, g

    def advance(self, simulation):
        self.rates(simulation)
        self.s = relax(self.s, self.s_inf, self.s_tau, simulation.dt)
        self.lag1 = self.lag1 + simulation.dt * self.lag1_rate
        self.lag2 = self.lag2 + simulation.dt * self.lag2_rate
        self.lag3 = self.lag3 + simulation.dt * self.lag3_rate
        self.lag4 = self.lag4 + simulation.dt * self.lag4_rate
        self.lag5 = self.lag5 + simulation.dt * self.lag5_rate


class OneEpsc(Mechanism):
    """The point process one_epsc, from circuit.xml:53.

    Parameters: weight
    States: B, A
    """

    constants = {
        "gbase": 0.006,  # uS
        "erev": 0.0,  # mV
        "tauRise": 0.2,  # ms
        "tauDecay": 1.2,  # ms
    }
    states = ("B", "A")
    is_point_process = True

    def start(self, simulation):
        peakTime = np.log(self.tauDecay / self.tauRise) * (self.tauRise * self.tauDecay) / (self.tauDecay - self.tauRise)
        self.waveformFactor = 1.0 / (-exp(-peakTime / self.tauRise) + exp(-peakTime / self.tauDecay))
        self.B = 0.0
        self.A = 0.0

    def current(self, simulation):
        v = simulation.v[self.nodes]
        g = self.gbase * (self.B - self.A)
        iSyn = g * (self.erev - v)
        i = self.weight * iSyn
        return -i, -(self.weight * (-g))

    def advance(self, simulation):
        self.A = relax(self.A, 0.0, self.tauRise, simulation.dt)
        self.B = relax(self.B, 0.0, self.tauDecay, simulation.dt)

    def receive(self, simulation):
        return {"A": self.A + self.waveformFactor, "B": self.B + self.waveformFactor}


class OneEpsc_2(Mechanism):
    """The point process one_epsc, from circuit.xml:53.

    Parameters: gbase (uS), weight
    States: B, A
    """

    constants = {
        "erev": 0.0,  # mV
        "tauRise": 0.2,  # ms
        "tauDecay": 1.2,  # ms
    }
    states = ("B", "A")
    is_point_process = True

    def start(self, simulation):
        peakTime = np.log(self.tauDecay / self.tauRise) * (self.tauRise * self.tauDecay) / (self.tauDecay - self.tauRise)
        self.waveformFactor = 1.0 / (-exp(-peakTime / self.tauRise) + exp(-peakTime / self.tauDecay))
        self.B = 0.0
        self.A = 0.0

    def current(self, simulation):
        v = simulation.v[self.nodes]
        g = self.gbase * (self.B - self.A)
        iSyn = g * (self.erev - v)
        i = self.weight * iSyn
        return -i, -(self.weight * (-g))

    def advance(self, simulation):
        self.A = relax(self.A, 0.0, self.tauRise, simulation.dt)
        self.B = relax(self.B, 0.0, self.tauDecay, simulation.dt)

    def receive(self, simulation):
        return {"A": self.A + self.waveformFactor, "B": self.B + self.waveformFactor}


class PulseGenerator(Mechanism):
    """The point process pulseGenerator, from study.toml:32.

    Parameters: delay (ms), duration (ms), amplitude (nA), weight
    """

    is_point_process = True

    def current(self, simulation):
        t = simulation.t
        current_case = np.where((t >= self.delay - 5e-10) & (t < self.duration + self.delay - 5e-10), self.weight * self.amplitude, 0.0)
        return -np.where(t >= self.duration + self.delay - 5e-10, 0.0, current_case), 0.0


MECHANISMS = {kind.__name__: kind for kind in Mechanism.__subclasses__()}


class Cable:
    """The nodes of all cells, each joined to its parent by an axial conductance, its `coupling`.

    Backward Euler asks for the change dV that, at each node n with neighbours m, satisfies

        membrane[n] dV[n] + sum of coupling[n, m] (dV[n] - dV[m]) = net inward current[n]

    Along an unbranched path these equations are tridiagonal. So each tree is cut into paths: a node continues its
    parent's path if it has the largest subtree among its siblings, and starts a side branch otherwise. The paths from
    the roots are level 0, their side branches level 1, and so on; N nodes make at most log2(N) + 1 levels.

    A side branch meets the rest of its tree at one node, its joint. `solve` eliminates the levels from the outermost
    inwards, each into the equations of its joints, solves level 0, and substitutes back outwards. That is Hines's
    (1984) elimination, taken a level at a time instead of a node at a time.
    """

    def __init__(self, parent, coupling):
        count = len(parent)
        self.coupling = np.array(coupling, dtype=float)
        # A root, whose coupling is 0, stands in as its own parent.
        self.parent = np.where(np.array(parent) < 0, np.arange(count), parent)
        self.total_coupling = self.coupling + np.bincount(self.parent, self.coupling, count)
        self.trunk, *self.branches = [Level(paths, self.parent, self.coupling) for paths in paths_by_level(parent)]

    def axial_currents(self, v):
        """The current into each node from its neighbours."""
        from_parent = self.coupling * (v[self.parent] - v)
        return from_parent - np.bincount(self.parent, from_parent, len(v))

    def solve(self, membrane, inward):
        """The change in V. `membrane` is each node's C/dt plus its slope conductance, and `inward` its net current."""
        diagonal = membrane + self.total_coupling
        eliminated = []
        for level in reversed(self.branches):
            # On a branch, dV = free + pull * dV[joint]: `free` is its change if the joint stood still, and `pull` the
            # part of the joint's change that reaches it. Putting that into the joint's equation removes the branch.
            sources = np.array([inward[level.nodes], level.to_joint]).T
            free, pull = tridiagonal(level.off_diagonal, diagonal[level.nodes], sources).T
            np.add.at(inward, level.joints, level.head_coupling * free[level.heads])
            np.add.at(diagonal, level.joints, -level.head_coupling * pull[level.heads])
            eliminated.append((level, free, pull))
        change = np.empty_like(inward)
        nodes = self.trunk.nodes
        change[nodes] = tridiagonal(self.trunk.off_diagonal, diagonal[nodes], inward[nodes])
        for level, free, pull in reversed(eliminated):
            change[level.nodes] = free + pull * change[level.joint_of_node]
        return change


class Level:
    """The paths of one level, laid end to end as a single tridiagonal system."""

    def __init__(self, paths, parent, coupling):
        lengths = [len(path) for path in paths]
        self.nodes = np.concatenate(paths)
        self.heads = np.cumsum([0, *lengths[:-1]])  # Where in `nodes` each path begins.
        self.joints = parent[self.nodes[self.heads]]
        self.joint_of_node = np.repeat(self.joints, lengths)
        self.head_coupling = coupling[self.nodes[self.heads]]
        # A head is coupled to its joint, and not to the node that happens to lie before it.
        self.to_joint = np.zeros(len(self.nodes))
        self.to_joint[self.heads] = self.head_coupling
        self.off_diagonal = (self.to_joint - coupling[self.nodes])[1:]


def paths_by_level(parent):
    """Cut the trees into unbranched paths, and list those of each level. Parents come before their children."""
    subtree_size, largest_child = [1] * len(parent), {}
    for node in reversed(range(len(parent))):
        above = parent[node]
        if above >= 0:
            subtree_size[above] += subtree_size[node]
            if above not in largest_child or subtree_size[node] > subtree_size[largest_child[above]]:
                largest_child[above] = node
    level_of, path_of, levels = {}, {}, {}
    for node, above in enumerate(parent):
        if largest_child.get(above) == node:
            level_of[node], path_of[node] = level_of[above], path_of[above]
        else:
            level_of[node], path_of[node] = level_of[above] + 1 if above >= 0 else 0, []
            levels.setdefault(level_of[node], []).append(path_of[node])
        path_of[node].append(node)
    return [levels[level] for level in sorted(levels)]


def tridiagonal(off_diagonal, diagonal, sources):
    """Solve a symmetric tridiagonal system with LAPACK. A singular one gives NaN."""
    if len(diagonal) == 1:
        return sources / diagonal
    *_, solution, singular = dgtsv(off_diagonal, diagonal, off_diagonal, sources)
    return solution * np.nan if singular else solution


class Simulation:
    """One entry of runs.json. Mechanisms read the potential `v`, the time `t` and the like from it."""

    def __init__(self, run):
        for key in ["sources", "tolerance", "waveforms", "initial_state", "gate_potential"]:
            if run[key] not in (None, []):
                raise ValueError(f"this solver was written for runs without {key}: export the model again")
        self.description = run
        nodes = run["nodes"]
        self.cable = Cable(nodes["parent"], nodes["coupling"])
        self.area, self.capacitance = np.array(nodes["area"]), np.array(nodes["capacitance"])  # um2, nF
        self.per_node = 1e-2 * self.area  # Turns mA/cm2 into nA, and S/cm2 into uS.
        self.t, self.dt = np.float64(0), np.float64(run["phases"][0]["step"])
        self.mechanisms = {entry["type"]: MECHANISMS[entry["type"]](entry) for entry in run["mechanisms"]}
        self.conducting = self.mechanisms_with("current")
        self.advancing = self.mechanisms_with("advance")
        self.probes = [Probe(entry) for entry in run["probes"]]
        self.queue = sorted(map(tuple, run["events"]))  # A heap of (time, mechanism, instance).
        self.spikes, self.settling = [], []
        with np.errstate(all="ignore"):
            self.start(np.array(nodes["start_potential"], dtype=float))

    def mechanisms_with(self, method):
        return [mechanism for mechanism in self.mechanisms.values() if hasattr(mechanism, method)]

    def start(self, potential):
        """Set the potential, and start every mechanism at it."""
        self.v = potential
        for mechanism in self.mechanisms_with("start"):
            mechanism.start(self)
            mechanism.spread_states()

    def run(self):
        """Give the recorded columns in SI units, and the spikes as (source, time in ms)."""
        phases = self.description["phases"]
        last = len(phases) - 1
        self.rows = np.empty((phases[last]["steps"] + 1, len(self.probes)))
        with np.errstate(all="ignore"):
            for number, phase in enumerate(phases):
                self.t, self.dt = np.float64(phase["start"]), np.float64(phase["step"])
                if number == last:
                    self.read_probes(0)
                for step in range(phase["steps"]):
                    # Earlier phases let the model settle. A few samples show whether it did.
                    if number == last - 1 and step in self.description["settling_steps"]:
                        self.settling.append(self.probe_values())
                    self.position = number, step
                    self.step(phase["start"] + step * self.dt, step + 1 if number == last else None)
        self.settling = np.array(self.settling).T
        return self.rows.T, self.spikes

    def step(self, now, sample):
        """Go from `now` to `now + dt`, which is recorded as the given sample unless that is None."""
        self.deliver_events(now)
        current, conductance = self.evaluate_currents(now + self.dt / 2)
        self.solve_potential(current, conductance)
        self.advance_states(now + self.dt)
        self.read_probes(sample)

    def deliver_events(self, now):
        """Stage 1: deliver the events that are due by the middle of the step."""
        while self.queue and self.queue[0][0] <= now + self.dt / 2:
            time, kind, instance = heapq.heappop(self.queue)
            mechanism, self.t = self.mechanisms[kind], np.float64(time)
            if hasattr(mechanism, "receive"):
                for state, values in mechanism.receive(self).items():
                    mechanism.set_one(state, instance, values)

    def evaluate_currents(self, middle):
        """Stage 2: give each node's outward current (nA) and its slope (uS), at the old potential and states."""
        self.t = middle
        density_current, density_slope = np.zeros((2, len(self.v)))
        point_current, point_slope = np.zeros((2, len(self.v)))
        for mechanism in self.conducting:
            current, slope = mechanism.current(self)
            if mechanism.is_point_process:
                mechanism.add_to(point_current, current)
                mechanism.add_to(point_slope, slope)
                continue
            mechanism.add_to(density_current, current)
            mechanism.add_to(density_slope, slope)
        return self.per_node * density_current + point_current, self.per_node * density_slope + point_slope

    def solve_potential(self, current, conductance):
        """Stage 3: take a backward Euler step for V, with each membrane current as a straight line in V."""
        membrane = self.capacitance / self.dt + conductance
        self.v += self.cable.solve(membrane, self.cable.axial_currents(self.v) - current)
        if not np.abs(self.v).max() < 1000000.0:
            raise Diverged(*self.position)

    def advance_states(self, end):
        """Stage 4: advance pools, then channels, then point processes, at the new potential."""
        self.t = end
        for mechanism in self.advancing:
            mechanism.advance(self)

    def read_probes(self, sample):
        """Stage 5: record. A current belongs to the potential and the states of the same sample."""
        if sample is not None:
            self.rows[sample] = self.probe_values()

    def probe_values(self):
        """Give each probe's present value, in SI units."""
        variables = {None: self.v}
        return [probe.read(variables) for probe in self.probes]


class Probe:
    """One recorded column: a weighted sum of potentials, or of a mechanism's variable over its instances."""

    def __init__(self, description):
        self.offset = description["offset"]
        self.terms = []
        for tap in description["taps"]:
            variable = (tap["mechanism"], tap["exposure"]) if tap["mechanism"] else None
            self.terms.append((variable, np.array(tap["instances"]), np.array(tap["weights"])))

    def read(self, variables):
        """Give the sum. `variables` has the potentials under None, and all else under (mechanism, exposure)."""
        total = 0.0
        for variable, instances, weights in self.terms:
            values = variables[variable]
            total += weights @ values[instances] if np.ndim(values) else weights.sum() * values
        return total + self.offset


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


def simulate(run, options):
    simulation = Simulation(run)
    return *simulation.run(), simulation.settling


if __name__ == "__main__":
    main(argparse.ArgumentParser(description=__doc__.splitlines()[0]), simulate)
