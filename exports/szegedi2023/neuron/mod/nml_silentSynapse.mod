: silentSynapse, from circuit.xml:49. Written by hcnml.

NEURON {
    THREADSAFE
    POINT_PROCESS nml_silentSynapse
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
    : By this, run.py tells these equations from another export's.
    checksum = 728207
}

ASSIGNED {
    v (mV)
}

BREAKPOINT {
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

UNITSON
