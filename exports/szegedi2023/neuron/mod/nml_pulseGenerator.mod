: pulseGenerator, from study.toml:32. Written by hcnml.

NEURON {
    THREADSAFE
    POINT_PROCESS nml_pulseGenerator
    ELECTRODE_CURRENT i
    RANGE delay, duration, amplitude, weight, g, outward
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
    delay = 20.0 (ms)
    duration = 500.0 (ms)
    amplitude = -0.1 (nA)
    weight = 1.0
    : By this, run.py tells these equations from another export's.
    checksum = 618213
}

ASSIGNED {
    v (mV)
    i (nA)
    g (uS)
    outward (nA)
    di_dv (uS)
}

BREAKPOINT {
    CONDUCTANCE di_dv
    announce_edges()
    currents(v)
    i = -outward
    di_dv = -g
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE currents(v (mV)) {
    LOCAL outward_case, outward_case_2
    if ((t >= delay - 5e-10) && (t < duration + delay - 5e-10)) {
        outward_case = weight * amplitude
    } else {
        outward_case = 0.0
    }
    if (t >= duration + delay - 5e-10) {
        outward_case_2 = 0.0
    } else {
        outward_case_2 = outward_case
    }
    g = 0.0
    outward = -outward_case_2
}

: CVode stops at these times, so that it steps over none.
PROCEDURE announce_edges() {
    at_time(duration + delay - 5e-10)
    at_time(delay - 5e-10)
}

UNITSON
