: mfb_k, from mfb_k.channel.nml:3. Written by hcnml.
: The potassium channel of hippocampal mossy fibre boutons: Hodgkin and Huxley's activation, with the
: inactivation of Kv1.4 (Wissmann et al. 2003).
:
: The model's constants are GLOBAL: in hoc, n_q10Settings_q10Factor is
: n_q10Settings_q10Factor_nml_mfb_k.

NEURON {
    THREADSAFE
    SUFFIX nml_mfb_k
    USEION k READ ek WRITE ik
    RANGE condDensity, n_rateScale, n_inf, n_tau, r_inf, r_tau
    RANGE g, r_rateScale
    GLOBAL n_q10Settings_q10Factor, n_q10Settings_experimentalTemp, n_forwardRate_rate, n_forwardRate_midpoint
    GLOBAL n_forwardRate_scale, n_reverseRate_rate, n_reverseRate_midpoint, n_reverseRate_scale
    GLOBAL r_q10Settings_q10Factor, r_q10Settings_experimentalTemp, r_forwardRate_rate, r_forwardRate_midpoint
    GLOBAL r_forwardRate_scale, r_reverseRate_rate, r_reverseRate_midpoint, r_reverseRate_scale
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
    condDensity = 0.036 (S/cm2)
    n_q10Settings_q10Factor = 3.0
    n_q10Settings_experimentalTemp = 296.15 (kelvin)
    n_forwardRate_rate = 0.1 (/ms)
    n_forwardRate_midpoint = -55.0 (mV)
    n_forwardRate_scale = 10.0 (mV)
    n_reverseRate_rate = 0.125 (/ms)
    n_reverseRate_midpoint = -65.0 (mV)
    n_reverseRate_scale = -80.0 (mV)
    r_q10Settings_q10Factor = 3.0
    r_q10Settings_experimentalTemp = 296.15 (kelvin)
    r_forwardRate_rate = 2.56077e-05 (/ms)
    r_forwardRate_midpoint = 0.0 (mV)
    r_forwardRate_scale = -45.4217 (mV)
    r_reverseRate_rate = 0.0330402 (/ms)
    r_reverseRate_midpoint = -45.6599 (mV)
    r_reverseRate_scale = 2.30235 (mV)
    : By this, run.py tells these equations from another export's.
    checksum = 640391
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
    r_rateScale
    celsius_used (degC)
}

STATE {
    n
    r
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
    r' = (r_inf - r) / r_tau
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_constants() {
    n_rateScale = (n_q10Settings_q10Factor^((celsius + 273.15 - n_q10Settings_experimentalTemp) / 10.0))
    r_rateScale = (r_q10Settings_q10Factor^((celsius + 273.15 - r_q10Settings_experimentalTemp) / 10.0))
    celsius_used = celsius
}

PROCEDURE rates() {
    LOCAL n_forwardRate_x, n_alpha, n_beta, r_alpha, r_beta
    n_forwardRate_x = (v - n_forwardRate_midpoint) / n_forwardRate_scale
    n_alpha = n_forwardRate_rate * exprelr(-n_forwardRate_x)
    n_beta = n_reverseRate_rate * exp((v - n_reverseRate_midpoint) / n_reverseRate_scale)
    r_alpha = r_forwardRate_rate * exp((v - r_forwardRate_midpoint) / r_forwardRate_scale)
    r_beta = r_reverseRate_rate / (1.0 + exp(-((v - r_reverseRate_midpoint) / r_reverseRate_scale)))
    n_inf = n_alpha / (n_alpha + n_beta)
    n_tau = 1.0 / ((n_alpha + n_beta) * n_rateScale)
    r_inf = r_alpha / (r_alpha + r_beta)
    r_tau = 1.0 / ((r_alpha + r_beta) * r_rateScale)
}

PROCEDURE currents(v (mV)) {
    LOCAL n_fcond, channelf
    n_fcond = n * n * n * n
    channelf = n_fcond * r
    g = condDensity * channelf
}

PROCEDURE set_states() {
    n = n_inf
    r = r_inf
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
