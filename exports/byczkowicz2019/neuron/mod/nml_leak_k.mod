: leak_k, from leak.channel.nml:9. Written by hcnml.
: A potassium leak.

NEURON {
    THREADSAFE
    SUFFIX nml_leak_k
    USEION k READ ek WRITE ik
    RANGE condDensity, g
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
    condDensity = 1.8e-05 (S/cm2)
    : By this, run.py tells these equations from another export's.
    checksum = 675570
}

ASSIGNED {
    v (mV)
    ek (mV)
    ik (mA/cm2)
    g (S/cm2)
}

BREAKPOINT {
    CONDUCTANCE g USEION k
    currents(v)
    ik = g * (v - ek)
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE currents(v (mV)) {
    g = condDensity
}

UNITSON
