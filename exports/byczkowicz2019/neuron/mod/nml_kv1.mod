: kv1, from kv1.channel.nml:3. Written by hcnml.
: Axonal Kv1 with fast and slow inactivation (Hallermann et al. 2012). It has no temperature factor.
:
: The model's constants are GLOBAL: in hoc, h_h1_fractionalConductance is
: h_h1_fractionalConductance_nml_kv1. NEURON rounds these defaults to six digits; the cell templates
: and run.py restore the rest.

NEURON {
    THREADSAFE
    SUFFIX nml_kv1
    USEION k READ ek WRITE ik
    RANGE condDensity, n_inf, n_tau, h1_inf, h1_tau, h2_inf
    RANGE h2_tau, g
    GLOBAL h_h1_fractionalConductance, h_h2_fractionalConductance, n_q10Settings_fixedQ10, n_forwardRate_rate
    GLOBAL n_forwardRate_midpoint, n_forwardRate_scale, n_reverseRate_rate, n_reverseRate_midpoint
    GLOBAL n_reverseRate_scale, kv1_h_steady_openingRate, kv1_h_steady_openingMidpoint, kv1_h_steady_openingScale
    GLOBAL kv1_h_steady_closingRate, kv1_h_steady_closingMidpoint, kv1_h_steady_closingScale, h_h1_timeCourse_speed
    GLOBAL h_h1_timeCourse_openingRate, h_h1_timeCourse_openingMidpoint, h_h1_timeCourse_openingScale, h_h1_timeCourse_closingRate
    GLOBAL h_h1_timeCourse_closingMidpoint, h_h1_timeCourse_closingScale, h_h2_timeCourse_speed, h_h2_timeCourse_openingRate
    GLOBAL h_h2_timeCourse_openingMidpoint, h_h2_timeCourse_openingScale, h_h2_timeCourse_closingRate, h_h2_timeCourse_closingMidpoint
    GLOBAL h_h2_timeCourse_closingScale, checksum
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
    h_h1_fractionalConductance = 0.18
    h_h2_fractionalConductance = 0.82
    n_q10Settings_fixedQ10 = 2.3
    n_forwardRate_rate = 0.425437244 (/ms)
    n_forwardRate_midpoint = -32.811 (mV)
    n_forwardRate_scale = 11.846 (mV)
    n_reverseRate_rate = 0.056081 (/ms)
    n_reverseRate_midpoint = 25.0 (mV)
    n_reverseRate_scale = -43.484 (mV)
    kv1_h_steady_openingRate = 3.47e-07 (/ms)
    kv1_h_steady_openingMidpoint = 10.0 (mV)
    kv1_h_steady_openingScale = 7.28 (mV)
    kv1_h_steady_closingRate = 0.0124 (/ms)
    kv1_h_steady_closingMidpoint = -51.1 (mV)
    kv1_h_steady_closingScale = 2.76 (mV)
    h_h1_timeCourse_speed = 1.0
    h_h1_timeCourse_openingRate = 3.47e-07 (/ms)
    h_h1_timeCourse_openingMidpoint = 10.0 (mV)
    h_h1_timeCourse_openingScale = 7.28 (mV)
    h_h1_timeCourse_closingRate = 0.0124 (/ms)
    h_h1_timeCourse_closingMidpoint = -51.1 (mV)
    h_h1_timeCourse_closingScale = 2.76 (mV)
    h_h2_timeCourse_speed = 0.016
    h_h2_timeCourse_openingRate = 3.47e-07 (/ms)
    h_h2_timeCourse_openingMidpoint = 10.0 (mV)
    h_h2_timeCourse_openingScale = 7.28 (mV)
    h_h2_timeCourse_closingRate = 0.0124 (/ms)
    h_h2_timeCourse_closingMidpoint = -51.1 (mV)
    h_h2_timeCourse_closingScale = 2.76 (mV)
    : By this, run.py tells these equations from another export's.
    checksum = 459113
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
    n' = (n_inf - n) / n_tau
    h1' = (h1_inf - h1) / h1_tau
    h2' = (h2_inf - h2) / h2_tau
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE rates() {
    LOCAL n_forwardRate_x, n_alpha, n_beta, h_h1_steadyState_opening, h_h1_steadyState_closing, h_h1_timeCourse_opening,
          h_h1_timeCourse_closing, h_h2_timeCourse_opening, h_h2_timeCourse_closing
    n_forwardRate_x = (v - n_forwardRate_midpoint) / n_forwardRate_scale
    n_alpha = n_forwardRate_rate * exprelr(-n_forwardRate_x)
    n_beta = n_reverseRate_rate * exp((v - n_reverseRate_midpoint) / n_reverseRate_scale)
    h_h1_steadyState_opening = kv1_h_steady_openingRate * exp((kv1_h_steady_openingMidpoint - v) / kv1_h_steady_openingScale)
    h_h1_steadyState_closing = kv1_h_steady_closingRate / (1.0 + exp((kv1_h_steady_closingMidpoint - v) / kv1_h_steady_closingScale))
    h1_inf = h_h1_steadyState_opening / (h_h1_steadyState_opening + h_h1_steadyState_closing)
    h_h1_timeCourse_opening = h_h1_timeCourse_openingRate * exp((h_h1_timeCourse_openingMidpoint - v) / h_h1_timeCourse_openingScale)
    h_h1_timeCourse_closing = h_h1_timeCourse_closingRate / (1.0 + exp((h_h1_timeCourse_closingMidpoint - v) / h_h1_timeCourse_closingScale))
    h_h2_timeCourse_opening = h_h2_timeCourse_openingRate * exp((h_h2_timeCourse_openingMidpoint - v) / h_h2_timeCourse_openingScale)
    h_h2_timeCourse_closing = h_h2_timeCourse_closingRate / (1.0 + exp((h_h2_timeCourse_closingMidpoint - v) / h_h2_timeCourse_closingScale))
    n_inf = n_alpha / (n_alpha + n_beta)
    n_tau = 1.0 / ((n_alpha + n_beta) * n_q10Settings_fixedQ10)
    h1_tau = 1.0 / (h_h1_timeCourse_speed * (h_h1_timeCourse_opening + h_h1_timeCourse_closing))
    h2_inf = h1_inf
    h2_tau = 1.0 / (h_h2_timeCourse_speed * (h_h2_timeCourse_opening + h_h2_timeCourse_closing))
}

PROCEDURE currents(v (mV)) {
    LOCAL n_fcond, h_h1_qfrac, h_h2_qfrac, h_fcond, channelf
    n_fcond = n * n * n * n
    h_h1_qfrac = h1 * h_h1_fractionalConductance
    h_h2_qfrac = h2 * h_h2_fractionalConductance
    h_fcond = h_h1_qfrac + h_h2_qfrac
    channelf = n_fcond * h_fcond
    g = condDensity * channelf
}

PROCEDURE set_states() {
    n = n_inf
    h1 = h1_inf
    h2 = h1_inf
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
