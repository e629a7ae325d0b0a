: hcn2_na, from hcn2.channel.nml:3. Written by hcnml.
: The sodium part of HCN2 without cAMP (Byczkowicz et al. 2019). Both parts have the same gate.
:
: The model's constants are GLOBAL: in hoc, m_forwardRate_rate is m_forwardRate_rate_nml_hcn2_na.
: NEURON rounds these defaults to six digits; the cell templates and run.py restore the rest.

NEURON {
    THREADSAFE
    SUFFIX nml_hcn2_na
    USEION na READ ena WRITE ina
    RANGE condDensity, recorded_iDensity, m_inf, m_tau, g
    GLOBAL m_forwardRate_rate, m_forwardRate_midpoint, m_forwardRate_scale, m_reverseRate_rate
    GLOBAL m_reverseRate_midpoint, m_reverseRate_scale, checksum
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
    m_forwardRate_rate = 0.006907806 (/ms)
    m_forwardRate_midpoint = -102.1224 (mV)
    m_forwardRate_scale = -18.71376 (mV)
    m_reverseRate_rate = 0.006907806 (/ms)
    m_reverseRate_midpoint = -102.1224 (mV)
    m_reverseRate_scale = 21.72976 (mV)
    : By this, run.py tells these equations from another export's.
    checksum = 123991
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
    rates()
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

PROCEDURE rates() {
    LOCAL m_alpha, m_beta
    m_alpha = m_forwardRate_rate * exp((v - m_forwardRate_midpoint) / m_forwardRate_scale)
    m_beta = m_reverseRate_rate * exp((v - m_reverseRate_midpoint) / m_reverseRate_scale)
    m_inf = m_alpha / (m_alpha + m_beta)
    m_tau = 1.0 / (m_alpha + m_beta)
}

PROCEDURE currents(v (mV)) {
    g = condDensity * m
}

PROCEDURE set_states() {
    m = m_inf
}

PROCEDURE observe() {
    LOCAL gDensity
    gDensity = condDensity * m
    recorded_iDensity = gDensity * (ena - v)
}

UNITSON
