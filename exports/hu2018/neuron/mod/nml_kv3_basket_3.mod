: kv3_basket, from kv3_basket.channel.nml:3. Written by hcnml.
: The Kv3-like channel of parvalbumin basket-cell axons (Hu et al. 2018), with the rate constants that
: Lemaire et al. 2025 credit to that paper.

NEURON {
    THREADSAFE
    SUFFIX nml_kv3_basket_3
    USEION k READ ek WRITE ik
    RANGE n_instances, condDensity, n_rateScale, n_inf, n_tau, n_prime_inf
    RANGE n_prime_tau, g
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
    n_instances = 1.0
    condDensity = 0.015 (S/cm2)
}

ASSIGNED {
    v (mV)
    celsius (degC)
    ek (mV)
    ik (mA/cm2)
    n_rateScale
    n_inf
    n_tau (ms)
    n_prime_inf
    n_prime_tau (ms)
    g (S/cm2)
}

STATE {
    n
    n_prime
}

INITIAL {
    set_constants()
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
    n_prime' = (n_prime_inf - n_prime) / n_prime_tau
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_constants() {
    n_rateScale = (3.0^((celsius + 273.15 - 297.15) / 10.0))
}

PROCEDURE set_states() {
    LOCAL n_forwardRate_x, n_alpha, n_beta, n_prime_forwardRate_x, n_prime_alpha, n_prime_beta
    n_forwardRate_x = (v - 29.991) / 27.502
    if (n_forwardRate_x != 0.0) {
        n_alpha = 1.677622 * exprelr(-n_forwardRate_x)
    } else {
        n_alpha = 1.677622
    }
    n_beta = 0.001504 * exp(v / (-17.177))
    n_prime_forwardRate_x = (v - 33.72) / 12.742
    if (n_prime_forwardRate_x != 0.0) {
        n_prime_alpha = 1.2652806 * exprelr(-n_prime_forwardRate_x)
    } else {
        n_prime_alpha = 1.2652806
    }
    n_prime_beta = 0.1379 * exp(v / (-500.0))
    n = n_alpha / (n_alpha + n_beta)
    n_prime = n_prime_alpha / (n_prime_alpha + n_prime_beta)
}

PROCEDURE currents(v (mV)) {
    LOCAL n_fcond, channelf
    n_fcond = (n^n_instances)
    channelf = n_fcond * n_prime
    g = condDensity * channelf
}

PROCEDURE rates() {
    LOCAL n_forwardRate_x, n_alpha, n_beta, n_prime_forwardRate_x, n_prime_alpha, n_prime_beta
    n_forwardRate_x = (v - 29.991) / 27.502
    if (n_forwardRate_x != 0.0) {
        n_alpha = 1.677622 * exprelr(-n_forwardRate_x)
    } else {
        n_alpha = 1.677622
    }
    n_beta = 0.001504 * exp(v / (-17.177))
    n_prime_forwardRate_x = (v - 33.72) / 12.742
    if (n_prime_forwardRate_x != 0.0) {
        n_prime_alpha = 1.2652806 * exprelr(-n_prime_forwardRate_x)
    } else {
        n_prime_alpha = 1.2652806
    }
    n_prime_beta = 0.1379 * exp(v / (-500.0))
    n_inf = n_alpha / (n_alpha + n_beta)
    n_tau = 1.0 / ((n_alpha + n_beta) * n_rateScale)
    n_prime_inf = n_prime_alpha / (n_prime_alpha + n_prime_beta)
    n_prime_tau = 1.0 / ((n_prime_alpha + n_prime_beta) * n_rateScale)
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
