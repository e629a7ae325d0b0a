: delayedGradedSynapse, from circuit.xml:48. Written by hcnml.

NEURON {
    THREADSAFE
    POINT_PROCESS nml_delayedGradedSynapse
    NONSPECIFIC_CURRENT i
    RANGE threshold_2, slope, weight, conductance, erev, tau
    RANGE delay, s_inf, s_tau, lag1_rate, lag2_rate, lag3_rate
    RANGE lag4_rate, lag5_rate, g
    POINTER vpeer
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
    threshold_2 = -32.0 (mV)
    slope = 20.0 (mV)
    weight = 1.0
    conductance = 0.0025 (uS)
    erev = -72.0 (mV)
    tau = 10.0 (ms)
    delay = 1.0 (ms)
}

ASSIGNED {
    v (mV)
    dt (ms)
    vpeer (mV)
    i (nA)
    s_inf
    s_tau (ms)
    lag1_rate (/ms)
    lag2_rate (/ms)
    lag3_rate (/ms)
    lag4_rate (/ms)
    lag5_rate (/ms)
    g (uS)
}

STATE {
    s
    lag1
    lag2
    lag3
    lag4
    lag5
}

INITIAL {
    set_states()
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    CONDUCTANCE g
    currents(v)
    i = g * (v - erev)
}

DERIVATIVE states {
    rates()
    s' = (s_inf - s) / s_tau
    lag1' = lag1_rate
    lag2' = lag2_rate
    lag3' = lag3_rate
    lag4' = lag4_rate
    lag5' = lag5_rate
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_states() {
    s = 0.0
    lag1 = 0.0
    lag2 = 0.0
    lag3 = 0.0
    lag4 = 0.0
    lag5 = 0.0
}

PROCEDURE currents(v (mV)) {
    g = weight * conductance * lag5
}

PROCEDURE rates() {
    LOCAL inf, lag1_rate_exprelr
    if (vpeer > threshold_2) {
        inf = tanh((vpeer - threshold_2) / slope)
    } else {
        inf = 0.0
    }
    lag1_rate_exprelr = exprelr(-5.0 / delay * dt)
    s_inf = inf
    s_tau = tau * (1.0 - inf)
    lag1_rate = 5.0 * (s - lag1) / delay / lag1_rate_exprelr
    lag2_rate = 5.0 * (lag1 - lag2) / delay / lag1_rate_exprelr
    lag3_rate = 5.0 * (lag2 - lag3) / delay / lag1_rate_exprelr
    lag4_rate = 5.0 * (lag3 - lag4) / delay / lag1_rate_exprelr
    lag5_rate = 5.0 * (lag4 - lag5) / delay / lag1_rate_exprelr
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
