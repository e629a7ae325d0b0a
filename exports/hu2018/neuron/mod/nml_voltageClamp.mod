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
    LOCAL chosen, chosen_2, chosen_3, chosen_4
    if (t >= delay - 5e-10) {
        chosen = -weight / simpleSeriesResistance
    } else {
        chosen = 0.0
    }
    if (t > duration + delay + 5e-10) {
        chosen_2 = 0.0
    } else {
        chosen_2 = chosen
    }
    if (t >= delay - 5e-10) {
        chosen_3 = weight * (targetVoltage - v) / simpleSeriesResistance
    } else {
        chosen_3 = 0.0
    }
    if (t > duration + delay + 5e-10) {
        chosen_4 = 0.0
    } else {
        chosen_4 = chosen_3
    }
    g = -chosen_2
    outward = -chosen_4
}

UNITSON
