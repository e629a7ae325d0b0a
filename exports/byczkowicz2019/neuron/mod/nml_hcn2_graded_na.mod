: hcn2_graded_na, from hcn2_graded.channel.nml:4. Written by hcnml.
: The sodium part of HCN2 at any level of cAMP. Both parts have the same gate.

NEURON {
    THREADSAFE
    SUFFIX nml_hcn2_graded_na
    USEION na READ ena WRITE ina
    RANGE condDensity, m_forwardRate_cAMP, recorded_iDensity, m_inf, m_tau, g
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
    m_forwardRate_cAMP = 0.0 (mM)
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
    LOCAL m_forwardRate_effect, m_forwardRate_rate, m_forwardRate_midpoint, m_alpha, m_beta
    m_forwardRate_effect = 1.0404 * (m_forwardRate_cAMP / (m_forwardRate_cAMP + 0.0404))
    m_forwardRate_rate = 0.006907806 + 0.000662234 * m_forwardRate_effect
    m_forwardRate_midpoint = -102.1224 + 14.80803 * m_forwardRate_effect
    m_alpha = m_forwardRate_rate * exp((v - m_forwardRate_midpoint) / (-18.71376 + (-12.75012 * m_forwardRate_effect)))
    m_beta = m_forwardRate_rate * exp((v - m_forwardRate_midpoint) / (21.72976 + (-10.8891 * m_forwardRate_effect)))
    m = m_alpha / (m_alpha + m_beta)
}

PROCEDURE currents(v (mV)) {
    g = condDensity * m
}

PROCEDURE rates() {
    LOCAL m_forwardRate_effect, m_forwardRate_rate, m_forwardRate_midpoint, m_alpha, m_beta
    m_forwardRate_effect = 1.0404 * (m_forwardRate_cAMP / (m_forwardRate_cAMP + 0.0404))
    m_forwardRate_rate = 0.006907806 + 0.000662234 * m_forwardRate_effect
    m_forwardRate_midpoint = -102.1224 + 14.80803 * m_forwardRate_effect
    m_alpha = m_forwardRate_rate * exp((v - m_forwardRate_midpoint) / (-18.71376 + (-12.75012 * m_forwardRate_effect)))
    m_beta = m_forwardRate_rate * exp((v - m_forwardRate_midpoint) / (21.72976 + (-10.8891 * m_forwardRate_effect)))
    m_inf = m_alpha / (m_alpha + m_beta)
    m_tau = 1.0 / (m_alpha + m_beta)
}

PROCEDURE observe() {
    LOCAL gDensity
    gDensity = condDensity * m
    recorded_iDensity = gDensity * (ena - v)
}

UNITSON
