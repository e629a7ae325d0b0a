: kir, from tanh.channel.nml:39. Written by hcnml.
: Inward-rectifier potassium. Parameters: hcnml's fit.

NEURON {
    THREADSAFE
    SUFFIX nml_kir
    USEION k READ ek WRITE ik
    RANGE condDensity, m_inf, m_tau, g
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
    condDensity = 3.87876e-05 (S/cm2)
}

ASSIGNED {
    v (mV)
    ek (mV)
    ik (mA/cm2)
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
    CONDUCTANCE g USEION k
    currents(v)
    ik = g * (v - ek)
}

DERIVATIVE states {
    rates()
    m' = (m_inf - m) / m_tau
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_states() {
    m = 0.5 + 0.5 * tanh((v + 85.0) / (-20.0))
}

PROCEDURE currents(v (mV)) {
    g = condDensity * m
}

PROCEDURE rates() {
    LOCAL m_tau_tanh
    m_tau_tanh = tanh((v + 85.0) / 40.0)
    m_inf = 0.5 + 0.5 * tanh((v + 85.0) / (-20.0))
    m_tau = 0.5 * (1.0 - m_tau_tanh * m_tau_tanh) + 0.5
}

UNITSON
