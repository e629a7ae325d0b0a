: kv1, from kv1.channel.nml:3. Written by hcnml.
: Axonal Kv1 with fast and slow inactivation (Hallermann et al. 2012). It has no temperature factor.

NEURON {
    THREADSAFE
    SUFFIX nml_kv1
    USEION k READ ek WRITE ik
    RANGE condDensity, n_inf, n_tau, h1_inf, h1_tau, h2_inf
    RANGE h2_tau, g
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
    condDensity = 0.2 (S/cm2)
}

ASSIGNED {
    v (mV)
    ek (mV)
    ik (mA/cm2)
    n_inf
    n_tau (ms)
    h1_inf
    h1_tau (ms)
    h2_inf
    h2_tau (ms)
    g (S/cm2)
}

STATE {
    n
    h1
    h2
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
    n' = (n_inf - n) / n_tau
    h1' = (h1_inf - h1) / h1_tau
    h2' = (h2_inf - h2) / h2_tau
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_states() {
    LOCAL n_forwardRate_x, n_alpha, n_beta, h_h1_steadyState_opening, h_h1_steadyState_closing, h_h1_inf
    n_forwardRate_x = (v + 32.811) / 11.846
    n_alpha = 0.425437244 * exprelr(-n_forwardRate_x)
    n_beta = 0.056081 * exp((v - 25.0) / (-43.484))
    h_h1_steadyState_opening = 3.47e-07 * exp((10.0 - v) / 7.28)
    h_h1_steadyState_closing = 0.0124 / (1.0 + exp((-51.1 - v) / 2.76))
    h_h1_inf = h_h1_steadyState_opening / (h_h1_steadyState_opening + h_h1_steadyState_closing)
    n = n_alpha / (n_alpha + n_beta)
    h1 = h_h1_inf
    h2 = h_h1_inf
}

PROCEDURE currents(v (mV)) {
    LOCAL n_fcond, h_h1_qfrac, h_h2_qfrac, h_fcond, channelf
    n_fcond = n * n * n * n
    h_h1_qfrac = 0.18 * h1
    h_h2_qfrac = 0.82 * h2
    h_fcond = h_h1_qfrac + h_h2_qfrac
    channelf = n_fcond * h_fcond
    g = condDensity * channelf
}

PROCEDURE rates() {
    LOCAL n_forwardRate_x, n_alpha, n_beta, h_h1_steadyState_opening, h_h1_steadyState_closing, h_h1_inf
    n_forwardRate_x = (v + 32.811) / 11.846
    n_alpha = 0.425437244 * exprelr(-n_forwardRate_x)
    n_beta = 0.056081 * exp((v - 25.0) / (-43.484))
    h_h1_steadyState_opening = 3.47e-07 * exp((10.0 - v) / 7.28)
    h_h1_steadyState_closing = 0.0124 / (1.0 + exp((-51.1 - v) / 2.76))
    h_h1_inf = h_h1_steadyState_opening / (h_h1_steadyState_opening + h_h1_steadyState_closing)
    n_inf = n_alpha / (n_alpha + n_beta)
    n_tau = 1.0 / (2.3 * (n_alpha + n_beta))
    h1_inf = h_h1_inf
    h1_tau = 1.0 / (h_h1_steadyState_opening + h_h1_steadyState_closing)
    h2_inf = h_h1_inf
    h2_tau = 1.0 / (0.016 * (h_h1_steadyState_opening + h_h1_steadyState_closing))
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
