: nav_basket, from nav_basket.channel.nml:3. Written by hcnml.
: The sodium channel of parvalbumin basket-cell axons (Hu et al. 2018), with the rate constants that
: Lemaire et al. 2025 credit to that paper. Every midpoint includes the paper's shift of +20 mV.
:
: The model's constants are GLOBAL: in hoc, m_q10Settings_q10Factor is
: m_q10Settings_q10Factor_nml_nav_basket. NEURON rounds these defaults to six digits; the cell
: templates and run.py restore the rest.

NEURON {
    THREADSAFE
    SUFFIX nml_nav_basket
    USEION na READ ena WRITE ina
    RANGE condDensity, m_rateScale, h_rateScale, recorded_iDensity, m_inf, m_tau
    RANGE h_inf, h_tau, g
    GLOBAL m_q10Settings_q10Factor, m_q10Settings_experimentalTemp, m_forwardRate_rate, m_forwardRate_midpoint
    GLOBAL m_forwardRate_scale, m_reverseRate_rate, m_reverseRate_midpoint, m_reverseRate_scale
    GLOBAL h_q10Settings_q10Factor, h_q10Settings_experimentalTemp, h_forwardRate_rate, h_forwardRate_midpoint
    GLOBAL h_forwardRate_scale, h_reverseRate_rate, h_reverseRate_midpoint, h_reverseRate_scale
    GLOBAL checksum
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
    m_q10Settings_q10Factor = 2.2
    m_q10Settings_experimentalTemp = 297.15 (kelvin)
    m_forwardRate_rate = 2.4956374 (/ms)
    m_forwardRate_midpoint = -40.84 (mV)
    m_forwardRate_scale = 9.722 (mV)
    m_reverseRate_rate = 0.3226784 (/ms)
    m_reverseRate_midpoint = -10.253 (mV)
    m_reverseRate_scale = -2.848 (mV)
    h_q10Settings_q10Factor = 2.9
    h_q10Settings_experimentalTemp = 297.15 (kelvin)
    h_forwardRate_rate = 0.00105 (/ms)
    h_forwardRate_midpoint = 20.0 (mV)
    h_forwardRate_scale = -20.0 (mV)
    h_reverseRate_rate = 4.827 (/ms)
    h_reverseRate_midpoint = 1.354 (mV)
    h_reverseRate_scale = 12.452 (mV)
    : By this, run.py tells these equations from another export's.
    checksum = 271028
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
    celsius_used (degC)
}

STATE {
    m
    h
}

INITIAL {
    set_constants()
    rates()
    set_states()
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    CONDUCTANCE g USEION na
    if (celsius != celsius_used) {
        set_constants()
    }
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
    m_rateScale = (m_q10Settings_q10Factor^((celsius + 273.15 - m_q10Settings_experimentalTemp) / 10.0))
    h_rateScale = (h_q10Settings_q10Factor^((celsius + 273.15 - h_q10Settings_experimentalTemp) / 10.0))
    celsius_used = celsius
}

PROCEDURE rates() {
    LOCAL m_forwardRate_x, m_alpha, m_reverseRate_x, m_beta, h_alpha, h_beta
    m_forwardRate_x = (v - m_forwardRate_midpoint) / m_forwardRate_scale
    m_alpha = m_forwardRate_rate * exprelr(-m_forwardRate_x)
    m_reverseRate_x = (v - m_reverseRate_midpoint) / m_reverseRate_scale
    m_beta = m_reverseRate_rate * exprelr(-m_reverseRate_x)
    h_alpha = h_forwardRate_rate * exp((v - h_forwardRate_midpoint) / h_forwardRate_scale)
    h_beta = h_reverseRate_rate / (1.0 + exp(-((v - h_reverseRate_midpoint) / h_reverseRate_scale)))
    m_inf = m_alpha / (m_alpha + m_beta)
    m_tau = 1.0 / ((m_alpha + m_beta) * m_rateScale)
    h_inf = h_alpha / (h_alpha + h_beta)
    h_tau = 1.0 / ((h_alpha + h_beta) * h_rateScale)
}

PROCEDURE currents(v (mV)) {
    LOCAL m_fcond, channelf
    m_fcond = m * m * m
    channelf = m_fcond * h
    g = condDensity * channelf
}

PROCEDURE set_states() {
    m = m_inf
    h = h_inf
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
