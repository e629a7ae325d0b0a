: one_epsc, from circuit.xml:53. Written by hcnml.
:
: The model's constants are GLOBAL: in hoc, erev is erev_nml_one_epsc_2.

NEURON {
    THREADSAFE
    POINT_PROCESS nml_one_epsc_2
    NONSPECIFIC_CURRENT i
    RANGE gbase, weight, A_state_tau, B_state_tau, g, outward
    RANGE waveformFactor
    GLOBAL erev, tauRise, tauDecay, checksum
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
    gbase = 0.001 (uS)
    weight = 1.0
    erev = 0.0 (mV)
    tauRise = 0.2 (ms)
    tauDecay = 1.2 (ms)
    : By this, run.py tells these equations from another export's.
    checksum = 724079
}

ASSIGNED {
    v (mV)
    i (nA)
    A_state_tau (ms)
    B_state_tau (ms)
    g (uS)
    outward (nA)
    waveformFactor
}

STATE {
    B_state
    A_state
}

INITIAL {
    set_constants()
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
    A_state' = -A_state / A_state_tau
    B_state' = -B_state / B_state_tau
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

NET_RECEIVE(strength) {
    if (flag == 0) {
        A_state = A_state + waveformFactor
        B_state = B_state + waveformFactor
    }
}

PROCEDURE set_constants() {
    LOCAL peakTime
    peakTime = log(tauDecay / tauRise) * (tauRise * tauDecay) / (tauDecay - tauRise)
    waveformFactor = 1.0 / (-exp(-peakTime / tauRise) + exp(-peakTime / tauDecay))
}

PROCEDURE rates() {
    A_state_tau = tauRise
    B_state_tau = tauDecay
}

PROCEDURE currents(v (mV)) {
    LOCAL g_2, iSyn, i_2
    g_2 = gbase * (B_state - A_state)
    iSyn = g_2 * (erev - v)
    i_2 = weight * iSyn
    g = -(weight * (-g_2))
    outward = -i_2
}

PROCEDURE set_states() {
    B_state = 0.0
    A_state = 0.0
}

UNITSON
