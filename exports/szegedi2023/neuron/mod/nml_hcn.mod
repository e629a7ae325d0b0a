: hcn, from tanh.channel.nml:32. Written by hcnml.
: HCN. Parameters: hcnml's fit.

NEURON {
    THREADSAFE
    SUFFIX nml_hcn
    NONSPECIFIC_CURRENT i
    RANGE condDensity, erev, m_inf, m_tau, g
}

UNITS {
    (mV) = (millivolt)
    (mA) = (milliamp)
    (nA) = (nanoamp)
    (S) = (siemens)
    (uS) = (microsiemens)
    (um) = (micron)
    (mM) = (milli/liter)
}

PARAMETER {
    condDensity = 0.0 (S/cm2)
    erev = -25.0 (mV)
}

ASSIGNED {
    v (mV)
    i (mA/cm2)
    m_inf
    m_tau (ms)
    g (S/cm2)
}

STATE {
    m
}

INITIAL {
    set_states()
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    CONDUCTANCE g
    currents(v)
    i = g * (v - erev)
}

DERIVATIVE states {
    rates()
    m' = (m_inf - m) / m_tau
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_states() {
    m = 0.5 + 0.5 * tanh((v + 65.434) / (-16.0))
}

PROCEDURE currents(v (mV)) {
    g = condDensity * m
}

PROCEDURE rates() {
    LOCAL m_tau_tanh
    m_tau_tanh = tanh((v + 70.0) / 40.0)
    m_inf = 0.5 + 0.5 * tanh((v + 65.434) / (-16.0))
    m_tau = 80.8199 * (1.0 - m_tau_tanh * m_tau_tanh) + 10.0
}

UNITSON
