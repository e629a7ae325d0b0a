"""A standalone solver for study.toml, written by hcnml. It needs NumPy and SciPy.

    python solver.py [RUN ...] [-o FOLDER]

The equations and their constants are here; the compartments, densities, inputs and recordings of each run are in
runs.json. The method is NEURON's fixed step: start reading at Simulation.step.
Units: ms, mV, mM; S/cm2 and mA/cm2 on the membrane; uS, nA and nF at a point. Currents are outward positive, though a
model's own variables, such as iDensity, are inward positive as in NeuroML.
"""

import argparse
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
    observe   gives what is recorded
    """

    constants = {}
    states = ()
    is_point_process = False

    def __init__(self, description):
        self.nodes = squeezed(description["nodes"])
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


def squeezed(values, dtype=None):
    """The values as an array or, if there is only one, as a NumPy number, which is far quicker to compute with."""
    return np.array(values, dtype).squeeze()[()]


class MfbNa(Mechanism):
    """The channel mfb_na, from mfb_na.channel.nml:3.

    The sodium channel of hippocampal mossy fibre boutons (Engel and Jonas 2005). The midpoints include
    a shift of +12 mV.

    Parameters: condDensity (S/cm2), erev (mV)
    States: m, h
    """

    constants = {
        "m_q10Settings_q10Factor": 3.0,
        "m_q10Settings_experimentalTemp": 296.15,  # K
        "m_forwardRate_rate": 1661.6464379,  # 1/ms
        "m_forwardRate_midpoint": 117.023,  # mV
        "m_forwardRate_scale": 17.7094,  # mV
        "m_reverseRate_rate": 0.168396,  # 1/ms
        "m_reverseRate_midpoint": 12.0,  # mV
        "m_reverseRate_scale": -23.2707,  # mV
        "h_q10Settings_q10Factor": 3.0,
        "h_q10Settings_experimentalTemp": 296.15,  # K
        "h_forwardRate_rate": 0.000354,  # 1/ms
        "h_forwardRate_midpoint": 12.0,  # mV
        "h_forwardRate_scale": -18.706,  # mV
        "h_reverseRate_rate": 6.62694,  # 1/ms
        "h_reverseRate_midpoint": -5.6769,  # mV
        "h_reverseRate_scale": 13.3097,  # mV
    }
    states = ("m", "h")

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        m_forwardRate_x = (v - self.m_forwardRate_midpoint) / self.m_forwardRate_scale
        m_alpha = self.m_forwardRate_rate * exprelr(-m_forwardRate_x)
        m_beta = self.m_reverseRate_rate * exp((v - self.m_reverseRate_midpoint) / self.m_reverseRate_scale)
        h_alpha = self.h_forwardRate_rate * exp((v - self.h_forwardRate_midpoint) / self.h_forwardRate_scale)
        h_beta = self.h_reverseRate_rate / (1.0 + exp(-((v - self.h_reverseRate_midpoint) / self.h_reverseRate_scale)))
        self.m_inf = m_alpha / (m_alpha + m_beta)
        self.m_tau = 1.0 / ((m_alpha + m_beta) * self.m_rateScale)
        self.h_inf = h_alpha / (h_alpha + h_beta)
        self.h_tau = 1.0 / ((h_alpha + h_beta) * self.h_rateScale)

    def start(self, simulation):
        celsius = simulation.celsius
        self.m_rateScale = (self.m_q10Settings_q10Factor**((celsius + 273.15 - self.m_q10Settings_experimentalTemp) / 10.0))
        self.h_rateScale = (self.h_q10Settings_q10Factor**((celsius + 273.15 - self.h_q10Settings_experimentalTemp) / 10.0))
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

    def observe(self, simulation):
        inward = -self.current(simulation)[0]
        return {"iDensity": inward}


class MfbK(Mechanism):
    """The channel mfb_k, from mfb_k.channel.nml:3.

    The potassium channel of hippocampal mossy fibre boutons: Hodgkin and Huxley's activation, with the
    inactivation of Kv1.4 (Wissmann et al. 2003).

    Parameters: condDensity (S/cm2), erev (mV)
    States: n, r
    """

    constants = {
        "n_q10Settings_q10Factor": 3.0,
        "n_q10Settings_experimentalTemp": 296.15,  # K
        "n_forwardRate_rate": 0.1,  # 1/ms
        "n_forwardRate_midpoint": -55.0,  # mV
        "n_forwardRate_scale": 10.0,  # mV
        "n_reverseRate_rate": 0.125,  # 1/ms
        "n_reverseRate_midpoint": -65.0,  # mV
        "n_reverseRate_scale": -80.0,  # mV
        "r_q10Settings_q10Factor": 3.0,
        "r_q10Settings_experimentalTemp": 296.15,  # K
        "r_forwardRate_rate": 2.56077e-05,  # 1/ms
        "r_forwardRate_midpoint": 0.0,  # mV
        "r_forwardRate_scale": -45.4217,  # mV
        "r_reverseRate_rate": 0.0330402,  # 1/ms
        "r_reverseRate_midpoint": -45.6599,  # mV
        "r_reverseRate_scale": 2.30235,  # mV
    }
    states = ("n", "r")

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        n_forwardRate_x = (v - self.n_forwardRate_midpoint) / self.n_forwardRate_scale
        n_alpha = self.n_forwardRate_rate * exprelr(-n_forwardRate_x)
        n_beta = self.n_reverseRate_rate * exp((v - self.n_reverseRate_midpoint) / self.n_reverseRate_scale)
        r_alpha = self.r_forwardRate_rate * exp((v - self.r_forwardRate_midpoint) / self.r_forwardRate_scale)
        r_beta = self.r_reverseRate_rate / (1.0 + exp(-((v - self.r_reverseRate_midpoint) / self.r_reverseRate_scale)))
        self.n_inf = n_alpha / (n_alpha + n_beta)
        self.n_tau = 1.0 / ((n_alpha + n_beta) * self.n_rateScale)
        self.r_inf = r_alpha / (r_alpha + r_beta)
        self.r_tau = 1.0 / ((r_alpha + r_beta) * self.r_rateScale)

    def start(self, simulation):
        celsius = simulation.celsius
        self.n_rateScale = (self.n_q10Settings_q10Factor**((celsius + 273.15 - self.n_q10Settings_experimentalTemp) / 10.0))
        self.r_rateScale = (self.r_q10Settings_q10Factor**((celsius + 273.15 - self.r_q10Settings_experimentalTemp) / 10.0))
        self.rates(simulation)
        self.n = self.n_inf
        self.r = self.r_inf

    def current(self, simulation):
        v = simulation.v[self.nodes]
        n_fcond = self.n * self.n * self.n * self.n
        channelf = n_fcond * self.r
        gDensity = self.condDensity * channelf
        iDensity = gDensity * (self.erev - v)
        return -iDensity, gDensity

    def advance(self, simulation):
        self.rates(simulation)
        self.n = relax(self.n, self.n_inf, self.n_tau, simulation.dt)
        self.r = relax(self.r, self.r_inf, self.r_tau, simulation.dt)


class Leak(Mechanism):
    """The channel leak, from leak.channel.nml:3.

    A leak that no one ion carries.

    Parameters: condDensity (S/cm2), erev (mV)
    """

    def current(self, simulation):
        v = simulation.v[self.nodes]
        iDensity = self.condDensity * (self.erev - v)
        return -iDensity, self.condDensity


class PulseGenerator(Mechanism):
    """The point process pulseGenerator, from study.toml:16.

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

    No cell here has a branch, so each node's neighbours are next to it in number, and the equations are tridiagonal.
    """

    def __init__(self, parent, coupling):
        count = len(parent)
        self.coupling = np.array(coupling, dtype=float)
        # A root, whose coupling is 0, stands in as its own parent.
        self.parent = np.where(np.array(parent) < 0, np.arange(count), parent)
        self.total_coupling = self.coupling + np.bincount(self.parent, self.coupling, count)

    def axial_currents(self, v):
        """The current into each node from its neighbours."""
        from_parent = self.coupling * (v[self.parent] - v)
        return from_parent - np.bincount(self.parent, from_parent, len(v))

    def solve(self, membrane, inward):
        """The change in V. `membrane` is each node's C/dt plus its slope conductance, and `inward` its net current."""
        diagonal = membrane + self.total_coupling
        return tridiagonal(-self.coupling[1:], diagonal, inward)


def tridiagonal(off_diagonal, diagonal, sources):
    """Solve a symmetric tridiagonal system with LAPACK. A singular one gives NaN."""
    if len(diagonal) == 1:
        return sources / diagonal
    *_, solution, singular = dgtsv(off_diagonal, diagonal, off_diagonal, sources)
    return solution * np.nan if singular else solution


class Simulation:
    """One entry of runs.json. Mechanisms read the potential `v`, the time `t` and the like from it."""

    def __init__(self, run):
        for key in ["sources", "events", "tolerance", "waveforms", "initial_state", "gate_potential"]:
            if run[key] not in (None, []):
                raise ValueError(f"this solver was written for runs without {key}: export the model again")
        self.description = run
        nodes = run["nodes"]
        self.cable = Cable(nodes["parent"], nodes["coupling"])
        self.area, self.capacitance = np.array(nodes["area"]), np.array(nodes["capacitance"])  # um2, nF
        self.per_node = 1e-2 * self.area  # Turns mA/cm2 into nA, and S/cm2 into uS.
        self.celsius = np.float64(run["celsius"])
        self.t, self.dt = np.float64(0), np.float64(run["phases"][0]["step"])
        self.mechanisms = {entry["type"]: MECHANISMS[entry["type"]](entry) for entry in run["mechanisms"]}
        self.conducting = self.mechanisms_with("current")
        self.advancing = self.mechanisms_with("advance")
        self.observed = self.mechanisms_with("observe")
        self.probes = [Probe(entry) for entry in run["probes"]]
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
        """Stage 1: no run here has spikes to detect or events to deliver."""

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
        for mechanism in self.observed:
            for exposure, values in mechanism.observe(self).items():
                variables[type(mechanism).__name__, exposure] = values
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
