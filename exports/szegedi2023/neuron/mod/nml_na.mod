: na, from tanh.channel.nml:7. Written by hcnml.
: Transient sodium. Parameters: hcnml's fit.

NEURON {
    THREADSAFE
    SUFFIX nml_na
    USEION na READ ena WRITE ina
    RANGE condDensity, m_inf, m_tau, h_inf, h_tau, g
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
    condDensity = 0.0570057 (S/cm2)
}

ASSIGNED {
    v (mV)
    ena (mV)
    ina (mA/cm2)
    m_inf
    m_tau (ms)
    h_inf
    h_tau (ms)
    g (S/cm2)
}

STATE {
    m
    h
}

INITIAL {
    set_states()
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    CONDUCTANCE g USEION na
    currents(v)
    ina = g * (v - ena)
}

DERIVATIVE states {
    rates()
    m' = (m_inf - m) / m_tau
    h' = (h_inf - h) / h_tau
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_states() {
    m = 0.5 + 0.5 * tanh((v + 24.9988) / 22.6605)
    h = 0.5 + 0.5 * tanh((v + 51.6143) / (-14.0))
}

PROCEDURE currents(v (mV)) {
    LOCAL m_fcond, channelf
    m_fcond = m * m * m
    channelf = m_fcond * h
    g = condDensity * channelf
}

PROCEDURE rates() {
    LOCAL m_tau_tanh, h_tau_tanh
    m_tau_tanh = tanh((v + 45.0) / 30.0)
    h_tau_tanh = tanh((v + 55.0) / 30.0)
    m_inf = 0.5 + 0.5 * tanh((v + 24.9988) / 22.6605)
    m_tau = 0.25 * (1.0 - m_tau_tanh * m_tau_tanh) + 0.05
    h_inf = 0.5 + 0.5 * tanh((v + 51.6143) / (-14.0))
    h_tau = 5.6 * (1.0 - h_tau_tanh * h_tau_tanh) + 0.4
}

UNITSON
