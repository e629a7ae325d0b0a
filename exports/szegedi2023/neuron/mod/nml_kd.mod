: kd, from tanh.channel.nml:18. Written by hcnml.
: Delayed-rectifier potassium. Parameters: hcnml's fit.

NEURON {
    THREADSAFE
    SUFFIX nml_kd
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
    condDensity = 0.0690634 (S/cm2)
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
    m = 0.5 + 0.5 * tanh((v + 17.8102) / 22.0)
}

PROCEDURE currents(v (mV)) {
    LOCAL channelf
    channelf = m * m * m * m
    g = condDensity * channelf
}

PROCEDURE rates() {
    LOCAL m_tau_tanh
    m_tau_tanh = tanh((v + 40.0) / 35.0)
    m_inf = 0.5 + 0.5 * tanh((v + 17.8102) / 22.0)
    m_tau = 2.5 * (1.0 - m_tau_tanh * m_tau_tanh) + 0.5
}

UNITSON
