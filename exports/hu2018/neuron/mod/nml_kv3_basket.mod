: kv3_basket, from kv3_basket.channel.nml:3. Written by hcnml.
: The Kv3-like channel of parvalbumin basket-cell axons (Hu et al. 2018), with the rate constants that
: Lemaire et al. 2025 credit to that paper.
:
: The model's constants are GLOBAL: in hoc, n_q10Settings_q10Factor is
: n_q10Settings_q10Factor_nml_kv3_basket. NEURON rounds these defaults to six digits; the cell
: templates and run.py restore the rest.

NEURON {
    THREADSAFE
    SUFFIX nml_kv3_basket
    USEION k READ ek WRITE ik
    RANGE condDensity, n_rateScale, recorded_iDensity, n_inf, n_tau, n_prime_inf
    RANGE n_prime_tau, g, n_prime_rateScale
    GLOBAL n_q10Settings_q10Factor, n_q10Settings_experimentalTemp, n_forwardRate_rate, n_forwardRate_midpoint
    GLOBAL n_forwardRate_scale, n_reverseRate_rate, n_reverseRate_midpoint, n_reverseRate_scale
    GLOBAL n_prime_q10Settings_q10Factor, n_prime_q10Settings_experimentalTemp, n_prime_forwardRate_rate, n_prime_forwardRate_midpoint
    GLOBAL n_prime_forwardRate_scale, n_prime_reverseRate_rate, n_prime_reverseRate_midpoint, n_prime_reverseRate_scale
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
    condDensity = 0.015 (S/cm2)
    n_q10Settings_q10Factor = 3.0
    n_q10Settings_experimentalTemp = 297.15 (kelvin)
    n_forwardRate_rate = 1.677622 (/ms)
    n_forwardRate_midpoint = 29.991 (mV)
    n_forwardRate_scale = 27.502 (mV)
    n_reverseRate_rate = 0.001504 (/ms)
    n_reverseRate_midpoint = 0.0 (mV)
    n_reverseRate_scale = -17.177 (mV)
    n_prime_q10Settings_q10Factor = 3.0
    n_prime_q10Settings_experimentalTemp = 297.15 (kelvin)
    n_prime_forwardRate_rate = 1.2652806 (/ms)
    n_prime_forwardRate_midpoint = 33.72 (mV)
    n_prime_forwardRate_scale = 12.742 (mV)
    n_prime_reverseRate_rate = 0.1379 (/ms)
    n_prime_reverseRate_midpoint = 0.0 (mV)
    n_prime_reverseRate_scale = -500.0 (mV)
    : By this, run.py tells these equations from another export's.
    checksum = 927787
}

ASSIGNED {
    v (mV)
    celsius (degC)
    ek (mV)
    ik (mA/cm2)
    n_rateScale
    recorded_iDensity (mA/cm2)
    n_inf
    n_tau (ms)
    n_prime_inf
    n_prime_tau (ms)
    g (S/cm2)
    n_prime_rateScale
    celsius_used (degC)
}

STATE {
    n
    n_prime
}

INITIAL {
    set_constants()
    rates()
    set_states()
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    CONDUCTANCE g USEION k
    if (celsius != celsius_used) {
        set_constants()
    }
    currents(v)
    ik = g * (v - ek)
}

DERIVATIVE states {
    rates()
    n' = (n_inf - n) / n_tau
    n_prime' = (n_prime_inf - n_prime) / n_prime_tau
}

: Here the potential and the states belong to the same moment.
BEFORE STEP {
    observe()
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_constants() {
    n_rateScale = (n_q10Settings_q10Factor^((celsius + 273.15 - n_q10Settings_experimentalTemp) / 10.0))
    n_prime_rateScale = (n_prime_q10Settings_q10Factor^((celsius + 273.15 - n_prime_q10Settings_experimentalTemp) / 10.0))
    celsius_used = celsius
}

PROCEDURE rates() {
    LOCAL n_forwardRate_x, n_alpha, n_beta, n_prime_forwardRate_x, n_prime_alpha, n_prime_beta
    n_forwardRate_x = (v - n_forwardRate_midpoint) / n_forwardRate_scale
    n_alpha = n_forwardRate_rate * exprelr(-n_forwardRate_x)
    n_beta = n_reverseRate_rate * exp((v - n_reverseRate_midpoint) / n_reverseRate_scale)
    n_prime_forwardRate_x = (v - n_prime_forwardRate_midpoint) / n_prime_forwardRate_scale
    n_prime_alpha = n_prime_forwardRate_rate * exprelr(-n_prime_forwardRate_x)
    n_prime_beta = n_prime_reverseRate_rate * exp((v - n_prime_reverseRate_midpoint) / n_prime_reverseRate_scale)
    n_inf = n_alpha / (n_alpha + n_beta)
    n_tau = 1.0 / ((n_alpha + n_beta) * n_rateScale)
    n_prime_inf = n_prime_alpha / (n_prime_alpha + n_prime_beta)
    n_prime_tau = 1.0 / ((n_prime_alpha + n_prime_beta) * n_prime_rateScale)
}

PROCEDURE currents(v (mV)) {
    LOCAL n_fcond, channelf
    n_fcond = n * n * n
    channelf = n_fcond * n_prime
    g = condDensity * channelf
}

PROCEDURE set_states() {
    n = n_inf
    n_prime = n_prime_inf
}

PROCEDURE observe() {
    LOCAL n_fcond, channelf, gDensity
    n_fcond = n * n * n
    channelf = n_fcond * n_prime
    gDensity = condDensity * channelf
    recorded_iDensity = gDensity * (ek - v)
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
