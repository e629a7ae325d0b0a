: mfb_na, from mfb_na.channel.nml:3. Written by hcnml.
: The sodium channel of hippocampal mossy fibre boutons (Engel and Jonas 2005). The midpoints include
: a shift of +12 mV.

NEURON {
    THREADSAFE
    SUFFIX nml_mfb_na
    USEION na READ ena WRITE ina
    RANGE condDensity, m_rateScale, recorded_iDensity, m_inf, m_tau, h_inf
    RANGE h_tau, g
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
    condDensity = 0.01 (S/cm2)
}

ASSIGNED {
    v (mV)
    celsius (degC)
    ena (mV)
    ina (mA/cm2)
    m_rateScale
    recorded_iDensity (mA/cm2)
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
    set_constants()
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

: Here the potential and the states belong to the same moment.
BEFORE STEP {
    observe()
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_constants() {
    m_rateScale = (3.0^((celsius + 273.15 - 296.15) / 10.0))
}

PROCEDURE set_states() {
    LOCAL m_forwardRate_x, m_alpha, m_beta, h_alpha, h_beta
    m_forwardRate_x = (v - 117.023) / 17.7094
    m_alpha = 1661.6464379 * exprelr(-m_forwardRate_x)
    m_beta = 0.168396 * exp((v - 12.0) / (-23.2707))
    h_alpha = 0.000354 * exp((v - 12.0) / (-18.706))
    h_beta = 6.62694 / (1.0 + exp((v + 5.6769) / (-13.3097)))
    m = m_alpha / (m_alpha + m_beta)
    h = h_alpha / (h_alpha + h_beta)
}

PROCEDURE currents(v (mV)) {
    LOCAL m_fcond, channelf
    m_fcond = m * m * m
    channelf = m_fcond * h
    g = condDensity * channelf
}

PROCEDURE rates() {
    LOCAL m_forwardRate_x, m_alpha, m_beta, h_alpha, h_beta
    m_forwardRate_x = (v - 117.023) / 17.7094
    m_alpha = 1661.6464379 * exprelr(-m_forwardRate_x)
    m_beta = 0.168396 * exp((v - 12.0) / (-23.2707))
    h_alpha = 0.000354 * exp((v - 12.0) / (-18.706))
    h_beta = 6.62694 / (1.0 + exp((v + 5.6769) / (-13.3097)))
    m_inf = m_alpha / (m_alpha + m_beta)
    m_tau = 1.0 / ((m_alpha + m_beta) * m_rateScale)
    h_inf = h_alpha / (h_alpha + h_beta)
    h_tau = 1.0 / ((h_alpha + h_beta) * m_rateScale)
}

PROCEDURE observe() {
    LOCAL m_fcond, channelf, gDensity
    m_fcond = m * m * m
    channelf = m_fcond * h
    gDensity = condDensity * channelf
    recorded_iDensity = gDensity * (ena - v)
}

: x / (exp(x) - 1), which is 1 at 0
FUNCTION exprelr(argument) {
    if (fabs(argument) < 1e-3) {
        exprelr = 1 - argument / 2 + argument * argument / 12
    } else {
        exprelr = argument / (exp(argument) - 1)
    }
}

UNITSON
