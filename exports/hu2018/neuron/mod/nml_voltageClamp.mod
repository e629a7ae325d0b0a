: voltageClamp, from study.toml:114. Written by hcnml.
: The 0 for targetVoltage is a stand-in: the study plays a waveform there.

NEURON {
    THREADSAFE
    POINT_PROCESS nml_voltageClamp
    NONSPECIFIC_CURRENT i
    RANGE delay, duration, targetVoltage, simpleSeriesResistance, weight, g
    RANGE outward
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
}

ASSIGNED {
    v (mV)
    i (nA)
    g (uS)
    outward (nA)
}

BREAKPOINT {
    CONDUCTANCE g
    currents(v)
    i = outward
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

UNITSON
