: one_epsc, from circuit.xml:52. Written by hcnml.
:
: The model's constants are GLOBAL: in hoc, erev is erev_nml_one_epsc.

NEURON {
    THREADSAFE
    POINT_PROCESS nml_one_epsc
    NONSPECIFIC_CURRENT i
    RANGE weight, g_2_tau, g, outward
    GLOBAL erev, gbase, tauDecay, checksum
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
    weight = 1.0
    erev = 0.0 (mV)
    gbase = 0.006 (uS)
    tauDecay = 3.0 (ms)
    : By this, run.py tells these equations from another export's.
    checksum = 430318
}

ASSIGNED {
    v (mV)
    i (nA)
    g_2_tau (ms)
    g (uS)
    outward (nA)
}

STATE {
    g_2 (uS)
}

INITIAL {
    set_states()
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    CONDUCTANCE g
    currents(v)
    i = outward
}

DERIVATIVE states {
    rates()
    g_2' = -g_2 / g_2_tau
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

NET_RECEIVE(strength) {
    if (flag == 0) {
        g_2 = g_2 + gbase
    }
}

PROCEDURE rates() {
    g_2_tau = tauDecay
}

PROCEDURE currents(v (mV)) {
    LOCAL iSyn, i_2
    iSyn = g_2 * (erev - v)
    i_2 = weight * iSyn
    g = -(weight * (-g_2))
    outward = -i_2
}

PROCEDURE set_states() {
    g_2 = 0.0
}

UNITSON
