: voltageClamp, from study.toml:123. Written by hcnml.
: The 0 for targetVoltage is a stand-in: the study plays a waveform there.

NEURON {
    THREADSAFE
    POINT_PROCESS nml_voltageClamp
    ELECTRODE_CURRENT i
    RANGE delay, duration, targetVoltage, simpleSeriesResistance, weight, g
    RANGE outward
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
    delay = 0.0 (ms)
    duration = 2.5 (ms)
    targetVoltage = 0.0 (mV)
    simpleSeriesResistance = 0.001 (mV/nA)
    weight = 1.0
    : By this, run.py tells these equations from another export's.
    checksum = 799048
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
    LOCAL g_case, g_case_2, outward_case, outward_case_2
    if (t >= delay - 5e-10) {
        g_case = -weight / simpleSeriesResistance
    } else {
        g_case = 0.0
    }
    if (t > duration + delay + 5e-10) {
        g_case_2 = 0.0
    } else {
        g_case_2 = g_case
    }
    if (t >= delay - 5e-10) {
        outward_case = weight * (targetVoltage - v) / simpleSeriesResistance
    } else {
        outward_case = 0.0
    }
    if (t > duration + delay + 5e-10) {
        outward_case_2 = 0.0
    } else {
        outward_case_2 = outward_case
    }
    g = -g_case_2
    outward = -outward_case_2
}

: CVode stops at these times, so that it steps over none.
PROCEDURE announce_edges() {
    at_time(duration + delay + 5e-10)
    at_time(delay - 5e-10)
}

UNITSON
