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


class KineticScheme:
    """A Markov scheme among some states of a mechanism. `rates` maps (from, to) to a rate per ms."""

    def __init__(self, *states):
        self.states = states  # In the order in which `start` removes them.
        self.index = {state: index for index, state in enumerate(states)}

    def start(self, mechanism, rates):
        """Set the occupancies to their steady state, by state reduction (Grassmann, Taksar and Heyman 1985).

        Each state but the last is removed in turn, and the flow through it is handed to its neighbours. The last gets
        weight 1, and the others follow in reverse order. Nothing is subtracted, so no digits are lost.
        """
        removed = []
        for state in self.states[:-1]:
            into = {source: rates.pop((source, state)) for source in self.states if (source, state) in rates}
            out = {target: rates.pop((state, target)) for target in self.states if (state, target) in rates}
            outflow = sum(out.values()) + 1e-40  # A state that nothing leaves takes all the occupancy.
            shares = {source: rate / outflow for source, rate in into.items()}
            removed.append((state, shares))
            for source, share in shares.items():
                for target, rate in out.items():
                    if source != target:
                        rates[source, target] = rates.get((source, target), 0) + share * rate
        weights = {self.states[-1]: 1}
        for state, shares in reversed(removed):
            weights[state] = sum(weights[source] * share for source, share in shares.items())
        for state, weight in weights.items():
            setattr(mechanism, state, weight / sum(weights.values()))

    def advance(self, mechanism, rates, dt):
        """Take a backward Euler step: solve (I - dt Q) new = old, where Q[to, from] is the rate of a transition.

        `matrix` is built as [from, to, instance], and transposed for the solve.
        """
        old = np.array([getattr(mechanism, state) for state in self.states]).T
        matrix = np.zeros((len(self.states), *old.T.shape))
        for (source, target), rate in rates.items():
            matrix[self.index[source], self.index[target]] = rate
        matrix *= -dt
        diagonal = 1 - matrix.sum(axis=1)  # What leaves a state arrives in the others.
        for index, entry in enumerate(diagonal):
            matrix[index, index] = entry
        if np.isfinite(diagonal.sum()):
            new = np.linalg.solve(matrix.T, old[..., None])[..., 0]
        else:
            new = old * np.nan
        for state, occupancy in zip(self.states, new.T):
            setattr(mechanism, state, occupancy)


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


class Nav8(Mechanism):
    """The channel nav8, from nav8.channel.nml:3.

    Eight-state axonal sodium channel (Schmidt-Hieber and Bischofberger 2010), shifted as in Byczkowicz
    et al. 2019.

    Parameters: condDensity (S/cm2), erev (mV)
    States: c1, c2, c3, i1, i2, i3, i4, o
    """

    constants = {
        "ceiling": 8000.0,  # 1/ms
        "q10": 4.0,
        "measuredAt": 296.15,  # K
        "nav8_a1_rate": 62.6477,  # 1/ms
        "nav8_a1_slope": 0.0116055,  # 1/mV
        "activationShift": 20.0,  # mV
        "nav8_b1_rate": 0.00193691,  # 1/ms
        "nav8_b1_slope": -0.137719,  # 1/mV
        "nav8_a2_rate": 34.7828,  # 1/ms
        "nav8_a2_slope": 0.0299559,  # 1/mV
        "nav8_b2_rate": 0.0957515,  # 1/ms
        "nav8_b2_slope": -0.0928114,  # 1/mV
        "nav8_a3_rate": 76.6983,  # 1/ms
        "nav8_a3_slope": 0.0537432,  # 1/mV
        "nav8_b3_rate": 1.24879,  # 1/ms
        "nav8_b3_slope": -0.0311504,  # 1/mV
        "nav8_bh_rate": 3.57365,  # 1/ms
        "nav8_bh_factor": 0.193321,
        "nav8_bh_slope": -0.0749654,  # 1/mV
        "inactivationShift": 30.0,  # mV
        "nav8_ah_rate": 6.88267,  # 1/ms
        "nav8_ah_factor": 4654.02,
        "nav8_ah_slope": 0.0295833,  # 1/mV
    }
    states = ("c1", "c2", "c3", "i1", "i2", "i3", "i4", "o")
    gate_scheme = KineticScheme("i1", "i4", "o", "c3", "i3", "c2", "i2", "c1")

    def gate_scheme_rates(self, simulation):
        v = simulation.v[self.nodes]
        gate_c1_c2_rate_k = self.gate_c1_i1_rate_warming * self.nav8_a1_rate * exp(self.nav8_a1_slope * (v - self.activationShift))
        c1_to_c2 = self.ceiling * gate_c1_c2_rate_k / (self.ceiling + gate_c1_c2_rate_k)
        gate_c2_c1_rate_k = self.gate_c1_i1_rate_warming * self.nav8_b1_rate * exp(self.nav8_b1_slope * (v - self.activationShift))
        c2_to_c1 = self.ceiling * gate_c2_c1_rate_k / (self.ceiling + gate_c2_c1_rate_k)
        gate_c2_c3_rate_k = self.gate_c1_i1_rate_warming * self.nav8_a2_rate * exp(self.nav8_a2_slope * (v - self.activationShift))
        c2_to_c3 = self.ceiling * gate_c2_c3_rate_k / (self.ceiling + gate_c2_c3_rate_k)
        gate_c3_c2_rate_k = self.gate_c1_i1_rate_warming * self.nav8_b2_rate * exp(self.nav8_b2_slope * (v - self.activationShift))
        c3_to_c2 = self.ceiling * gate_c3_c2_rate_k / (self.ceiling + gate_c3_c2_rate_k)
        gate_c3_o_rate_k = self.gate_c1_i1_rate_warming * self.nav8_a3_rate * exp(self.nav8_a3_slope * (v - self.activationShift))
        c3_to_o = self.ceiling * gate_c3_o_rate_k / (self.ceiling + gate_c3_o_rate_k)
        gate_o_c3_rate_k = self.gate_c1_i1_rate_warming * self.nav8_b3_rate * exp(self.nav8_b3_slope * (v - self.activationShift))
        o_to_c3 = self.ceiling * gate_o_c3_rate_k / (self.ceiling + gate_o_c3_rate_k)
        gate_c1_i1_rate_k = self.gate_c1_i1_rate_warming * self.nav8_bh_rate / (1.0 + self.nav8_bh_factor * exp(self.nav8_bh_slope * (v - self.inactivationShift)))
        c1_to_i1 = self.ceiling * gate_c1_i1_rate_k / (self.ceiling + gate_c1_i1_rate_k)
        gate_i1_c1_rate_k = self.gate_c1_i1_rate_warming * self.nav8_ah_rate / (1.0 + self.nav8_ah_factor * exp(self.nav8_ah_slope * (v - self.inactivationShift)))
        i1_to_c1 = self.ceiling * gate_i1_c1_rate_k / (self.ceiling + gate_i1_c1_rate_k)
        return {
            ("c1", "c2"): c1_to_c2,
            ("c2", "c1"): c2_to_c1,
            ("c2", "c3"): c2_to_c3,
            ("c3", "c2"): c3_to_c2,
            ("c3", "o"): c3_to_o,
            ("o", "c3"): o_to_c3,
            ("i1", "i2"): c1_to_c2,
            ("i2", "i1"): c2_to_c1,
            ("i2", "i3"): c2_to_c3,
            ("i3", "i2"): c3_to_c2,
            ("i3", "i4"): c3_to_o,
            ("i4", "i3"): o_to_c3,
            ("c1", "i1"): c1_to_i1,
            ("i1", "c1"): i1_to_c1,
            ("c2", "i2"): c1_to_i1,
            ("i2", "c2"): i1_to_c1,
            ("c3", "i3"): c1_to_i1,
            ("i3", "c3"): i1_to_c1,
            ("o", "i4"): c1_to_i1,
            ("i4", "o"): i1_to_c1,
        }

    def start(self, simulation):
        celsius = simulation.celsius
        self.gate_c1_i1_rate_warming = (self.q10**((celsius + 273.15 - self.measuredAt) / 10.0))
        self.gate_scheme.start(self, self.gate_scheme_rates(simulation))

    def current(self, simulation):
        v = simulation.v[self.nodes]
        gDensity = self.condDensity * self.o
        iDensity = gDensity * (self.erev - v)
        return -iDensity, gDensity

    def advance(self, simulation):
        self.gate_scheme.advance(self, self.gate_scheme_rates(simulation), simulation.dt)

    def observe(self, simulation):
        inward = -self.current(simulation)[0]
        return {
            "iDensity": inward,
            "nav8/gate/i1/occupancy": self.i1,
            "nav8/gate/i2/occupancy": self.i2,
            "nav8/gate/i3/occupancy": self.i3,
            "nav8/gate/i4/occupancy": self.i4,
            "nav8/gate/c1/occupancy": self.c1,
            "nav8/gate/c2/occupancy": self.c2,
            "nav8/gate/c3/occupancy": self.c3,
            "nav8/gate/o/occupancy": self.o,
        }


class Kv1(Mechanism):
    """The channel kv1, from kv1.channel.nml:3.

    Axonal Kv1 with fast and slow inactivation (Hallermann et al. 2012). It has no temperature factor.

    Parameters: condDensity (S/cm2), erev (mV)
    States: n, h1, h2
    """

    constants = {
        "h_h1_fractionalConductance": 0.18,
        "h_h2_fractionalConductance": 0.82,
        "n_q10Settings_fixedQ10": 2.3,
        "n_forwardRate_rate": 0.425437244,  # 1/ms
        "n_forwardRate_midpoint": -32.811,  # mV
        "n_forwardRate_scale": 11.846,  # mV
        "n_reverseRate_rate": 0.056081,  # 1/ms
        "n_reverseRate_midpoint": 25.0,  # mV
        "n_reverseRate_scale": -43.484,  # mV
        "kv1_h_steady_openingRate": 3.47e-07,  # 1/ms
        "kv1_h_steady_openingMidpoint": 10.0,  # mV
        "kv1_h_steady_openingScale": 7.28,  # mV
        "kv1_h_steady_closingRate": 0.0124,  # 1/ms
        "kv1_h_steady_closingMidpoint": -51.1,  # mV
        "kv1_h_steady_closingScale": 2.76,  # mV
        "h_h1_timeCourse_speed": 1.0,
        "h_h1_timeCourse_openingRate": 3.47e-07,  # 1/ms
        "h_h1_timeCourse_openingMidpoint": 10.0,  # mV
        "h_h1_timeCourse_openingScale": 7.28,  # mV
        "h_h1_timeCourse_closingRate": 0.0124,  # 1/ms
        "h_h1_timeCourse_closingMidpoint": -51.1,  # mV
        "h_h1_timeCourse_closingScale": 2.76,  # mV
        "h_h2_timeCourse_speed": 0.016,
        "h_h2_timeCourse_openingRate": 3.47e-07,  # 1/ms
        "h_h2_timeCourse_openingMidpoint": 10.0,  # mV
        "h_h2_timeCourse_openingScale": 7.28,  # mV
        "h_h2_timeCourse_closingRate": 0.0124,  # 1/ms
        "h_h2_timeCourse_closingMidpoint": -51.1,  # mV
        "h_h2_timeCourse_closingScale": 2.76,  # mV
    }
    states = ("n", "h1", "h2")

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        n_forwardRate_x = (v - self.n_forwardRate_midpoint) / self.n_forwardRate_scale
        n_alpha = self.n_forwardRate_rate * exprelr(-n_forwardRate_x)
        n_beta = self.n_reverseRate_rate * exp((v - self.n_reverseRate_midpoint) / self.n_reverseRate_scale)
        h_h1_steadyState_opening = self.kv1_h_steady_openingRate * exp((self.kv1_h_steady_openingMidpoint - v) / self.kv1_h_steady_openingScale)
        h_h1_steadyState_closing = self.kv1_h_steady_closingRate / (1.0 + exp((self.kv1_h_steady_closingMidpoint - v) / self.kv1_h_steady_closingScale))
        h_h1_timeCourse_opening = self.h_h1_timeCourse_openingRate * exp((self.h_h1_timeCourse_openingMidpoint - v) / self.h_h1_timeCourse_openingScale)
        h_h1_timeCourse_closing = self.h_h1_timeCourse_closingRate / (1.0 + exp((self.h_h1_timeCourse_closingMidpoint - v) / self.h_h1_timeCourse_closingScale))
        h_h2_timeCourse_opening = self.h_h2_timeCourse_openingRate * exp((self.h_h2_timeCourse_openingMidpoint - v) / self.h_h2_timeCourse_openingScale)
        h_h2_timeCourse_closing = self.h_h2_timeCourse_closingRate / (1.0 + exp((self.h_h2_timeCourse_closingMidpoint - v) / self.h_h2_timeCourse_closingScale))
        self.n_inf = n_alpha / (n_alpha + n_beta)
        self.n_tau = 1.0 / ((n_alpha + n_beta) * self.n_q10Settings_fixedQ10)
        self.h1_inf = h_h1_steadyState_opening / (h_h1_steadyState_opening + h_h1_steadyState_closing)
        self.h1_tau = 1.0 / (self.h_h1_timeCourse_speed * (h_h1_timeCourse_opening + h_h1_timeCourse_closing))
        self.h2_tau = 1.0 / (self.h_h2_timeCourse_speed * (h_h2_timeCourse_opening + h_h2_timeCourse_closing))

    def start(self, simulation):
        self.rates(simulation)
        self.n = self.n_inf
        self.h1 = self.h1_inf
        self.h2 = self.h1_inf

    def current(self, simulation):
        v = simulation.v[self.nodes]
        n_fcond = self.n * self.n * self.n * self.n
        h_h1_qfrac = self.h1 * self.h_h1_fractionalConductance
        h_h2_qfrac = self.h2 * self.h_h2_fractionalConductance
        h_fcond = h_h1_qfrac + h_h2_qfrac
        channelf = n_fcond * h_fcond
        gDensity = self.condDensity * channelf
        iDensity = gDensity * (self.erev - v)
        return -iDensity, gDensity

    def advance(self, simulation):
        self.rates(simulation)
        self.n = relax(self.n, self.n_inf, self.n_tau, simulation.dt)
        self.h1 = relax(self.h1, self.h1_inf, self.h1_tau, simulation.dt)
        self.h2 = relax(self.h2, self.h1_inf, self.h2_tau, simulation.dt)


class LeakK(Mechanism):
    """The channel leak_k, from leak.channel.nml:9.

    A potassium leak.

    Parameters: condDensity (S/cm2), erev (mV)
    """

    def current(self, simulation):
        v = simulation.v[self.nodes]
        iDensity = self.condDensity * (self.erev - v)
        return -iDensity, self.condDensity


class LeakNa(Mechanism):
    """The channel leak_na, from leak.channel.nml:6.

    A sodium leak.

    Parameters: condDensity (S/cm2), erev (mV)
    """

    def current(self, simulation):
        v = simulation.v[self.nodes]
        iDensity = self.condDensity * (self.erev - v)
        return -iDensity, self.condDensity

    def observe(self, simulation):
        inward = -self.current(simulation)[0]
        return {"iDensity": inward}


class Hcn2Na(Mechanism):
    """The channel hcn2_na, from hcn2.channel.nml:3.

    The sodium part of HCN2 without cAMP (Byczkowicz et al. 2019). Both parts have the same gate.

    Parameters: condDensity (S/cm2), erev (mV)
    States: m
    """

    constants = {
        "m_forwardRate_rate": 0.006907806,  # 1/ms
        "m_forwardRate_midpoint": -102.1224,  # mV
        "m_forwardRate_scale": -18.71376,  # mV
        "m_reverseRate_rate": 0.006907806,  # 1/ms
        "m_reverseRate_midpoint": -102.1224,  # mV
        "m_reverseRate_scale": 21.72976,  # mV
    }
    states = ("m",)

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        m_alpha = self.m_forwardRate_rate * exp((v - self.m_forwardRate_midpoint) / self.m_forwardRate_scale)
        m_beta = self.m_reverseRate_rate * exp((v - self.m_reverseRate_midpoint) / self.m_reverseRate_scale)
        self.m_inf = m_alpha / (m_alpha + m_beta)
        self.m_tau = 1.0 / (m_alpha + m_beta)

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

    def observe(self, simulation):
        inward = -self.current(simulation)[0]
        return {"iDensity": inward}


class Hcn2K(Mechanism):
    """The channel hcn2_k, from hcn2.channel.nml:10.

    The potassium part of HCN2 without cAMP (Byczkowicz et al. 2019). Both parts have the same gate.

    Parameters: condDensity (S/cm2), erev (mV)
    States: m
    """

    constants = {
        "m_forwardRate_rate": 0.006907806,  # 1/ms
        "m_forwardRate_midpoint": -102.1224,  # mV
        "m_forwardRate_scale": -18.71376,  # mV
        "m_reverseRate_rate": 0.006907806,  # 1/ms
        "m_reverseRate_midpoint": -102.1224,  # mV
        "m_reverseRate_scale": 21.72976,  # mV
    }
    states = ("m",)

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        m_alpha = self.m_forwardRate_rate * exp((v - self.m_forwardRate_midpoint) / self.m_forwardRate_scale)
        m_beta = self.m_reverseRate_rate * exp((v - self.m_reverseRate_midpoint) / self.m_reverseRate_scale)
        self.m_inf = m_alpha / (m_alpha + m_beta)
        self.m_tau = 1.0 / (m_alpha + m_beta)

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


class Hcn2CampNa(Mechanism):
    """The channel hcn2_camp_na, from hcn2_camp.channel.nml:3.

    The sodium part of HCN2 with 1 mM cAMP (Byczkowicz et al. 2019). Both parts have the same gate.

    Parameters: condDensity (S/cm2), erev (mV)
    States: m
    """

    constants = {
        "m_forwardRate_rate": 0.00757004,  # 1/ms
        "m_forwardRate_midpoint": -87.31437,  # mV
        "m_forwardRate_scale": -31.46388,  # mV
        "m_reverseRate_rate": 0.00757004,  # 1/ms
        "m_reverseRate_midpoint": -87.31437,  # mV
        "m_reverseRate_scale": 10.84066,  # mV
    }
    states = ("m",)

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        m_alpha = self.m_forwardRate_rate * exp((v - self.m_forwardRate_midpoint) / self.m_forwardRate_scale)
        m_beta = self.m_reverseRate_rate * exp((v - self.m_reverseRate_midpoint) / self.m_reverseRate_scale)
        self.m_inf = m_alpha / (m_alpha + m_beta)
        self.m_tau = 1.0 / (m_alpha + m_beta)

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

    def observe(self, simulation):
        inward = -self.current(simulation)[0]
        return {"iDensity": inward}


class Hcn2CampK(Mechanism):
    """The channel hcn2_camp_k, from hcn2_camp.channel.nml:10.

    The potassium part of HCN2 with 1 mM cAMP (Byczkowicz et al. 2019). Both parts have the same gate.

    Parameters: condDensity (S/cm2), erev (mV)
    States: m
    """

    constants = {
        "m_forwardRate_rate": 0.00757004,  # 1/ms
        "m_forwardRate_midpoint": -87.31437,  # mV
        "m_forwardRate_scale": -31.46388,  # mV
        "m_reverseRate_rate": 0.00757004,  # 1/ms
        "m_reverseRate_midpoint": -87.31437,  # mV
        "m_reverseRate_scale": 10.84066,  # mV
    }
    states = ("m",)

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        m_alpha = self.m_forwardRate_rate * exp((v - self.m_forwardRate_midpoint) / self.m_forwardRate_scale)
        m_beta = self.m_reverseRate_rate * exp((v - self.m_reverseRate_midpoint) / self.m_reverseRate_scale)
        self.m_inf = m_alpha / (m_alpha + m_beta)
        self.m_tau = 1.0 / (m_alpha + m_beta)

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


class Hcn2GradedNa(Mechanism):
    """The channel hcn2_graded_na, from hcn2_graded.channel.nml:4.

    The sodium part of HCN2 at any level of cAMP. Both parts have the same gate.

    Parameters: condDensity (S/cm2), erev (mV), m_forwardRate_cAMP (mM)
    States: m
    """

    constants = {
        "rateWithout": 0.006907806,  # 1/ms
        "EC50": 0.0404,  # mM
        "rateWith": 0.00757004,  # 1/ms
        "midpointWithout": -102.1224,  # mV
        "midpointWith": -87.31437,  # mV
        "m_forwardRate_scaleWithout": -18.71376,  # mV
        "m_forwardRate_scaleWith": -31.46388,  # mV
        "m_reverseRate_scaleWithout": 21.72976,  # mV
        "m_reverseRate_scaleWith": 10.84066,  # mV
    }
    states = ("m",)

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        m_forwardRate_effect = self.m_forwardRate_cAMP / (self.m_forwardRate_cAMP + self.EC50) * (1.0 + self.EC50)
        m_forwardRate_rate = self.rateWithout + m_forwardRate_effect * (self.rateWith - self.rateWithout)
        m_forwardRate_midpoint = self.midpointWithout + m_forwardRate_effect * (self.midpointWith - self.midpointWithout)
        m_alpha_denominator = self.m_forwardRate_scaleWithout + m_forwardRate_effect * (self.m_forwardRate_scaleWith - self.m_forwardRate_scaleWithout)
        m_alpha = m_forwardRate_rate * exp((v - m_forwardRate_midpoint) / m_alpha_denominator)
        m_beta_denominator = self.m_reverseRate_scaleWithout + m_forwardRate_effect * (self.m_reverseRate_scaleWith - self.m_reverseRate_scaleWithout)
        m_beta = m_forwardRate_rate * exp((v - m_forwardRate_midpoint) / m_beta_denominator)
        self.m_inf = m_alpha / (m_alpha + m_beta)
        self.m_tau = 1.0 / (m_alpha + m_beta)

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

    def observe(self, simulation):
        inward = -self.current(simulation)[0]
        return {"iDensity": inward}


class Hcn2GradedK(Mechanism):
    """The channel hcn2_graded_k, from hcn2_graded.channel.nml:11.

    The potassium part of HCN2 at any level of cAMP. Both parts have the same gate.

    Parameters: condDensity (S/cm2), erev (mV), m_forwardRate_cAMP (mM)
    States: m
    """

    constants = {
        "rateWithout": 0.006907806,  # 1/ms
        "EC50": 0.0404,  # mM
        "rateWith": 0.00757004,  # 1/ms
        "midpointWithout": -102.1224,  # mV
        "midpointWith": -87.31437,  # mV
        "m_forwardRate_scaleWithout": -18.71376,  # mV
        "m_forwardRate_scaleWith": -31.46388,  # mV
        "m_reverseRate_scaleWithout": 21.72976,  # mV
        "m_reverseRate_scaleWith": 10.84066,  # mV
    }
    states = ("m",)

    def rates(self, simulation):
        v = simulation.v[self.nodes]
        m_forwardRate_effect = self.m_forwardRate_cAMP / (self.m_forwardRate_cAMP + self.EC50) * (1.0 + self.EC50)
        m_forwardRate_rate = self.rateWithout + m_forwardRate_effect * (self.rateWith - self.rateWithout)
        m_forwardRate_midpoint = self.midpointWithout + m_forwardRate_effect * (self.midpointWith - self.midpointWithout)
        m_alpha_denominator = self.m_forwardRate_scaleWithout + m_forwardRate_effect * (self.m_forwardRate_scaleWith - self.m_forwardRate_scaleWithout)
        m_alpha = m_forwardRate_rate * exp((v - m_forwardRate_midpoint) / m_alpha_denominator)
        m_beta_denominator = self.m_reverseRate_scaleWithout + m_forwardRate_effect * (self.m_reverseRate_scaleWith - self.m_reverseRate_scaleWithout)
        m_beta = m_forwardRate_rate * exp((v - m_forwardRate_midpoint) / m_beta_denominator)
        self.m_inf = m_alpha / (m_alpha + m_beta)
        self.m_tau = 1.0 / (m_alpha + m_beta)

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

    def observe(self, simulation):
        inward = -self.current(simulation)[0]
        return {"iDensity": inward}


class PulseGenerator(Mechanism):
    """The point process pulseGenerator, from study.toml:38.

    Parameters: delay (ms), duration (ms), amplitude (nA), weight
    """

    is_point_process = True

    def current(self, simulation):
        t = simulation.t
        current_case = np.where((t >= self.delay - 5e-10) & (t < self.duration + self.delay - 5e-10), self.weight * self.amplitude, 0.0)
        return -np.where(t >= self.duration + self.delay - 5e-10, 0.0, current_case), 0.0


class VoltageClampTriple(Mechanism):
    """The point process voltageClampTriple, from study.toml:106.

    Parameters: active, delay (ms), duration (ms), conditioningVoltage (mV), testingVoltage (mV), returnVoltage
        (mV), simpleSeriesResistance (mV/nA), weight
    States: i (nA)
    """

    states = ("i",)
    is_point_process = True

    def start(self, simulation):
        self.i = 0.0

    def current(self, simulation):
        v = simulation.v[self.nodes]
        t = simulation.t
        new_i = np.where((self.active == 1.0) & (t < self.delay - 5e-10), self.weight * (self.conditioningVoltage - v) / self.simpleSeriesResistance, self.i)
        new_i_2 = np.where((self.active == 1.0) & (t >= self.delay - 5e-10), self.weight * (self.testingVoltage - v) / self.simpleSeriesResistance, new_i)
        new_i_3 = np.where((self.active == 1.0) & (t > self.duration + self.delay + 5e-10), self.weight * (self.returnVoltage - v) / self.simpleSeriesResistance, new_i_2)
        slope_case = np.where((self.active == 1.0) & (t < self.delay - 5e-10), -self.weight / self.simpleSeriesResistance, 0.0)
        slope_case_2 = np.where((self.active == 1.0) & (t >= self.delay - 5e-10), -self.weight / self.simpleSeriesResistance, slope_case)
        slope_case_3 = np.where((self.active == 1.0) & (t > self.duration + self.delay + 5e-10), -self.weight / self.simpleSeriesResistance, slope_case_2)
        return -new_i_3, -slope_case_3

    def advance(self, simulation):
        v = simulation.v[self.nodes]
        t = simulation.t
        new_i = np.where((self.active == 1.0) & (t < self.delay - 5e-10), self.weight * (self.conditioningVoltage - v) / self.simpleSeriesResistance, self.i)
        new_i_2 = np.where((self.active == 1.0) & (t >= self.delay - 5e-10), self.weight * (self.testingVoltage - v) / self.simpleSeriesResistance, new_i)
        self.i = np.where((self.active == 1.0) & (t > self.duration + self.delay + 5e-10), self.weight * (self.returnVoltage - v) / self.simpleSeriesResistance, new_i_2)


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
