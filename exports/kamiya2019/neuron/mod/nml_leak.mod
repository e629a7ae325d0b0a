: leak, from leak.channel.nml:3. Written by hcnml.
: A leak that no one ion carries.

NEURON {
    THREADSAFE
    SUFFIX nml_leak
    NONSPECIFIC_CURRENT i
    RANGE condDensity, erev, g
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
    condDensity = 0.0001 (S/cm2)
    erev = -81.0 (mV)
    : By this, run.py tells these equations from another export's.
    checksum = 733247
}

ASSIGNED {
    v (mV)
    i (mA/cm2)
    g (S/cm2)
}

BREAKPOINT {
    CONDUCTANCE g
    currents(v)
    i = g * (v - erev)
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE currents(v (mV)) {
    g = condDensity
}

UNITSON
