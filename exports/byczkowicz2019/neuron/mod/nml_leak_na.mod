: leak_na, from leak.channel.nml:6. Written by hcnml.
: A sodium leak.

NEURON {
    THREADSAFE
    SUFFIX nml_leak_na
    USEION na READ ena WRITE ina
    RANGE condDensity, recorded_iDensity, g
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
    condDensity = 1.384615385e-06 (S/cm2)
    : By this, run.py tells these equations from another export's.
    checksum = 807348
}

ASSIGNED {
    v (mV)
    ena (mV)
    ina (mA/cm2)
    recorded_iDensity (mA/cm2)
    g (S/cm2)
}

BREAKPOINT {
    CONDUCTANCE g USEION na
    currents(v)
    ina = g * (v - ena)
}

: Here the potential and the states belong to the same moment.
BEFORE STEP {
    observe()
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE currents(v (mV)) {
    g = condDensity
}

PROCEDURE observe() {
    recorded_iDensity = condDensity * (ena - v)
}

UNITSON
