: mfb_k, from mfb_k.channel.nml:3. Written by hcnml.
: The potassium channel of hippocampal mossy fibre boutons: Hodgkin and Huxley's activation, with the
: inactivation of Kv1.4 (Wissmann et al. 2003).

NEURON {
    THREADSAFE
    SUFFIX nml_mfb_k
    USEION k READ ek WRITE ik
    RANGE condDensity, n_rateScale, n_inf, n_tau, r_inf, r_tau
    RANGE g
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
    condDensity = 0.036 (S/cm2)
}

ASSIGNED {
    v (mV)
    celsius (degC)
    ek (mV)
    ik (mA/cm2)
    n_rateScale
    n_inf
    n_tau (ms)
    r_inf
    r_tau (ms)
    g (S/cm2)
}

STATE {
    n
    r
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
    r' = (r_inf - r) / r_tau
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_constants() {
    n_rateScale = (3.0^((celsius + 273.15 - 296.15) / 10.0))
}

PROCEDURE set_states() {
    LOCAL n_forwardRate_x, n_alpha, n_beta, r_alpha, r_beta
    n_forwardRate_x = (v + 55.0) / 10.0
    n_alpha = 0.1 * exprelr(-n_forwardRate_x)
    n_beta = 0.125 * exp((v + 65.0) / (-80.0))
    r_alpha = 2.56077e-05 * exp(v / (-45.4217))
    r_beta = 0.0330402 / (1.0 + exp((v + 45.6599) / (-2.30235)))
    n = n_alpha / (n_alpha + n_beta)
    r = r_alpha / (r_alpha + r_beta)
}

PROCEDURE currents(v (mV)) {
    LOCAL n_fcond, channelf
    n_fcond = n * n * n * n
    channelf = n_fcond * r
    g = condDensity * channelf
}

PROCEDURE rates() {
    LOCAL n_forwardRate_x, n_alpha, n_beta, r_alpha, r_beta
    n_forwardRate_x = (v + 55.0) / 10.0
    n_alpha = 0.1 * exprelr(-n_forwardRate_x)
    n_beta = 0.125 * exp((v + 65.0) / (-80.0))
    r_alpha = 2.56077e-05 * exp(v / (-45.4217))
    r_beta = 0.0330402 / (1.0 + exp((v + 45.6599) / (-2.30235)))
    n_inf = n_alpha / (n_alpha + n_beta)
    n_tau = 1.0 / ((n_alpha + n_beta) * n_rateScale)
    r_inf = r_alpha / (r_alpha + r_beta)
    r_tau = 1.0 / ((r_alpha + r_beta) * n_rateScale)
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
