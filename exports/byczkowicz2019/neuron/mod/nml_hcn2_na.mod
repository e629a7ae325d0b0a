: hcn2_na, from hcn2.channel.nml:3. Written by hcnml.
: The sodium part of HCN2 without cAMP (Byczkowicz et al. 2019). Both parts have the same gate.

NEURON {
    THREADSAFE
    SUFFIX nml_hcn2_na
    USEION na READ ena WRITE ina
    RANGE condDensity, recorded_iDensity, m_inf, m_tau, g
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
    condDensity = 1.454605263e-05 (S/cm2)
}

ASSIGNED {
    v (mV)
    ena (mV)
    ina (mA/cm2)
    recorded_iDensity (mA/cm2)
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
    CONDUCTANCE g USEION na
    currents(v)
    ina = g * (v - ena)
}

DERIVATIVE states {
    rates()
    m' = (m_inf - m) / m_tau
}

: Here the potential and the states belong to the same moment.
BEFORE STEP {
    observe()
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_states() {
    LOCAL m_alpha, m_beta
    m_alpha = 0.006907806 * exp((v + 102.1224) / (-18.71376))
    m_beta = 0.006907806 * exp((v + 102.1224) / 21.72976)
    m = m_alpha / (m_alpha + m_beta)
}

PROCEDURE currents(v (mV)) {
    g = condDensity * m
}

PROCEDURE rates() {
    LOCAL m_alpha, m_beta
    m_alpha = 0.006907806 * exp((v + 102.1224) / (-18.71376))
    m_beta = 0.006907806 * exp((v + 102.1224) / 21.72976)
    m_inf = m_alpha / (m_alpha + m_beta)
    m_tau = 1.0 / (m_alpha + m_beta)
}

PROCEDURE observe() {
    LOCAL gDensity
    gDensity = condDensity * m
    recorded_iDensity = gDensity * (ena - v)
}

UNITSON
