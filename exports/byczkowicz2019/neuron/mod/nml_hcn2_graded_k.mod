: hcn2_graded_k, from hcn2_graded.channel.nml:11. Written by hcnml.
: The potassium part of HCN2 at any level of cAMP. Both parts have the same gate.
:
: The model's constants are GLOBAL: in hoc, rateWithout is rateWithout_nml_hcn2_graded_k. NEURON
: rounds these defaults to six digits; the cell templates and run.py restore the rest.

NEURON {
    THREADSAFE
    SUFFIX nml_hcn2_graded_k
    USEION k READ ek WRITE ik
    RANGE condDensity, m_forwardRate_cAMP, recorded_iDensity, m_inf, m_tau, g
    GLOBAL rateWithout, my_EC50_value, rateWith, midpointWithout
    GLOBAL midpointWith, m_forwardRate_scaleWithout, m_forwardRate_scaleWith, m_reverseRate_scaleWithout
    GLOBAL m_reverseRate_scaleWith, checksum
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
    condDensity = 1.545394737e-05 (S/cm2)
    m_forwardRate_cAMP = 0.0 (mM)
    rateWithout = 0.006907806 (/ms)
    my_EC50_value = 0.0404 (mM)
    rateWith = 0.00757004 (/ms)
    midpointWithout = -102.1224 (mV)
    midpointWith = -87.31437 (mV)
    m_forwardRate_scaleWithout = -18.71376 (mV)
    m_forwardRate_scaleWith = -31.46388 (mV)
    m_reverseRate_scaleWithout = 21.72976 (mV)
    m_reverseRate_scaleWith = 10.84066 (mV)
    : By this, run.py tells these equations from another export's.
    checksum = 754350
}

ASSIGNED {
    v (mV)
    ek (mV)
    ik (mA/cm2)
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
    CONDUCTANCE g USEION k
    currents(v)
    ik = g * (v - ek)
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
    LOCAL m_forwardRate_effect, m_forwardRate_rate, m_forwardRate_midpoint, m_alpha_denominator, m_alpha, m_beta_denominator,
          m_beta
    m_forwardRate_effect = m_forwardRate_cAMP / (m_forwardRate_cAMP + my_EC50_value) * (1.0 + my_EC50_value)
    m_forwardRate_rate = rateWithout + m_forwardRate_effect * (rateWith - rateWithout)
    m_forwardRate_midpoint = midpointWithout + m_forwardRate_effect * (midpointWith - midpointWithout)
    m_alpha_denominator = m_forwardRate_scaleWithout + m_forwardRate_effect * (m_forwardRate_scaleWith - m_forwardRate_scaleWithout)
    m_alpha = m_forwardRate_rate * exp((v - m_forwardRate_midpoint) / m_alpha_denominator)
    m_beta_denominator = m_reverseRate_scaleWithout + m_forwardRate_effect * (m_reverseRate_scaleWith - m_reverseRate_scaleWithout)
    m_beta = m_forwardRate_rate * exp((v - m_forwardRate_midpoint) / m_beta_denominator)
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
    recorded_iDensity = gDensity * (ek - v)
}

UNITSON
