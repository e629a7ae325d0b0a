: nav_basket, from nav_basket.channel.nml:3. Written by hcnml.
: The sodium channel of parvalbumin basket-cell axons (Hu et al. 2018), with the rate constants that
: Lemaire et al. 2025 credit to that paper. Every midpoint includes the paper's shift of +20 mV.

NEURON {
    THREADSAFE
    SUFFIX nml_nav_basket_2
    USEION na READ ena WRITE ina
    RANGE condDensity, h_forwardRate_rate, h_reverseRate_rate, m_rateScale, h_rateScale, recorded_iDensity
    RANGE m_inf, m_tau, h_inf, h_tau, g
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
    condDensity = 0.05 (S/cm2)
    h_forwardRate_rate = 0.000315 (/ms)
    h_reverseRate_rate = 1.4481 (/ms)
}

ASSIGNED {
    v (mV)
    celsius (degC)
    ena (mV)
    ina (mA/cm2)
    m_rateScale
    h_rateScale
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
    LOCAL m_rateScale_exponent
    m_rateScale_exponent = (celsius + 273.15 - 297.15) / 10.0
    m_rateScale = (2.2^m_rateScale_exponent)
    h_rateScale = (2.9^m_rateScale_exponent)
}

PROCEDURE set_states() {
    LOCAL m_forwardRate_x, m_alpha, m_reverseRate_x, m_beta, h_alpha, h_beta
    m_forwardRate_x = (v + 40.84) / 9.722
    m_alpha = 2.4956374 * exprelr(-m_forwardRate_x)
    m_reverseRate_x = (v + 10.253) / (-2.848)
    m_beta = 0.3226784 * exprelr(-m_reverseRate_x)
    h_alpha = h_forwardRate_rate * exp((v - 20.0) / (-20.0))
    h_beta = h_reverseRate_rate / (1.0 + exp((v - 1.354) / (-12.452)))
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
    LOCAL m_forwardRate_x, m_alpha, m_reverseRate_x, m_beta, h_alpha, h_beta
    m_forwardRate_x = (v + 40.84) / 9.722
    m_alpha = 2.4956374 * exprelr(-m_forwardRate_x)
    m_reverseRate_x = (v + 10.253) / (-2.848)
    m_beta = 0.3226784 * exprelr(-m_reverseRate_x)
    h_alpha = h_forwardRate_rate * exp((v - 20.0) / (-20.0))
    h_beta = h_reverseRate_rate / (1.0 + exp((v - 1.354) / (-12.452)))
    m_inf = m_alpha / (m_alpha + m_beta)
    m_tau = 1.0 / ((m_alpha + m_beta) * m_rateScale)
    h_inf = h_alpha / (h_alpha + h_beta)
    h_tau = 1.0 / ((h_alpha + h_beta) * h_rateScale)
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
